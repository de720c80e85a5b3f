"""sensor_msgs/Range: a sonar or an infrared sensor, read as an arc across its cone."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array
from polytope_cbf._schema import setting
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sensing._mounting import BlankError
from polytope_cbf.sensing.scan._averaging import allowance
from polytope_cbf.sensing.scan._reader import ScanSource
from polytope_cbf.sensing.seen._canvas import NO_CANVAS, Canvas, was_free
from polytope_cbf.sensing.sources._ranging import MAX_SENSORS, RangingSettings
from polytope_cbf.sensing.sources._scan import Scan

_PATIENCE = 3.0  # s of braking for a lost echo, before "nothing in range" is believed
_ARRIVED = 0.04  # m round an echo that were once free, if it is of something that moves


@dataclass(frozen=True)
class RangeSettings(RangingSettings):
    default_memory: ClassVar[float] = 0.0  # most of its arc is empty, and would stay as a ghost

    noise: float = setting(
        0.0,
        "number",
        "For a range: one σ of its echoes. The robot keeps 3 σ from them, if `margin` is less.",
        "m",
        low=0,
        high=1,
    )


class _Echo(NamedTuple):
    distance: float  # m
    sensor: Transform
    stamp: float


class _Sonar(ScanSource):
    """An echo is lost honestly whenever its cause leaves the cone, so other rules apply."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._echo: _Echo | None = None
        self._lost_at, self._should_stay = math.inf, False
        self._zero_is_clear = False  # it has said 0 where there was nothing to lose

    def check(self, message: Any, sensor: Transform, stamp: float, canvas: Canvas) -> None:
        value, echo = message.range, self._echo
        if 0.0 < value < message.max_range or value == -math.inf:
            at = sensor @ Transform(max(value, 0.0))
            arrived = was_free(canvas, at.x, at.y, _ARRIVED, canvas.since)
            steady = echo is not None and abs(value - echo.distance) < 0.2
            self._echo, self._lost_at = _Echo(value, sensor, stamp), math.inf
            self._should_stay = steady and not arrived and value < 0.9 * message.max_range
            return
        if echo is None:
            self._zero_is_clear |= value == 0.0
            return
        if self._lost_at == math.inf:
            aside, turn = (echo.sensor.inverse() @ sensor).pose()[1:]
            head_on = abs(aside) + abs(turn) * echo.distance < 0.01
            self._lost_at = (
                stamp if math.isnan(value) or (self._should_stay and head_on) else -math.inf
            )
        broken = math.isnan(value) or (value <= 0.0 and not self._zero_is_clear)
        if stamp - self._lost_at < (math.inf if broken else _PATIENCE):
            raise BlankError
        self._echo = None


class Range(Scan):
    message_types = ("sensor_msgs/msg/Range",)
    settings_class = RangeSettings
    reader_class = _Sonar
    queue_depth = MAX_SENSORS
    watched = False

    def warm_up(self) -> None:
        super().warm_up()
        was_free(NO_CANVAS, 0.0, 0.0, 0.0, 0.0)
        allowance(0.0, 0.0)

    def read(self, reader: Any, message: Any, stamp: float, now: float) -> Obstacles:
        scan = range_as_scan(
            message.range, message.field_of_view, (message.min_range, message.max_range)
        )
        sensor, canvas = (
            self.sensor_pose(message.header, stamp),
            self.context.seen.canvas(None, stamp),
        )
        base = self.context.locate(self.context.base_frame, stamp)
        reader.check(message, sensor, stamp, canvas)
        found: Obstacles = reader.update(*scan, sensor, base, stamp, None, canvas)
        found._discs[:, 2] += allowance(self.settings.noise, self.robot.margin)
        return found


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
