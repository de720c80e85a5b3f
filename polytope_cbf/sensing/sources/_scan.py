"""sensor_msgs/LaserScan."""

from typing import Any, ClassVar

from polytope_cbf.geometry._obstacles import Obstacles
from polytope_cbf.sensing._frames import IDENTITY
from polytope_cbf.sensing.scan._reader import ScanSource
from polytope_cbf.sensing.sources._ranging import Ranging


class Scan(Ranging):
    message_types: ClassVar[tuple[str, ...]] = ("sensor_msgs/msg/LaserScan",)
    reader_class: ClassVar[Any] = ScanSource
    best_effort = True

    def warm_up(self) -> None:
        self.new_reader().update([1.0], (0.0, 0.1), (0.0, 2.0), IDENTITY, IDENTITY, 0.0)

    def read(self, reader: Any, message: Any, stamp: float, now: float) -> Obstacles:
        sweep = message.time_increment * (len(message.ranges) - 1)
        # A sweep that would end in the future was not stamped at its first beam.
        swept = 1e-3 < sweep <= now - stamp + 0.02
        found: Obstacles = reader.update(
            message.ranges,
            (message.angle_min, message.angle_increment),
            (message.range_min, message.range_max),
            self.sensor_pose(message.header, stamp),
            self.context.locate(self.context.base_frame, stamp),
            stamp,
            self.sensor_pose(message.header, stamp + sweep) if swept else None,
            self.canvas(message, stamp),
        )
        return found
