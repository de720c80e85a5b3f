"""Nav2 with the filter last before the base. Every argument, such as `map`, goes on to Nav2."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    UnsetLaunchConfiguration,
)
from launch.launch_description_sources import AnyLaunchDescriptionSource
from launch.logging import get_logger
from launch_ros.actions import SetRemap

from launch import LaunchDescription
from polytope_cbf.onboarding._started import FILTER
from polytope_cbf.ros._dry_run import started_nodes
from polytope_cbf.ros._launching import (
    Scope,
    argument,
    common_arguments,
    is_installed,
    is_true,
    node,
    params_file,
    plan,
    rviz,
    scratch_folder,
    written,
)


def _bringup(name: str) -> Path:
    if Path(name).expanduser().is_file():
        return Path(name).expanduser().resolve()
    package, _, file = name.partition("/") if "/" in name else ("nav2_bringup", "", name)
    if not (package.isidentifier() and is_installed(package)):
        missing = f", and no package {package}" if package.isidentifier() else ""
        raise FileNotFoundError(f"bringup: there is no file {name}{missing}")
    folder = Path(get_package_share_directory(package), "launch")
    if not (folder / file).is_file():
        raise FileNotFoundError(f"bringup: no such file, here or in {folder}: {file}")
    return folder / file


def _passed_on(context: Any, given: set[str]) -> dict[str, str]:
    """What the user gave, and no default of ours."""
    values = {name: context.launch_configurations[name] for name in sorted(given)}
    passed = {name: value for name, value in values.items() if isinstance(value, str)}
    if passed.get("params_file"):
        passed["params_file"] = params_file(context)
    if passed.get("namespace"):
        passed.setdefault("use_namespace", "true")
    return passed


def _own_nodes(context: Any, joining: dict[str, Any], given: set[str]) -> list[Any]:
    stated = argument(context, "use_sim_time") and is_true(context, "use_sim_time")
    scope = Scope(joining["namespace"], bool(stated or joining["use_sim_time"]))
    respawn = "use_respawn" in given and is_true(context, "use_respawn")
    autostart = "autostart" not in given or is_true(context, "autostart")
    return [
        node(scope, "safety_filter_node", written(joining["params"]), respawn=respawn),
        # The stock manager's list of nodes is fixed in its launch file.
        node(
            scope,
            "lifecycle_manager",
            {"autostart": autostart, "node_names": [FILTER]},
            package="nav2_lifecycle_manager",
            name="lifecycle_manager_safety",
        ),
        # In any other frame, RViz drops the latched map and AMCL refuses an initial pose.
        *rviz(context, scope, fixed_frame="map"),
    ]


def _actions(context: Any, given: set[str]) -> list[Any]:
    bringup, passed = _bringup(argument(context, "bringup")), _passed_on(context, given)
    defaults = sorted(context.launch_configurations.keys() - given)

    def nav2() -> list[Any]:
        # In no group: what a bringup starts on a timer would find its arguments gone.
        source = AnyLaunchDescriptionSource(str(bringup))
        include = IncludeLaunchDescription(source, launch_arguments=list(passed.items()))
        return [*map(UnsetLaunchConfiguration, defaults), include]

    started = started_nodes(LaunchDescription(nav2()), context, scratch_folder())
    joining = plan(
        "nav2",
        started=[asdict(one) for one in started],
        nav2_file=passed.get("params_file", ""),
        replace_monitor=argument(context, "monitor") == "replace",
        own_file=argument(context, "filter_params") and params_file(context, "filter_params"),
    )
    for line in joining["warnings"]:
        get_logger(FILTER).warning(line)
    for line in joining["notes"]:
        get_logger(FILTER).info(line)
    remappings = [SetRemap(*pair) for pair in joining["remappings"]]
    return [*_own_nodes(context, joining, given), *remappings, *nav2()]


def generate_launch_description() -> LaunchDescription:
    given: set[str] = set()

    def note_given(context: Any) -> None:
        given.update(context.launch_configurations)

    arguments = [
        DeclareLaunchArgument(
            "params_file",
            default_value="",
            description="Your Nav2 parameter file, as it is; unset, the bringup's own",
        ),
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
            description="A launch file of nav2_bringup, PACKAGE/FILE, or a path",
        ),
        *common_arguments("false"),
    ]
    return LaunchDescription(
        [
            OpaqueFunction(function=note_given),
            *arguments,
            OpaqueFunction(function=_actions, args=[given]),
        ]
    )
