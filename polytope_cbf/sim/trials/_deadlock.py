"""The sofa sets off for its goal from a random start in the first corridor."""

import math

import numpy as np
import shapely

from polytope_cbf.sim._judge import Judge, bodies
from polytope_cbf.sim._run import run
from polytope_cbf.sim._scenario import planar_scenario, read_scenario


def random_start(seed: int, poking_out: bool = False) -> list[float]:
    """Free of contact, facing within 60° of along the corridor, and wholly inside it.

    With `poking_out`, only the sofa's corner need be inside: its arms may be hooked round an end.
    """
    rng, content = np.random.default_rng(seed), read_scenario("sofa")[1]
    outline, corridor = content["robot"]["footprint"], shapely.box(0.0, 0.5, 1.0, 6.0)
    judge = Judge(outline, 0.0, content["obstacles"]["polygons"])
    while True:
        yaw = math.pi / 4 + math.radians(rng.uniform(-60, 60))
        start = [rng.uniform(0, 1), rng.uniform(0.5, 5.0), yaw]
        inside = poking_out or corridor.contains(bodies(outline, [start])[0])
        if inside and judge.clearances([start])[0] > 0.0:
            return start


def attempt(
    seed: int, name: str, mode: str = "guarded", poking_out: bool = False
) -> tuple[bool, bool, float]:
    """Reached, contact, and the time of the first plan."""
    path, content = read_scenario(name)
    content |= {"start": random_start(seed, poking_out), "time_limit": 120}
    summary = run(planar_scenario(path, content, {"mode": mode})).summary
    return summary["reached"], summary["contact"], summary.get("planning_times", [math.nan])[0]
