"""Finds the nodes that can command the base without going through the filter."""

from typing import Any

_UNKNOWN = "_NODE_NAME_UNKNOWN_"  # not yet discovered, or a DDS program that is not a ROS node
UNNAMED = "an unnamed publisher"


def other_publishers(node: Any, topic: str, filter_name: str) -> set[str]:
    """The full names of those that publish on `topic`, but for the filter's."""
    return {
        UNNAMED
        if info.node_name == _UNKNOWN
        else f"{info.node_namespace.rstrip('/')}/{info.node_name}"
        for info in node.get_publishers_info_by_topic(topic)
    } - {filter_name}


class BypassWatch:
    def __init__(self, node: Any, topic: str) -> None:
        self._node, self._topic = node, node.resolve_topic_name(topic)
        self._before: set[str] = set()
        self.names = ""  # of those who go round the filter

    def refresh(self) -> None:
        node = self._node
        found: set[str] = set()
        if node.count_publishers(self._topic) > 1:
            found = other_publishers(node, self._topic, node.get_fully_qualified_name())
        # A name takes a moment to be discovered.
        names = ", ".join(sorted(found - ({UNNAMED} - self._before)))
        if names and names != self.names:
            node.get_logger().warning(
                f"commands from {names} bypass the filter: they publish on {self._topic}"
            )
        self._before, self.names = found, names
