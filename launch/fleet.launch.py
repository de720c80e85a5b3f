"""A simulated fleet: a filter and a controller for each robot, in a namespace of its own."""

from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from launch import LaunchDescription
from polytope_cbf.ros._launching import argument, common_arguments, node, plan, rviz, scope_of


def _nodes(context: Any) -> list[Any]:
    scope = scope_of(context)
    shared_topic = "/" + scope.inside("fleet").namespace
    specs = plan("fleet", scenario=argument(context, "scenario"), topic=shared_topic)
    return [
        *(node(scope.inside(s["namespace"]), s["executable"], s["params"]) for s in specs),
        *rviz(context, scope),
    ]


def generate_launch_description() -> LaunchDescription:
    scenario = DeclareLaunchArgument(
        "scenario", default_value="crossing", description="A scenario's name or file"
    )
    return LaunchDescription([scenario, *common_arguments("true"), OpaqueFunction(function=_nodes)])
