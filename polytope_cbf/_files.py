"""Text, YAML and CSV files as people really save them."""

import codecs
import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from yaml.constructor import ConstructorError

from polytope_cbf._errors import InputError, quote
from polytope_cbf._jit import Array

MAX_YAML_BYTES = 2_000_000
MAX_CSV_BYTES = 20_000_000
MAX_YAML_DEPTH = 64
_MAX_YAML_VALUES = 1_000_000  # once aliases are expanded
_MAX_REPEATED_KEYS = 10_000
# A comment, but not a row whose first cell is a spreadsheet's #REF!; or Excel's delimiter line.
_NOT_A_ROW = re.compile(r"\s*(#(?![^\s,;|]*[,;\t|]\s*[-+.\d])|sep=)", re.IGNORECASE)
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path, limit: int, ends_at_zero: bool = False) -> str:
    """With `ends_at_zero` it may end as a C string does. Otherwise zeros are damage."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit // 10**6} MB")
    text = decoded(data).rstrip("\0") if ends_at_zero else decoded(data)
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text


def decoded(data: bytes) -> str:
    """Text in any encoding that an editor saves, with plain spaces and line ends."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:  # keys and numbers are ASCII in any code page
        text = data.decode("cp1252", errors="replace")
    return re.sub("\r\n?", "\n", text).replace("\xa0", " ").lstrip("\ufeff").rstrip("\x1a")


class _Loader(yaml.SafeLoader):
    """Reads 1e-3 as a number, as ROS does, and stops before Python's stack is used up."""

    _depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self._depth += 1
        _check_depth(self._depth, self.line)
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        try:
            value = super().construct_object(node, deep)
            if isinstance(value, int):
                float(value)  # one that no float holds cannot even be printed
        except yaml.YAMLError:
            raise
        except Exception:  # each of PyYAML's constructors fails in a way of its own
            what = quote(node.value) if isinstance(node, yaml.ScalarNode) else "this"
            problem = f"{what} cannot be read as !!{node.tag.rpartition(':')[2]}"
            raise ConstructorError(None, None, problem, node.start_mark) from None
        return value


def _check_depth(depth: int, line: int) -> None:
    if depth > MAX_YAML_DEPTH:
        raise ValueError(
            f"line {line + 1}: nested deeper than the limit of {MAX_YAML_DEPTH} levels"
        )


# ROS has no dates, and reads 2026-05-01, = and << as text. Only a key's << merges.
_Loader.yaml_implicit_resolvers = {
    first: [one for one in resolvers if not one[0].endswith((":timestamp", ":value"))]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
_Loader.add_constructor("tag:yaml.org,2002:merge", lambda _, node: node.value)
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def _check_tree(root: yaml.Node, repeats_allowed: bool) -> None:
    waiting, seen = [(root, 1)], 0
    while waiting:
        (node, depth), seen = waiting.pop(), seen + 1
        _check_depth(depth, node.start_mark.line)  # aliases nest, too
        if seen + len(waiting) > _MAX_YAML_VALUES:
            raise ValueError(f"more than {_MAX_YAML_VALUES} values")
        if isinstance(node, yaml.SequenceNode):
            waiting += [(item, depth + 1) for item in node.value]
        elif isinstance(node, yaml.MappingNode):
            _join_repeats(node, repeats_allowed)
            waiting += [(value, depth + 1) for _, value in node.value]


def _join_repeats(mapping: yaml.MappingNode, allowed: bool) -> None:
    """As in ROS, a section that is given twice holds the keys of both, and the later value wins."""
    pairs: dict[str, tuple[yaml.Node, yaml.Node]] = {}
    for key, value in mapping.value:
        if not isinstance(key, yaml.ScalarNode):
            raise ValueError(f"line {key.start_mark.line + 1}: a key must be a plain name")
        if key.value in pairs:
            if not allowed:
                raise ValueError(f"line {key.start_mark.line + 1}: {key.value} is given twice")
            earlier = pairs[key.value][1]
            if isinstance(earlier, yaml.MappingNode) and isinstance(value, yaml.MappingNode):
                if len(earlier.value) + len(value.value) > _MAX_REPEATED_KEYS:
                    raise ValueError(f"{key.value}: repeats with over {_MAX_REPEATED_KEYS} keys")
                value = yaml.MappingNode(value.tag, earlier.value + value.value, value.start_mark)
        pairs[key.value] = key, value
    mapping.value = list(pairs.values())


def parse_yaml(text: str, repeats_allowed: bool = False) -> Any:
    """Raises InputError with a one-line cause."""
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        if root is None:
            return None
        _check_tree(root, repeats_allowed)
        return loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        hint = " (indent with spaces, not tabs)" if "'\\t'" in str(error.problem) else ""
        raise InputError(f"line {line}: not valid YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(" ".join(str(error).split())) from None


def read_yaml(path: Path, repeats_allowed: bool = False) -> dict[str, Any]:
    text = read_text(path, MAX_YAML_BYTES)
    try:
        content = parse_yaml(text, repeats_allowed)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not isinstance(content, dict):
        found = "nothing" if content is None else quote(content)
        raise InputError(f"{path}: must hold keys and values, but holds {found}")
    return content


def _number(cell: str, decimal_comma: bool) -> float:
    cell = cell.replace("\u2212", "-")
    try:
        return float(cell.replace(",", ".") if decimal_comma else cell)
    except ValueError:
        return math.nan


def read_table(path: Path, columns: Sequence[str], required: int | None = None) -> Array:
    """A CSV's numeric columns, by name if it has a header. Those past `required` default to 0."""
    required = len(columns) if required is None else required
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path, MAX_CSV_BYTES).split("\n"), 1)
        if line.strip(' \t,;"') and not _NOT_A_ROW.match(line)
    ]
    if not lines:
        raise InputError(f"{path}: holds no rows")
    delimiter = next((mark for mark in ";\t|," if mark in lines[-1][1]), " ")
    try:
        reader = csv.reader((line for _, line in lines), delimiter=delimiter, skipinitialspace=True)
        cells = [[cell.strip() for cell in row] for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}: not valid CSV: {error}") from None
    rows = list(zip((number for number, _ in lines), cells, strict=False))
    places: list[int | None] = list(range(min(len(cells[0]), len(columns))))
    if math.isnan(_number(cells[0][0], delimiter != ",")):
        line, header = rows.pop(0)
        names = ["radius" if name.lower() == "r" else name.lower() for name in header]
        places = [names.index(name) if names.count(name) == 1 else None for name in columns]
        unknown = [name for name in names if name and name not in columns]
        if None in places[:required] or (None in places and unknown):
            wanted = ", ".join(columns)
            raise InputError(
                f"{path}: line {line}: the header must name {wanted}, not {quote(header)}"
            )
    table = np.zeros((len(rows), len(columns)))
    for index, (line, row) in enumerate(rows):
        if len(places) < required or any(row[len(cells[0]) :]):
            raise InputError(
                f"{path}: line {line}: expected {', '.join(columns)}, not {quote(row)}"
            )
        for column, place in enumerate(places):
            if place is not None:
                cell = row[place] if place < len(row) else ""
                table[index, column] = value = _number(cell, delimiter != ",")
                if not math.isfinite(value):
                    raise InputError(
                        f"{path}: line {line}: {columns[column]} is not a number: {quote(cell)}"
                    )
    return table
