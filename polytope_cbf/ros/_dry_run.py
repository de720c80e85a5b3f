"""Walks a launch file as `launch` would, but starts nothing, to see which nodes it would start."""

import os
import re
import shutil
from collections.abc import Iterator, Mapping
from copy import copy
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import yaml
from launch.actions import (
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    TimerAction,
)
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node
from launch_ros.descriptions import ComposableNode
from launch_ros.utilities import evaluate_parameters

from launch import LaunchContext, LaunchDescription
from polytope_cbf.onboarding._started import OUR_RULES, StartedNode, expand, role_of

# The actions of launch and launch_ros that only change the context, by the start of their names.
_HARMLESS = re.compile(
    r"launch(_ros)?\.actions\..*\.(Declare|Set|Unset|Reset|Push|Pop|Append|Replace|For)\w*"
)
_CONTAINERS = (LaunchDescription, GroupAction, IncludeLaunchDescription, OpaqueFunction)


def started_nodes(include: Any, context: Any, folder: Path) -> list[StartedNode]:
    """Those that have a role. Copies of their parameter files are put in `folder`."""
    scratch, environment = LaunchContext(argv=context.argv), dict(os.environ)
    for name, value in context.launch_configurations.items():
        scratch.launch_configurations[name] = copy(value)
    scratch.launch_configurations.setdefault("ros_remaps", []).append(OUR_RULES)
    try:
        return _DryRun(scratch, folder).run(include)
    finally:
        os.environ.clear()
        os.environ.update(environment)


class _DryRun:
    def __init__(self, context: Any, folder: Path) -> None:
        self._context, self._folder, self._numbers = context, folder, count()
        self._found: list[StartedNode] = []
        self._later: list[Any] = []

    def run(self, include: Any) -> list[StartedNode]:
        self._visit(include)
        for action in self._later:  # which may add to them
            self._visit(action)
        return self._found

    def _visit(self, entity: Any) -> None:
        kind, context = type(entity), self._context
        if isinstance(entity, _CONTAINERS) or _HARMLESS.match(f"{kind.__module__}.{kind.__name__}"):
            for inner in entity.visit(context) or ():
                self._visit(inner)
        elif getattr(entity, "condition", None) is None or entity.condition.evaluate(context):
            self._later += _deferred(entity)
            nodes = [self._process(entity)] if isinstance(entity, Node) else []
            nodes += [self._component(one) for one in _components(entity)]
            self._found += filter(None, nodes)

    def _text(self, substitutions: Any) -> str:
        parts = normalize_to_list_of_substitutions(substitutions or "")
        return str(perform_substitutions(self._context, parts))

    def _kept(self, file: str | Path) -> str:
        """launch_ros deletes a file that it has filled in, as soon as its action is dropped."""
        return str(shutil.copyfile(file, self._folder / f"nav2_{next(self._numbers)}.yaml"))

    def _process(self, action: Any) -> StartedNode | None:
        if not (role := role_of(self._text(action.node_executable))):
            return None
        # There is no public way to have a node's command line without starting it.
        action._perform_substitutions(self._context)
        name = action.node_name.rpartition("/")[2]
        namespace = action.expanded_node_namespace
        self._context.extend_locals(
            {"ros_specific_arguments": {"name": f"__node:={name}", "ns": f"__ns:={namespace}"}}
        )
        node, words = StartedNode(role, role), [self._text(word) for word in action.cmd[1:]]
        for flag, value in pairwise(words):
            key, _, text = value.partition(":=")
            if flag in ("-r", "--remap"):
                node.remappings.append((key, text))
            elif flag in ("-p", "--param"):
                node.parameters.append({key.rpartition(":")[2]: _value(text)})
            elif flag == "--params-file" and os.path.isfile(value):
                node.parameters.append(self._kept(value))
        first = dict(reversed(node.remappings))
        node.name, node.namespace = first.get("__node", role), first.get("__ns", "/")
        return node

    def _component(self, described: Any) -> StartedNode | None:
        context, settings = self._context, self._context.launch_configurations
        condition = described.condition() if hasattr(described, "condition") else None
        if condition is not None and not condition.evaluate(context):
            return None
        if not (role := role_of(self._text(described.node_plugin))):
            return None
        pushed = settings.get("ros_namespace") or ""
        namespace = expand(self._text(described.node_namespace), pushed)
        node = StartedNode(
            role, self._text(described.node_name) or role, "/" + namespace.strip("/")
        )
        node.remappings += settings.get("ros_remaps", [])
        node.remappings += [(self._text(a), self._text(b)) for a, b in described.remappings or ()]
        shared: list[Any] = [
            dict([one]) if isinstance(one, tuple) else one
            for one in settings.get("global_params", [])
        ]
        for given in (*shared, *evaluate_parameters(context, described.parameters or ())):
            if isinstance(given, Mapping):
                node.parameters.append(dict(given))
            elif not isinstance(given, str | Path):
                node.parameters.append(dict([given.evaluate(context)]))
            elif os.path.isfile(given):
                node.parameters.append(self._kept(given))
        return node


def _value(text: str) -> Any:
    try:
        return yaml.safe_load(text)
    except Exception:  # a value that does not fit its tag raises no YAMLError
        return text


def _components(action: Any) -> Iterator[Any]:
    """Neither a container nor LoadComposableNodes has a public name for them."""
    for value in vars(action).values():
        if isinstance(value, list | tuple):
            yield from (item for item in value if isinstance(item, ComposableNode))


def _deferred(action: Any) -> list[Any]:
    """What it starts later. A handler's function is not called: it may be a clean-up."""
    if isinstance(action, TimerAction):
        return list(action.actions)
    if isinstance(action, RegisterEventHandler):
        described = action.describe_conditional_sub_entities()
        return [one for _, some in described for one in some if not isinstance(one, OpaqueFunction)]
    return []
