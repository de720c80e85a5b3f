"""Finds the Python that has our dependencies. ROS's own, which runs `ros2` and colcon, has not."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

CURE = "polytope_cbf: its Python dependencies are not installed: run ./install.sh in its clone"
_NEEDED = ("numba", "daqp", "osqp", "shapely", "rosbags")


def environment_of(workspace: Path) -> Path:
    """A link to the virtual environment. It outlives `rm -r build install`."""
    return workspace / ".polytope_cbf" / "python{}.{}".format(*sys.version_info)


def find_interpreter(inside: Path) -> Path | None:
    """For a file that is somewhere in a workspace. A user's own virtual environment comes first."""
    equipped = all(map(find_spec, _NEEDED))
    if not (equipped and sys.prefix != sys.base_prefix):
        for folder in (*inside.absolute().parents, *inside.resolve().parents):
            python = environment_of(folder) / "bin" / "python"
            if _is_trusted(python, inside):
                return python if not _is_running(python) else _own(equipped)
    return _own(equipped)


def _own(equipped: bool) -> Path | None:
    return Path(sys.executable) if equipped else None


def _is_running(python: Path) -> bool:
    return os.path.samefile(python.parents[1], sys.prefix)


def _is_trusted(python: Path, inside: Path) -> bool:
    """Another user could leave one in a shared folder above the workspace, such as /tmp."""
    if not os.access(python, os.X_OK):
        return False
    return python.parents[2].stat().st_uid in (0, os.getuid(), inside.stat().st_uid)
