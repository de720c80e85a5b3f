"""Laser scans and range sensors as discs that cover the gaps between their beams."""

import math
from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._held import Held, hold
from polytope_cbf._jit import Array, float_array, with_floats
from polytope_cbf._records import record, table
from polytope_cbf.control._obstacles import Obstacles, from_arrays
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sensing._body import Body
from polytope_cbf.sensing._dust import specks
from polytope_cbf.sensing._mounting import BlankError, Poses, Reader, check_poses
from polytope_cbf.sensing._rigid import Matrix
from polytope_cbf.sensing.scan._averaging import new_history, with_room
from polytope_cbf.sensing.scan._beams import SECTORS, Fan, Habits, Sector
from polytope_cbf.sensing.scan._take import Laser, take_scan
from polytope_cbf.sensing.seen._canvas import NO_CANVAS, Canvas

MAX_BEAMS = 100_000
_LEAST_NOISE = 0.002  # m


def _fan(first: float, step: float, beams: int) -> Fan:
    if not 0 < beams <= MAX_BEAMS:
        raise InputError(f"a scan has {beams} beams; it needs from 1 to {MAX_BEAMS}")
    if not (math.isfinite(first) and (1e-9 < abs(step) < 7.0 or beams == 1)):
        raise InputError(f"a scan has angle_min {first:g} and angle_increment {step:g}")
    step, numbers = step or 1e-3, np.arange(beams)
    angles, lateness = first + step * numbers, numbers * (1.0 / max(beams - 1, 1))
    sectors = (angles % math.tau * (SECTORS / math.tau)).astype(np.int64) % SECTORS
    return Fan(np.cos(angles), np.sin(angles), sectors, lateness, float(first), float(step))


class ScanSource(Reader):
    """Reads scans. The arguments are described in the base class."""

    def __init__(
        self,
        body: Body,
        memory_time: float = 30.0,
        keep_range: float = 4.0,
        height_band: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        super().__init__(body, memory_time, keep_range, height_band)
        self._sectors, self._habits, self._specks = table(Sector, SECTORS), record(Habits), specks()
        self._made: tuple[Any, Held[Laser]] | None = None
        self._history = new_history(averages=False)

    def update(
        self,
        ranges: Any,
        angles: tuple[float, float],
        limits: tuple[float, float],
        sensor: Transform,
        base: Transform,
        stamp: float,
        sensor_at_end: Transform | None = None,
        _canvas: Canvas = NO_CANVAS,
    ) -> Obstacles:
        """Take in one scan. `angles` is its first angle and increment; `limits`, its ranges'.

        `sensor` and `base` are poses in the odometry frame at the first beam. Zero, NaN, +inf and
        anything outside the limits are no obstacle; -inf is one at the body's edge.
        """
        ranges = float_array(ranges)
        if ranges.ndim != 1:
            raise InputError(f"a scan's ranges must be one row of numbers, not {ranges.shape}")
        laser, (nearest, farthest) = self._laser(*angles, len(ranges)), limits
        if not (nearest < farthest and farthest > 0.0):
            raise InputError(f"a scan has range_min {nearest:g} and range_max {farthest:g}")
        memory, at, poses = self._memory, base.pose(), Poses(sensor, sensor_at_end or sensor, base)
        check_poses(*poses)
        ageing = memory.ageing(sensor, at, stamp, self.keep_range)
        returns, discs, noise = take_scan(
            *with_floats(
                (laser, ranges, (nearest, farthest), poses, memory.returns, ageing, _canvas)
            )
        )
        if not len(discs) and self._habits.blank:
            raise BlankError
        memory.keep(returns, sensor, at, stamp)
        return from_arrays(discs, noise=_LEAST_NOISE + 2.0 * noise)

    def _laser(self, first: float, step: float, beams: int) -> Held[Laser]:
        key = (first, step, beams, self.body, self._trust)
        if self._made is None or self._made[0] != key:
            fan = _fan(first, step, beams)
            self._history = with_room(self._history, beams)
            lasting = (self._sectors, self._habits, self._specks, self._trust.watched)
            self._made = key, hold(Laser(self._mounting(), fan, *lasting, self._history))
        return self._made[1]

    def _forget(self) -> None:
        super()._forget()
        self._specks["sightings"] = 0
        self._history.scans["age"] = math.inf

    def _bearings(self, mount: Transform) -> Array:
        """The directions in which the sensor looks, in radians in the base frame."""
        assert self._made is not None
        fan, m = self._made[1].value.fan, Matrix(*mount.matrix())
        angles = np.arctan2(m.yx * fan.cos + m.yy * fan.sin, m.xx * fan.cos + m.xy * fan.sin)
        return np.asarray(angles[self._sectors["looks"][fan.sectors]])
