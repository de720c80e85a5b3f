"""Where a command's report goes. Only an earlier report is ever replaced."""

import hashlib
import itertools
import os
import re
from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

from polytope_cbf._errors import InputError
from polytope_cbf._output import check_writable, is_stream, naming_os_errors, write_whole

_MARK = '<meta name="generator" content="polytope_cbf">'
_SOURCE = '<meta name="source" content="'
_HEAD_BYTES, _NAME_BYTES = 500, 200


class ReportFile(NamedTuple):
    path: Path
    source: str  # stands for the input, and gives away no path

    def write(self, page: str) -> None:
        write_whole(self.path, page.replace(_MARK, f'{_MARK}{_SOURCE}{self.source}">', 1))

    def __str__(self) -> str:
        return str(self.path) if is_stream(self.path) else os.path.realpath(self.path)


def report_file(args: Namespace, source: Path, name: str) -> ReportFile | None:
    """Checked before the run. `name` is for the default, and `source` is what the run reads."""
    if args.json and args.report is None:
        return None
    digest = hashlib.sha256(os.fsencode(os.path.relpath(os.path.realpath(source)))).hexdigest()[:16]
    path = args.report or _default_path(name, digest)
    check_writable(path)
    if (head := _head(path)) and _MARK not in head:
        raise InputError(f"{path}: exists and is not a report; choose another with --report")
    return ReportFile(path, digest)


def _default_path(name: str, digest: str) -> Path:
    """The report of another input by the same name, such as monday/run for tuesday/run, is kept."""
    stem = re.sub(r"[^\w.-]", "_", name)[:100].encode()[:_NAME_BYTES].decode(errors="ignore")
    stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    paths = (Path(f"{one}-report.html") for one in stems)
    return next(p for p in paths if _SOURCE not in (head := _head(p)) or _SOURCE + digest in head)


def _head(path: Path) -> str:
    with naming_os_errors(path):
        if is_stream(path) or not path.is_file():
            return ""
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES).decode(errors="replace")
