"""Finds a bag's files, and opens each by its format."""

import contextlib
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path, PureWindowsPath

from polytope_cbf._files import read_yaml
from polytope_cbf.onboarding._storage._file import BagFile, zstd
from polytope_cbf.onboarding._storage._mcap import MAGIC, McapFile
from polytope_cbf.onboarding._storage._ros1 import Ros1File
from polytope_cbf.onboarding._storage._sqlite import SqliteFile

_FORMATS: dict[str, tuple[bytes, Callable[[Path], BagFile]]] = {
    ".mcap": (MAGIC, McapFile),
    ".db3": (b"SQLite format 3\0", SqliteFile),
    ".bag": (b"#ROSBAG", Ros1File),
}


def open_files(path: Path, stack: contextlib.ExitStack) -> list[BagFile]:
    """In the order of recording. `stack` closes them."""
    paths = _listed(path) if path.is_dir() else [path]
    return [stack.enter_context(contextlib.closing(_open(_unpacked(p, stack)))) for p in paths]


def _listed(folder: Path) -> list[Path]:
    present = sorted(file.name for file in folder.iterdir())
    if "metadata.yaml" not in present:
        files = [name for name in present if name.endswith((".mcap", ".db3"))]
        fix = f"; give {files[0]} itself, or run `ros2 bag reindex`" if files else ""
        raise ValueError(f"the folder has no metadata.yaml{fix}")
    about = read_yaml(folder / "metadata.yaml").get("rosbag2_bagfile_information")
    listed = about.get("relative_file_paths") if isinstance(about, dict) else None
    if not isinstance(listed, list) or not all(isinstance(one, str) for one in listed):
        raise ValueError("its metadata.yaml lists no files; run `ros2 bag reindex`")
    # Old bags put their folder first, with either kind of slash.
    names = [one if one in present else PureWindowsPath(one).name for one in listed]
    if missing := [name for name in names if name not in present]:
        raise ValueError(f"some files are missing: {', '.join(missing)}")
    return [folder / name for name in dict.fromkeys(names)]


def _unpacked(path: Path, stack: contextlib.ExitStack) -> Path:
    if path.suffix != ".zstd" or not path.is_file():
        return path
    plain = Path(stack.enter_context(tempfile.TemporaryDirectory()), path.stem)
    with zstd.open(path) as packed, plain.open("wb") as file:
        shutil.copyfileobj(packed, file)
    return plain


def _open(path: Path) -> BagFile:
    suffix = path.suffix.lower()
    if suffix not in _FORMATS or not path.is_file():
        raise ValueError("give a bag's folder, or an .mcap or .db3 file")
    magic, reader = _FORMATS[suffix]
    with path.open("rb") as file:
        head = file.read(len(magic))
    if not head:
        raise ValueError(f"{path.name} is empty")
    if head != magic:
        raise ValueError(f"{path.name} does not begin as a {suffix} file does")
    return reader(path)
