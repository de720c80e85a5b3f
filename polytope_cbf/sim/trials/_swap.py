"""Eight robots of mixed shapes swap places across a circle."""

import numpy as np

from polytope_cbf.sim._run import run
from polytope_cbf.sim._scenario import planar_scenario, read_scenario


def swap(seed: int, coordination: str, name: str = "swap") -> tuple[bool, bool, float, float]:
    """Reached, contact, least clearance and time, with shuffled shapes and jittered starts."""
    rng, (path, content) = np.random.default_rng(seed), read_scenario(name)
    shapes = [member["robot"] for member in content["robots"]]
    for member, pick in zip(content["robots"], rng.permutation(len(shapes)), strict=True):
        member["robot"] = shapes[pick]
        member["start"] = (member["start"] + rng.uniform(-1, 1, 3) * (0.2, 0.2, 0.3)).tolist()
    summary = run(planar_scenario(path, content, {"coordination": coordination})).summary
    return summary["reached"], summary["contact"], summary["min_clearance"], summary["time"]
