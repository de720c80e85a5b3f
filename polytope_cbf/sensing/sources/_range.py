"""sensor_msgs/Range: a sonar or an infrared sensor, read as an arc across its cone."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array
from polytope_cbf.sensing.sources._ranging import RangingSettings
from polytope_cbf.sensing.sources._scan import Scan


@dataclass(frozen=True)
class RangeSettings(RangingSettings):
    default_memory: ClassVar[float] = 0.0  # most of its arc is empty, and would stay as a ghost


class Range(Scan):
    message_types = ("sensor_msgs/msg/Range",)
    settings_class = RangeSettings

    def take(self, message: Any, stamp: float, now: float) -> None:
        limits = (message.min_range, message.max_range)
        self.latest = self.reader.update(
            *range_as_scan(message.range, message.field_of_view, limits),
            self.sensor_pose(message.header, stamp),
            self.context.locate(self.context.base_frame, stamp),
            stamp,
        )


def range_as_scan(
    value: float, field_of_view: float, limits: tuple[float, float]
) -> tuple[Array, tuple[float, float], tuple[float, float]]:
    """A Range reading as the ranges, angles and limits of an arc across its cone."""
    if not 0.0 <= field_of_view <= math.tau:
        raise InputError(f"a range has field_of_view {field_of_view:g}")
    beams = max(math.ceil(field_of_view / 0.02), 1)
    step = field_of_view / beams
    if limits[0] == limits[1]:  # a switch, which only ever says -inf or +inf
        limits = (0.0, max(limits[1], 1e-3) * 1.001)
    elif 0.0 < value < limits[0]:
        value = -math.inf
    return np.full(beams, value), (0.5 * (step - field_of_view), step), limits
