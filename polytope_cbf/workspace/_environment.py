"""Makes the workspace's virtual environment. The old one stays in use until the new is whole."""

import hashlib
import os
import shutil
import site
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from polytope_cbf._errors import InputError
from polytope_cbf.workspace._interpreter import environment_of

_ROOM = 1_200_000_000  # bytes, for the packages and their downloads


def requirements_file(clone: Path) -> Path:
    """The versions that were chosen for this Python, or else just their bounds."""
    chosen = clone / "requirements" / "python{}.{}.txt".format(*sys.version_info)
    return chosen if chosen.is_file() else clone / "requirements" / "bounds.txt"


def ensure_room(folder: Path, size: int) -> None:
    if (free := shutil.disk_usage(folder).free) < size:
        raise InputError(f"{folder}: needs {size / 1e6:.0f} MB free, and has {free / 1e6:.0f} MB")


def set_up(workspace: Path, requirements: Path) -> None:
    """The environment's folder is named for all that it depends on."""
    link = environment_of(workspace)
    recipe = requirements.read_bytes() + os.fsencode(f"{sys.executable} {workspace.resolve()}")
    folder = link.with_name(f"{link.name}-{hashlib.sha256(recipe).hexdigest()[:10]}")
    if not (folder / ".complete").exists() or not _works(folder):
        ensure_room(workspace, _ROOM)
        _create(folder, requirements)
    new_link = link.with_name(f"{link.name}.new")
    new_link.unlink(missing_ok=True)
    new_link.symlink_to(folder.name)
    new_link.replace(link)
    for old in set(link.parent.glob(f"{link.name}-*")) - {folder}:
        shutil.rmtree(old, ignore_errors=True)


def _works(folder: Path) -> bool:
    python = folder / "bin" / "python"
    check = [str(python), "-I", "-c", "import daqp, numba, osqp, rosbags, scipy, shapely"]
    return python.exists() and subprocess.run(check, capture_output=True).returncode == 0


def _create(folder: Path, requirements: Path) -> None:
    if find_spec("ensurepip") is None:
        raise InputError("Python's venv is missing: sudo apt install python3-venv")
    print(f"Installing the Python dependencies into {folder}", flush=True)
    # -I hides ROS's packages, so that pip neither counts on them nor complains of them.
    pip = [str(folder / "bin" / "python"), "-I", "-m", "pip", "--disable-pip-version-check"]
    for command in (
        [sys.executable, "-I", "-m", "venv", "--clear", str(folder)],
        [*pip, "install", "--quiet", "--prefer-binary", "--requirement", str(requirements)],
    ):
        if subprocess.run(command).returncode:
            shutil.rmtree(folder, ignore_errors=True)
            raise InputError("the dependencies could not be installed; the lines above say why")
    (packages,) = folder.glob("lib/python*/site-packages")
    (packages / "system_packages.pth").write_text(system_packages(site.getsitepackages()))
    (folder / "polytope_cbf_kernels").mkdir()
    os.sync()
    (folder / ".complete").touch()


def system_packages(folders: list[str]) -> str:
    """A .pth file that puts the system's packages after ours, for rclpy and Gazebo's bindings.

    An old-style namespace file would load the system's `mpl_toolkits` beside our Matplotlib.
    """
    lines = []
    for folder in filter(os.path.isdir, folders):
        lines.append(folder)
        lines += [
            f"import site; site.addpackage({folder!r}, {file.name!r}, None)"
            for file in sorted(Path(folder).glob("*.pth"))
            if not file.name.endswith("-nspkg.pth")
        ]
    return "".join(f"{line}\n" for line in lines)
