"""Each `start` stands for a new process: it has a new dispatcher, and only the disk to go by."""

import errno
import os
import random
import subprocess
import sys
from pathlib import Path

import pytest

from polytope_cbf import _jit, _kernel_cache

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
    monkeypatch.setattr(_jit, "_fingerprint", lambda module: "one")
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
    monkeypatch.setattr(_jit, "_fingerprint", lambda module: "two")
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
