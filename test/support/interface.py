"""What users can rely on. At a release, save its output as released/COMMIT/interface.json."""

import inspect
import json
import re
from pathlib import Path

import polytope_cbf
import polytope_cbf.sensing
from polytope_cbf.cli._main import build_parser
from polytope_cbf.pipeline._settings import declared


def _arguments(function):
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # a built-in type's
        return []
    return [f"{p.kind.name.lower()} {p.replace(annotation=p.empty)}" for p in found]


def names():
    """Each public name and method, with its arguments."""
    found = {}
    for module in (polytope_cbf, polytope_cbf.sensing):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = [] if name == "Status" else _arguments(thing)
            for member in vars(thing) if inspect.isclass(thing) else ():
                value = getattr(thing, member)
                if not member.startswith("_"):
                    found[f"{path}.{member}"] = _arguments(value) if callable(value) else []
    return found


def parameters():
    return {
        name: {"default": default, "spec": [spec.kind, spec.low, spec.high, spec.live]}
        | ({"choices": list(spec.choices)} if spec.choices else {})
        for name, (spec, default) in declared(("eye",)).items()
    }


def flags():
    commands = build_parser()._subparsers._group_actions[0].choices
    return [
        f"{name} {flag}"
        for name, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    ]


def launch_arguments():
    root, declaration = Path(polytope_cbf.__file__).parents[1], r'DeclareLaunchArgument\(\s*"(\w+)"'
    shared = (root / "polytope_cbf/ros/_launching.py").read_text()
    return [
        f"{file.name} {name}"
        for file in sorted(root.glob("launch/*.py"))
        for name in re.findall(declaration, file.read_text() + shared)
    ]


def describe():
    parts = (names, parameters, flags, launch_arguments)
    return json.loads(json.dumps({part.__name__: part() for part in parts}))


if __name__ == "__main__":
    lines = (
        f' "{part}": '
        + json.dumps(found, ensure_ascii=False)
        .replace('], "polytope', '],\n  "polytope')
        .replace("}, ", "},\n  ")
        for part, found in describe().items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
