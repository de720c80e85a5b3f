"""What scans, ranges and clouds share: returns to mask and to remember."""

from dataclasses import dataclass
from typing import Any, ClassVar

from polytope_cbf._errors import GeometryError, SettingsError
from polytope_cbf._schema import setting
from polytope_cbf.geometry._footprint import Footprint
from polytope_cbf.safety._settings import Settings
from polytope_cbf.sensing._body import Body
from polytope_cbf.sensing.sources._source import Source, SourceSettings


@dataclass(frozen=True)
class RangingSettings(SourceSettings):
    default_band: ClassVar[tuple[float, float]] = (-1e9, 1e9)
    default_memory: ClassVar[float] = 30.0

    min_height: float | None = setting(
        None,
        "number",
        "Ignore returns lower than this over the base frame. Unset: 0.05 for a cloud, else none.",
        "m",
    )
    max_height: float | None = setting(
        None, "number", "Ignore returns higher than this. Unset: 2 for a cloud, else none.", "m"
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
            return footprint
        return Footprint.polygon(self.self_mask)


class Ranging(Source):
    settings_class = RangingSettings
    reader_class: ClassVar[Any]

    def start(self) -> None:
        settings = self.settings
        self.reader = self.reader_class(
            self.body(), settings.memory, self.keep_range, settings.height_band
        )

    def configure(self, settings: Any, robot: Settings) -> None:
        super().configure(settings, robot)
        self.reader.body, self.reader.keep_range = self.body(), self.keep_range

    def body(self) -> Body:
        return Body(self.robot.shape, self.settings.mask(self.robot.shape))
