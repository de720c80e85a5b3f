"""Nav2 with the filter last before the base. Other arguments, such as `map`, go on to Nav2."""

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
)
from launch.launch_description_sources import AnyLaunchDescriptionSource
from launch_ros.actions import SetRemap

from launch import LaunchDescription
from polytope_cbf.onboarding._nav2._joining import MONITOR, SMOOTHER, join
from polytope_cbf.pipeline._settings import NODE_NAME
from polytope_cbf.ros._launching import (
    argument,
    common_arguments,
    is_true,
    node,
    params_file,
    rviz,
    written,
)


def _bringup(name: str) -> tuple[Path, list[str] | None]:
    """The launch file and, if it is a stock one, which of the command's stages it starts."""
    if Path(name).expanduser().is_file():
        return Path(name).expanduser().resolve(), None
    folder = Path(get_package_share_directory("nav2_bringup"), "launch")
    if not (folder / name).is_file():
        raise FileNotFoundError(f"bringup: no such file, here or in {folder}: {name}")
    stock = (folder / "navigation_launch.py").read_text()  # Humble's starts no monitor
    return folder / name, [stage for stage in (MONITOR, SMOOTHER) if stage in stock]


def _actions(context: Any) -> list[Any]:
    bringup, started = _bringup(argument(context, "bringup"))
    own = params_file(context, "filter_params") if argument(context, "filter_params") else None
    params, remappings, notes = join(
        Path(params_file(context)),
        argument(context, "monitor") == "replace",
        Path(own) if own else None,
        started,
    )
    given = context.launch_configurations
    passed = {"params_file": params_file(context)}
    if argument(context, "namespace") and "use_namespace" not in given:
        passed["use_namespace"] = "true"
    nav2 = IncludeLaunchDescription(
        AnyLaunchDescriptionSource(str(bringup)), launch_arguments=passed.items()
    )
    respawn = "use_respawn" in given and is_true(context, "use_respawn")
    autostart = "autostart" not in given or is_true(context, "autostart")
    return [
        *(LogInfo(msg=f"{NODE_NAME}: {note}") for note in notes),
        node(context, "safety_filter_node", written(params), respawn=respawn),
        # The stock manager's list of nodes is fixed in its launch file.
        node(
            context,
            "lifecycle_manager",
            {"autostart": autostart, "node_names": [NODE_NAME]},
            package="nav2_lifecycle_manager",
            name="lifecycle_manager_safety",
        ),
        *rviz(context),
        GroupAction([*(SetRemap(*pair) for pair in remappings), nav2]),
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument("params_file", description="Your Nav2 parameter file, as it is"),
        DeclareLaunchArgument(
            "filter_params", default_value="", description="Settings that replace the derived ones"
        ),
        DeclareLaunchArgument(
            "monitor",
            default_value="keep",
            choices=["keep", "replace"],
            description="Go after the collision monitor, or take its place and lose its zones",
        ),
        DeclareLaunchArgument(
            "bringup",
            default_value="bringup_launch.py",
            description="A launch file of nav2_bringup, or the path of your own",
        ),
        *common_arguments("false", sim_time="false"),
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_actions)])
