"""Scenario files with a `ground`: one planar robot, which knows the world only by a cloud."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from polytope_cbf._errors import SettingsError
from polytope_cbf._schema import build, refuse_unknown, setting, specs
from polytope_cbf.control._settings import Settings
from polytope_cbf.sim._depth import DepthSettings
from polytope_cbf.sim._ground import Ground
from polytope_cbf.sim._ground_keys import EXTENT, read_ground
from polytope_cbf.sim._ground_sensor import EyeSettings, Finish
from polytope_cbf.sim._scenario import (
    PlanarKeys,
    Scenario,
    mapping,
    naming,
    planar_scenario,
    timed_commands,
)

SOURCE = "cloud"
MAX_RAYS = 400_000  # in a cloud


@dataclass(frozen=True)
class GroundKeys:
    ground: Any = setting(None, "any", "A list of features, whose heights add up.")
    cloud: Any = setting(None, "any", "The depth camera or 3D lidar.")
    commands: Any = setting(None, "any", "The nominal: a list of seconds, vx, vy and ω.")
    odometry: str = setting(
        "full", "text", "Whether it has height, roll and pitch.", choices=("full", "planar")
    )
    wobble: float = setting(
        0.0, "number", "What a gait adds to roll and pitch.", "rad", low=0, high=0.5
    )
    floor: Finish = setting(
        "matt", "text", "What rays make of the level z = 0.", choices=("matt", "dark", "mirror")
    )


@dataclass(frozen=True)
class CloudKeys(DepthSettings):
    noise_share: float = setting(0.0, "number", "More noise, per metre of range.", low=0, high=0.2)
    mount_error: tuple[float, float, float] = setting(
        (0.0, 0.0, 0.0), "numbers", "True roll, pitch and yaw less `pose`'s.", "rad", low=-1, high=1
    )

    def __post_init__(self) -> None:
        if self.columns * self.rows > MAX_RAYS:
            raise SettingsError(f"rows: with the columns they make over {MAX_RAYS} rays, the limit")
        if self.pose[2] <= 0.0:
            raise SettingsError(f"pose: its z must be over the ground, not {self.pose[2]:g}")

    @property
    def eye(self) -> EyeSettings:
        values = {key: value for key, value in vars(self).items() if key != "mount_error"}
        return EyeSettings(**values, nearest=0.0)


@dataclass(frozen=True, eq=False)
class GroundScenario:
    planar: Scenario
    keys: GroundKeys
    ground: Ground
    cloud: CloudKeys
    params: dict[str, Any]  # the pipeline's
    commands: list[Any]  # none, if a controller drives


def _refuse(content: Mapping[str, Any], names: tuple[str, ...], other: str) -> None:
    for name in names:
        if content.get(name) is not None:
            raise SettingsError(f"{name}: cannot be given with `{other}`")


def ground_scenario(
    path: Path, content: Mapping[str, Any], overrides: Mapping[str, Any]
) -> GroundScenario:
    own = specs(GroundKeys)
    with naming(path):
        _refuse(content, ("urdf", "laser", "walkers", "robots"), "ground")
        refuse_unknown(content, [*own, *specs(PlanarKeys)])
        keys = build(GroundKeys, {key: content[key] for key in own if key in content})
        ground, cloud = read_ground(keys.ground), build(CloudKeys, keys.cloud or {}, "cloud.")
        params = mapping("robot", content.get("robot")) | dict(overrides)
        of_source = {
            key: value for key, value in params.items() if str(key).startswith(f"{SOURCE}.")
        }
        robot = {key: value for key, value in params.items() if key not in of_source}
        rest = {key: value for key, value in content.items() if key not in own} | {"robot": robot}
        commands = []
        if keys.commands is not None:
            _refuse(content, ("path", "controller", "time_limit"), "commands")
            timing = {key: robot[key] for key in robot.keys() & {"rate"}}
            rate = build(Settings, {"robot_radius": 1.0} | timing, "robot.").rate
            commands = timed_commands(keys.commands, rate)
            rest["time_limit"] = seconds = math.fsum(command[0] for command in commands)
            if seconds > (longest := specs(PlanarKeys)["time_limit"][0].high):
                raise SettingsError(f"commands: they last {seconds:g} s; the limit is {longest:g}")
    planar = planar_scenario(path, rest, {})
    agent = planar.agents[0]
    if np.abs(np.vstack([agent.start[:2], agent.path])).max() > EXTENT:
        raise SettingsError(
            f"{path}: ground: the start, path and goal must be within {EXTENT:g} m of the origin"
        )
    timeout = {"source_timeout": max(0.5, 2.5 / cloud.rate)}
    return GroundScenario(planar, keys, ground, cloud, agent.params | timeout | of_source, commands)
