from polytope_cbf import Obstacles
from polytope_cbf.sensing._frames import Transform
from polytope_cbf.sensing._sources import SOURCES, Source


class Beacon(Source):
    message_types = ("geometry_msgs/msg/PointStamped",)

    def take(self, message, stamp, now):
        at = self.sensor_pose(message.header, stamp) @ Transform(message.point.x, message.point.y)
        self._latest = Obstacles(circles=[(at.x, at.y, 0.1)])


SOURCES["beacon"] = Beacon
print(SOURCES["beacon"].latest_only)  # True
