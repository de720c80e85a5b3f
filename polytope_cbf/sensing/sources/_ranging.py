"""What scans, ranges and clouds share: returns to mask and to remember."""

import math
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from polytope_cbf._errors import GeometryError, InputError, SettingsError
from polytope_cbf._jit import Array
from polytope_cbf._schema import setting
from polytope_cbf.control._obstacles import NO_LEVELS, Obstacles, merge
from polytope_cbf.control._result import Status
from polytope_cbf.control._settings import Settings
from polytope_cbf.geometry._transform import Transform, TransformError
from polytope_cbf.robot._footprint import Footprint
from polytope_cbf.sensing._body import Body
from polytope_cbf.sensing._messages import frame_of
from polytope_cbf.sensing._mounting import BlankError, Trust
from polytope_cbf.sensing._returns import Band
from polytope_cbf.sensing.seen._canvas import Canvas
from polytope_cbf.sensing.sources._source import Context, Source, SourceSettings

MAX_SENSORS = 64  # on one topic


@dataclass(frozen=True)
class RangingSettings(SourceSettings):
    default_band: ClassVar[tuple[float, float]] = (-1e9, 1e9)
    default_memory: ClassVar[float] = 30.0

    min_height: float | None = setting(
        None,
        "number",
        "Ignore returns lower than this over the base's plane. Unset: 0.05 for a cloud, else none.",
        "m",
    )
    max_height: float | None = setting(
        None, "number", "Ignore returns higher than this. Unset: 2 for a cloud, else none.", "m"
    )
    height_frame: str = setting(
        "",
        "text",
        "A frame of the robot to measure both from, if not the base's: `base_footprint`.",
    )
    self_mask: Any = setting(
        None,
        "any",
        "Ignore returns inside this outline in the base frame, or inside the `footprint`.",
        "m",
    )
    memory_time: float | None = setting(
        None,
        "number",
        "Keep returns that leave the view for this much driving. Unset: 30, or 0 for a range.",
        "s",
        low=0,
        high=3600,
    )
    min_range: float = setting(
        0.0, "number", "Ignore returns nearer to the sensor than this.", "m", low=0, high=1000
    )

    def __post_init__(self) -> None:
        low, high = self.height_band
        if low >= high:
            raise SettingsError(f"min_height: {low:g} is not below max_height, {high:g}")
        try:
            self.mask(Footprint.disc(1.0))
        except GeometryError as error:
            raise SettingsError(f"self_mask: {error}") from None

    @property
    def height_band(self) -> tuple[float, float]:
        low, high = self.default_band
        return (
            low if self.min_height is None else self.min_height,
            high if self.max_height is None else self.max_height,
        )

    @property
    def memory(self) -> float:
        return self.default_memory if self.memory_time is None else self.memory_time

    def mask(self, footprint: Footprint) -> Footprint | None:
        if self.self_mask is None or (isinstance(self.self_mask, str) and not self.self_mask):
            return None
        if isinstance(self.self_mask, str) and self.self_mask == "footprint":
            # A description masks by height; its flat outline would hide a table over the base.
            return None if footprint.heights else footprint
        return Footprint.polygon(self.self_mask)


@dataclass
class Sensor:
    reader: Any
    obstacles: Obstacles = field(default_factory=Obstacles)
    stamp: float = -math.inf
    blank: bool = False


class Ranging(Source):
    """Several sensors may share its topic. Each frame is one, with a reader of its own."""

    settings_class = RangingSettings
    reader_class: ClassVar[Any]
    shows_free_space = True
    queue_depth = 10
    watched: ClassVar[bool] = True  # its readers check its health
    blur: ClassVar[float] = 0.0  # rad by which its free space may overlap what it sees

    def __init__(self, settings: Any, robot: Settings, context: Context) -> None:
        self._sensors: dict[str, Sensor] = {}
        self._lift = 0.0  # m of the base frame over the `height_frame`
        super().__init__(settings, robot, context)

    def start(self) -> None:
        self.latest = Obstacles()
        for sensor in self._sensors.values():
            sensor.reader._forget()
            sensor.obstacles, sensor.stamp = Obstacles(), -math.inf

    def configure(self, settings: Any, robot: Settings) -> None:
        before, heights = self.robot.shape.heights, robot.shape.heights
        super().configure(settings, robot)
        redescribed = heights and (before is None or before.stature is not heights.stature)
        for sensor in self._sensors.values():
            self._fit(sensor.reader)
            if redescribed:
                sensor.reader._redescribe()
                sensor.obstacles._levels = self.latest._levels = NO_LEVELS

    def channel(self, message: Any) -> str:
        return frame_of(message.header)

    def read(self, reader: Any, message: Any, stamp: float, now: float) -> Obstacles:
        """Raises BlankError if the sensor's returns have all vanished."""
        raise NotImplementedError

    def take(self, message: Any, stamp: float, now: float) -> None:
        frame = self.channel(message)
        self._follow_height_frame()
        sensor = self._sensors.get(frame) or Sensor(self.new_reader())
        if frame not in self._sensors and len(self._sensors) >= MAX_SENSORS:
            raise InputError(f"more than {MAX_SENSORS} frames on its topic")
        if stamp < sensor.stamp:
            return
        self._pose_links(sensor.reader, stamp)
        try:
            sensor.obstacles, sensor.blank = self.read(sensor.reader, message, stamp, now), False
        except BlankError:
            sensor.blank = True
        if self.watched and not sensor.blank and sensor.reader._memory.surveys:
            memory, canvas = sensor.reader._memory, self.canvas(message, stamp)
            self.context.movers.see(memory.returns, canvas, memory.eye, self.blur, stamp)
        sensor.stamp, self._sensors[frame] = stamp, sensor
        found = {frame: one.obstacles for frame, one in self._sensors.items()}
        self.latest = merge(found) if len(found) > 1 else sensor.obstacles

    def trouble(self, now: float) -> tuple[Status, str] | None:
        for frame, sensor in self._sensors.items():
            if sensor.blank:
                return (
                    Status.SENSOR_FAULT,
                    f"'{frame}' has lost all its returns at once; it is covered or broken",
                )
            if now - sensor.stamp > self.context.timeout():
                return Status.STALE_INPUT, f"nothing new from '{frame}' on {self.settings.topic}"
        return None

    def bearings(self) -> Array:
        found = [np.empty(0)]
        for frame, sensor in self._sensors.items():
            mount = self.settings.mount_pose
            with suppress(TransformError):
                pose = (
                    Transform.from_rpy(*mount)
                    if mount
                    else self.context.frames.lookup(self.context.base_frame, frame)
                )
                found.append(sensor.reader._bearings(pose))
        return np.concatenate(found)

    def new_reader(self) -> Any:
        settings = self.settings
        reader = self.reader_class(
            Body(self.robot.shape), settings.memory, self.keep_range, settings.height_band
        )
        self._fit(reader)
        return reader

    def canvas(self, message: Any, stamp: float) -> Canvas:
        return self.context.seen.canvas(self.layer(message), stamp)

    def layer(self, message: Any) -> Hashable:
        return id(self), self.channel(message)

    def height_band(self) -> tuple[float, float]:
        low, high = self.settings.height_band
        return low - self._lift, high - self._lift

    def _follow_height_frame(self) -> None:
        if frame := self.settings.height_frame.lstrip("/"):
            lift = self.context.frames.lookup(frame, self.context.base_frame).z
            if abs(lift - self._lift) > 1e-3:
                self._lift = lift
                self.configure(self.settings, self.robot)

    def _pose_links(self, reader: Any, stamp: float) -> None:
        """An arm's own returns are where it was at the reading, and not where it is now."""
        heights = self.robot.shape.heights
        if heights is not None and (own := heights.at(stamp)) is not reader.body.own:
            reader.body = replace(reader.body, own=own)

    def _fit(self, reader: Any) -> None:
        shape, settings = self.robot.shape, self.settings
        reader.body = Body(shape, settings.mask(shape), shape if shape.heights else None)
        reader.keep_range, reader._band = self.keep_range, Band(*map(float, self.height_band()))
        reader._trust = Trust(
            self.watched, settings.min_range, self.context.odom_drift, self.robot.margin
        )
