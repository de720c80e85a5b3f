"""What is skipped for speed must not change an answer."""

import math

import numba
import numpy as np
import pytest

from polytope_cbf.barrier._rows import LIMIT, ROW_COLUMNS, Law, barrier_rows
from polytope_cbf.dynamics._forecast import arc_path
from polytope_cbf.geometry._convex import SHAPE_COLUMNS
from polytope_cbf.geometry._footprint import Footprint
from polytope_cbf.safety._sweep import path_clears

SHAPES = [
    Footprint.disc(0.3),
    Footprint.polygon([[-0.3, -0.2], [0.3, -0.2], [0.3, 0.2], [-0.3, 0.2]]),
    Footprint.polygon([[-0.2, -0.2], [0.5, -0.2], [0.5, 0.0], [0.0, 0.0], [0.0, 0.5], [-0.2, 0.5]]),
]
HERE, MARGIN = (0.0, 0.0, 1.0, 0.0), 0.02
NO_SHAPES = np.empty((0, 5)), np.empty((0, SHAPE_COLUMNS))


@numba.njit
def arc_clears(body, parts, near, twist):
    path = np.empty((200, 6))
    count = arc_path(HERE, 0.0, twist, 0.6, 0.7, 2.5e-4, path)
    return path_clears(body, parts, near, path[:count], (0.0, 0.0), 0.0, np.empty((1, 5)))


@numba.njit
def rows_of(law, body, parts, near):
    rows, scratch = np.empty((4 * len(near[0]), ROW_COLUMNS)), np.empty((1, 5))
    return rows[: barrier_rows(law, body, parts, near, (HERE, 0.0, 0.5), (0.0, 0.0), scratch, rows)]


def near(points, radii):
    return np.column_stack([points, radii, np.full(len(points), MARGIN), np.arange(len(points))])


@pytest.mark.parametrize("shape", SHAPES, ids=["round", "box", "ell"])
def test_a_dense_run_of_discs_clears_only_if_each_one_does(shape):
    rng, body, verdicts = np.random.default_rng(0), shape.packed(), []
    for _ in range(300):
        start, way = rng.uniform(-0.9, 0.9, 2), rng.normal(0.0, 0.002, 2)
        points = start + np.cumsum(way + rng.normal(0.0, 0.004, (60, 2)), axis=0)
        discs, twist = near(points, rng.uniform(0.0, 0.02, 60)), tuple(rng.uniform(-1.0, 1.0, 3))
        each = all(arc_clears(*body, (disc[None], *NO_SHAPES), twist) for disc in discs)
        assert arc_clears(*body, (discs, *NO_SHAPES), twist) == each
        verdicts.append(each)
    assert 30 < sum(verdicts) < 270


@pytest.mark.parametrize("guarded", [True, False], ids=["guarded", "paper"])
@pytest.mark.parametrize("shape", SHAPES, ids=["round", "box", "ell"])
def test_no_row_that_can_bind_is_left_out(shape, guarded):
    rng, body, total = np.random.default_rng(0), shape.packed(), 0
    for _ in range(40):
        twist = rng.uniform(-2.0, 2.0, 3) * (rng.random(3) > 0.3)
        low, high = np.minimum(twist - 0.05, 0.0), np.maximum(twist + 0.05, 0.0)
        box = tuple(low), tuple(high), tuple(twist)
        gain, braking = rng.uniform(1.0, 10.0), rng.uniform(0.5, 3.0)
        law = Law(guarded, gain, MARGIN, 0.003 * guarded, braking, False, False, *box)
        ranges, angles = rng.uniform(0.6, 4.0, 500), rng.uniform(0.0, math.tau, 500)
        points = ranges[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        scene = (near(points, rng.uniform(0.0, 0.05, 500)), *NO_SHAPES)
        every = rows_of(law._replace(keep_all=True), *body, scene)
        fastest = np.maximum(every[:, :3] * low, every[:, :3] * high).sum(axis=1)
        binding = every[fastest > every[:, LIMIT] + 1e-12]
        np.testing.assert_array_equal(rows_of(law, *body, scene), binding)
        total += len(binding)
    assert total > 500
