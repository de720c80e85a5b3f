"""sensor_msgs/PointCloud2."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from polytope_cbf.sensing._cloud import CloudSource
from polytope_cbf.sensing._cloud_points import cloud_points
from polytope_cbf.sensing._frames import IDENTITY
from polytope_cbf.sensing.sources._ranging import Ranging, RangingSettings


@dataclass(frozen=True)
class CloudSettings(RangingSettings):
    default_band: ClassVar[tuple[float, float]] = (0.05, 2.0)


class Cloud(Ranging):
    message_types = ("sensor_msgs/msg/PointCloud2",)
    settings_class = CloudSettings
    reader_class = CloudSource
    heavy = True

    def warm_up(self) -> None:
        CloudSource(self.body()).update(np.ones((1, 3)), IDENTITY, IDENTITY, 0.0)

    def take(self, message: Any, stamp: float, now: float) -> None:
        points, base = cloud_points(message), self.context.locate(self.context.base_frame, stamp)
        self.latest = self.reader.update(
            points, self.sensor_pose(message.header, stamp), base, stamp
        )
