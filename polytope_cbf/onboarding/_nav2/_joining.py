"""How the filter joins an unedited Nav2: its parameters, and the remappings that feed it."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from polytope_cbf._errors import InputError
from polytope_cbf._files import read_yaml
from polytope_cbf.onboarding._nav2._derive import derive
from polytope_cbf.onboarding._nav2._leftovers import OTHER_DRIVERS
from polytope_cbf.pipeline._settings import NODE_NAME, Config, node_sections
from polytope_cbf.sim._scenario import naming

MONITOR, SMOOTHER = "collision_monitor", "velocity_smoother"
_UNUSED = "cmd_vel_unused"
_DOCK = {"charger.type": "dock", "charger.topic": "dock_pose"}


class Joining(NamedTuple):
    params: dict[str, Any]
    remappings: list[tuple[str, str]]  # `node:topic`, and the topic that takes its place
    notes: list[str]


def join(
    nav2_file: Path,
    replace_monitor: bool = False,
    own_file: Path | None = None,
    started: Collection[str] | None = None,
) -> Joining:
    """What `own_file` sets takes the place of what is derived.

    `started` has those of MONITOR and SMOOTHER that run. Unset: those that the file sets up.
    """
    params, notes = derive(nav2_file, after_monitor=not replace_monitor)
    nav2 = node_sections(read_yaml(nav2_file, repeats_allowed=True))
    started = nav2.keys() if started is None else started
    if MONITOR not in started:
        params.pop("cmd_vel_in_topic", None)
        params["cmd_vel_out_topic"] = "cmd_vel"
        notes.append("no collision monitor is started, so the filter has the last word on cmd_vel")
    senders = _last_senders(started, params["cmd_vel_out_topic"])
    own = _own_params(own_file) if own_file else {}
    if {"footprint", "robot_radius"} & own.keys():
        params = {k: v for k, v in params.items() if k not in ("footprint", "robot_radius")}
    if "docking_server" in nav2 and "charger" not in params["observation_sources"]:
        params |= _DOCK | {"observation_sources": [*params["observation_sources"], "charger"]}
    params = _of_listed_sources(params, own.get("observation_sources")) | own | {"autostart": False}
    with naming(own_file or nav2_file):
        inlet = Config.from_params(params).node.cmd_vel_in_topic
    remappings = [(sender, inlet) for sender in senders]
    if replace_monitor and MONITOR in started:
        remappings[0] = senders[0], _UNUSED
    remappings += [(f"{node}:cmd_vel", inlet) for node in OTHER_DRIVERS]
    settled = (*(f"{key}:" for key in own), *(f"left out: {node}:" for node in OTHER_DRIVERS))
    return Joining(params, remappings, [note for note in notes if not note.startswith(settled)])


def _last_senders(started: Collection[str], base_topic: str) -> list[str]:
    """Each node that would command the base, with its own name for that topic."""
    if MONITOR in started:
        return [f"{MONITOR}:{base_topic}"]
    last = f"{SMOOTHER}:cmd_vel_smoothed" if SMOOTHER in started else "controller_server:cmd_vel"
    return [last, "behavior_server:cmd_vel"]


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
