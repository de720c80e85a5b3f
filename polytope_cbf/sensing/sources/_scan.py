"""sensor_msgs/LaserScan."""

from dataclasses import dataclass
from typing import Any, ClassVar

from polytope_cbf._schema import setting
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.geometry._transform import IDENTITY
from polytope_cbf.sensing.scan._averaging import new_history
from polytope_cbf.sensing.scan._reader import ScanSource
from polytope_cbf.sensing.sources._ranging import Ranging, RangingSettings


@dataclass(frozen=True)
class ScanSettings(RangingSettings):
    average: bool = setting(
        False,
        "flag",
        "Measure the laser's noise and average it out, so that `margin` is kept from the surface"
        " and not from the nearest stray return.",
    )


class Scan(Ranging):
    message_types: ClassVar[tuple[str, ...]] = ("sensor_msgs/msg/LaserScan",)
    settings_class: ClassVar[type[RangingSettings]] = ScanSettings
    reader_class: ClassVar[Any] = ScanSource
    best_effort = True

    def warm_up(self) -> None:
        self.new_reader().update([1.0], (0.0, 0.1), (0.0, 2.0), IDENTITY, IDENTITY, 0.0)

    @property
    def _averages(self) -> bool:
        return isinstance(self.settings, ScanSettings) and self.settings.average

    @property
    def noise(self) -> float | None:
        """Its noisiest laser's measured σ, in metres. None unless it averages."""
        readers = [sensor.reader for sensor in self._sensors.values() if self._averages]
        return max((float(reader._history.noise.of_range) for reader in readers), default=None)

    def new_reader(self) -> Any:
        reader = super().new_reader()
        reader._history = new_history(self._averages)
        return reader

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
