"""What every range sensor shares: its settings, and how its rays are placed in time."""

import json
import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from polytope_cbf._errors import GeometryError, SettingsError, quote
from polytope_cbf._jit import Array
from polytope_cbf._schema import setting
from polytope_cbf.robot._footprint import Footprint
from polytope_cbf.sensors._messages import frame_of
from polytope_cbf.sensors._observation import Observation
from polytope_cbf.sensors._source import SOURCES, Source, SourceSettings

MAX_SENSORS = 64  # on one topic
_LONGEST_SWEEP = 1.0  # s; the slowest lasers turn in a fifth of that
_WIDEST_ANGLE = 6.3  # rad; a larger one is in degrees
_CLOCK_SLACK = 0.02  # s by which a sweep may seem to end after its message has come


@dataclass(frozen=True)
class RangeSettings(SourceSettings):
    default_band: ClassVar[tuple[float, float]] = (-1e9, 1e9)
    default_memory: ClassVar[float] = 30.0

    min_height: float | None = setting(
        None,
        "number",
        "Ignore returns lower than this over the base's plane. Unset: `max_step_height` over the"
        " ground for a cloud, else none.",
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
        "Keep returns that leave the view for this much driving. Unset: 0 for a range; else 30,"
        " and for as long as the robot stays within 1.5 m of them.",
        "s",
        low=0,
        high=3600,
    )
    min_range: float = setting(
        0.0, "number", "Ignore returns nearer to the sensor than this.", "m", low=0, high=1000
    )

    no_echo: str = setting(
        "auto",
        "text",
        "What a ray with no return means. With `auto`, what the sensor has shown decides.",
        choices=("auto", "free", "unknown"),
    )
    blind_sectors: Any = setting(
        None,
        "any",
        "Pairs of angles in the sensor's frame, each counter-clockwise, whose rays say nothing.",
        "rad",
    )
    min_intensity: float = setting(
        0.0, "number", "Weaker returns are outliers. 0 keeps all.", low=0, high=1e9
    )

    def __post_init__(self) -> None:
        self.sectors()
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

    @property
    def keeps_what_is_beside(self) -> bool:
        return self.memory_time is None and self.default_memory > 0.0

    @property
    def sigma(self) -> float:
        """The stated noise of a range, in metres."""
        return 0.0

    @property
    def averages(self) -> bool:
        return False

    def sectors(self) -> Array:
        """`blind_sectors` as rows. ROS parameters have no nested lists, so it may be flat."""
        if self.blind_sectors is None or (
            isinstance(self.blind_sectors, str) and not self.blind_sectors
        ):
            return np.empty((0, 2))
        try:
            given = self.blind_sectors
            angles = np.array(json.loads(given) if isinstance(given, str) else given, float)
            if angles.shape[1:] in ((), (2,)) and (np.abs(angles) < _WIDEST_ANGLE).all():
                return angles.reshape(-1, 2)
        except (TypeError, ValueError, RecursionError):
            pass
        raise SettingsError(
            f"blind_sectors: must be pairs of angles in radians, not {quote(self.blind_sectors)}"
        )

    def mask(self, footprint: Footprint, flat: bool = False) -> Footprint | None:
        """A `flat` sensor sees at one height only."""
        if self.self_mask is None or (isinstance(self.self_mask, str) and not self.self_mask):
            return None
        if isinstance(self.self_mask, str) and self.self_mask == "footprint":
            # A description masks by height; its flat outline would hide a table over the base.
            return None if footprint.heights and not flat else footprint
        return Footprint.polygon(self.self_mask)


class RangeSource(Source):
    """Makes an Observation of each message, for the local map. Each frame is one sensor."""

    settings_class = RangeSettings
    shows_free_space = True
    queue_depth = 10
    tells_heights: ClassVar[bool] = False  # its rays are not all in one plane
    stable_message: ClassVar[bool] = True  # its fields are the same in every ROS 2 release
    yields_to: ClassVar[str] = ""  # a type that `replay` and `doctor` pick in its place, if any

    def channel(self, message: Any) -> str:
        return frame_of(message.header)

    def observe(self, message: Any, stamp: float, arrival: float) -> Observation:
        raise NotImplementedError

    def example(self) -> Observation:
        """A small one, to compile the kernels on."""
        raise NotImplementedError


def range_sources() -> dict[str, type[RangeSource]]:
    return {name: one for name, one in SOURCES.items() if issubclass(one, RangeSource)}


def range_sources_by_message() -> dict[str, str]:
    """A source's type by its message's short name, which is Nav2's `data_type`."""
    sources = range_sources().items()
    return {kind.rpartition("/")[2]: name for name, one in sources for kind in one.message_types}


def sweep_times(stamp: float, duration: float, arrival: float) -> tuple[float, float] | None:
    """When a sweep began and ended. Drivers stamp either, and no sweep ends after it has come."""
    if not 1e-3 < duration < _LONGEST_SWEEP:
        return None
    began = stamp if stamp + duration <= arrival + _CLOCK_SLACK else stamp - duration
    return began, began + duration


def in_sectors(angles: Array, sectors: Array) -> Array:
    """Each sector is a row of two angles, and runs counter-clockwise from the first."""
    inside = np.zeros(len(angles), np.bool_)
    for first, last in sectors.tolist():
        width = last - first if last >= first else (last - first) % math.tau
        inside |= (angles - first) % math.tau <= width
    return inside
