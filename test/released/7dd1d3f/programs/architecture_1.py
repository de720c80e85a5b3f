from dataclasses import dataclass

from polytope_cbf import Obstacles, Pipeline
from polytope_cbf.sensing import Source, SourceSettings, Transform, register_source, setting


@dataclass(frozen=True)
class BeaconSettings(SourceSettings):
    radius: float = setting(0.1, "number", "The size of what carries it.", "m", low=0)


class Beacon(Source):
    message_types = ("geometry_msgs/msg/PointStamped",)
    settings_class = BeaconSettings

    def take(self, message, stamp, now):
        at = self.sensor_pose(message.header, stamp) @ Transform(message.point.x, message.point.y)
        self.latest = Obstacles(circles=[(at.x, at.y, self.settings.radius)])


register_source("beacon", Beacon)
pipeline = Pipeline({"robot_radius": 0.3, "obstacles.type": "beacon", "obstacles.radius": 0.2})
print(pipeline.config.sources["obstacles"].radius)  # 0.2
