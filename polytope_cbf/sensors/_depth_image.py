"""sensor_msgs/Image of depths, with its CameraInfo."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._schema import setting
from polytope_cbf.control._settings import Settings
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sensors._camera_info import Pinhole, distortion_of, pinhole_of
from polytope_cbf.sensors._depth_pixels import ENCODINGS, depth_pixels, nearest_points
from polytope_cbf.sensors._messages import frame_of
from polytope_cbf.sensors._observation import Observation
from polytope_cbf.sensors._point_source import CloudSettings, PointSource
from polytope_cbf.sensors._range_source import MAX_SENSORS
from polytope_cbf.sensors._rigid import Matrix
from polytope_cbf.sensors._source import Context

_BODY = Transform(0.0, 0.0, 0.0, 0.5, -0.5, 0.5, 0.5)  # x forward and z up, in the optical frame
_STEEPEST = math.radians(40.0)  # a frame that looks up more is likely a body's, with z up
_MOST_BENT = math.radians(2.0)  # 3.5 cm at 1 m
# Words in topics' names: of other images with a depth's encoding, and of one camera's depths.
_NOT_DEPTH = re.compile(
    r"(?<![a-z])ir(?![a-z])|infra|confidence|disparity|amplitude|intensity|thermal"
)
_STREAM = re.compile(r"/(aligned_)?depth(_to_\w+|_registered|_raw)?(?=/)|/[^/]*$")


@dataclass(frozen=True)
class DepthImageSettings(CloudSettings):
    camera_info_topic: str = setting(
        "", "text", "A depth image's CameraInfo. Unset: `camera_info` beside its topic."
    )


class DepthImage(PointSource):
    message_types = ("sensor_msgs/msg/Image",)
    info_types = ("sensor_msgs/msg/CameraInfo",)
    settings_class = DepthImageSettings
    yields_to = "pointcloud"  # which may be the same camera's

    def __init__(self, settings: Any, robot: Settings, context: Context) -> None:
        super().__init__(settings, robot, context)
        self._infos: dict[str, Any] = {}  # by frame. One may come only once, so `start` keeps them.

    @classmethod
    def info_topic(cls, topic: str, settings: Any = None) -> str:
        stated = settings and settings.camera_info_topic
        return str(stated or topic[: topic.rstrip("/").rfind("/") + 1] + "camera_info")

    @classmethod
    def device_on(cls, topic: str, sample: Callable[[str], Any]) -> str | None:
        """A name does not tell: /depth_camera/image_raw is often in colour."""
        if _NOT_DEPTH.search(topic.lower()):
            return None
        encoding = getattr(sample(topic), "encoding", "")
        is_depth = encoding in ENCODINGS and (encoding != "mono16" or "depth" in topic.lower())
        return _STREAM.sub("", topic) if is_depth else None

    def take_info(self, message: Any) -> None:
        """What is wrong with it shows when an image is read."""
        frame = ""
        with suppress(Exception):
            frame = frame_of(message.header)
        self._infos.pop(frame, None)
        self._infos[frame] = message
        if len(self._infos) > MAX_SENSORS:
            del self._infos[next(iter(self._infos))]

    def sensor_pose(self, header: Any, stamp: float) -> Transform:
        """Of the camera's body. That is what a `mount_pose` gives, and TF gives the optical one."""
        pose = super().sensor_pose(header, stamp)
        return pose @ _BODY if self.settings.mount_pose is None else pose

    def observe(self, message: Any, stamp: float, arrival: float) -> Observation:
        pixels, frame = depth_pixels(message), self.channel(message)
        lens, bent = self._lens(frame, *pixels.shape[::-1])
        camera, _, base = poses = self.poses(message, stamp)
        seen = self.observe_points(nearest_points(pixels, lens).reshape(-1, 3), poses, frame, stamp)
        m = Matrix(*(base.inverse() @ camera).matrix())
        roll, yaw = math.atan2(m.zy, m.zz), math.atan2(m.yx, m.xx)
        tilt = math.atan2(m.zx, math.hypot(m.xx, m.yx))
        if tilt > _STEEPEST and self.settings.mount_pose is None:
            self.caveat = (
                f"by TF it looks {math.degrees(tilt):.0f}° up, so '{frame}' may not be an optical"
                " frame, with z forward; correct its frame_id, or set mount_pose"
            )
        elif bent > _MOST_BENT and "rect" not in self.settings.topic:
            self.caveat = (
                f"its lens bends rays by {math.degrees(bent):.0f}°, which is not undone;"
                " give it the rectified image"
            )
        # A cloud's angles are only a guess, from where its points lie.
        return seen._replace(sensor=seen.sensor._replace(roll=roll, tilt=tilt, yaw=yaw))

    def _lens(self, frame: str, width: int, height: int) -> tuple[Pinhole, float]:
        """And its distortion in radians. A driver may give its CameraInfo another frame."""
        topic = self.info_topic(self.settings.topic, self.settings)
        if not self._infos:
            raise InputError(f"no CameraInfo has come on {topic}; check camera_info_topic")
        info = self._infos.get(frame, next(reversed(self._infos.values())))
        try:
            lens = pinhole_of(info, width, height)
            return lens, distortion_of(info, lens, width, height)
        except InputError as error:
            raise InputError(f"the CameraInfo on {topic}: {error}") from None

    def example(self) -> Observation:
        for kind in set(ENCODINGS.values()):
            nearest_points(np.ones((2, 2), kind), Pinhole(1.0, 1.0, 0.0, 0.0))
        return super().example()
