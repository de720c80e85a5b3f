"""What install.sh does, under ROS's own Python: the dependencies, colcon, then the kernels."""

import os
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from polytope_cbf._errors import InputError
from polytope_cbf.workspace._environment import ensure_room, requirements_file, set_up

_PACKAGE = "polytope_cbf"
_ROOM = 100_000_000  # bytes, for the build and the kernels


def workspace_of(clone: Path) -> Path:
    """The folder that holds the nearest `src`. A clone that is in none is its own workspace."""
    sources = (folder for folder in clone.parents if folder.name == "src")
    workspace = next((folder.parent for folder in sources), clone)
    return workspace if os.access(workspace, os.W_OK) else clone


def _is_merged(workspace: Path) -> bool:
    layout = workspace / "install" / ".colcon_install_layout"
    return layout.is_file() and layout.read_text().strip() == "merged"


def colcon_options(workspace: Path) -> list[str]:
    """Those that the workspace was last built with; colcon does not remember them."""
    linked = (workspace / "build" / _PACKAGE / "setup.py").is_symlink()
    return ["--merge-install"] * _is_merged(workspace) + ["--symlink-install"] * linked


def _colcon() -> list[str]:
    if find_spec("colcon_core") and find_spec("colcon"):
        return [sys.executable, "-m", "colcon"]
    if program := shutil.which("colcon"):
        return [program]
    raise InputError("colcon is missing: sudo apt install python3-colcon-common-extensions")


def install(clone: Path, options: list[str]) -> None:
    workspace, colcon = workspace_of(clone), _colcon()
    if not os.access(workspace, os.W_OK):
        raise InputError(f"{workspace}: cannot be written")
    set_up(workspace, requirements_file(clone))
    ensure_room(workspace, _ROOM)
    build = [*colcon, "build", "--base-paths", str(clone), "--packages-select", _PACKAGE]
    build += [*colcon_options(workspace), *options]
    # setuptools would keep a copy that a power cut has damaged, as it looks newer than its source.
    shutil.rmtree(workspace / "build" / _PACKAGE / "build", ignore_errors=True)
    if subprocess.run(build, cwd=workspace).returncode:
        raise InputError("colcon could not build the package; the lines above say why")
    setup = f"source {shlex.quote(str(workspace / 'install' / 'setup.bash'))}"
    prefix = workspace / "install" / ("" if _is_merged(workspace) else _PACKAGE)
    compile_kernels = f"{setup} && {shlex.quote(str(prefix / 'lib' / _PACKAGE))}/compile_kernels"
    if subprocess.run(["bash", "-c", compile_kernels], cwd=workspace).returncode:
        raise InputError("the kernels could not be compiled; the lines above say why")
    os.sync()
    print(f"Installed. In each terminal:\n  {setup}\n  ros2 launch {_PACKAGE} sofa.launch.py")


def main() -> int:
    try:
        install(Path(sys.argv[1]), sys.argv[2:])
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
