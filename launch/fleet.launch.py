"""A simulated fleet: a filter and a controller for each robot, in a namespace of its own."""

from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from launch import LaunchDescription
from polytope_cbf.ros._launching import argument, common_arguments, node, rviz
from polytope_cbf.sim._graph import graph


def _nodes(context: Any) -> list[Any]:
    shared_topic = "/" + f"{argument(context, 'namespace')}/fleet".strip("/")
    specs = graph(argument(context, "scenario"), {}, shared_topic)
    return [
        *(node(context, s.executable, s.params, inside=s.namespace) for s in specs),
        *rviz(context),
    ]


def generate_launch_description() -> LaunchDescription:
    scenario = DeclareLaunchArgument(
        "scenario", default_value="crossing", description="A scenario's name or file"
    )
    return LaunchDescription([scenario, *common_arguments("true"), OpaqueFunction(function=_nodes)])
