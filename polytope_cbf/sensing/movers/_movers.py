"""One set of movers for all of a robot's sensors."""

import math

import numpy as np

from polytope_cbf._held import Held, hold
from polytope_cbf._jit import Array, Vector3, kernel
from polytope_cbf._records import dtype_of, record, table
from polytope_cbf.geometry._obstacles import Obstacles, from_arrays
from polytope_cbf.geometry._parts import Edge, Part, PartSet
from polytope_cbf.geometry._plane import norm
from polytope_cbf.sensing._returns import Return
from polytope_cbf.sensing.movers._follow import (
    COASTS_FOR,
    SLOWEST,
    Count,
    Tracker,
    Viewpoint,
    follow,
)
from polytope_cbf.sensing.movers._pieces import SIDE
from polytope_cbf.sensing.movers._track import Track
from polytope_cbf.sensing.seen._canvas import NO_CANVAS, Canvas
from polytope_cbf.sensing.seen._settled import new_cells

MAX_TRACKS = 256  # past that, things are fixed obstacles only
_LEAST_RADIUS = 0.25  # m; a laser sees a walker's shins, which are narrower than the rest
_DOUBT, _MOST_DOUBT = 0.5, 0.5  # standard deviations of the velocity that are allowed for; m/s
_RECENT = 0.6  # s for which the robot's own fastest motion counts
_EDGE, _PART = dtype_of(Edge), dtype_of(Part)
_NONE = Obstacles()


@kernel
def _as_parts(held: Held[Tracker], now: float, x: float, y: float) -> tuple[Array, Array]:
    """Each mover as a moving disc, at a time. x and y are the robot's."""
    tracks, count, _, _ = held.value
    edges, parts, k = np.zeros(count.movers, _EDGE), np.zeros(count.movers, _PART), 0
    for track in tracks[: count.tracks]:
        moves = norm(track.vx, track.vy) > 0.5 * SLOWEST
        if not (track.confirmed and moves and now - track.measured <= COASTS_FOR):
            continue
        edge, part, since = edges[k], parts[k], now - track.time
        # Only its near side is seen.
        behind = 0.25 * min(track.width, 0.5) / max(norm(track.x - x, track.y - y), 0.25)
        edge.x = part.centre_x = track.x + track.vx * since + behind * (track.x - x)
        edge.y = part.centre_y = track.y + track.vy * since + behind * (track.y - y)
        part.radius = part.bound = max(0.5 * track.width + 0.03, _LEAST_RADIUS)
        part.vx, part.vy, part.moving, part.share = track.vx, track.vy, True, 1.0
        part.drift = min(_DOUBT * math.sqrt(track.speed_variance), _MOST_DOUBT)
        part.first_edge, part.end_edge, part.owner, k = k, k + 1, k, k + 1
    return edges[:k], parts[:k]


class Movers:
    def __init__(self, settled: Array, drift: float) -> None:
        """`settled` is the seen space's. `drift` is the share of a motion that is error."""
        cells = np.full(SIDE * SIDE, -1, np.int32)
        self._count, self._drift = record(Count), float(drift)
        self._held = hold(Tracker(table(Track, MAX_TRACKS), self._count, cells, settled))
        self.enabled = True
        self.clear()

    def clear(self) -> None:
        self._count.tracks = self._count.movers = 0
        self._speed = self._spin = 0.0
        self._moved_at, self._latest = -math.inf, _NONE

    def warm_up(self) -> None:
        trial = Movers(new_cells(), 0.0)
        trial.see(table(Return, 0), NO_CANVAS._replace(reach=1.0), (0.0, 0.0), 0.0)
        _as_parts(trial._held, 0.0, 0.0, 0.0)

    def note_motion(self, velocity: Vector3, now: float) -> None:
        """The robot's own, which makes fixed things seem to move if a stamp or a pose is off."""
        kept = math.exp(-max(now - self._moved_at, 0.0) / _RECENT)
        self._speed = max(math.hypot(velocity[0], velocity[1]), kept * self._speed)
        self._spin, self._moved_at = max(abs(velocity[2]), kept * self._spin), now

    def see(self, returns: Array, canvas: Canvas, eye: tuple[float, float], stamp: float) -> None:
        """Take in a reading's returns, once its free space is on the canvas."""
        if self.enabled and canvas.reach:
            motion = float(self._speed), float(self._spin), self._drift
            viewpoint = Viewpoint(float(eye[0]), float(eye[1]), float(stamp), *motion)
            follow(self._held, returns, canvas, viewpoint)

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        self._latest = _NONE
        if self._count.movers:
            packed = PartSet(*_as_parts(self._held, float(now), float(pose[0]), float(pose[1])))
            self._latest = from_arrays(packed=packed)
        return self._latest

    @property
    def rows(self) -> Array:
        """x, y, radius, vx and vy of each, as `obstacles` last gave them."""
        parts = self._latest._parts
        return np.column_stack([parts[k] for k in ("centre_x", "centre_y", "radius", "vx", "vy")])
