"""The nodes that a bringup starts, as plain data. Launch files import this module."""

from dataclasses import dataclass, field
from typing import Any

CONTROLLER, SMOOTHER, MONITOR = "controller_server", "velocity_smoother", "collision_monitor"
BEHAVIORS, DOCKING, FOLLOWING = "behavior_server", "docking_server", "following_server"
MUX, JOYSTICK, FILTER = "twist_mux", "teleop_twist_joy_node", "safety_filter"
# A role is the node's own default name. It is told by the executable, or by the component's class.
_PROGRAMS = {
    CONTROLLER: ("controller_server", "ControllerServer"),
    SMOOTHER: ("velocity_smoother", "VelocitySmoother"),
    MONITOR: ("collision_monitor", "CollisionMonitor"),
    BEHAVIORS: ("behavior_server", "BehaviorServer"),
    DOCKING: ("opennav_docking", "DockingServer"),
    FOLLOWING: ("opennav_following", "FollowingServer"),
    MUX: ("twist_mux", "TwistMux"),
    JOYSTICK: ("teleop_node", "TeleopTwistJoy"),
    FILTER: ("safety_filter_node",),
    "planner_server": ("planner_server", "PlannerServer"),
}
# Holds our place among a node's remap rules. ROS takes the first rule that matches.
OUR_RULES = "polytope_cbf_rules", "polytope_cbf_rules"


def role_of(program: str) -> str:
    """Empty for a node that does not bear on the filter."""
    last = program.replace("::", "/").rpartition("/")[2]
    return next((role for role, programs in _PROGRAMS.items() if last in programs), "")


def expand(topic: str, namespace: str, node: str = "") -> str:
    """The full name, before any remapping."""
    if topic.startswith("~"):
        topic = node + topic[1:]
    return topic if topic.startswith("/") else f"{namespace.rstrip('/')}/{topic}"


@dataclass
class StartedNode:
    role: str
    name: str
    namespace: str = "/"
    remappings: list[tuple[str, str]] = field(default_factory=list)
    # A parameter file's path, or single values; each overrides those before it.
    parameters: list[str | dict[str, Any]] = field(default_factory=list)

    def resolve(self, topic: str, ours: list[tuple[str, str]] | None = None) -> str:
        """The full name after remapping, with `ours` where launch would put them."""
        full = expand(topic, self.namespace, self.name)
        for rule in self.remappings:
            for match, replacement in (ours or []) if tuple(rule) == OUR_RULES else [rule]:
                node, _, match = match.replace("rostopic://", "").rpartition(":")
                if node in ("", self.name) and expand(match, self.namespace, self.name) == full:
                    return expand(replacement, self.namespace, self.name)
        return full
