"""The paper's sofa: the simulator, the nominal controller and the filter."""

from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from launch import LaunchDescription
from polytope_cbf.ros._launching import (
    argument,
    common_arguments,
    node,
    params_file,
    rviz,
    scope_of,
    share,
)


def _nodes(context: Any) -> list[Any]:
    scope = scope_of(context)
    scenario = {"scenario": argument(context, "scenario")}
    return [
        node(scope, "sofa_sim_node", scenario),
        node(scope, "nominal_controller_node", scenario),
        node(scope, "safety_filter_node", params_file(context)),
        *rviz(context, scope),
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(
            "params_file",
            default_value=share("config", "sofa.yaml"),
            description="The filter's parameters",
        ),
        DeclareLaunchArgument(
            "scenario",
            default_value="sofa-demo",
            description="sofa-demo, sofa, sofa-planned, or a file for the robot of params_file",
        ),
    ]
    return LaunchDescription(
        [*arguments, *common_arguments("true"), OpaqueFunction(function=_nodes)]
    )
