"""Guesses the node's parameters from the topics of a bag or of a live graph."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from polytope_cbf.sensors._range_source import range_sources

TWISTS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
ODOMETRY = "nav_msgs/msg/Odometry"
TRANSFORMS = "tf2_msgs/msg/TFMessage"


def of_type(topics: Mapping[str, str], types: Sequence[str], last_name: str = "") -> list[str]:
    """The topics of these types; those that end in `last_name` first, then the shortest."""
    found = [topic for topic, kind in topics.items() if kind in types]
    return sorted(
        found, key=lambda topic: (topic.rsplit("/", 1)[-1] != last_name, len(topic), topic)
    )


def guess_sources(topics: Mapping[str, str], sample: Callable[[str], Any]) -> dict[str, Any]:
    """Every range sensor once, but for those of a type that yields to another one here.

    `sample` gives one of a topic's messages, or None.
    """
    known = range_sources()
    types = {message: kind for kind, one in known.items() for message in one.message_types}
    kinds = {topic: types[topics[topic]] for topic in of_type(topics, list(types))}
    devices = {
        topic: device
        for topic, kind in kinds.items()
        if not _yields(kind, kinds) and (device := known[kind].device_on(topic, sample)) is not None
    }
    # One that lacks its calibration is taken only as a last resort, so that the error names that.
    ready = [t for t in devices if known[kinds[t]].info_topic(t) in ("", *topics)]
    chosen: dict[tuple[str, str], str] = {}
    for topic in ready or devices:
        chosen.setdefault((kinds[topic], devices[topic]), topic)
    params: dict[str, Any] = {}
    for (kind, _), topic in chosen.items():
        name = "source_" + topic.strip("/").replace("/", "_") if len(chosen) > 1 else kind
        params |= {f"{name}.type": kind, f"{name}.topic": topic}
        params.setdefault("observation_sources", []).append(name)
    return params


def _yields(kind: str, present: Mapping[str, str]) -> bool:
    """To a type that is here, or to one that that type would yield to."""
    other = range_sources()[kind].yields_to
    return bool(other) and (other in present.values() or _yields(other, present))
