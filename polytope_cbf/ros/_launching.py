"""What the launch files share."""

import atexit
import shutil
import tempfile
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from polytope_cbf.ros._processes import write_params

PACKAGE = "polytope_cbf"


def share(*parts: str) -> str:
    return str(Path(get_package_share_directory(PACKAGE), *parts))


def is_installed(package: str) -> bool:
    try:
        get_package_share_directory(package)
    except LookupError:
        return False
    return True


def common_arguments(rviz: str, sim_time: str = "") -> list[Any]:
    return [
        DeclareLaunchArgument("namespace", default_value="", description="The robot's namespace"),
        DeclareLaunchArgument(
            "use_sim_time",
            default_value=sim_time,
            description="true or false; unset, the file decides",
        ),
        DeclareLaunchArgument(
            "rviz", default_value=rviz, description="Start RViz, where it is installed"
        ),
    ]


def argument(context: Any, name: str) -> str:
    return str(LaunchConfiguration(name).perform(context))


def is_true(context: Any, name: str) -> bool:
    value = argument(context, name).lower()
    if value not in ("true", "false", "1", "0"):
        raise ValueError(f"{name}: must be true or false, not {value!r}")
    return value in ("true", "1")


def node(context: Any, executable: str, *parameters: Any, inside: str = "", **options: Any) -> Any:
    """A node in the launch's namespace, or in one `inside` it. Text parameters stay text."""
    given = [
        {
            k: ParameterValue(v, value_type=str) if isinstance(v, str) else v
            for k, v in p.items()
            if v != ""
        }
        if isinstance(p, dict)
        else p
        for p in parameters
    ]
    if argument(context, "use_sim_time"):
        given.append({"use_sim_time": is_true(context, "use_sim_time")})
    namespace = "/".join(
        part for part in (argument(context, "namespace").strip("/"), inside) if part
    )
    options = {"package": PACKAGE, "output": "screen"} | options
    return Node(
        executable=executable, namespace=namespace, parameters=[p for p in given if p], **options
    )


def params_file(context: Any, name: str = "params_file") -> str:
    """launch_ros only warns of a missing file, and would start the node without it."""
    path = Path(argument(context, name)).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"{name}: no such file: {path}")
    return str(path)


def scratch_folder() -> Path:
    """One that lasts as long as the launch."""
    folder = tempfile.mkdtemp(prefix=f"{PACKAGE}_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def written(params: dict[str, Any]) -> str:
    """A parameter file with these. From a dictionary, launch_ros would guess each text's type."""
    file = scratch_folder() / "params.yaml"
    write_params(file, params)
    return str(file)


def rviz(context: Any) -> list[Any]:
    if not is_true(context, "rviz"):
        return []
    if not is_installed("rviz2"):
        print("rviz2 is not installed, so it is left out")
        return []
    config = share("config", "polytope_cbf.rviz")
    return [
        node(
            context,
            "rviz2",
            package="rviz2",
            arguments=["-d", config],
            remappings=[("/tf", "tf"), ("/tf_static", "tf_static")],
        )
    ]
