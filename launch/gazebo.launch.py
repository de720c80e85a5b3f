"""A robot in Gazebo, seen by its laser. Drive it on cmd_vel_nominal, or give it a goal."""

import shutil
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown

from launch import LaunchDescription
from polytope_cbf.ros._launching import (
    Scope,
    argument,
    common_arguments,
    is_installed,
    is_true,
    node,
    params_file,
    rviz,
    scope_of,
    scratch_folder,
    share,
)
from polytope_cbf.ros.gazebo._worlds import gazebo_command, setting_of, write_world


def _bridge(scope: Scope) -> Any:
    topics = {"config_file": share("gazebo", "bridge.yaml")}
    if is_installed("ros_gz_bridge"):
        return node(scope, "parameter_bridge", topics, package="ros_gz_bridge")
    return node(scope, "gazebo_bridge_node", topics)


def _nodes(context: Any) -> list[Any]:
    scope = scope_of(context)
    if not shutil.which("gz"):
        raise FileNotFoundError("gz is not on the PATH: install Gazebo Harmonic or later")
    robot, world = setting_of(argument(context, "robot")), scratch_folder() / "world.sdf"
    if not (argument(context, "params_file") or robot.params):
        raise ValueError("params_file: a robot of your own needs the filter's parameters")
    params = params_file(context) if argument(context, "params_file") else share(robot.params)
    write_world(world, Path(share(robot.world)), Path(share(robot.model)), robot.start)
    command = gazebo_command(world, is_true(context, "gui"))
    return [
        ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown()),
        _bridge(scope),
        node(scope, "gazebo_frames_node", {"model": share(robot.model)}),
        node(scope, "safety_filter_node", params),
        node(scope, "nominal_controller_node", {"params_file": params}),
        *rviz(context, scope),
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(
            "robot", default_value="sofa", description="sofa, rover, or a URDF or SDF file"
        ),
        DeclareLaunchArgument(
            "params_file", default_value="", description="The filter's; unset, the robot's own"
        ),
        DeclareLaunchArgument("gui", default_value="true", description="Show Gazebo's window"),
        *common_arguments("true", sim_time="true"),
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_nodes)])
