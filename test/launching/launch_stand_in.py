"""Just enough of launch and launch_ros to run a launch file, since PyPI has neither.

The same tests run on the real ones wherever ROS is sourced, which keeps this honest.
"""

import logging
import os
import re
import runpy
import sys
import tempfile
from pathlib import Path
from types import ModuleType, SimpleNamespace

import yaml

STARTED = []


def text(context, value):
    if isinstance(value, list | tuple):
        return "".join(text(context, part) for part in value)
    return value.perform(context) if hasattr(value, "perform") else str(value)


class LaunchContext:
    def __init__(self, argv=()):
        self.argv, self.launch_configurations, self.timers = argv, {}, []

    def extend_locals(self, _):
        pass


class LaunchConfiguration:
    def __init__(self, name):
        self.name = name

    def perform(self, context):
        return context.launch_configurations[self.name]


class LaunchDescription:
    def __init__(self, entities):
        self.entities = entities

    def visit(self, context):
        return self.entities


class OpaqueFunction:
    def __init__(self, function, args=()):
        self.visit = lambda context: function(context, *args)


class DeclareLaunchArgument:
    def __init__(self, name, default_value=None, **_):
        self.name, self.default = name, default_value

    def visit(self, context):
        if self.name not in context.launch_configurations:
            context.launch_configurations[self.name] = text(context, self.default)


class IncludeLaunchDescription:
    def __init__(self, source, launch_arguments=()):
        self.source, self.arguments = source, dict(launch_arguments)

    def visit(self, context):
        loaded = runpy.run_path(self.source)["generate_launch_description"]()
        for one in loaded.entities:
            required = isinstance(one, DeclareLaunchArgument) and one.default is None
            if required and one.name not in self.arguments:
                raise RuntimeError(f"missing required argument '{one.name}'")
        context.launch_configurations |= {k: text(context, v) for k, v in self.arguments.items()}
        return [loaded]


class GroupAction:
    def __init__(self, actions, forwarding=True):
        self.actions, self.forwarding = actions, forwarding

    def visit(self, context):
        outer = context.launch_configurations
        context.launch_configurations = dict(outer) if self.forwarding else {}
        yield from self.actions
        context.launch_configurations = outer


class TimerAction:
    def __init__(self, period, actions):
        self.actions = actions

    def visit(self, context):
        context.timers.extend(self.actions)


class UnsetLaunchConfiguration:
    def __init__(self, name):
        self.visit = lambda context: context.launch_configurations.__delitem__(name)


class SetRemap:
    def __init__(self, *pair):
        self.pair = pair

    def visit(self, context):
        context.launch_configurations.setdefault("ros_remaps", []).append(self.pair)


class ParameterFile:
    def __init__(self, file, allow_substs):
        self.file = file

    def perform(self, context):
        values = {"env": os.environ, "var": context.launch_configurations}
        content = Path(text(context, self.file)).read_text()
        return saved(re.sub(r"\$\((\w+) (\w+)\)", lambda m: values[m[1]][m[2]], content))


def saved(content):
    with tempfile.NamedTemporaryFile("w", delete=False) as file:
        file.write(content)
    return file.name


class ExecuteProcess:
    def __init__(self, cmd=(), **_):
        self.cmd = cmd

    def visit(self, context):
        STARTED.append([text(context, word) for word in self.cmd])


class Node(ExecuteProcess):
    def __init__(self, executable, name="", namespace="", **options):
        self.node_executable, self.node_name = executable, name
        self.namespace, self.options = namespace, options

    def _perform_substitutions(self, context):
        self.expanded_node_namespace = "/" + text(context, self.namespace).strip("/")
        self.cmd = [self.node_executable, *self.options.get("arguments", ()), "--ros-args"]
        self.cmd += ["-r", f"__node:={self.node_name}"] if self.node_name else []
        self.cmd += ["-r", f"__ns:={self.expanded_node_namespace}"]
        for given in self.options.get("parameters", ()):
            if isinstance(given, dict):
                values = {
                    k: yaml.safe_load(v.perform(context)) if hasattr(v, "perform") else v
                    for k, v in given.items()
                }
                given = saved(yaml.safe_dump({"/**": {"ros__parameters": values}}))
            self.cmd += ["--params-file", text(context, given)]
        shared = context.launch_configurations.get("ros_remaps", [])
        for match, replacement in (*shared, *self.options.get("remappings", ())):
            self.cmd += ["-r", f"{match}:={replacement}"]

    def visit(self, context):
        self._perform_substitutions(context)
        super().visit(context)


def get_package_prefix(package):
    for prefix in os.environ["AMENT_PREFIX_PATH"].split(":"):
        if Path(prefix, "share", package).is_dir():
            return prefix
    raise KeyError(package)


def install():
    actions = [
        *(DeclareLaunchArgument, ExecuteProcess, GroupAction, IncludeLaunchDescription),
        *(OpaqueFunction, TimerAction, UnsetLaunchConfiguration, SetRemap, Node),
    ]
    for action in actions:
        action.__module__ = "launch.actions.stand_in"
    unused = type("Unused", (SimpleNamespace,), {})
    modules = {
        "ament_index_python": {},
        "ament_index_python.packages": {
            "get_package_prefix": get_package_prefix,
            "get_package_share_directory": lambda p: f"{get_package_prefix(p)}/share/{p}",
        },
        "launch": {"LaunchContext": LaunchContext, "LaunchDescription": LaunchDescription},
        "launch.actions": {one.__name__: one for one in actions[:-2]}
        | {"RegisterEventHandler": unused, "Shutdown": unused},
        "launch.launch_description_sources": {"AnyLaunchDescriptionSource": str},
        "launch.logging": {"get_logger": logging.getLogger},
        "launch.substitutions": {"LaunchConfiguration": LaunchConfiguration},
        "launch.utilities": {
            "normalize_to_list_of_substitutions": lambda value: [value],
            "perform_substitutions": text,
        },
        "launch_ros": {},
        "launch_ros.actions": {"Node": Node, "SetRemap": SetRemap},
        "launch_ros.descriptions": {"ComposableNode": unused, "ParameterFile": ParameterFile},
        "launch_ros.parameter_descriptions": {"ParameterValue": lambda value, value_type: value},
        "launch_ros.utilities": {"evaluate_parameters": None},
    }
    for name, members in modules.items():
        sys.modules[name] = ModuleType(name)
        vars(sys.modules[name]).update(members)


def run(file, arguments):
    """The exit code, and the command line of each process."""

    def visit(entity):
        for inner in entity.visit(context) or ():
            visit(inner)

    install()
    logging.basicConfig(level="INFO", format="[%(levelname)s] [%(name)s]: %(message)s")
    context = LaunchContext()
    try:
        visit(IncludeLaunchDescription(file, arguments))
        visit(LaunchDescription(context.timers))
    except Exception as error:
        logging.getLogger("launch").error(error)
        return 1, STARTED
    return 0, STARTED
