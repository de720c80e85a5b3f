"""Nodes as child processes that stay on this machine and never outlive their parent."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from polytope_cbf._output import write_whole

MODULES = {
    "safety_filter_node": "polytope_cbf.ros._filter_node",
    "sofa_sim_node": "polytope_cbf.ros._sim_node",
    "nominal_controller_node": "polytope_cbf.ros._nominal_node",
    "gazebo_bridge_node": "polytope_cbf.ros.gazebo._bridge_node",
    "gazebo_frames_node": "polytope_cbf.ros.gazebo._frames_node",
}
_REACHING_OUT = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)
_PR_SET_PDEATHSIG = 1


def isolate(domain: int | None = None) -> None:
    """Keep this process and its children on loopback, in a domain that the user is not using."""
    # DDS ports for domains 215 to 232 lie above Linux's ephemeral ones.
    domains = [str(n) for n in range(215, 233) if str(n) != os.environ.get("ROS_DOMAIN_ID")]
    os.environ["ROS_DOMAIN_ID"] = (
        domains[os.getpid() % len(domains)] if domain is None else str(domain)
    )
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for name in _REACHING_OUT:
        os.environ.pop(name, None)
    if os.environ.get("ROS_DISTRO") == "humble":  # it knows no discovery range
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


def write_params(file: Path, params: Mapping[str, Any]) -> None:
    """As ROS reads them: with no list in a list, and no 1 beside a 0.5."""

    def readable(value: Any) -> Any:
        if not isinstance(value, list | tuple):
            return value
        if any(isinstance(item, list | tuple) for item in value):
            return json.dumps(value)
        mixed = {type(item) for item in value} == {int, float}
        return [float(item) for item in value] if mixed else list(value)

    content = {"/**": {"ros__parameters": {key: readable(v) for key, v in params.items()}}}
    write_whole(file, yaml.dump(content, Dumper=_Dumper))


def die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


class NodeProcess:
    """`executable` is one of MODULES, any module's name, or a program's path."""

    def __init__(
        self,
        executable: str | Path,
        namespace: str,
        params: Mapping[str, Any],
        extra: Sequence[str] = (),
    ) -> None:
        self.name, self._folder = executable, tempfile.TemporaryDirectory(prefix="polytope_cbf_")
        file, self._log = Path(self._folder.name, "params.yaml"), Path(self._folder.name, "log")
        write_params(file, params)
        command = (
            [str(executable)]
            if isinstance(executable, Path)
            else [sys.executable, "-m", MODULES.get(executable, executable)]
        )
        command += ["--ros-args", *extra, "-r", f"__ns:={namespace}"]
        command += ["--params-file", str(file)] if params else []
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | {"ROS_LOG_DIR": self._folder.name},
                start_new_session=True,
                preexec_fn=die_with_parent,
            )

    @property
    def output(self) -> str:
        return self._log.read_text(errors="replace")

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(5.0)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._folder.cleanup()


class _Dumper(yaml.SafeDumper):
    """ROS reads no aliases, and takes unquoted text such as `1e3` for a number."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"')
)
