"""sensor_msgs/Range: a sonar or an infrared sensor, read as an arc across its cone."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array
from polytope_cbf._schema import setting
from polytope_cbf.geometry._transform import IDENTITY
from polytope_cbf.sensors._observation import NO_DATA, Observation
from polytope_cbf.sensors._projections import azimuths
from polytope_cbf.sensors._range_source import MAX_SENSORS, RangeSettings, RangeSource, in_sectors
from polytope_cbf.sensors._scan import observe_scan

_STEP = 0.02  # rad between the arc's rays, at most: 2 cm at a metre


@dataclass(frozen=True)
class ConeSettings(RangeSettings):
    default_memory: ClassVar[float] = 0.0  # most of its arc is empty, and would stay as a ghost

    noise: float = setting(
        0.0,
        "number",
        "For a range: one σ of its echoes. The robot keeps 3 σ from them, if `margin` is less.",
        "m",
        low=0,
        high=1,
    )

    @property
    def sigma(self) -> float:
        return self.noise


class Range(RangeSource):
    message_types = ("sensor_msgs/msg/Range",)
    settings_class = ConeSettings
    queue_depth = MAX_SENSORS
    best_effort = True
    stable_message = False  # Iron added `variance`

    def observe(self, message: Any, stamp: float, arrival: float) -> Observation:
        ranges, angles, limits = range_as_scan(
            message.range, message.field_of_view, (message.min_range, message.max_range)
        )
        sensor = self.sensor_pose(message.header, stamp)
        poses = sensor, sensor, self.context.locate(self.context.base_frame, stamp)
        arc = observe_scan(ranges, (*angles, False), limits, poses, stamp)
        if math.isnan(message.range):  # REP 117's error; some drivers mean "no echo" by a zero
            arc.kinds[:] = NO_DATA
        arc.blind[:] = in_sectors(azimuths(arc.projection), self.settings.sectors())
        return arc._replace(sensor=arc.sensor._replace(cone=True))

    def example(self) -> Observation:
        arc = observe_scan([1.0], (0.0, _STEP, False), (0.0, 2.0), (IDENTITY,) * 3, 0.0)
        return arc._replace(sensor=arc.sensor._replace(cone=True))


def range_as_scan(
    value: float, field_of_view: float, limits: tuple[float, float]
) -> tuple[Array, tuple[float, float], tuple[float, float]]:
    """A Range reading as the ranges, angles and limits of an arc across its cone."""
    if not 0.0 <= field_of_view <= math.tau:
        raise InputError(f"a range has field_of_view {field_of_view:g}")
    beams = max(math.ceil(field_of_view / _STEP), 1)
    step = field_of_view / beams
    if limits[0] == limits[1]:  # a switch, which only ever says -inf or +inf
        limits = (0.0, max(limits[1], 1e-3) * 1.001)
    elif 0.0 < value < limits[0]:
        value = -math.inf
    return np.full(beams, value), (0.5 * (step - field_of_view), step), limits
