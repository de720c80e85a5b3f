"""Scenarios for a rigid body in space."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from polytope_cbf._errors import SettingsError
from polytope_cbf._jit import Array
from polytope_cbf._schema import Spec, build
from polytope_cbf.control.general._filter import SystemFilter, SystemSettings
from polytope_cbf.geometry._polytope import Polytope
from polytope_cbf.robot._rigid import rigid_body
from polytope_cbf.sim._judge_3d import hull_distance
from polytope_cbf.sim._recording import Log, Recording, finite_or_none
from polytope_cbf.sim._scenario import CommonKeys, listed, mapping, naming, numbers, polytopes

_SUBSTEPS = 4
_VIEW = Rotation.from_euler("zx", [-55, -68], degrees=True).as_matrix()[:2].T


@dataclass(frozen=True, eq=False)
class SpatialScenario:
    name: str
    keys: CommonKeys
    parts: list[Polytope]
    obstacles: list[Polytope]
    max_twist: Array
    settings: dict[str, Any]
    start: Array  # x, y, z, qx, qy, qz, qw
    waypoints: list[Array]  # the last is the goal


def _state(key: str, value: Any) -> Array:
    pose = numbers(key, value, 6)
    return np.array([*pose[:3], *Rotation.from_euler("xyz", pose[3:]).as_quat()])


def spatial_scenario(
    path: Path, content: Mapping[str, Any], overrides: Mapping[str, Any]
) -> SpatialScenario:
    with naming(path):
        keys = build(CommonKeys, content)
        settings = mapping("robot", keys.robot) | dict(overrides)
        parts = polytopes(path.parent, "robot.parts", settings.pop("parts", None))
        if not parts:
            raise SettingsError("robot.parts: missing")
        limits = Spec("numbers", "", size=6, low=0, high=50)
        max_twist = np.array(limits.convert("robot.max_twist", settings.pop("max_twist", None)))
        build(SystemSettings, settings, "robot.")
        obstacles = polytopes(path.parent, "obstacles", keys.obstacles)
        stops = [_state(f"path[{k}]", pose) for k, pose in enumerate(listed("path", keys.path))]
        ends = _state("start", keys.start), [*stops, _state("goal", keys.goal)]
        return SpatialScenario(path.stem, keys, parts, obstacles, max_twist, settings, *ends)


def fly(state: Array, twist: Array, duration: float) -> list[Array]:
    """The states along a body twist that is held. It shares no code with the filter's model."""
    position, turn, states = state[:3], Rotation.from_quat(state[3:]), []
    half = Rotation.from_rotvec(twist[3:] * duration / (2 * _SUBSTEPS))
    for _ in range(_SUBSTEPS):
        middle = turn * half
        position, turn = position + middle.apply(twist[:3] * duration / _SUBSTEPS), middle * half
        states.append(np.concatenate([position, turn.as_quat()]))
    return states


def placed(part: Polytope, state: Array) -> Array:
    return np.asarray(part.vertices @ Rotation.from_quat(state[3:]).as_matrix().T + state[:3])


def spatial_gap(parts: Sequence[Polytope], obstacles: Sequence[Polytope], state: Array) -> float:
    bodies = [placed(part, state) for part in parts]
    return min((hull_distance(b, o.vertices) for b in bodies for o in obstacles), default=math.inf)


def _errors(state: Array, goal: Array) -> Array:
    """The shift and the rotation vector to the goal, in the body frame."""
    back = Rotation.from_quat(state[3:]).inv()
    return np.array(
        [back.apply(goal[:3] - state[:3]), (back * Rotation.from_quat(goal[3:])).as_rotvec()]
    )


def _toward(state: Array, goal: Array, max_twist: Array) -> Array:
    """Straight for the goal, turning the short way."""
    wanted = 2.0 * _errors(state, goal)
    excess = np.abs(wanted / np.maximum(max_twist.reshape(2, 3), 1e-9)).max(axis=1, keepdims=True)
    return np.asarray(wanted / np.maximum(excess, 1.0)).ravel()


def _faces(shape: Polytope) -> list[Array]:
    """Each face's vertex indices, in order round it."""
    faces = []
    for normal, offset in zip(shape.A, shape.b, strict=True):
        on_it = np.flatnonzero(np.abs(shape.vertices @ normal - offset) < 1e-7)
        spokes = shape.vertices[on_it] - shape.vertices[on_it].mean(axis=0)
        faces.append(
            on_it[np.argsort(np.arctan2(spokes @ np.cross(normal, spokes[0]), spokes @ spokes[0]))]
        )
    return faces


def run_spatial(scenario: SpatialScenario, filtered: bool = True) -> Recording:
    parts, obstacles, state = scenario.parts, scenario.obstacles, scenario.start
    settings = build(SystemSettings, scenario.settings)
    safety = SystemFilter(rigid_body(parts, scenario.max_twist), state, **scenario.settings)
    log, gaps = Log(), [spatial_gap(parts, obstacles, state)]
    waypoints, goal = list(scenario.waypoints), scenario.waypoints[-1]
    while True:
        if (
            len(waypoints) > 1
            and np.abs(_errors(state, waypoints[0])).max() < scenario.keys.goal_tolerance
        ):
            del waypoints[0]
        now, began = len(log.times) / settings.rate, time.perf_counter()
        command = nominal = _toward(state, waypoints[0], scenario.max_twist)
        status = "disabled"
        if filtered:
            result = safety.step(state, nominal, obstacles)
            command, status = result.command, result.status.value
        log.add(now, state, nominal, command, status, time.perf_counter() - began)
        arrived = math.dist(state[:3], goal[:3]) <= scenario.keys.goal_tolerance
        if arrived or gaps[-1] <= 0.0 or now >= scenario.keys.time_limit:
            break
        states = fly(state, command, 1.0 / settings.rate)
        state = states[-1]
        gaps.append(min(spatial_gap(parts, obstacles, between) for between in states))
    summary = {
        "reached": arrived and min(gaps) > 0.0,
        "contact": min(gaps) <= 0.0,
        "min_clearance": finite_or_none(min(gaps)),
        "time": round(now, 6),
        "final_pose": [
            *state[:3].tolist(),
            *Rotation.from_quat(state[3:]).as_euler("xyz").tolist(),
        ],
    }
    faces = [(part, face) for part in parts for face in _faces(part)]
    return Recording(
        scenario.name,
        scenario.keys.description,
        summary,
        log,
        np.array(gaps),
        settings.margin,
        [shape.vertices[face] @ _VIEW for shape in obstacles for face in _faces(shape)],
        lambda step: [[placed(part, log.poses[step])[face] @ _VIEW for part, face in faces]],
        np.array(log.poses)[:, None, :3] @ _VIEW,
        [goal[:3] @ _VIEW],
        notes=["The pictures are oblique views of the 3D scene."]
        + ([] if filtered else ["The filter was off."]),
    )
