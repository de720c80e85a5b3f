"""The lines that would make a Nav2 file's keep-out and speed masks bind every driver."""

from polytope_cbf.onboarding._nav2._body import COSTMAPS
from polytope_cbf.onboarding._nav2._file import Entry, Nav2File

_TYPES = {"KeepoutFilter": "keepout", "SpeedFilter": "speed_zone"}  # by Nav2's plugin
_PERCENT, _ABSOLUTE = 1, 2  # CostmapFilterInfo's types of speed filter


def mask_entries(nav2: Nav2File, taken: list[str]) -> list[Entry]:
    """A source for each mask, and the list of sources with those after the `taken` ones."""
    found: dict[tuple[str, str], list[Entry]] = {}
    for costmap in COSTMAPS:
        for name in nav2.names(f"{costmap}.filters") + nav2.names(f"{costmap}.plugins"):
            place = f"{costmap}.{name}"
            kind = _TYPES.get(str(nav2.peek(f"{place}.plugin")).rpartition(":")[2])
            if kind and nav2.peek(f"{place}.enabled") is not False:
                info = str(nav2.peek(f"{place}.filter_info_topic", "")).lstrip("/")
                found[kind, info] = _settings(nav2, kind, _server_of(nav2, info))
    sources: dict[str, list[Entry]] = {}
    for (kind, _), entries in found.items():
        names = (f"{kind}_{number}" if number > 1 else kind for number in range(1, 1000))
        sources[next(one for one in names if one not in (*taken, *sources))] = entries
    listed = [Entry("observation_sources", [*taken, *sources], "in place of the line above")]
    own = [one._replace(key=f"{name}.{one.key}") for name in sources for one in sources[name]]
    return listed + own if sources else []


def _server_of(nav2: Nav2File, info_topic: str) -> str | None:
    """The costmap filter info server that publishes it."""
    for place in nav2.matching(r"[^.]+\.mask_topic") + nav2.matching(r"[^.]+\.filter_info_topic"):
        node = place.partition(".")[0]
        topic = nav2.peek(f"{node}.filter_info_topic", "costmap_filter_info")
        if str(topic).lstrip("/") == info_topic:
            return node
    return None


def _settings(nav2: Nav2File, kind: str, server: str | None) -> list[Entry]:
    """The defaults are the info server's own."""
    if server is None:
        also = ", and its base, multiplier and type" if kind == "speed_zone" else ""
        check = f"CHECK: the info server is not in this file; copy its mask_topic{also}"
        return [Entry("type", kind), Entry("topic", "filter_mask", check)]
    topic = str(nav2.peek(f"{server}.mask_topic", "filter_mask"))
    entries = [Entry("type", kind), Entry("topic", topic, f"from {server}")]
    if kind == "speed_zone":
        for key, default in (("base", 0.0), ("multiplier", 1.0)):
            entries.append(Entry(key, nav2.take(f"{server}.{key}", "number", default)))
        unit = nav2.peek(f"{server}.type", 0)
        check = "" if unit in (_PERCENT, _ABSOLUTE) else f"CHECK: {server}.type is not 1 or 2"
        entries.append(Entry("percentage", unit != _ABSOLUTE, check))
    return entries
