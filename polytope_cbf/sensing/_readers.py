"""A scan or a cloud with no Pipeline. Each reader wraps a local map of its own."""

import math
from typing import Any

from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.perception._local_map import LocalMap
from polytope_cbf.perception._rules import Rules
from polytope_cbf.sensors._body import Body
from polytope_cbf.sensors._observation import Observation
from polytope_cbf.sensors._point_source import observe_cloud
from polytope_cbf.sensors._scan import observe_scan


class _Reader:
    """Turns a sensor's readings into Obstacles in the odometry frame, and remembers what leaves
    the view. It takes the sensor at its word: only a Pipeline checks its health.

    `memory_time` is in seconds of the sensor's motion; `keep_range` and `height_band`, which is
    measured from the base's own plane, are in metres.
    """

    def __init__(
        self, body: Body, memory_time: float, keep_range: float, height_band: tuple[float, float]
    ) -> None:
        self.body, self.keep_range, self._map = body, keep_range, LocalMap()
        low, high = map(float, height_band)
        self._rules = Rules(body, (low, high), float(memory_time), watched=False)

    def _take(self, observation: Observation) -> Obstacles:
        if (self._rules.body, self._rules.keep_range) != (self.body, self.keep_range):
            self._rules = self._rules.replaced(body=self.body, keep_range=float(self.keep_range))
        self._map._integrate(("", ""), observation, self._rules)
        return self._map._obstacles("")


class ScanSource(_Reader):
    """Reads scans. The arguments are described in the base class."""

    def __init__(
        self,
        body: Body,
        memory_time: float = 30.0,
        keep_range: float = 4.0,
        height_band: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        super().__init__(body, memory_time, keep_range, height_band)

    def update(
        self,
        ranges: Any,
        angles: tuple[float, float],
        limits: tuple[float, float],
        sensor: Transform,
        base: Transform,
        stamp: float,
        sensor_at_end: Transform | None = None,
    ) -> Obstacles:
        """Take in one scan. `angles` is its first angle and increment; `limits`, its ranges'.

        `sensor` and `base` are poses in the odometry frame at the first beam. Zero, NaN, +inf and
        anything outside the limits are no obstacle; -inf is one at the body's edge.
        """
        poses = sensor, sensor_at_end or sensor, base
        return self._take(observe_scan(ranges, (*angles, False), limits, poses, stamp))


class CloudSource(_Reader):
    """Reads clouds. Points beyond `keep_range` of the base are left out."""

    def __init__(
        self,
        body: Body,
        memory_time: float = 30.0,
        keep_range: float = 4.0,
        height_band: tuple[float, float] = (0.05, 2.0),
    ) -> None:
        super().__init__(body, memory_time, keep_range, height_band)
        self._rules = self._rules.replaced(fade=0.0)  # a cloud has no other way to say "nothing"

    def update(self, points: Any, sensor: Transform, base: Transform, stamp: float) -> Obstacles:
        """Take in (n, 3) points in the sensor's frame. The poses are in the odometry frame."""
        return self._take(observe_cloud(points, sensor, sensor, base, stamp))
