"""STL, OBJ and PLY files, tidied for trimesh. It would take half of a damaged one for the whole."""

import re

from polytope_cbf._errors import InputError
from polytope_cbf._files import decoded

_STL_HEAD, _STL_TRIANGLE = 84, 50  # bytes
_SECTOR = bytes(512)
_DAMAGED = "is cut short or damaged"


def tidied(data: bytes, kind: str) -> bytes:
    """`kind` is the file's suffix."""
    if not data:
        raise InputError("is empty")
    if kind == ".ply" and b"format binary" in data[:1000]:
        return data
    if kind == ".stl":
        size = _STL_HEAD + _STL_TRIANGLE * int.from_bytes(data[_STL_HEAD - 4 : _STL_HEAD], "little")
        if _STL_HEAD < size <= len(data) and "facet" not in decoded(data[:400])[_STL_HEAD:]:
            if _SECTOR in data[:size]:
                raise InputError(_DAMAGED)
            return data[:size]  # some exporters pad it
    text = decoded(data)
    if "\0" in text or not _is_whole(text, kind):
        raise InputError(_DAMAGED)
    lines = (" ".join(line.split()) for line in text.split("\n"))
    return "\n".join([*filter(None, lines), ""]).encode("ascii", "replace")


def _is_whole(text: str, kind: str) -> bool:
    """An OBJ says nothing of its length."""
    if kind == ".stl":
        return text.lower().rfind("endsolid") > text.lower().rfind("endfacet")
    if kind == ".ply":
        head, _, body = text.partition("end_header")
        rows = sum(map(int, re.findall(r"^\s*element\s+\S+\s+(\d+)", head, re.MULTILINE)))
        return sum(bool(line.strip()) for line in body.split("\n")) >= rows
    return True
