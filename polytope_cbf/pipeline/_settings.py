"""The node's settings beyond the filter's own: topics, frames, timeouts and sources."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from polytope_cbf._errors import InputError, SettingsError, quote
from polytope_cbf._files import read_yaml
from polytope_cbf._schema import Spec, build, refuse_unknown, setting, specs
from polytope_cbf.control._settings import Settings
from polytope_cbf.perception._free_space import MAX_AGE
from polytope_cbf.pipeline._docking import Dock
from polytope_cbf.sensors._source import SOURCES, SourceSettings, register_source

register_source("dock", Dock)

NODE_NAME = "safety_filter"
MAX_SOURCES = 64
_ROS_OWN = re.compile(r"use_sim_time$|start_type_description_service$|qos_overrides\.")


def is_ours(parameter: str) -> bool:
    """False for the parameters that ROS gives every node."""
    return not _ROS_OWN.match(parameter)


@dataclass(frozen=True)
class NodeSettings:
    cmd_vel_in_topic: str = setting("cmd_vel_nominal", "text", "The command to filter.")
    cmd_vel_out_topic: str = setting("cmd_vel", "text", "The safe command.")
    odom_topic: str = setting("odom", "text", "The base's nav_msgs/Odometry.")
    footprint_topic: str = setting(
        "", "text", "A Polygon or PolygonStamped that replaces the footprint at run time."
    )
    stop_topic: str = setting(
        "", "text", "A std_msgs/Bool. While it is true, zero is sent at once, with no ramp."
    )
    stop_timeout: float = setting(
        0.0,
        "number",
        "Also stop when `stop_topic` is silent this long, as a twist_mux lock does. 0 is never.",
        "s",
        low=0,
        high=3600,
        live=True,
    )
    base_frame_id: str = setting(
        "base_link", "text", "The frame of the footprint and the commands."
    )
    odom_frame_id: str = setting(
        "odom", "text", "The smooth, fixed frame that obstacles are kept in."
    )
    enable_stamped_cmd_vel: bool | None = setting(
        None, "flag", "TwistStamped on both sides, or Twist. Unset: each side follows the graph."
    )
    observation_sources: tuple[str, ...] = setting(
        ("obstacles",), "texts", "The names of the sources."
    )
    source_timeout: float = setting(
        0.5,
        "number",
        "Brake when a source is older than this. 0 is never.",
        "s",
        low=0,
        high=3600,
        live=True,
    )
    odom_timeout: float = setting(
        0.5,
        "number",
        "Brake when the odometry is older than this.",
        "s",
        low=0.01,
        high=1,
        live=True,
    )
    cmd_vel_timeout: float = setting(
        0.5,
        "number",
        "Brake when the nominal command is older than this.",
        "s",
        low=0.01,
        high=3600,
        live=True,
    )
    stop_pub_timeout: float = setting(
        2.0,
        "number",
        "Stop publishing after this long at rest, so that twist_mux can switch.",
        "s",
        low=0,
        infinite=True,
        live=True,
    )
    transform_tolerance: float = setting(
        0.2,
        "number",
        "How far a transform may be out of date, and a stamp ahead of the clock.",
        "s",
        low=0,
        high=10,
        live=True,
    )
    seen_time: float = setting(
        20.0,
        "number",
        "Space that was seen free counts as unseen again after this long.",
        "s",
        low=1,
        high=MAX_AGE,
        live=True,
    )
    recovery_after: float = setting(
        3.0,
        "number",
        "How long something out of view holds the robot up, before it moves a little to see it or"
        " to pass it. `.inf`: never.",
        "s",
        low=1,
        infinite=True,
        live=True,
    )
    odom_drift: float = setting(
        0.04,
        "number",
        "The odometry's error, as a share of each move and turn. Returns out of view grow by it.",
        low=0,
        high=1,
    )
    incident_dir: str = setting(
        "", "text", "The folder for the flight recorder's incidents. Empty: the recorder is off."
    )
    incident_quota: float = setting(
        1000.0,
        "number",
        "The most that the incidents in that folder may take. The oldest are removed first.",
        "MB",
        low=0.001,
        high=1e7,
    )
    incident_memory: float = setting(
        40.0,
        "number",
        "The most memory for recent messages. With large clouds, it limits an incident's length.",
        "MB",
        low=1,
        high=1e5,
    )
    autostart: bool = setting(True, "flag", "Configure and activate without a lifecycle manager.")

    def __post_init__(self) -> None:
        names = self.observation_sources
        if not 0 < len(set(names)) == len(names) <= MAX_SOURCES or not all(names):
            raise SettingsError(
                f"observation_sources: must be from 1 to {MAX_SOURCES}"
                f" different names, not {quote(list(names))}"
            )
        if self.cmd_vel_in_topic == self.cmd_vel_out_topic:
            raise SettingsError(
                f"cmd_vel_out_topic: {quote(self.cmd_vel_out_topic)} is also the input"
            )


@dataclass(frozen=True)
class Config:
    """Everything in the node's parameter file."""

    filter: Settings
    node: NodeSettings
    sources: dict[str, SourceSettings]

    @classmethod
    def from_params(cls, params: Mapping[str, Any]) -> "Config":
        """From flat names, as ROS has them: `scan.topic`."""
        params = {key: value for key, value in params.items() if is_ours(key)}
        node = build(NodeSettings, _pick(params, NodeSettings))
        refuse_unknown(params, declared(node.observation_sources))
        sources = {name: _source_settings(params, name) for name in node.observation_sources}
        if all(source.type == "dock" for source in sources.values()):
            raise SettingsError("observation_sources: a dock shows no obstacles; add a sensor")
        return cls(build(Settings, _pick(params, Settings)), node, sources)

    def timeout(self, name: str) -> float:
        """A source's timeout in seconds; infinite if it has none."""
        source = self.sources[name]
        default = self.node.source_timeout if SOURCES[source.type].times_out else 0.0
        return (default if source.source_timeout is None else source.source_timeout) or float("inf")


def _pick(params: Mapping[str, Any], settings_class: Any, prefix: str = "") -> dict[str, Any]:
    found = {name: params.get(prefix + name) for name in specs(settings_class)}
    return {name: value for name, value in found.items() if value is not None}


def source_specs() -> dict[str, tuple[Spec, Any]]:
    """The settings of every type of source. Each source may give any, as a parameter dump does."""
    classes = [SourceSettings, *(source.settings_class for source in SOURCES.values())]
    return {key: about for one in classes for key, about in specs(one).items()}


def _source_settings(params: Mapping[str, Any], name: str) -> SourceSettings:
    prefix = f"{name}."
    given = {"topic": name} | ({"type": "markers"} if name == "obstacles" else {})
    for key, (spec, _) in source_specs().items():
        value = params.get(prefix + key)
        # A running node shows these two as empty where they were not set.
        if value is not None and not (key in ("type", "topic") and value == ""):
            given[key] = spec.convert(prefix + key, value)
    if "type" not in given:
        raise SettingsError(f"{prefix}type: not set; it must be one of {', '.join(SOURCES)}")
    settings_class = SOURCES[given["type"]].settings_class
    return build(settings_class, _pick(given, settings_class), prefix)


def declared(sources: tuple[str, ...]) -> dict[str, tuple[Spec, Any]]:
    """Every parameter's Spec and default, for these source names."""
    per_source = {f"{s}.{key}": about for s in sources for key, about in source_specs().items()}
    return specs(Settings) | specs(NodeSettings) | per_source


def flatten(tree: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        name = f"{prefix}{key}"
        flat |= flatten(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return flat


def node_sections(content: Mapping[Any, Any]) -> dict[str, dict[str, Any]]:
    """The flat parameters of each node in a ROS parameter file, by the node's last name."""
    sections: dict[str, dict[str, Any]] = {}
    for key, value in flatten(content).items():
        node, found, name = key.partition(".ros__parameters.")
        if found:
            sections.setdefault(re.split(r"[./]", node)[-1], {})[name] = value
    return sections


def read_params(path: Path) -> dict[str, Any]:
    """The filter node's checked parameters from a ROS parameter file."""
    sections = node_sections(read_yaml(path))
    names = [name for name in ("**", "*", NODE_NAME) if name in sections]
    if not names and len(sections) != 1:
        raise InputError(f"{path}: has no `{NODE_NAME}: ros__parameters:` section")
    params = {key: value for name in names or sections for key, value in sections[name].items()}
    try:
        Config.from_params(params)
    except SettingsError as error:
        raise InputError(f"{path}: {error}") from None
    return params
