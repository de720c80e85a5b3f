"""The folder of incidents: its names and its quota. A file appears there whole or not at all."""

import contextlib
import os
import re
import secrets
import time
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from polytope_cbf._errors import InputError
from polytope_cbf._output import naming_os_errors, sync_folder

REQUESTED = "request"
_NAME = re.compile(r"incident_\d{8}T\d{6}Z_([a-z_]+)_[0-9a-f]{6}\.mcap")
_DRAFT = ".{}.tmp"
_ABANDONED = 60.0  # s since a draft was last written to, after which its writer is dead


def new_path(folder: Path, trigger: str) -> Path:
    """Its last part tells apart robots that share the folder."""
    when = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
    return folder / f"incident_{when}_{trigger}_{secrets.token_hex(3)}.mcap"


def problem_with(folder: Path) -> str:
    """Why nothing could be written there, as far as can be known now."""
    there = next(one for one in (folder, *folder.parents) if os.path.lexists(one))
    if not os.path.isdir(there):
        return f"{there} is not a folder"
    return (
        "" if os.access(there, os.W_OK | os.X_OK, effective_ids=True) else f"{there} is read-only"
    )


def store(path: Path, quota: float, write: Callable[[BinaryIO], None]) -> None:
    """`quota` is in bytes. Raises InputError, and then leaves the folder as it was."""
    draft = path.with_name(_DRAFT.format(path.name))
    with naming_os_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(path.parent)
        try:
            with draft.open("xb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
            _make_room(path, quota - draft.stat().st_size)
            draft.rename(path)
            sync_folder(path.parent)
        finally:
            draft.unlink(missing_ok=True)


def _remove_abandoned(folder: Path) -> None:
    for draft in folder.glob(_DRAFT.format("incident_*.mcap")):
        with contextlib.suppress(FileNotFoundError):
            if abs(time.time() - draft.stat().st_mtime) > _ABANDONED:
                draft.unlink()


def _make_room(path: Path, room: float) -> None:
    """The oldest go first. One that a user asked for, or has renamed, is never removed."""
    removable = []
    for file in path.parent.iterdir():
        if match := _NAME.fullmatch(file.name):
            with contextlib.suppress(FileNotFoundError):
                found = file.stat()
                room -= found.st_size
                removable += [(found.st_mtime_ns, found.st_size, file)] * (match[1] != REQUESTED)
    if room + sum(size for _, size, _ in removable) < 0:
        raise InputError(f"{path}: does not fit in incident_quota; raise it, or move files away")
    for _, size, file in sorted(removable):
        if room < 0:
            file.unlink(missing_ok=True)
            room += size
