"""The memory of a range sensor's returns."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, Vector3, helper, inlined, kernel, single
from polytope_cbf._records import Record, Single, dtype_of, table
from polytope_cbf.geometry._convex import exposed_gap
from polytope_cbf.geometry._levels import EVERY_LEVEL
from polytope_cbf.geometry._parts import PartSet
from polytope_cbf.geometry._plane import Frame, into_frame, turned_out_of
from polytope_cbf.geometry._transform import Transform

MAX_MEMORY = 100_000  # returns
SEEN_AGAIN = 0.06  # m; a new return no nearer than this to an old one's range replaces it
MEMORY_RANGE = 2.0  # times the range at which a return is first kept
_SURVEY_PERIOD = 0.045  # s; every reading gives obstacles, but free space needs no more than this
_STILL = 2e-4  # m or rad between readings
_DRIFT_RANGE = 1.5  # m from the body; a farther return is not grown


class Return(Record):
    """In metres in the odometry frame. Heights are over the base's own plane."""

    x: float
    y: float
    z: Single  # the lowest, where it stands for several points
    top: Single
    radius: Single
    age: Single  # s of the sensor's motion
    # How far it is misplaced if the odometry's distances, or its turns, are wholly wrong.
    slid_x: Single
    slid_y: Single
    swung_x: Single
    swung_y: Single
    levels: int  # that it fills
    joined: int  # other levels that it was seen to be of one piece with
    fresh: bool  # it is from the latest reading
    blind: bool  # it is where the sensor cannot look


RETURN = dtype_of(Return)


class Ageing(NamedTuple):
    """What has happened since the last reading."""

    passed: float  # s
    moved: float  # s of those in which the sensor moved
    dx: float  # m that the base went
    dy: float
    turn: float  # rad
    lifetime: float  # s
    keep_range: float  # m
    surveys: bool  # this reading paints free space and feeds the tracks


class Band(NamedTuple):
    """The heights at which a return is an obstacle, in metres."""

    low: float
    high: float


class Memory:
    """Returns that have left the field of view. They age only while the sensor moves.

    So a parked robot does not forget the corner beside it.
    """

    def __init__(self, lifetime: float) -> None:
        self.lifetime, self.returns = float(lifetime), table(Return, 0)
        self._last: tuple[Transform, Vector3, float] | None = None
        self.surveys, self._surveyed = True, -math.inf

    @property
    def eye(self) -> tuple[float, float]:
        """Where the sensor last was."""
        assert self._last is not None
        return self._last[0].x, self._last[0].y

    def ageing(self, sensor: Transform, base: Vector3, stamp: float, keep_range: float) -> Ageing:
        before, (x, y, yaw), then = self._last or (sensor, base, stamp)
        passed = float(max(stamp - then, 0.0))
        moved = passed if math.dist(before, sensor) > _STILL else 0.0
        motion = float(base[0] - x), float(base[1] - y), math.remainder(base[2] - yaw, math.tau)
        self.surveys = not 0.0 < stamp - self._surveyed < _SURVEY_PERIOD
        return Ageing(passed, moved, *motion, self.lifetime, float(keep_range), self.surveys)

    @property
    def base(self) -> Vector3 | None:
        """The robot's pose at the last reading."""
        return None if self._last is None else self._last[1]

    def keep(self, returns: Array, sensor: Transform, base: Vector3, stamp: float) -> None:
        self.returns, self._last = returns[: 2 * MAX_MEMORY], (sensor, base, stamp)
        self._surveyed = stamp if self.surveys else self._surveyed


@inlined
def sight(slot: Return, point: Vector3, radius: float, age: float) -> None:
    """Write a new return. One of infinite age is never remembered."""
    slot.x, slot.y, slot.z = point
    slot.top, slot.radius, slot.age, slot.fresh, slot.blind = slot.z, radius, age, True, False
    slot.slid_x = slot.slid_y = slot.swung_x = slot.swung_y = 0.0
    slot.levels, slot.joined = EVERY_LEVEL, 0


@inlined
def count_fresh(returns: Array) -> int:
    """They come first, so a bisection finds their end."""
    low, high = 0, len(returns)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if returns[middle].fresh else (low, middle)
    return low


@inlined
def carry(kept: Return, ageing: Ageing, base: Frame, older: float, blind: bool) -> None:
    """Bring a remembered return up to date."""
    kept.age, kept.fresh, kept.blind = kept.age + older, False, blind
    kept.slid_x, kept.slid_y = kept.slid_x + single(ageing.dx), kept.slid_y + single(ageing.dy)
    kept.swung_x -= single(ageing.turn * (kept.y - base.y))
    kept.swung_y += single(ageing.turn * (kept.x - base.x))


@kernel
def as_discs(returns: Array, body: PartSet, base: Frame, drift: float, margin: float) -> Array:
    """Rows of x, y and radius.

    A return that the sensor cannot see again is grown by the odometry's error toward the body,
    which is `drift` of the motion since. It stops short of the margin, so it never traps the robot.
    """
    discs = np.empty((len(returns), 3))
    _write_discs(returns, body, base, drift, margin, discs)
    return discs


@helper
def _write_discs(
    returns: Array, body: PartSet, base: Frame, drift: float, margin: float, discs: Array
) -> None:
    size = 0.0
    for part in body.parts:  # a description's first part may be small, or far from its arm
        reach = part.bound + math.hypot(part.centre_x, part.centre_y)
        size = max(size, reach) if part.levels != EVERY_LEVEL else body.parts[0].bound
    for k in range(len(returns)):
        one, radius = returns[k], float(returns[k].radius)
        if one.blind and drift > 0.0:
            x, y = into_frame(one.x, one.y, base)
            if max(abs(x), abs(y)) < _DRIFT_RANGE + size:
                gap = exposed_gap(body, one.levels, x, y)
                nx, ny = turned_out_of(gap.nx, gap.ny, base)
                error = abs(one.slid_x * nx + one.slid_y * ny) + abs(
                    one.swung_x * nx + one.swung_y * ny
                )
                radius += max(min(drift * error, gap.distance - radius - margin), 0.0)
        discs[k, 0], discs[k, 1], discs[k, 2] = one.x, one.y, radius
