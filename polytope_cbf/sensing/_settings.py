"""The node's settings beyond the filter's own: topics, frames, timeouts and sources."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from polytope_cbf._errors import GeometryError, InputError, SettingsError, quote
from polytope_cbf._files import read_yaml
from polytope_cbf._schema import Spec, build, refuse_unknown, setting, specs
from polytope_cbf.geometry._footprint import Footprint
from polytope_cbf.safety._settings import Settings

NODE_NAME = "safety_filter"
MAX_SOURCES = 64
SOURCE_TYPES = ("markers", "polygon", "scan", "pointcloud", "range", "grid", "fleet")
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
class SourceSettings:
    type: str = setting(
        "",
        "text",
        "What it publishes. Only `obstacles` has a default: markers.",
        choices=SOURCE_TYPES,
    )
    topic: str | None = setting(None, "text", "Its topic. Unset: the source's name.")
    enabled: bool = setting(True, "flag", "Whether it counts.", live=True)
    source_timeout: float | None = setting(
        None,
        "number",
        "Its own timeout. Unset: the node's, or never for a grid.",
        "s",
        low=0,
        high=3600,
        live=True,
    )
    mount_pose: tuple[float, ...] | None = setting(
        None,
        "numbers",
        "The sensor's x, y, z, roll, pitch and yaw in the base frame, used in place of TF.",
        "m, rad",
        size=6,
    )
    min_height: float | None = setting(
        None,
        "number",
        "Ignore returns lower than this over the base frame. Unset: 0.05 for a cloud, else none.",
        "m",
    )
    max_height: float | None = setting(
        None, "number", "Ignore returns higher than this. Unset: 2 for a cloud, else none.", "m"
    )
    self_mask: Any = setting(
        None,
        "any",
        "Ignore returns inside this outline in the base frame, or inside the `footprint`.",
        "m",
    )
    memory_time: float | None = setting(
        None,
        "number",
        "Keep returns that leave the view for this much driving. Unset: 30, or 0 for a range.",
        "s",
        low=0,
        high=3600,
    )
    occupied_threshold: float = setting(
        65.0,
        "number",
        "Grid cells from this value up are obstacles. Use 100 for a costmap.",
        low=1,
        high=100,
    )
    unknown_is_obstacle: bool = setting(
        False, "flag", "Whether a grid's unknown cells are obstacles."
    )

    def __post_init__(self) -> None:
        if not self.type:
            raise SettingsError(f"type: not set; it must be one of {', '.join(SOURCE_TYPES)}")
        low, high = self.height_band
        if low >= high:
            raise SettingsError(f"min_height: {low:g} is not below max_height, {high:g}")
        try:
            self.mask(Footprint.disc(1.0))
        except GeometryError as error:
            raise SettingsError(f"self_mask: {error}") from None

    @property
    def height_band(self) -> tuple[float, float]:
        low, high = (0.05, 2.0) if self.type == "pointcloud" else (-1e9, 1e9)
        return (
            low if self.min_height is None else self.min_height,
            high if self.max_height is None else self.max_height,
        )

    def mask(self, footprint: Footprint) -> Footprint | None:
        if self.self_mask is None or (isinstance(self.self_mask, str) and not self.self_mask):
            return None
        if isinstance(self.self_mask, str) and self.self_mask == "footprint":
            return footprint
        return Footprint.polygon(self.self_mask)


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
        sources = {}
        for name in node.observation_sources:
            given = {"type": "markers"} if name == "obstacles" else {}
            given |= {"topic": name} | _pick(params, SourceSettings, f"{name}.")
            sources[name] = build(SourceSettings, given, f"{name}.")
        return cls(build(Settings, _pick(params, Settings)), node, sources)

    def timeout(self, name: str) -> float:
        """A source's timeout in seconds; infinite if it has none."""
        source = self.sources[name]
        default = 0.0 if source.type == "grid" else self.node.source_timeout
        return (default if source.source_timeout is None else source.source_timeout) or float("inf")


def _pick(params: Mapping[str, Any], settings_class: Any, prefix: str = "") -> dict[str, Any]:
    found = {name: params.get(prefix + name) for name in specs(settings_class)}
    return {name: value for name, value in found.items() if value is not None}


def declared(sources: tuple[str, ...]) -> dict[str, tuple[Spec, Any]]:
    """Every parameter's Spec and default, for these source names."""
    per_source = {
        f"{s}.{key}": about for s in sources for key, about in specs(SourceSettings).items()
    }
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
