"""Guesses the node's parameters from the topics of a bag or of a live graph."""

from collections.abc import Mapping, Sequence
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


def guess_sources(topics: Mapping[str, str]) -> dict[str, Any]:
    """Every range sensor, but for those of a type that yields to another one here."""
    known = range_sources()
    types = {message: kind for kind, one in known.items() for message in one.message_types}
    kinds = {topic: types[topics[topic]] for topic in of_type(topics, list(types))}
    kinds = {t: kind for t, kind in kinds.items() if known[kind].yields_to not in kinds.values()}
    params: dict[str, Any] = {}
    for topic, kind in kinds.items():
        name = "source_" + topic.strip("/").replace("/", "_") if len(kinds) > 1 else kind
        params |= {f"{name}.type": kind, f"{name}.topic": topic}
        params.setdefault("observation_sources", []).append(name)
    return params
