"""This node's parameter file, from a Nav2 one."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from polytope_cbf._errors import InputError, SettingsError, quote
from polytope_cbf._files import read_yaml
from polytope_cbf._schema import Spec
from polytope_cbf.geometry._outline import parse_points
from polytope_cbf.pipeline._settings import Config, node_sections
from polytope_cbf.sim._scenario import naming

Entry = tuple[str, Any, str]  # key, value, comment
_TRIPLE = Spec("numbers", "")
_COSTMAP_TYPES = {"LaserScan": "scan", "PointCloud2": "pointcloud"}
_SOURCE_KEYS = {"pointcloud": ("min_height", "max_height")}  # Nav2 reads heights only for clouds


class _Nav2:
    def __init__(self, sections: dict[str, dict[str, Any]]) -> None:
        self.sections = sections

    def find(self, *places: str) -> tuple[Any, str]:
        """The first value among `node.key` places, and a comment.

        `*` stands for a plugin's name.
        """
        for place in places:
            node, _, key = place.partition(".")
            pattern = re.escape(key).replace(r"\*", r"[^.]+")
            for name, value in self.sections.get(node, {}).items():
                if (
                    re.fullmatch(pattern, name)
                    and value is not None
                    and value not in ("", "[]", [])
                ):
                    return value, f"from {node}.{name}"
        return None, ""

    def entry(self, key: str, default: Any, *places: str) -> Entry:
        value, source = self.find(*places)
        return (key, value, source) if source else (key, default, "ASSUMED: not in the Nav2 file")

    def number(self, default: float, *keys: str) -> float:
        """One of the controller plugin's limits."""
        value, source = self.find(*(f"controller_server.*.{key}" for key in keys))
        return abs(float(Spec("number", "").convert(source[5:], value))) if source else default


def _shape(nav2: _Nav2) -> Entry:
    for costmap in ("local_costmap", "global_costmap"):
        outline, source = nav2.find(f"{costmap}.footprint")
        if source:
            with naming(source[5:]):
                return (
                    "footprint",
                    json.dumps(parse_points(outline).tolist()),
                    f"{source}, without padding",
                )
        radius, source = nav2.find(f"{costmap}.robot_radius")
        if source:
            return "robot_radius", radius, f"{source}; a true footprint gets through tighter gaps"
    raise InputError(
        "local_costmap: has no footprint or robot_radius, and the robot's size cannot be assumed"
    )


def _motion(nav2: _Nav2) -> Iterator[Entry]:
    named, source = nav2.find("controller_server.*.motion_model")
    top, top_source = nav2.find("velocity_smoother.max_velocity")
    top = top and _TRIPLE.convert("velocity_smoother.max_velocity", top)
    if "ackermann" in str(named).lower():
        yield "model", "ackermann", source
        places = ("controller_server.*.*.min_turning_r", "planner_server.*.minimum_turning_radius")
        yield nav2.entry("min_turning_radius", 0.5, *places)
    elif "omni" in str(named).lower() or (
        not named and (top[1] if top else nav2.number(0.0, "max_vel_y"))
    ):
        yield "model", "omni", source or "ASSUMED from its sideways speed limit"
    else:
        yield (
            "model",
            "diff_drive",
            source or "ASSUMED: no motion model and no sideways speed is given",
        )

    guess = "ASSUMED from the controller's limits, where it has any"
    speeds = [
        nav2.number(0.5, "vx_max", "max_vel_x", "desired_linear_vel"),
        nav2.number(0.5, "vy_max", "max_vel_y"),
        nav2.number(1.0, "wz_max", "max_vel_theta", "rotate_to_heading_angular_vel"),
    ]
    yield "max_velocity", list(top or speeds), top_source or guess
    rates = [
        nav2.number(1.0, "ax_max", "acc_lim_x"),
        nav2.number(1.0, "ay_max", "acc_lim_y"),
        nav2.number(2.0, "az_max", "acc_lim_theta"),
    ]
    for key in ("min_velocity", "max_accel", "max_decel"):
        value, source = nav2.find(f"velocity_smoother.{key}")
        if source:
            check = (
                "; CHECK that the loaded robot really brakes this hard"
                if key == "max_decel"
                else ""
            )
            yield key, list(_TRIPLE.convert(source[5:], value)), source + check
        elif key == "max_accel":
            yield key, rates, f"{guess}; CHECK that the robot brakes this hard"
    yield "latency", 0.1, "ASSUMED: seconds from a command to the wheels acting on it; CHECK it"
    yield "margin", 0.05, "ASSUMED: metres to keep from everything"


def _wiring(nav2: _Nav2) -> Iterator[Entry]:
    yield nav2.entry(
        "base_frame_id",
        "base_link",
        "collision_monitor.base_frame_id",
        "local_costmap.robot_base_frame",
    )
    yield nav2.entry(
        "odom_frame_id", "odom", "collision_monitor.odom_frame_id", "amcl.odom_frame_id"
    )
    yield nav2.entry(
        "odom_topic",
        "odom",
        *(f"{n}.odom_topic" for n in ("velocity_smoother", "controller_server", "bt_navigator")),
    )
    yield nav2.entry("cmd_vel_in_topic", "cmd_vel_smoothed", "collision_monitor.cmd_vel_in_topic")
    yield nav2.entry("cmd_vel_out_topic", "cmd_vel", "collision_monitor.cmd_vel_out_topic")
    for key in (
        "enable_stamped_cmd_vel",
        "transform_tolerance",
        "stop_pub_timeout",
        "source_timeout",
    ):
        value, source = nav2.find(f"collision_monitor.{key}")
        if source:
            slow = key == "source_timeout" and isinstance(value, int | float) and value > 1.0
            yield (
                key,
                value,
                source + ("; CHECK: the robot drives blind for this long" if slow else ""),
            )


def _sources(nav2: _Nav2) -> dict[str, list[Entry]]:
    monitor, found = nav2.sections.get("collision_monitor", {}), {}
    names = monitor.get("observation_sources") or []
    for name in Spec("texts", "").convert("collision_monitor.observation_sources", names):
        kind = nav2.entry("type", "scan", f"collision_monitor.{name}.type")
        found[name] = [kind, nav2.entry("topic", "scan", f"collision_monitor.{name}.topic")]
        for key in ("enabled", "source_timeout", *_SOURCE_KEYS.get(str(kind[1]), ())):
            if f"{name}.{key}" in monitor:
                found[name].append((key, monitor[f"{name}.{key}"], ""))
    costmap = nav2.sections.get("local_costmap", {})
    for key, names in costmap.items() if not found else ():
        layer = key.removesuffix(".observation_sources")
        for name in (
            str(names).split() if layer != key and layer in costmap.get("plugins", [layer]) else ()
        ):
            place = f"local_costmap.{layer}.{name}"
            sensor = _COSTMAP_TYPES.get(
                str(costmap.get(f"{layer}.{name}.data_type", "LaserScan")), "scan"
            )
            found[name] = [
                ("type", sensor, f"from {place}"),
                nav2.entry("topic", name, f"{place}.topic"),
            ]
            for own in _SOURCE_KEYS.get(sensor, ()):
                height, source = nav2.find(f"{place}.{own.replace('_', '_obstacle_')}")
                found[name] += [(own, height, source)] if height else []
    return found or {
        "scan": [("type", "scan", "ASSUMED: the Nav2 file names no sensor"), ("topic", "scan", "")]
    }


def _line(entry: Entry, indent: int) -> str:
    key, value, comment = entry
    remark = "  # " + re.sub(r"[^ -~]", "?", comment) if comment else ""
    return f"{' ' * indent}{key}: {json.dumps(value)}{remark}\n"


def convert(path: Path) -> str:
    sections = node_sections(read_yaml(path, repeats_allowed=True))
    with naming(path):
        if not sections:
            raise InputError("has no `ros__parameters`, so it is not a Nav2 parameter file")
        nav2 = _Nav2(sections)
        entries, sources = [_shape(nav2), *_motion(nav2), *_wiring(nav2)], _sources(nav2)
        entries.append(("observation_sources", list(sources), ""))
        for name in sources:
            if not re.fullmatch(r"[A-Za-z_][\w-]*", name, re.ASCII):
                raise SettingsError(f"observation_sources: {quote(name)} is not a plain name")
        params = {key: value for key, value, _ in entries}
        Config.from_params(
            params | {f"{n}.{key}": value for n, own in sources.items() for key, value, _ in own}
        )
    text = (
        "# polytope_cbf, in place of Nav2's collision_monitor. Read"
        " each line marked ASSUMED or CHECK.\n"
        "# If Nav2 still starts its monitor, set the monitor's"
        " cmd_vel_out_topic to cmd_vel_unused.\n"
        "#   ros2 launch polytope_cbf safety_filter.launch.py params_file:=THIS_FILE\n"
        "/**:\n  ros__parameters:\n"
    )
    text += "".join(_line(entry, 4) for entry in entries)
    for name, own in sources.items():
        text += f"    {name}:\n" + "".join(_line(entry, 6) for entry in own)
    return text
