"""How the filter joins an unedited Nav2: its parameters, and the remappings that feed it."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from polytope_cbf._errors import InputError
from polytope_cbf._files import read_yaml
from polytope_cbf.onboarding._nav2._command_path import (
    DRIVERS,
    UNUSED,
    Stage,
    last_stages,
    path_from,
    redirect,
    refusal,
    stage_of,
)
from polytope_cbf.onboarding._nav2._derive import translate
from polytope_cbf.onboarding._nav2._file import OTHER_DRIVERS, Entry, Nav2File
from polytope_cbf.onboarding._nav2._launch_log import launch_log
from polytope_cbf.onboarding._nav2._node_params import params_of
from polytope_cbf.onboarding._started import (
    CONTROLLER,
    DOCKING,
    FILTER,
    MONITOR,
    MUX,
    SMOOTHER,
    StartedNode,
    expand,
)
from polytope_cbf.pipeline._settings import NODE_NAME, Config, NodeSettings, node_sections
from polytope_cbf.sim._scenario import naming

_DOCK = {"charger.type": "dock", "charger.topic": "dock_pose"}
_COSTMAPS = {CONTROLLER: "local_costmap", "planner_server": "global_costmap"}
_SHAPES = {"footprint", "robot_radius"}


class Joining(NamedTuple):
    namespace: str
    use_sim_time: bool
    params: dict[str, Any]
    remappings: list[tuple[str, str]]  # `node:topic`, and the topic that takes its place
    warnings: list[str]  # what needs action
    notes: list[str]


def join(
    started: list[StartedNode],
    nav2_file: Path | None = None,
    replace_monitor: bool = False,
    own_file: Path | None = None,
) -> Joining:
    """What `own_file` sets takes the place of what is derived.

    `nav2_file` is read only if the nodes are given no costmap's parameters.
    """
    controller = _the_controller(started)
    own = _own_params(own_file) if own_file else {}
    stages = [stage for node in started if (stage := stage_of(node, params_of(node)))]
    path = path_from(next(stage for stage in stages if stage.node is controller), stages)
    replaced = _replaced_monitors(stages) if replace_monitor else []
    with naming(nav2_file or "Nav2's parameters"):
        nav2 = Nav2File(_parameters_in_use(started, controller, nav2_file), _unsmoothed(stages))
        entries, left_out = translate(nav2, after_monitor=not replaced)
    entries = [entry for entry in entries if not _is_settled(entry.key, own, path)]
    params = {entry.key: _as_remapped(entry, started) for entry in entries}
    if nav2.under(DOCKING) and "charger" not in params["observation_sources"]:
        params |= _DOCK | {"observation_sources": [*params["observation_sources"], "charger"]}
    params["cmd_vel_out_topic"] = _short(path[-1].output, controller)
    if replaced:
        params["cmd_vel_in_topic"] = _short(replaced[0].inputs[0], controller)
    params = _of_listed_sources(params, own.get("observation_sources")) | own | {"autostart": False}
    stages = [stage for stage in stages if stage not in replaced]
    inlet, outlet = _ends(params, controller, stages)
    with naming(own_file or nav2_file or "Nav2's parameters"):
        config = Config.from_params(params)
    remappings = [redirect(stage, expand(UNUSED, controller.namespace)) for stage in replaced]
    remappings += [redirect(one, inlet) for one in last_stages(stages) if one.output != inlet]
    route = [*(one.node.name for one in path if one not in replaced), inlet, NODE_NAME, outlet]
    entries = [entry for entry in entries if entry.key in params and entry.key not in own]
    left_out = [line for line in left_out if line.partition(":")[0] not in OTHER_DRIVERS]
    sim_time = str(params_of(controller).get("use_sim_time")).lower() == "true"
    log = launch_log(config, route, entries, left_out)
    return Joining(controller.namespace, sim_time, params, remappings, *log)


def _the_controller(started: list[StartedNode]) -> StartedNode:
    if any(node.role == FILTER for node in started):
        raise refusal("the bringup starts a filter of its own")
    controllers = [node for node in started if node.role == CONTROLLER]
    if not controllers:
        raise refusal(
            "the bringup starts no controller_server that can be seen in its launch files."
            " Use safety_filter.launch.py, and remap Nav2's output to cmd_vel_nominal"
        )
    if len(controllers) > 1:
        names = ", ".join(expand(node.name, node.namespace) for node in controllers)
        raise refusal(f"the bringup starts several robots ({names}); launch one at a time")
    return controllers[0]


def _replaced_monitors(stages: list[Stage]) -> list[Stage]:
    monitors = [stage for stage in stages if stage.node.role == MONITOR]
    for monitor in monitors:
        if after := path_from(monitor, stages)[1:]:
            raise refusal(f"{after[0].node.name} comes after the monitor; use monitor:=keep")
    return monitors


def _parameters_in_use(
    started: list[StartedNode], controller: StartedNode, nav2_file: Path | None
) -> dict[str, Any]:
    """As one parameter file, with no section for a smoother or a monitor that does not run."""
    sections = {name: params_of(controller, name) for name in ("amcl", "bt_navigator", DOCKING)}
    for role, costmap in _COSTMAPS.items():
        owner = next((node for node in started if node.role == role), controller)
        sections[costmap] = params_of(owner, f"{costmap}/{costmap}")
    everywhere = params_of(controller, "any_other_node")
    sections = {name: params for name, params in sections.items() if params != everywhere}
    sections |= {node.role: params_of(node) for node in started}
    if nav2_file and not sections.keys() & set(_COSTMAPS.values()):
        idle = {SMOOTHER, MONITOR} - sections.keys()
        written = node_sections(read_yaml(nav2_file, repeats_allowed=True))
        sections |= {name: params for name, params in written.items() if name not in idle}
    else:
        sections["**"] = everywhere
    # A node that runs on its defaults counts too.
    present = {"use_sim_time": False}
    return {name: {"ros__parameters": present | params} for name, params in sections.items()}


def _unsmoothed(stages: list[Stage]) -> set[str]:
    """The roles of the drivers whose commands no smoother limits."""
    return {
        driver.node.role
        for driver in stages
        if driver.node.role in DRIVERS
        and all(stage.node.role != SMOOTHER for stage in path_from(driver, stages))
    }


def _is_settled(key: str, own: dict[str, Any], path: list[Stage]) -> bool:
    """Whether something better than the Nav2 file decides this setting."""
    if key in _SHAPES:
        return bool(_SHAPES & own.keys())
    if key == "enable_stamped_cmd_vel":
        return path[-1].node.role == MUX  # which has a choice of its own
    return key in ("cmd_vel_in_topic", "cmd_vel_out_topic")


def _as_remapped(entry: Entry, started: list[StartedNode]) -> Any:
    """The entry's value; for a topic, the one that Nav2 reads after the bringup's remappings."""
    if not entry.key.endswith("topic"):
        return entry.value
    readers = [node for role in (MONITOR, CONTROLLER) for node in started if node.role == role]
    costmap = expand("local_costmap", readers[-1].namespace)
    for reader in (*readers, replace(readers[-1], name="local_costmap", namespace=costmap)):
        if (topic := reader.resolve(entry.value)) != expand(entry.value, reader.namespace):
            return topic
    return entry.value


def _short(topic: str, beside: StartedNode) -> str:
    return topic.removeprefix(beside.namespace.rstrip("/") + "/")


def _ends(params: dict[str, Any], controller: StartedNode, stages: list[Stage]) -> tuple[str, str]:
    """The full names of the filter's input and output."""
    inlet, outlet = (
        expand(str(params.get(key, getattr(NodeSettings, key))), controller.namespace, NODE_NAME)
        for key in ("cmd_vel_in_topic", "cmd_vel_out_topic")
    )
    if outlet in (inlet, expand(UNUSED, controller.namespace)):
        raise refusal(
            f"Nav2 sends to {outlet}, which is not the base's topic;"
            " give that as cmd_vel_out_topic in filter_params"
        )
    for stage in stages:
        for topic in {inlet, outlet} & set(stage.inputs):
            raise refusal(f"{stage.node.name} reads {topic}, which is one of the filter's topics")
    return inlet, outlet


def _own_params(path: Path) -> dict[str, Any]:
    sections = node_sections(read_yaml(path))
    found = [sections[name] for name in ("**", "*", NODE_NAME) if name in sections]
    if not found:
        raise InputError(f"{path}: has no `{NODE_NAME}: ros__parameters:` section")
    return {key: value for section in found for key, value in section.items()}


def _of_listed_sources(params: dict[str, Any], listed: Any) -> dict[str, Any]:
    """Without the settings of the sources that the user's own list leaves out."""
    if not isinstance(listed, list):
        return params
    return {k: v for k, v in params.items() if "." not in k or k.partition(".")[0] in listed}
