"""The sofa in Gazebo (ros_gz), seen by a laser. Drive it on cmd_vel_nominal, or give it a goal."""

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource

from launch import LaunchDescription
from polytope_cbf.ros._launching import common_arguments, is_true, node, params_file, rviz, share


def _nodes(context: Any) -> list[Any]:
    gazebo = Path(get_package_share_directory("ros_gz_sim"), "launch", "gz_sim.launch.py")
    flags = "-r" if is_true(context, "gui") else "-r -s --headless-rendering"
    arguments = {
        "gz_args": f"{flags} {share('gazebo', 'corridor.sdf')}",
        "on_exit_shutdown": "true",
    }
    spawn = [
        "-file",
        share("gazebo", "sofa.sdf"),
        "-x",
        "0.2",
        "-y",
        "1.5",
        "-z",
        "0.01",
        "-Y",
        "1.5708",
    ]
    return [
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(gazebo)), launch_arguments=arguments.items()
        ),
        node(context, "create", package="ros_gz_sim", arguments=spawn),
        node(
            context,
            "parameter_bridge",
            {"config_file": share("gazebo", "bridge.yaml")},
            package="ros_gz_bridge",
        ),
        node(context, "safety_filter_node", params_file(context)),
        node(context, "nominal_controller_node", {"params_file": params_file(context)}),
        *rviz(context),
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(
            "params_file",
            default_value=share("config", "gazebo.yaml"),
            description="The filter's parameters",
        ),
        DeclareLaunchArgument("gui", default_value="true", description="Show Gazebo's window"),
        *common_arguments("true", sim_time="true"),
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_nodes)])
