"""Scenarios in which the filter is given only a URDF and a cloud, among things with heights."""

import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from polytope_cbf._errors import SettingsError
from polytope_cbf._files import read_text
from polytope_cbf._jit import Array
from polytope_cbf._schema import build, setting
from polytope_cbf.control._result import Result, Status
from polytope_cbf.control._settings import Settings
from polytope_cbf.pipeline._described import base_link_of
from polytope_cbf.robot._footprint import place
from polytope_cbf.robot.description._model import Model
from polytope_cbf.robot.description._slices import flat_hull
from polytope_cbf.robot.description._solids import hull
from polytope_cbf.robot.description._urdf import MAX_URDF_BYTES, read_urdf
from polytope_cbf.sim import _messages
from polytope_cbf.sim._depth import DepthSettings, SimulatedDepth
from polytope_cbf.sim._judge_3d import SolidJudge
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._rays import Floor, Solids
from polytope_cbf.sim._recording import Log, Recording, finite_or_none
from polytope_cbf.sim._scenario import mapping, naming, numbers, polytopes, timed_commands
from polytope_cbf.sim._sensed import EPOCH, SensedRobot

_BASE = "base_link"


@dataclass(frozen=True)
class FurnishedKeys:
    version: Any = setting(1, "any", "The format's version.")
    description: str = setting("", "text", "One line for the report.")
    urdf: str = setting("", "text", "A URDF with a `base_link`: its text, or its file.")
    robot: Any = setting(None, "any", "The filter's settings.")
    cloud: Any = setting(None, "any", "The depth sensor.")
    obstacles: Any = setting(None, "any", "Convex solids, as in a 3D scenario, over the floor.")
    start: Any = setting(None, "any", "x, y and yaw.", "m, m, rad")
    commands: Any = setting(None, "any", "The nominal: a list of seconds, vx, vy and ω.")
    goal: Any = setting(None, "any", "Where the robot should end: x and y.", "m")
    goal_tolerance: float = setting(
        0.2, "number", "How near counts as reached.", "m", low=0.01, high=1000
    )


@dataclass(frozen=True, eq=False)
class Furnished:
    name: str
    keys: FurnishedKeys
    params: dict[str, Any]
    urdf: tuple[str, Path]  # its text, and the folder that its meshes are found from
    model: Model
    cloud: DepthSettings
    world: list[Array]  # each solid's corners, with heights over the base's plane
    start: Any
    commands: list[Any]
    goal: Any


def furnished_scenario(
    path: Path, content: Mapping[str, Any], overrides: Mapping[str, Any]
) -> Furnished:
    with naming(path):
        keys = build(FurnishedKeys, content)
        params = (
            {"robot_description_topic": "urdf"} | mapping("robot", keys.robot) | dict(overrides)
        )
        robot, text, folder = build(Settings, params, "robot."), keys.urdf, path.resolve().parent
        with naming("urdf"):
            if not text.lstrip().startswith("<"):
                text, folder = read_text(folder / text, MAX_URDF_BYTES), (folder / text).parent
            urdf = read_urdf(text, folder)
            if base_link_of(urdf, _BASE) is None:
                raise SettingsError(f"has no link '{_BASE}'")
            model = Model(urdf, _BASE, robot.vertical_margin)
        commands = timed_commands(keys.commands, robot.rate)
        lift = (0.0, 0.0, model.stature.scale.bottom)
        return Furnished(
            path.stem,
            keys,
            params,
            (text, folder),
            model,
            build(DepthSettings, keys.cloud or {}, "cloud."),
            [
                solid.vertices + lift
                for solid in polytopes(path.parent, "obstacles", keys.obstacles)
            ],
            numbers("start", keys.start, 3),
            commands,
            numbers("goal", keys.goal, 2),
        )


def _drive(
    scenario: Furnished, body: list[Array], filtered: bool
) -> tuple[Log, list[Any], list[str]]:
    """The log, the true poses between the steps too, and the notes."""
    settings, model = build(Settings, scenario.params), scenario.model
    plant = Plant(scenario.start, settings.latency, settings.limits.accel, settings.limits.decel)
    sensor = SimulatedDepth(scenario.cloud, [Solids(scenario.world)])
    sensor.ground = Floor(model.stature.scale.bottom)
    sensor.wear(body)
    robot, log, reasons = (
        SensedRobot(scenario.params, plant, {"cloud": sensor}),
        Log(),
        Counter[str](),
    )
    robot.pipeline.on_description(*scenario.urdf)
    robot.pipeline.warm_up()
    for hinge in model.skeleton.hinges:
        joint = hinge.joint
        rest = _messages.transforms(EPOCH, joint.parent, joint.child, joint.pose(joint.rest))
        robot.pipeline.on_transforms(rest, True)
    track = [plant.pose]
    for seconds, *nominal in scenario.commands:
        for _ in range(round(seconds * settings.rate)):
            robot.sense()  # so that casting the rays is not timed as the filter's work
            began, twist = time.perf_counter(), (nominal[0], nominal[1], nominal[2])
            result = robot.filtered(twist) if filtered else Result(twist, 0.0, Status.DISABLED)
            spent = time.perf_counter() - began
            status = result.status.value
            log.add(plant.time, [plant.pose], twist, result.command, status, spent, result)
            reasons.update([result.reason] * result.status.is_fault)
            plant.send(result.command)
            track += plant.advance(1.0 / settings.rate)
    notes = [f"Braked for {count} steps: {reason}" for reason, count in reasons.most_common(1)]
    return log, track, notes + ([] if filtered else ["The filter was off."])


def _ring(solid: Array) -> Array:
    return np.asarray(shapely.get_coordinates(flat_hull(solid)))


def run_furnished(scenario: Furnished, filtered: bool = True) -> Recording:
    """The links stay at rest. The judge takes each of their shapes as its convex hull."""
    model = scenario.model
    body = [hull(solid.vertices).vertices for solid in model.solids(model.frames(model.bends({})))]
    (log, track, notes), judge = _drive(scenario, body, filtered), SolidJudge(body, scenario.world)
    least, where = judge.least(track)
    if least <= 0.0:
        log.keep(1 + where * len(log.times) // len(track))
    poses, rings = np.array(log.poses), [_ring(solid) for solid in body]
    off_goal = float(np.hypot(*(poses[-1, 0, :2] - scenario.goal)))
    summary = {
        "reached": bool(least > 0.0 and off_goal <= scenario.keys.goal_tolerance),
        "contact": bool(least <= 0.0),
        "min_clearance": finite_or_none(least),
        "time": round(log.times[-1], 6),
        "final_pose": poses[-1, 0].tolist(),
    }
    return Recording(
        scenario.name,
        scenario.keys.description,
        summary,
        log,
        np.array([judge.nearest(pose)[0] for pose in poses[:, 0]]),
        build(Settings, scenario.params).margin,
        [_ring(solid) for solid in scenario.world],
        lambda step: [[place(ring, poses[step, 0]) for ring in rings]],
        poses[:, :, :2],
        [scenario.goal],
        notes=[*notes, "The pictures are from above, and the clearance is in 3D."],
        off_goal=off_goal,
    )
