"""What the launch files share. They run under ROS's own Python, which has none of our pip needs."""

import atexit
import json
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from ament_index_python.packages import get_package_prefix, get_package_share_directory
from launch.actions import DeclareLaunchArgument
from launch.logging import get_logger
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from polytope_cbf._errors import InputError
from polytope_cbf.ros._processes import write_params
from polytope_cbf.workspace._interpreter import CURE

PACKAGE = "polytope_cbf"


class Scope(NamedTuple):
    """What all of a robot's nodes have in common."""

    namespace: str
    use_sim_time: bool | None  # None: each node's parameter file decides

    def inside(self, namespace: str) -> "Scope":
        return self._replace(namespace="/".join(filter(None, (self.namespace, namespace))))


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
        raise InputError(f"{name}: must be true or false, not {value!r}")
    return value in ("true", "1")


def scope_of(context: Any) -> Scope:
    """From the launch's arguments. It fails now if every node would fail for want of an install."""
    plan("nothing")
    sim_time = is_true(context, "use_sim_time") if argument(context, "use_sim_time") else None
    return Scope(argument(context, "namespace").strip("/"), sim_time)


def plan(name: str, **request: Any) -> Any:
    """The answer of `plan_launch`, which runs in the Python that has our dependencies."""
    program = Path(get_package_prefix(PACKAGE), "lib", PACKAGE, "plan_launch")
    if not program.is_file():
        raise InputError(CURE)
    done = subprocess.run(
        [program, name], input=json.dumps(request, default=str), capture_output=True, text=True
    )
    if done.returncode:
        get_logger(PACKAGE).debug(done.stderr)
        lines = done.stderr.splitlines() or [f"{program} ended with code {done.returncode}"]
        raise InputError(lines[-1].removeprefix("error: "))
    return json.loads(done.stdout.splitlines()[-1])


def node(scope: Scope, executable: str, *parameters: Any, **options: Any) -> Any:
    """Text parameters stay text."""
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
    if scope.use_sim_time is not None:
        given.append({"use_sim_time": scope.use_sim_time})
    options = {"package": PACKAGE, "output": "screen", "namespace": scope.namespace} | options
    return Node(executable=executable, parameters=[p for p in given if p], **options)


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


def rviz(context: Any, scope: Scope, fixed_frame: str = "") -> list[Any]:
    if not is_true(context, "rviz"):
        return []
    if not is_installed("rviz2"):
        get_logger(PACKAGE).info("rviz2 is not installed, so it is left out")
        return []
    config = share("config", "polytope_cbf.rviz")
    if fixed_frame:  # RViz's own -f comes too late: its Map display has subscribed by then
        text, copy = Path(config).read_text(), scratch_folder() / "polytope_cbf.rviz"
        copy.write_text(text.replace("Fixed Frame: odom", f"Fixed Frame: {fixed_frame}"))
        config = str(copy)
    return [
        node(
            scope,
            "rviz2",
            package="rviz2",
            arguments=["-d", config],
            remappings=[("/tf", "tf"), ("/tf_static", "tf_static")],
        )
    ]
