"""Topics, the odometry frame and timeouts."""

import re
from collections.abc import Iterator

from polytope_cbf.onboarding._nav2._file import Entry, Nav2File

_LONG_TIMEOUT = 1.0  # s
_NAMESPACE = re.compile(r"^/?<robot_namespace>/")
_PLACEHOLDER = re.compile(r"<\w+>|\$[({]|\{\w*\}")


def wiring(nav2: Nav2File, after_monitor: bool) -> Iterator[Entry]:
    def entry(key: str, default: str, *places: str) -> Entry:
        chosen = nav2.entry(key, *places) or Entry(key, default, "ASSUMED: not in the Nav2 file")
        for place in places:
            if str(nav2.take(place, default=chosen.value)).strip("/") != str(chosen.value).strip(
                "/"
            ):
                nav2.leave_out(place, f"CHECK: it differs from {key}")
        return chosen

    # A local costmap may be kept in `map`, which jumps.
    local = [p for p in ["local_costmap.global_frame"] if not str(nav2.peek(p)).endswith("map")]
    frames = ("collision_monitor.odom_frame_id", *local, "amcl.odom_frame_id")
    yield entry("odom_frame_id", "odom", *frames)
    readers = ["controller_server", "bt_navigator"]
    named = any(nav2.peek(f"{node}.odom_topic") for node in readers)
    if nav2.peek("velocity_smoother.feedback") == "CLOSED_LOOP" or not named:
        readers.insert(0, "velocity_smoother")
    else:  # in open loop it reads no odometry
        nav2.ignore("velocity_smoother.odom_topic")
    yield entry("odom_topic", "odom", *(f"{node}.odom_topic" for node in readers))
    incoming = entry("cmd_vel_in_topic", "cmd_vel_smoothed", "collision_monitor.cmd_vel_in_topic")
    if not after_monitor:
        yield incoming
    yield entry("cmd_vel_out_topic", "cmd_vel", "collision_monitor.cmd_vel_out_topic")
    senders = ("collision_monitor", "velocity_smoother", "controller_server")
    stamped = [f"{node}.enable_stamped_cmd_vel" for node in senders]
    if any(nav2.peek(place) is not None for place in stamped):
        yield entry("enable_stamped_cmd_vel", "", *stamped)
    for key in ("transform_tolerance", "stop_pub_timeout", "source_timeout"):
        if found := nav2.entry(key, f"collision_monitor.{key}"):
            yield found


def reviewed(entry: Entry) -> Entry:
    """With a launch file's placeholder resolved or flagged, and a long timeout flagged."""
    key, value, comment = entry
    if isinstance(value, str) and key.endswith("topic") and _NAMESPACE.match(value):
        value = _NAMESPACE.sub("", value)
        comment += "; CHECK: start the filter in the namespace that <robot_namespace> stood for"
    if isinstance(value, str) and _PLACEHOLDER.search(value):
        comment += "; CHECK: fill in the placeholder"
    timeout = key.endswith("source_timeout") and isinstance(value, int | float)
    if timeout and not 0.0 < value <= _LONG_TIMEOUT:
        comment += f"; CHECK: the robot drives blind for {'this long' if value else 'ever'}"
    return Entry(key, value, comment)
