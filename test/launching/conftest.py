"""These tests need only what ROS ships, so `colcon test` runs them."""

import json
import os
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
HAS_LAUNCH = find_spec("launch_ros") is not None
PLAN = "import sys; from polytope_cbf.workspace._programs import plan_launch as p; sys.exit(p())"


def program(path, script):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)


@pytest.fixture
def prefix(tmp_path):
    """The package as colcon lays it out."""
    folder = tmp_path / "prefix"
    (folder / "share/ament_index/resource_index/packages").mkdir(parents=True)
    (folder / "share/ament_index/resource_index/packages/polytope_cbf").touch()
    (folder / "share/polytope_cbf").symlink_to(ROOT)
    (folder / "plan.py").write_text(PLAN)
    start = shlex.join([sys.executable, str(folder / "plan.py")])
    program(folder / "lib/polytope_cbf/plan_launch", f'exec {start} "$@"')
    program(folder / "bin/gz", "")
    (folder / "yaml_alone").mkdir()
    (folder / "yaml_alone/yaml").symlink_to(Path(yaml.__file__).parent)
    return folder


@pytest.fixture
def launch(prefix, tmp_path):
    """With no ROS sourced, the interpreter has the standard library, PyYAML and nothing else."""

    def run(name, *arguments, **variables):
        def before(name, *folders):
            return {name: os.pathsep.join(filter(None, [*map(str, folders), os.getenv(name)]))}

        environment = os.environ | variables | {"ROS_LOG_DIR": str(tmp_path / "log")}
        environment |= before("AMENT_PREFIX_PATH", prefix) | before("PATH", prefix / "bin")
        environment |= before("PYTHONPATH", ROOT, *[prefix / "yaml_alone"] * (not HAS_LAUNCH))
        command = [sys.executable, *["-S"] * (not HAS_LAUNCH), HERE / "launch_printed.py"]
        command += ["real" if HAS_LAUNCH else "stand-in", tmp_path / "result.json"]
        done = subprocess.run(
            [*command, ROOT / f"launch/{name}.launch.py", *arguments],
            env=environment,
            cwd=tmp_path,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, done.stdout
        found = SimpleNamespace(**json.loads((tmp_path / "result.json").read_text()))
        found.log = [line for line in done.stdout.splitlines() if "[INFO] [launch]" not in line]
        found.programs = [Path(command[0]).name for command in found.started]
        return found

    return run


@pytest.fixture
def wiring(tmp_path, monkeypatch):
    """Where each node's commands go, and its parameters, as ROS itself reads its command line."""
    rclpy = pytest.importorskip("rclpy")
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "log"))
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    outputs = {
        "controller_server": "cmd_vel",
        "behavior_server": "cmd_vel",
        "docking_server": "cmd_vel",
        "following_server": "cmd_vel",
        "velocity_smoother": "cmd_vel_smoothed",
        "collision_monitor": "cmd_vel",
        "safety_filter": "cmd_vel",
    }

    def read(run):
        assert run.code == 0, run.log
        found = SimpleNamespace(sends={}, params={}, namespaces={})
        for executable, *words in run.started:
            named = [word.partition(":=")[2] for word in words if word.startswith("__node:=")]
            name = [*named, Path(executable).name.removesuffix("_node")][0]
            if name not in outputs:
                continue
            node = rclpy.create_node(
                name,
                context=context,
                cli_args=words,
                start_parameter_services=False,
                automatically_declare_parameters_from_overrides=True,
            )
            params = {key: one.value for key, one in node.get_parameters_by_prefix("").items()}
            topic = node.resolve_topic_name(params.get("cmd_vel_out_topic", outputs[name]))
            found.sends.setdefault(topic, set()).add(name)
            found.params[name], found.namespaces[name] = params, node.get_namespace()
            node.destroy_node()
        return found

    yield read
    rclpy.shutdown(context=context)
