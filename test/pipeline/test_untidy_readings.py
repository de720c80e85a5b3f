"""Generated readings of every size and layout, with every kind of value in them."""

import math

import numpy as np
import pytest

from polytope_cbf import Pipeline, Status
from polytope_cbf.sensing import Transform
from polytope_cbf.sim import _messages as raw

KINDS = {"laser": "scan", "camera": "pointcloud", "sonar": "range"}
ODD = [0.0, math.nan, math.inf, -math.inf, -1.0, 1e30, 1e-30, 0.01]


def untidy(rng, values):
    for _ in range(rng.integers(4)):
        first = rng.integers(len(values) + 1)
        values[first : first + rng.integers(len(values) + 1)] = rng.choice(ODD)
    return values


def reading(rng, name, head):
    if name == "sonar":
        value = rng.choice([*ODD, *rng.uniform(0, 5, 8)])
        return raw.sonar(head, value, rng.choice([0.0, 0.01, 0.5, math.tau]))
    count = rng.choice([1, 2, 7, 361, 2000])
    if name == "camera":
        points = rng.normal(0, rng.choice([0.05, 1, 50]), (count, 3)) + rng.normal(0, 1, 3)
        return raw.cloud(head, untidy(rng, points))
    step = rng.choice([1e-8, 0.003, math.tau / 360, 1.0, 6.9]) * rng.choice([-1, 1])
    ranges = untidy(rng, rng.uniform(0.05, 3) + rng.uniform(0, rng.choice([0, 0.05, 9]), count))
    scan = raw.scan(head, ranges, (rng.uniform(-7, 7), step), (rng.choice([0, 0.3]), 8.0))
    scan.time_increment = rng.choice([0.0, -0.05, 0.05]) / count
    return scan


@pytest.mark.parametrize("seed", range(12))
def test_no_reading_is_an_error_or_hides_a_wall_that_a_sound_laser_sees(seed):
    rng, kinds = np.random.default_rng(seed), KINDS | {"sound": "scan"}
    params = {f"{name}.type": kind for name, kind in kinds.items()}
    params |= {"laser.average": bool(seed % 2), "laser.self_mask": "footprint"}
    pipeline = Pipeline({"robot_radius": 0.3, "observation_sources": list(kinds)} | params)
    for name in kinds:
        mount = Transform.from_rpy(*rng.normal(0, 0.3 * (name != "sound"), 6))
        pipeline.on_transforms(raw.transforms(0.0, "base_link", name, mount), True)
    angles = np.linspace(-0.5, 0.5, 101)
    for k in range(60):
        now, x = 100.0 + 0.1 * k, 0.03 * k
        pipeline.on_odometry(raw.odometry(now, Transform(x), (0.3, 0, 0)), now)
        for name in KINDS:
            pipeline.on_reading(name, reading(rng, name, raw.header(now, name)), now)
        wall = raw.scan(raw.header(now, "sound"), (3 - x) / np.cos(angles), (-0.5, 0.01), (0, 9))
        pipeline.on_reading("sound", wall, now)
        fault = pipeline.sense(now)
        assert fault is None or fault[0] in (Status.SENSOR_FAULT, Status.NO_TRANSFORM), fault
        assert (pipeline.local_map.occupancy([(3, -0.5), (3, 0), (3, 0.5)]) == 100).all()
        assert np.isfinite(pipeline.obstacles._discs).all()
        pipeline.local_map._wait((x, 0.0, 0.0), (0.0, 0.0), 1.0)
        if k % 25 == 24:
            pipeline.clear_map()
