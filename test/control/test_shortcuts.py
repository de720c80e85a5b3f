"""What is skipped for speed must not change an answer."""

import math

import numba
import numpy as np
import pytest

from polytope_cbf._records import dtype_of, table
from polytope_cbf.control._obstacles import NO_PARTS
from polytope_cbf.control.barrier._clumps import Clump, Surroundings, write_clumps
from polytope_cbf.control.barrier._law import Law
from polytope_cbf.control.barrier._row import Policy, Row
from polytope_cbf.control.barrier._rows import Outlook, barrier_rows
from polytope_cbf.geometry._plane import ORIGIN
from polytope_cbf.geometry._twist import Twist, TwistBox
from polytope_cbf.robot._footprint import Footprint
from polytope_cbf.verifier._margins import Disc
from polytope_cbf.verifier._world import Drift

SHAPES = [
    Footprint.disc(0.3),
    Footprint.polygon([[-0.3, -0.2], [0.3, -0.2], [0.3, 0.2], [-0.3, 0.2]]),
    Footprint.polygon([[-0.2, -0.2], [0.5, -0.2], [0.5, 0.0], [0.0, 0.0], [0.0, 0.5], [-0.2, 0.5]]),
]
MARGIN, STEADY = 0.02, Drift(0.0, 0.0)
ROW, CLUMP = map(dtype_of, (Row, Clump))


@numba.njit
def rows_of(policy, body, near):
    rows, outlook = np.zeros(4 * len(near.discs), ROW), Outlook(ORIGIN, 0.0, 0.5, STEADY)
    return rows[: barrier_rows(policy, body, near, outlook, near.edges, rows)]


@numba.njit
def clumps_of(discs):
    clumps = np.zeros(len(discs), CLUMP)
    return clumps[: write_clumps(discs, clumps)]


def near(points, radii):
    discs = table(Disc, len(points))
    discs["x"], discs["y"] = np.transpose(points)
    discs["radius"], discs["min_clearance"], discs["owner"] = radii, MARGIN, np.arange(len(points))
    discs["levels"] = -1
    return Surroundings(discs, clumps_of(discs), *NO_PARTS)


@pytest.mark.parametrize("guarded", [True, False], ids=["guarded", "paper"])
@pytest.mark.parametrize("shape", SHAPES, ids=["round", "box", "ell"])
def test_no_row_that_can_bind_is_left_out(shape, guarded):
    rng, body, total = np.random.default_rng(0), shape.packed(), 0
    for _ in range(40):
        twist = rng.uniform(-2.0, 2.0, 3) * (rng.random(3) > 0.3)
        low, high = np.minimum(twist - 0.05, 0.0), np.maximum(twist + 0.05, 0.0)
        box = TwistBox(Twist(*low), Twist(*high))
        gain, braking = rng.uniform(1.0, 10.0), rng.uniform(0.5, 3.0)
        law = Law(guarded, gain, MARGIN, 0.003 * guarded, braking)
        policy = Policy(law, False, False, box, Twist(*twist))
        ranges, angles = rng.uniform(0.6, 4.0, 100), rng.uniform(0.0, math.tau, 100)
        middles = ranges[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        points = middles.repeat(5, axis=0) + rng.uniform(-0.04, 0.04, (500, 2))  # in clumps
        scene = near(points, rng.uniform(0.0, 0.05, 500))
        every = rows_of(policy._replace(keep_closest=True), body, scene)
        normals = np.array(every["normal"].tolist())
        fastest = np.maximum(normals * low, normals * high).sum(axis=1)
        binding = every[fastest > every["limit"] + 1e-12]
        np.testing.assert_array_equal(rows_of(policy, body, scene), binding)
        total += len(binding)
    assert total > 500
