"""Which tracks are of something that moves."""

import math

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf.geometry._plane import norm
from polytope_cbf.perception._free_layer import FreeLayer, was_free
from polytope_cbf.perception._static_occupancy import is_static
from polytope_cbf.perception.tracker._clusters import ARRIVED_BY, Cluster, SensorOrigin, width_of
from polytope_cbf.perception.tracker._legs import stands
from polytope_cbf.perception.tracker._track import BROAD, Track

SLOWEST, _FASTEST = 0.2, 4.0  # m/s of a mover
_PARALLAX = 0.25  # of the robot's speed, at which the seen side of a fixed thing seems to move
_STILL = 0.1  # m/s at which fixed things pass the sensor
_LEAST_SHIFT = 0.1  # m that it has gone since the older mark
_FAR_SHIFT = 0.3  # m; more than a flicker of clutter explains
_STEADY = 0.15  # m by which a new mover's forecasts may miss
_LATE = 0.1  # s by which a reading's stamp may be wrong
_CALM_SPIN = 0.3  # rad/s; in a faster turn, a late reading puts fixed things in the open
_FLASH = 6  # returns of a laser; sunlight gives up to four
_MOST_SIGNS, _NO_HURRY = 4, 3.0  # readings; m beyond which there is time for them all
_PROVED_WITHIN, _PAUSES_FOR = 0.35, 3.0  # s
_AT_HAND, _SLIMMEST = 1.2, 0.1  # m from the sensor; m across a leg


@helper
def look_for_motion(
    track: Track, cluster: Cluster, layer: FreeLayer, static: Array, origin: SensorOrigin
) -> None:
    """A mover is where it was free, and has left free where it was.

    It has also gone farther than drift or a late reading can make a fixed thing seem to go.
    """
    was, speed = track.older, norm(track.vx, track.vy)
    distance = norm(track.x - origin.x, track.y - origin.y)
    seeming = origin.speed + origin.spin * distance
    error = seeming * (_LATE + origin.drift * (origin.now - was.time))
    gone = norm(track.x - was.x, track.y - was.y) - error
    if cluster.flat:  # both ends must go; a door's leaf grows as it comes into view
        gone -= 0.5 * abs(width_of(cluster) - was.width)
    slowest = SLOWEST + _PARALLAX * origin.speed
    track.stirs = slowest < speed < _FASTEST
    moves, steady = gone > _LEAST_SHIFT and track.stirs, track.miss < _STEADY
    track.travels = moves and (steady or track.confirmed)

    arrived = cluster.arrived >= max(2, 0.3 * cluster.returns)
    in_open = not is_static(static, track.x, track.y, layer.now)
    away = in_open or (track.confirmed and gone > _FAR_SHIFT)
    # Free space reaches right up to a wall, along which a patch of sparse returns can slide.
    room = max(ARRIVED_BY, origin.blur * distance)
    left = away and was_free(layer, was.return_x, was.return_y, room, layer.now - 1e-3)
    trusted = origin.spin < _CALM_SPIN and (cluster.arrived > 2 or track.signs > 0)
    # From afar, a camera or a lidar takes a low thing for ground, until it seems to turn up.
    trusted &= not origin.blur or distance < _NO_HURRY
    track.sudden, track.solid = (
        arrived and in_open and trusted,
        origin.blur > 0.0 or cluster.arrived > _FLASH,
    )
    if track.travels and seeming < _STILL and _is_a_person(track):  # who needs no second proof
        track.confirmed, track.signed, track.moved = True, origin.now, origin.now
    if not (arrived or left):
        track.signs = max(track.signs - 1, 0)
        track.came, track.went = track.came and track.signs > 0, track.went and track.signs > 0
        return
    # Along the line of sight it hides one of the two places itself.
    dx, dy = track.x - origin.x, track.y - origin.y
    across = abs((track.x - was.x) * dy - (track.y - was.y) * dx) / distance
    outward = ((track.x - was.x) * dx + (track.y - was.y) * dy) / distance
    track.came |= arrived or outward > across
    track.went |= left or -outward > across
    # In clutter a track hops from one thing to the next. Someone who sets off looks the same.
    hopped = is_static(static, was.return_x, was.return_y, layer.now)
    needed = _MOST_SIGNS if hopped or cluster.returns < 3 or distance > _NO_HURRY else 2
    track.signs = min(track.signs + 1, _MOST_SIGNS)
    # A sensor that stands still misplaces nothing, so either sign will do.
    proved = (seeming < _STILL or (track.came and track.went)) and track.signs >= needed
    track.confirmed |= moves and steady and in_open and proved and origin.now > was.time
    track.signed = origin.now if moves or not track.confirmed else track.signed
    track.moved = track.signed if track.confirmed else track.moved


@inlined
def note_first_sight(track: Track, cluster: Cluster, origin: SensorOrigin) -> None:
    """No space has been seen free yet, so a walker has nowhere to turn up."""
    at_hand = norm(track.x - origin.x, track.y - origin.y) < _AT_HAND
    track.unwatched = at_hand and _SLIMMEST < track.width < BROAD and not cluster.flat


@inlined
def is_suspect(track: Track) -> bool:
    """Whether it has just turned up in the open, or set off, and may yet prove to be a mover."""
    seen_once = (track.solid or track.unwatched) and track.measured == track.born
    unproved = seen_once or norm(track.vx, track.vy) > SLOWEST
    is_new = (track.sudden or track.unwatched) and track.time - track.born < _PROVED_WITHIN
    return (is_new and unproved) or _sets_off(track)


@inlined
def _sets_off(track: Track) -> bool:
    """Whoever has stood has settled their place, so the proof that they move comes late."""
    return _is_a_person(track) and track.stirs


@inlined
def _is_a_person(track: Track) -> bool:
    return (track.moved > -math.inf and not track.flat) or stands(track)


@inlined
def has_paused(track: Track) -> bool:
    """Whether it was a mover a moment ago, or is someone who stands."""
    return (track.time - track.moved < _PAUSES_FOR and not track.flat) or stands(track)
