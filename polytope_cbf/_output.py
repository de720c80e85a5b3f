"""Writes a file whole or not at all, even if the disk fills or the power is cut."""

import contextlib
import errno
import os
import re
import secrets
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

from polytope_cbf._errors import InputError

_DESCRIPTOR = re.compile(r"/(?:dev|proc/(?:self|\d+))/fd/(\d+)")
_NO_HARD_LINKS = (errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS)  # as on a FAT memory stick


@contextlib.contextmanager
def naming_os_errors(path: Path | str) -> Iterator[None]:
    """The system's refusal of a path becomes an InputError that names both."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def write_whole(path: Path, content: str | bytes, replace: bool = True) -> None:
    """A link is followed, and a file that is replaced keeps its permissions.

    A pipe or a device, such as /dev/stdout, is written to as it is. Raises InputError.
    """
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    check_writable(path, replace)
    with naming_os_errors(path):
        if is_stream(path):
            _pour(path, data)
        else:
            _swap(Path(os.path.realpath(path)), data, replace)


def check_writable(path: Path, replace: bool = True) -> None:
    """Raises InputError for what can be known to fail, so that a long run need not come first."""
    with naming_os_errors(path):
        if is_stream(path):
            return
        old, folder = _status(path), Path(os.path.realpath(path)).parent
        if not replace and os.path.lexists(path):
            raise InputError(f"{path}: {os.strerror(errno.EEXIST)}")
        if old is not None and not stat.S_ISREG(old.st_mode):
            raise InputError(f"{path}: exists, and is not a file")
        if _status(folder) is None:
            raise InputError(f"{folder if path.is_symlink() else path.parent}: no such folder")
        # A rename would get past a file's own write protection.
        if old is not None and not os.access(path, os.W_OK, effective_ids=True):
            raise InputError(f"{path}: is read-only")
        if not os.access(folder, os.W_OK | os.X_OK, effective_ids=True):
            raise InputError(f"{path}: its folder, {folder}, is read-only")


def is_stream(path: Path) -> bool:
    """Whether it is a pipe, a device or one of this process's open descriptors."""
    found = _status(path)
    return found is not None and (
        stat.S_ISFIFO(found.st_mode) or stat.S_ISCHR(found.st_mode) or _descriptor(path) is not None
    )


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except FileNotFoundError:
        return None


def _descriptor(path: Path) -> int | None:
    """The number that /dev/stdout or the like stands for. It may well lead to a plain file."""
    while not (match := _DESCRIPTOR.fullmatch(os.path.abspath(path))):
        if not path.is_symlink():
            return None
        path = Path(os.path.realpath(path.parent)) / path.readlink()
    return int(match[1])


def _pour(path: Path, data: bytes) -> None:
    sys.stdout.flush()
    if (number := _descriptor(path)) is not None:
        opened = os.dup(number)  # opening it anew would write over what is there
    else:
        opened = os.open(path, os.O_WRONLY | os.O_NONBLOCK)  # a pipe with no reader must not hang
        os.set_blocking(opened, True)
    with open(opened, "wb") as stream:
        stream.write(data)


def _swap(target: Path, data: bytes, replace: bool) -> None:
    old, draft = _status(target), target.with_name(f".polytope-cbf-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            if old is not None:
                _inherit(file.fileno(), old)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        (os.replace if replace else _name_if_free)(draft, target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    sync_folder(target.parent)


def sync_folder(path: Path) -> None:
    """So that a new name in it outlasts a power cut."""
    with contextlib.suppress(OSError):  # not every file system can
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _inherit(descriptor: int, old: os.stat_result) -> None:
    """As far as this user and this file system allow."""
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
        with contextlib.suppress(OSError):
            os.fchown(descriptor, owner, group)
    with contextlib.suppress(OSError):
        os.fchmod(descriptor, stat.S_IMODE(old.st_mode))


def _name_if_free(draft: Path, target: Path) -> None:
    try:
        os.link(draft, target)
    except OSError as error:
        if error.errno not in _NO_HARD_LINKS or os.path.lexists(target):
            raise
        os.replace(draft, target)
