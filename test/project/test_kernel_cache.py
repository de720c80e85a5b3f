"""Each `start` stands for a new process: it has a new dispatcher, and only the disk to go by."""

import errno
import importlib
import os
import random
import subprocess
import sys
from pathlib import Path

import pytest

from polytope_cbf import _fingerprint, _jit, _kernel_cache

PROGRAM = """
import sys
from polytope_cbf.ros._compile import target_portable_cpu
if sys.argv[1] == "build":
    target_portable_cpu()
from polytope_cbf._jit import kernel
@kernel
def half(x):
    return 0.5 * x
print(half(3.0), "compiled" if half.stats.cache_misses else "loaded")
"""


@pytest.fixture
def folders(tmp_path, monkeypatch):
    found = [tmp_path / "shared", tmp_path / "personal"]
    monkeypatch.setattr(_kernel_cache, "folders", lambda: found)
    monkeypatch.setattr(_jit, "KERNELS", [])
    monkeypatch.setattr(_jit, "fingerprint", lambda module: "one")
    return found


def start():
    """Whether it had to compile."""

    @_jit.kernel
    def half(x):
        return 0.5 * x

    assert half(3.0) == 1.5
    return bool(half.stats.cache_misses)


def test_a_damaged_file_is_compiled_again_and_mended(folders):
    assert start() and not start()
    (file,) = folders[0].iterdir()
    whole, rng = file.read_bytes(), random.Random(0)
    places = [rng.randrange(len(whole) - 600) for _ in range(3)]
    damaged = [b"", bytes(len(whole)), *(whole[:k] for k in places)]
    damaged += [whole[:k] + bytes(512) + whole[k + 512 :] for k in places]
    for content in damaged:
        file.write_bytes(content)
        assert start() and not start()


def test_it_starts_on_a_full_disk(folders, monkeypatch):
    def write_some(path, content):
        with open(path, "wb") as file:
            file.write(content[:100])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full:
        full.setattr(Path, "write_bytes", write_some)
        assert start() and start()
    assert start() and not start()


def test_a_folder_that_cannot_be_written_gives_way_to_the_users_own(folders):
    folders[0].touch()
    assert start() and not start() and len(list(folders[1].iterdir())) == 1
    folders[1] = folders[0]
    assert start() and start()


def test_a_changed_source_replaces_the_old_kernel(folders, monkeypatch):
    assert start()
    monkeypatch.setattr(_jit, "fingerprint", lambda module: "two")
    assert start() and not start() and len(list(folders[0].iterdir())) == 1


def test_an_image_starts_warm_on_another_cpu_in_another_place_and_for_another_user(tmp_path):
    def run(stage, **variables):
        (tmp_path / f"{stage}.py").write_text(PROGRAM)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, tmp_path / f"{stage}.py", stage]
        return subprocess.check_output(command, env=environment, text=True, umask=0o022).split()

    assert run("build") == ["1.5", "compiled"]
    (file,) = (tmp_path / "cache").rglob("*.nbc")
    assert file.stat().st_mode & 0o004 and file.parent.stat().st_mode & 0o005 == 0o005
    assert run("robot", HOME="/nonexistent") == ["1.5", "loaded"]


@pytest.mark.parametrize(
    "statement",
    [
        "from parcel.inner._leaf import LIMIT",
        "from parcel.inner import LIMIT",
        "from parcel.inner import _leaf",
        "from parcel import inner",
        "from .inner import (\n    LIMIT,\n)",
        "from . import inner",
        "import parcel.inner._leaf as leaf",
        "try:\n    from parcel.inner import *\nfinally:\n    pass",
    ],
)
def test_a_kernels_name_changes_with_whatever_its_module_imports(tmp_path, monkeypatch, statement):
    def version(folder, limit=1, unused=1):
        files = {"__init__": "", "_user": statement, "_unused": f"A = {unused}"}
        files |= {"inner/__init__": "from ._leaf import LIMIT", "inner/_leaf": f"LIMIT = {limit}"}
        (tmp_path / folder / "parcel/inner").mkdir(parents=True)
        for name, text in files.items():
            (tmp_path / folder / "parcel" / f"{name}.py").write_text(text)
        monkeypatch.syspath_prepend(tmp_path / folder)
        importlib.import_module("parcel._user")
        found = _fingerprint.fingerprint.__wrapped__("parcel._user")
        for name in [name for name in sys.modules if name.startswith("parcel")]:
            del sys.modules[name]
        return found

    assert version("first") == version("moved", unused=2) != version("changed", limit=2)
