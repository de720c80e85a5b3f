"""One set of movers for all of a robot's sensors."""

import math

import numpy as np

from polytope_cbf._held import Held, hold
from polytope_cbf._jit import Array, Vector3, helper, inlined, kernel, with_floats
from polytope_cbf._records import record, table
from polytope_cbf.control._causes import Cause
from polytope_cbf.control._obstacles import NO_PARTS, Obstacles, from_arrays
from polytope_cbf.geometry._parts import Edge, Part, PartSet
from polytope_cbf.geometry._plane import (
    ORIGIN,
    Frame,
    Point,
    into_frame,
    norm,
    out_of_frame,
    turned_into,
)
from polytope_cbf.perception._aligned_layer import Changes
from polytope_cbf.perception._free_layer import NO_LAYER
from polytope_cbf.perception._returns import WALKING, Return, count_fresh
from polytope_cbf.perception._static_occupancy import new_cells
from polytope_cbf.perception.tracker._clusters import SIDE, SensorOrigin
from polytope_cbf.perception.tracker._follow import COASTS_FOR, Count, Tracker, follow
from polytope_cbf.perception.tracker._lost import LostMovers
from polytope_cbf.perception.tracker._signs import SLOWEST, has_paused, is_suspect
from polytope_cbf.perception.tracker._track import Track

MAX_TRACKS = 256  # past that, things are fixed obstacles only
_LEAST_RADIUS = 0.3  # m; a laser sees a walker's shins, which are narrower than the rest
_SWERVE = 0.25  # of its speed across the way; who crosses may turn or stop as they see the robot
_STEP, _STEP_SPEED = 0.1, 0.3  # m left for someone who stands, from this m/s toward them
_BEYOND = 0.03  # m round its returns
_DOUBT, _MOST_DOUBT = 0.5, 0.5  # standard deviations of the velocity that are allowed for; m/s
_RECENT, _DRIFTS_FOR = 0.6, 1.2  # s for which the robot's fastest motion counts, and its drift
# A suspect has only just turned up. One that has paused keeps its size, but is fixed.
_FIXED, _MOVER, _SUSPECT, _PAUSED = range(4)
_NONE = Obstacles()


@kernel
def _aligned_returns(returns: Array, odometry: Frame) -> Array:
    """A copy of the fresh ones."""
    fresh = returns[: count_fresh(returns)].copy()
    for one in fresh:
        one.x, one.y = out_of_frame(one.x, one.y, odometry)
    return fresh


@kernel
def _write_parts(
    held: Held[Tracker], now: float, robot: Frame, speed: float, odometry: Frame, shapes: PartSet
) -> tuple[int, int]:
    """Write the shapes that tracks stand for at a time, in the odometry frame.

    It counts them, and the movers, which lead. `robot` faces the way that it goes.
    """
    (tracks, counts, _, _), (edges, parts) = held.value, shapes
    k = movers = 0
    for wanted in (_MOVER, _SUSPECT, _PAUSED):
        for track in tracks[: counts.tracks]:
            if _role(track, now) == wanted:
                part = parts[k]
                _place(track, wanted, now, out_of_frame(robot.x, robot.y, odometry), part)
                part.centre_x, part.centre_y = into_frame(part.centre_x, part.centre_y, odometry)
                part.vx, part.vy = turned_into(part.vx, part.vy, odometry)
                part.drift += _SWERVE * abs(turned_into(part.vx, part.vy, robot)[1])
                part.bound += _room_for_a_step(part, robot, speed) if wanted == _PAUSED else 0.0
                part.first_edge, part.owner = parts[k - 1].end_edge if k else 0, k
                _write_outline(part, track.breadth if wanted == _MOVER else math.inf, edges)
                k, movers = k + 1, movers + (wanted == _MOVER)
    return k, movers


@inlined
def _role(track: Track, now: float) -> int:
    if now - track.measured > COASTS_FOR:
        return _FIXED
    if track.confirmed and norm(track.vx, track.vy) > 0.5 * SLOWEST:
        return _MOVER
    return _SUSPECT if is_suspect(track) else _PAUSED if has_paused(track) else _FIXED


@helper
def _place(track: Track, role: int, now: float, robot: Point, part: Part) -> None:
    away_x, away_y = track.x - robot[0], track.y - robot[1]
    distance, part.share, part.moving = max(norm(away_x, away_y), 0.25), 1.0, role != _PAUSED
    if role == _SUSPECT and track.measured == track.born:  # until it has a velocity
        part.vx, part.vy = -WALKING * away_x / distance, -WALKING * away_y / distance
    elif part.moving:
        part.vx, part.vy = track.vx, track.vy
        part.drift = min(_DOUBT * math.sqrt(track.speed_variance), _MOST_DOUBT)
    part.guessed = True
    behind = 0.25 * min(track.width, 0.5) / distance  # only its near side is seen
    part.centre_x = track.x + part.vx * (now - track.time) + behind * away_x
    part.centre_y = track.y + part.vy * (now - track.time) + behind * away_y
    part.bound = max(0.5 * track.width + _BEYOND, _LEAST_RADIUS)


@inlined
def _room_for_a_step(part: Part, robot: Frame, speed: float) -> float:
    """None is kept at rest or abreast of them, so it slows the robot but closes no gap."""
    ahead, aside = into_frame(part.centre_x, part.centre_y, robot)
    facing = max(ahead, 0.0) / max(norm(ahead, aside), 1e-3)
    return _STEP * facing * min(speed / _STEP_SPEED, 1.0)


@helper
def _write_outline(part: Part, breadth: float, edges: Array) -> None:
    """A disc, or a capsule along the velocity of what is longer than it is broad."""
    part.radius = min(max(0.5 * breadth + _BEYOND, _LEAST_RADIUS), part.bound)
    half, speed = part.bound - part.radius, norm(part.vx, part.vy)
    part.end_edge = part.first_edge + (2 if half > 0.0 else 1)
    for k in range(part.first_edge, part.end_edge):
        edge, way = edges[k], (1.0 if k == part.first_edge else -1.0) / speed if half else 0.0
        edge.dx, edge.dy, edge.length = way * part.vx, way * part.vy, 2.0 * half
        edge.x, edge.y = part.centre_x - half * edge.dx, part.centre_y - half * edge.dy


class Movers:
    def __init__(self, static: Array, drift: float) -> None:
        """`static` is the map's static occupancy. `drift` is the odometry's error, as a share."""
        cells = np.full(SIDE * SIDE, -1, np.int32)
        self._count, self._drift = record(Count), float(drift)
        self._held = hold(Tracker(table(Track, MAX_TRACKS), self._count, cells, static))
        self.clear()

    def clear(self) -> None:
        self._count.tracks = self._count.readings = self._to_heed = self._movers = 0
        self._speed = self._spin = self._travelled = self._turned = self._course = 0.0
        self._moved_at, self._latest, self._odometry = -math.inf, _NONE, ORIGIN
        self._lost = LostMovers()

    def warm_up(self) -> None:
        trial = Movers(new_cells(), 0.0)
        layer = NO_LAYER._replace(reach=1.0)
        trial.see(Changes(table(Return, 0), ORIGIN, layer, (0.0, 0.0), 0.0, 0.0))
        _write_parts(trial._held, 0.0, ORIGIN, 0.0, ORIGIN, NO_PARTS)

    def note_motion(self, velocity: Vector3, now: float) -> None:
        """The robot's own, which makes fixed things seem to move if a stamp or a pose is off."""
        elapsed, self._moved_at = min(max(now - self._moved_at, 0.0), 1.0), now
        speed, spin = math.hypot(velocity[0], velocity[1]), abs(float(velocity[2]))
        self._course = math.atan2(velocity[1], velocity[0]) if speed > SLOWEST else self._course
        kept = math.exp(-elapsed / _RECENT)
        self._speed, self._spin = max(speed, kept * self._speed), max(spin, kept * self._spin)
        kept = math.exp(-elapsed / _DRIFTS_FOR)
        self._travelled = kept * self._travelled + speed * elapsed
        self._turned = kept * self._turned + spin * elapsed

    def see(self, changes: Changes) -> None:
        returns, self._odometry, layer, origin, blur, stamp = changes
        motion = self._speed, self._spin, self._travelled, self._turned, self._drift
        viewpoint = SensorOrigin(*origin, stamp, blur, *motion)
        fresh = _aligned_returns(returns, self._odometry)
        self._to_heed = follow(self._held, fresh, *with_floats((layer, viewpoint)))
        if self._to_heed:
            returns["moving"][: len(fresh)] = fresh["moving"]
            self._lost.note(self._held.value.tracks[: self._to_heed], self._odometry)

    def roamed(self, now: float) -> list[tuple[float, float, float]]:
        """Discs in the odometry frame, in which a mover that has left the view may be by now."""
        return self._lost.roamed(now)

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        self._latest = _NONE
        if self._to_heed:
            edges, parts = shapes = PartSet(
                table(Edge, 2 * self._to_heed), table(Part, self._to_heed)
            )
            way = pose[2] + self._course
            time, place = with_floats((now, Frame(pose[0], pose[1], math.cos(way), math.sin(way))))
            count, self._movers = _write_parts(
                self._held, time, place, self._speed, self._odometry, shapes
            )
            self._latest = from_arrays(packed=PartSet(edges[: 2 * count], parts[:count]))
            self._latest._cause = Cause.MOVER
        return self._latest

    @property
    def rows(self) -> Array:
        """x, y, radius, vx and vy of all that `obstacles` last gave.

        Proved movers lead. Then come newcomers, and those that have paused, with no velocity.
        """
        parts = self._latest._parts
        return np.column_stack([parts[k] for k in ("centre_x", "centre_y", "bound", "vx", "vy")])

    @property
    def proved(self) -> Array:
        """The rows of those that are proved to move."""
        return self.rows[: self._movers]
