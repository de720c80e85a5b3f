"""One of our sources in the making."""

from dataclasses import dataclass, field
from typing import Any

from polytope_cbf._schema import specs
from polytope_cbf.onboarding._nav2._file import Entry, Nav2File
from polytope_cbf.sensors._source import SOURCES


@dataclass
class Sensor:
    place: str  # in the Nav2 file
    name: str
    type: str
    topic: Entry
    entries: list[Entry] = field(default_factory=list)

    def carry(self, nav2: Nav2File, key: str, place: str) -> None:
        """Unless it is unset or zero, or this type of source has no such setting."""
        if key in specs(SOURCES[self.type].settings_class) and nav2.take(place):
            self.entries.append(Entry(key, nav2.take(place), f"from {place}"))

    @property
    def tells_heights(self) -> bool:
        return bool(getattr(SOURCES[self.type], "tells_heights", False))

    @property
    def feed(self) -> tuple[str, str]:
        return self.type, str(self.topic.value).removeprefix("<robot_namespace>").lstrip("/")

    @property
    def settings(self) -> dict[str, Any]:
        return {entry.key: entry.value for entry in self.entries}


def height_frame(nav2: Nav2File, base_frame: str) -> list[Entry]:
    """The monitor's base frame, if the file names one that is not ours."""
    frame = nav2.peek("collision_monitor.base_frame_id", base_frame)
    source = "from collision_monitor.base_frame_id"
    return [] if frame == base_frame else [Entry("height_frame", frame, source)]


def height_check(measured_from: str, base_frame: str) -> str:
    """The end of a height's comment. The file does not say how high one frame is over another."""
    if measured_from == base_frame:
        return ""
    return (
        f"; CHECK: Nav2 measures it from {measured_from}, and the filter from {base_frame}."
        f" If {base_frame} is above that, set height_frame, or low obstacles are missed"
    )
