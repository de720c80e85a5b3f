"""The package's programs. Each moves to the Python that has our dependencies before it starts."""

import os
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from polytope_cbf.workspace._interpreter import CURE, find_interpreter


def _program(module: str) -> Callable[[], int]:
    def start() -> int:
        python = find_interpreter(Path(__file__))
        if python is None:
            print(f"error: {CURE}", file=sys.stderr)
            return 2
        if python != Path(sys.executable):
            os.execv(python, [str(python), *sys.argv])
        return int(import_module(f"polytope_cbf.{module}").main())

    return start


cli = _program("cli._main")
safety_filter_node = _program("ros._filter_node")
sofa_sim_node = _program("ros._sim_node")
nominal_controller_node = _program("ros._nominal_node")
gazebo_bridge_node = _program("ros.gazebo._bridge_node")
gazebo_frames_node = _program("ros.gazebo._frames_node")
compile_kernels = _program("ros._compile")
plan_launch = _program("ros._plan_launch")
