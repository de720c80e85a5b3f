"""A hash of all the source that a kernel can depend on, which names it in the cache."""

import ast
import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path


@cache
def fingerprint(module_name: str) -> str:
    """Of a module, and of all that it imports from its own package, directly or not."""
    file = Path(str(sys.modules[module_name].__file__))
    root = file.parents[module_name.count(".") + (file.name == "__init__.py")]
    reached, waiting = {file}, [file]
    while waiting:
        new = _imported(root, waiting.pop()) - reached
        reached |= new
        waiting += new
    return hashlib.sha256(b"".join(map(_digest, sorted(reached)))).hexdigest()[:10]


@cache
def _digest(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes()).digest()


@cache
def _imported(root: Path, file: Path) -> frozenset[Path]:
    """`root` is the folder that holds the package."""
    place, files = file.relative_to(root).parts, set()
    for statement in _statements(ast.parse(file.read_bytes())):
        if isinstance(statement, ast.Import):
            names = [alias.name.split(".") for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            start = [*place[: -statement.level], *filter(None, (statement.module or "").split("."))]
            names = [[*start, alias.name] for alias in statement.names]
        else:
            continue
        files |= {_defining_file(root.joinpath(*name)) for name in names if name[0] == place[0]}
    return frozenset(files)


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield child
            yield from _statements(child)


def _defining_file(name: Path) -> Path:
    """The file of a module, or of the module that holds a name."""
    files = (one for at in (name, name.parent) for one in (at / "__init__.py", Path(f"{at}.py")))
    return next(file for file in files if file.is_file())
