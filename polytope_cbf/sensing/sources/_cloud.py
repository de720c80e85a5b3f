"""sensor_msgs/PointCloud2."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from polytope_cbf.geometry._footprint import Stature
from polytope_cbf.geometry._levels import EVERY_LEVEL
from polytope_cbf.geometry._obstacles import Obstacles
from polytope_cbf.sensing._frames import IDENTITY, Transform
from polytope_cbf.sensing.cloud._points import cloud_points
from polytope_cbf.sensing.cloud._reader import CloudSource, HalfRead
from polytope_cbf.sensing.cloud._view import COLUMNS
from polytope_cbf.sensing.sources._ranging import Ranging, RangingSettings


@dataclass(frozen=True)
class CloudSettings(RangingSettings):
    default_band: ClassVar[tuple[float, float]] = (0.05, 2.0)


class _Prepared(NamedTuple):
    message: Any
    stature: Stature | None  # another description would sort it otherwise
    cloud: HalfRead


class Cloud(Ranging):
    message_types = ("sensor_msgs/msg/PointCloud2",)
    settings_class = CloudSettings
    reader_class = CloudSource
    heavy = True
    blur = math.tau / COLUMNS
    queue_depth = 3

    def warm_up(self) -> None:
        self.new_reader().update(np.ones((1, 3)), IDENTITY, IDENTITY, 0.0)

    def start(self) -> None:
        super().start()
        self._prepared: _Prepared | None = None

    def prepare(self, message: Any, stamp: float) -> None:
        self._prepared, sensor = None, self._sensors.get(self.channel(message))
        if sensor is not None:
            self._pose_links(sensor.reader, stamp)
            self._prepared = self._sorted(sensor.reader, message, stamp)

    def read(self, reader: Any, message: Any, stamp: float, now: float) -> Obstacles:
        ready, self._prepared = self._prepared, None
        if ready is None or ready.message is not message or ready.stature is not self._stature:
            ready = self._sorted(reader, message, stamp)
        self.caveat = (
            ""
            if ready.cloud.place.eye.known
            else (
                f"its cloud comes in '{self.channel(message)}', which does not place the sensor,"
                " so what leaves its view is slow to clear; set sensor_frame"
            )
        )
        canvas, storeys = (
            self.canvas(message, stamp),
            self.context.seen.storeys(self.layer(message)),
        )
        found: Obstacles = reader._take(ready.cloud, stamp, canvas, storeys)
        return found

    def _sorted(self, reader: Any, message: Any, stamp: float) -> _Prepared:
        points, base = cloud_points(message), self.context.locate(self.context.base_frame, stamp)
        cloud = reader._sort(points, *self._places(message, stamp), base)
        return _Prepared(message, self._stature, cloud)

    @property
    def _stature(self) -> Stature | None:
        heights = self.robot.shape.heights
        return heights and heights.stature

    def sees_top_from(self, height: float) -> float:
        readers = [sensor.reader for sensor in self._sensors.values()]
        return min((reader._sees_top_from(height) for reader in readers), default=0.0)

    def height_band(self) -> tuple[float, float]:
        """A description tells where the floor is, and how high the robot reaches."""
        (low, high), heights = super().height_band(), self.robot.shape.heights
        if heights is None:
            return low, high
        scale, _, margin = heights.stature
        floor = self.settings.default_band[0] + heights.stature.floor(heights.spans)
        tallest = max(scale.span(EVERY_LEVEL)[1], heights.spans.max() + margin)
        return (
            floor if self.settings.min_height is None else low,
            tallest if self.settings.max_height is None else high,
        )

    def _places(self, message: Any, stamp: float) -> tuple[Transform, Transform | None]:
        """The poses of the points' frame and of the sensor, if that can be known."""
        name, frames = self.channel(message), self.context.frames
        if self.settings.sensor_frame:
            sensor = self.context.locate(self.settings.sensor_frame.lstrip("/"), stamp)
            return self.sensor_pose(message.header, stamp), sensor
        frame = self.sensor_pose(message.header, stamp)
        own = self.settings.mount_pose is not None or (
            frames.moves(name) and not frames.holds_base(name)
        )
        return frame, frame if own else None
