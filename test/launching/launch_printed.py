"""Runs a launch file, and saves each node's command line in place of starting it.

Usage: launch_printed.py real|stand-in RESULT FILE [NAME:=VALUE ...]
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import yaml


def run_real(file, arguments):
    from launch.actions import ExecuteLocal, IncludeLaunchDescription
    from launch.event_handlers import OnShutdown
    from launch.launch_description_sources import AnyLaunchDescriptionSource
    from launch.utilities import perform_substitutions
    from launch_ros.actions import LoadComposableNodes
    from launch_ros.actions.load_composable_nodes import get_composable_node_load_request
    from launch_ros.substitutions import ExecutableInPackage
    from rclpy.parameter import parameter_value_to_python

    from launch import LaunchDescription, LaunchService

    started = []

    def kept(word):
        return shutil.copy(word, tempfile.mkdtemp()) if "launch_params_" in word else word

    def process(action, context):
        started.append([kept(perform_substitutions(context, word)) for word in action.cmd])

    def components(action, context):
        for described in action._LoadComposableNodes__composable_node_descriptions:
            if request := get_composable_node_load_request(described, context):
                started.append(command_line(request))

    def command_line(request):
        values = {p.name: parameter_value_to_python(p.value) for p in request.parameters}
        plain = {k: v for k, v in values.items() if isinstance(v, str | bool)}
        file = Path(tempfile.mkdtemp(), "params.yaml")
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": plain}}))
        names = [f"__node:={request.node_name}", f"__ns:={request.node_namespace or '/'}"]
        rules = [word for rule in (*names, *request.remap_rules) for word in ("-r", rule)]
        return [request.plugin_name, "--ros-args", "--params-file", str(file), *rules]

    ExecuteLocal.execute, LoadComposableNodes.execute = process, components
    OnShutdown.handle = lambda *_: None  # it would tidy up after processes that never ran
    ExecutableInPackage.perform = lambda self, context: perform_substitutions(
        context, self.executable
    )
    include = IncludeLaunchDescription(AnyLaunchDescriptionSource(file), launch_arguments=arguments)
    service = LaunchService()
    service.include_launch_description(LaunchDescription([include]))
    return service.run(), started


if __name__ == "__main__":
    kind, result, file, *pairs = sys.argv[1:]
    if kind == "real":
        run = run_real
    else:
        from launch_stand_in import run
    tempfile.tempdir = str(Path(result).parent)
    code, started = run(file, [tuple(pair.split(":=", 1)) for pair in pairs])
    loaded = sorted({name.partition(".")[0] for name in sys.modules})
    Path(result).write_text(json.dumps({"code": code, "started": started, "modules": loaded}))
    sys.stdout.flush()
    os._exit(0)  # the parameter files must outlive the launch
