"""sensor_msgs/PointCloud2."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.geometry._levels import EVERY_LEVEL
from polytope_cbf.geometry._transform import IDENTITY, Transform
from polytope_cbf.robot._footprint import Stature
from polytope_cbf.sensing.cloud._points import cloud_points
from polytope_cbf.sensing.cloud._reader import CloudPoses, CloudSource, Reading
from polytope_cbf.sensing.cloud._view import COLUMNS
from polytope_cbf.sensing.sources._ranging import Ranging, RangingSettings


@dataclass(frozen=True)
class CloudSettings(RangingSettings):
    default_band: ClassVar[tuple[float, float]] = (0.05, 2.0)


class _Begun(NamedTuple):
    message: Any
    stature: Stature | None  # for another description it must be read again
    reading: Reading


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
        self._begun: _Begun | None = None

    def prepare(self, message: Any, stamp: float) -> bool:
        sensor = self._sensors.get(self.channel(message))
        if sensor is None or stamp < sensor.stamp:
            return False
        begun = self._resumed(message)
        if begun is None:
            self._pose_links(sensor.reader, stamp)
            self._begun = self._begin(sensor.reader, message, stamp)
            return True
        advanced, self._begun = begun.reading.advance(), begun
        return advanced

    def read(self, reader: CloudSource, message: Any, stamp: float, now: float) -> Obstacles:
        begun = self._resumed(message) or self._begin(reader, message, stamp)
        self.caveat = (
            ""
            if begun.reading.poses.sensor is not None
            else (
                f"its cloud comes in '{self.channel(message)}', which does not place the sensor,"
                " so what leaves its view is slow to clear; set sensor_frame"
            )
        )
        storeys = self.context.seen.storeys(self.layer(message))
        return reader._finish(begun.reading, storeys)

    def _begin(self, reader: CloudSource, message: Any, stamp: float) -> _Begun:
        points, base = cloud_points(message), self.context.locate(self.context.base_frame, stamp)
        poses = CloudPoses(*self._places(message, stamp), base)
        reading = reader._begin(points, poses, stamp, lambda: self.canvas(message, stamp))
        return _Begun(message, self._stature, reading)

    def _resumed(self, message: Any) -> _Begun | None:
        """What was begun is given up, unless it is for this message. So it is on an error too."""
        begun, self._begun = self._begun, None
        same = begun is not None and begun.message is message and begun.stature is self._stature
        return begun if same else None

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
