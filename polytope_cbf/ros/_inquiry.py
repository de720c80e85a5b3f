"""Questions that the doctor puts to other nodes of a live graph."""

import time
from collections.abc import Sequence
from typing import Any

import rclpy
from lifecycle_msgs.srv import GetState
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python

from polytope_cbf.onboarding._started import expand
from polytope_cbf.pipeline._settings import NODE_NAME
from polytope_cbf.ros._parameters import plain

_SEARCH = 4.0  # s
_FILTER_SERVICES = {"enable", "get_state"}


def find_filters(node: Any, namespace: str) -> list[str]:
    """The full names of those in the namespace, or else of those anywhere below it."""
    inside, end = namespace.rstrip("/") + "/", time.monotonic() + _SEARCH
    while True:
        offered: dict[str, set[str]] = {}
        for service, _ in node.get_service_names_and_types():
            owner, _, name = service.rpartition("/")
            offered.setdefault(owner, set()).add(name)
        found = [
            owner
            for owner, names in sorted(offered.items())
            if owner.startswith(inside) and names >= _FILTER_SERVICES and _is_filter(node, owner)
        ]
        if found or time.monotonic() > end:
            return [one for one in found if "/" not in one.removeprefix(inside)] or found
        rclpy.spin_once(node, timeout_sec=0.1)


def _is_filter(node: Any, name: str) -> bool:
    """It may have been renamed. Until it is configured, it has no topics to be told by."""
    return name.endswith(f"/{NODE_NAME}") or bool(node.count_publishers(f"{name}/step_time"))


def ask(node: Any, kind: Any, service: str, **fields: Any) -> Any:
    """The answer, or None."""
    client = node.create_client(kind, service)
    try:
        if not client.wait_for_service(_SEARCH):
            return None
        for _ in range(3):  # an answer can be lost while discovery is still under way
            request = client.call_async(kind.Request(**fields))
            rclpy.spin_until_future_complete(node, request, timeout_sec=1.0)
            if request.done():
                return request.result()
        return None
    finally:
        node.destroy_client(client)


def live_params(node: Any, name: str) -> dict[str, Any] | None:
    listing = ask(node, ListParameters, f"{name}/list_parameters")
    names = listing and listing.result.names
    reply = names and ask(node, GetParameters, f"{name}/get_parameters", names=names)
    if not reply:
        return None
    values = (plain(parameter_value_to_python(value)) for value in reply.values)
    return dict(zip(names, values, strict=True))


def ailment(node: Any, name: str) -> str:
    """What keeps a lifecycle node from working. Empty if nothing does, or it is not one."""
    if f"{name}/get_state" not in dict(node.get_service_names_and_types()):
        return ""
    reply = ask(node, GetState, f"{name}/get_state")
    if reply is None:
        return "does not answer"
    return "" if reply.current_state.label == "active" else f"is {reply.current_state.label}"


def senders_behind(node: Any, topic: str, types: Sequence[str]) -> list[str]:
    """The nodes that publish commands there, then those that feed them, and so on."""
    kinds = dict(node.get_topic_names_and_types())
    commands = [name for name in kinds if set(kinds[name]) & set(types)]
    readers = {name: _names(node.get_subscriptions_info_by_topic(name)) for name in commands}
    found, topics = [], [topic]
    for one in topics:  # which grows
        for sender in _names(node.get_publishers_info_by_topic(one)):
            found.append(sender)
            topics += [name for name in commands if sender in readers[name] and name not in topics]
    return list(dict.fromkeys(found))


def _names(endpoints: list[Any]) -> list[str]:
    return [expand(info.node_name, info.node_namespace) for info in endpoints]
