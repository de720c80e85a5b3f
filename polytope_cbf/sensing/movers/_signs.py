"""Which tracks are of something that moves."""

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf.geometry._plane import norm
from polytope_cbf.sensing.movers._pieces import ARRIVED_BY, Piece, Viewpoint
from polytope_cbf.sensing.movers._track import Track
from polytope_cbf.sensing.seen._canvas import Canvas, was_free
from polytope_cbf.sensing.seen._settled import is_settled

SLOWEST, _FASTEST = 0.2, 4.0  # m/s of a mover
_LEAST_SHIFT = 0.1  # m that it has gone since the older mark
_FAR_SHIFT = 0.3  # m; more than a flicker of clutter explains
_STEADY = 0.15  # m by which a new mover's forecasts may miss
_LATE = 0.1  # s by which a reading's stamp may be wrong
_CALM_SPIN = 0.3  # rad/s; in a faster turn, a late reading puts fixed things in the open
_MOST_SIGNS, _NO_HURRY = 4, 3.0  # readings; m beyond which there is time for them all
_PROVED_WITHIN, _PAUSES_FOR = 0.35, 8.0  # s


@helper
def look_for_motion(
    track: Track, piece: Piece, canvas: Canvas, settled: Array, eye: Viewpoint
) -> None:
    """A mover is where it was free, or has left free where it was.

    It has also gone farther than drift or a late reading can make a fixed thing seem to go.
    """
    was, speed = track.older, norm(track.vx, track.vy)
    distance = norm(track.x - eye.x, track.y - eye.y)
    seeming = eye.speed + eye.spin * distance
    error = seeming * (_LATE + eye.drift * (eye.now - was.time))
    gone = norm(track.x - was.x, track.y - was.y) - error
    moves, steady = gone > _LEAST_SHIFT and SLOWEST < speed < _FASTEST, track.miss < _STEADY
    track.travels = moves and (steady or track.confirmed)

    arrived = piece.arrived >= max(2, 0.3 * piece.returns)
    in_open = not is_settled(settled, track.x, track.y, canvas.now)
    away = in_open or (track.confirmed and gone > _FAR_SHIFT)
    # Free space reaches right up to a wall, along which a patch of sparse returns can slide.
    room = max(ARRIVED_BY, eye.blur * distance)
    left = away and was_free(canvas, was.return_x, was.return_y, room, canvas.now - 1e-3)
    trusted = eye.spin < _CALM_SPIN and (piece.arrived > 2 or track.signs > 0)
    track.sudden = arrived and in_open and trusted
    if not (arrived or left):
        track.signs = max(track.signs - 1, 0)
        return
    # In clutter a track hops from one thing to the next. Someone who sets off looks the same.
    hopped = is_settled(settled, was.return_x, was.return_y, canvas.now)
    needed = _MOST_SIGNS if hopped or piece.returns < 3 or distance > _NO_HURRY else 2
    track.signs = min(track.signs + 1, _MOST_SIGNS)
    track.confirmed |= moves and steady and in_open and track.signs >= needed and eye.now > was.time
    track.signed = eye.now if moves or not track.confirmed else track.signed
    track.moved = track.signed if track.confirmed else track.moved


@inlined
def is_suspect(track: Track) -> bool:
    """Whether it turned up a moment ago, in the open, and may yet prove to be a mover."""
    unproved = track.measured == track.born or norm(track.vx, track.vy) > SLOWEST
    return track.sudden and unproved and track.time - track.born < _PROVED_WITHIN


@inlined
def has_paused(track: Track) -> bool:
    """Whether it was a mover a moment ago."""
    return track.time - track.moved < _PAUSES_FOR
