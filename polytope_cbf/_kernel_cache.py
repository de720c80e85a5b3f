"""Compiled kernels on disk, in place of Numba's own cache.

Numba's trusts whatever it reads, and goes by the CPU and by the time of the source file. This one
has a checksum in each file, so a damaged file is only a miss, and it goes by content alone.
"""

import hashlib
import os
import pickle
import platform
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from polytope_cbf._cpu import portable_cpu

_CHECKSUM_SIZE = hashlib.sha256().digest_size
_TOOLCHAIN = (sys.implementation.cache_tag, platform.machine(), numba.__version__, np.__version__)


@cache
def folders() -> list[Path]:
    """All are read, and the first that can be written takes what is new."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "polytope_cbf")]
    installed = Path(sys.prefix, "polytope_cbf_kernels")  # install.sh makes it
    shared = installed if os.path.isdir(installed) else Path(__file__).parent / "__pycache__"
    personal = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [shared, Path(personal, "polytope_cbf")]


class KernelCache(NullCache):
    """One kernel's files: one for each signature and CPU. `version` changes with its source."""

    def __init__(self, name: str, version: str) -> None:
        self._name, self._version = name, version

    def _file_name(self, signature: Any, cpu: tuple[str, str]) -> str:
        variant = hashlib.sha256(repr((_TOOLCHAIN, cpu, str(signature))).encode()).hexdigest()
        return f"{self._name}-{self._version}-{variant[:16]}.nbc"

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        target_context.refresh()
        for cpu in filter(None, (target_context.codegen().magic_tuple()[1:], portable_cpu())):
            for folder in folders():
                if content := _read_intact(folder / self._file_name(signature, cpu)):
                    stored_signature, compiled = pickle.loads(content)
                    if stored_signature == signature:  # two types can print alike
                        return CompileResult._rebuild(target_context, *compiled)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        name = self._file_name(signature, compiled.codegen.magic_tuple()[1:])
        content = serialize.dumps((signature, compiled._reduce()))
        for folder in folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                self._remove_older_versions(folder)
                (folder / name).write_bytes(_checksum(name, content) + content)
                return

    def _remove_older_versions(self, folder: Path) -> None:
        for file in folder.glob(f"{self._name}-*.nbc"):
            if not file.name.startswith(f"{self._name}-{self._version}-"):
                file.unlink(missing_ok=True)


def _checksum(file_name: str, content: bytes) -> bytes:
    return hashlib.sha256(file_name.encode() + content).digest()


def _read_intact(file: Path) -> bytes | None:
    try:
        stored = file.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_SIZE], stored[_CHECKSUM_SIZE:]
    return content if checksum == _checksum(file.name, content) else None
