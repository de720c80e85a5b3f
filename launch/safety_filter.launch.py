"""The filter on your robot: ros2 launch polytope_cbf safety_filter.launch.py params_file:=FILE"""

from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from launch import LaunchDescription
from polytope_cbf.ros._launching import common_arguments, node, params_file, rviz, scope_of, share


def _nodes(context: Any) -> list[Any]:
    scope = scope_of(context)
    return [node(scope, "safety_filter_node", params_file(context)), *rviz(context, scope)]


def generate_launch_description() -> LaunchDescription:
    params = DeclareLaunchArgument(
        "params_file",
        default_value=share("config", "safety_filter.yaml"),
        description="The filter's parameters; `polytope-cbf import-nav2` writes such a file",
    )
    return LaunchDescription([params, *common_arguments("false"), OpaqueFunction(function=_nodes)])
