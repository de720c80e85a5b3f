"""Robots swap places across a circle."""

import math
from typing import Any

import numpy as np

from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._run import run
from polytope_cbf.sim._scenario import planar_scenario, read_scenario

_RADIUS, _LONGEST = 2.5, 300.0  # m and s


def swap(seed: int, coordination: str, name: str = "swap") -> tuple[bool, bool, float, float]:
    """Reached, contact, least clearance and time, with shuffled shapes and jittered starts."""
    rng, (path, content) = np.random.default_rng(seed), read_scenario(name)
    shapes = [member["robot"] for member in content["robots"]]
    for member, pick in zip(content["robots"], rng.permutation(len(shapes)), strict=True):
        member["robot"] = shapes[pick]
        member["start"] = (member["start"] + rng.uniform(-1, 1, 3) * (0.2, 0.2, 0.3)).tolist()
    summary = run(planar_scenario(path, content, {"coordination": coordination})).summary
    return summary["reached"], summary["contact"], summary["min_clearance"], summary["time"]


def circle(count: int, jitter: float, seed: int = 0, model: str = "diff_drive") -> dict[str, Any]:
    """The summary of a swap by robots of 0.7 × 0.4 m, whose starts are up to `jitter` m off."""
    rng, (path, content) = np.random.default_rng(seed), read_scenario("swap")
    angles = np.arange(count) * math.tau / count
    places = _RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
    starts = np.column_stack([places, angles + math.pi]) + jitter * rng.uniform(-1, 1, (count, 3))
    robot = {"model": model, "footprint": rectangle(-0.35, -0.2, 0.35, 0.2).tolist()}
    content["robots"] = [
        {"robot": robot, "start": start, "goal": goal}
        for start, goal in zip(starts.tolist(), (-places).tolist(), strict=True)
    ]
    return run(planar_scenario(path, content | {"time_limit": _LONGEST}, {})).summary
