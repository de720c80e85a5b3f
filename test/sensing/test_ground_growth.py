"""How the ground is grown over single cells."""

import numpy as np
import pytest

from polytope_cbf.geometry._plane import ORIGIN
from polytope_cbf.perception.ground._grid import LEVEL, NO_GRID, Reach, rolled
from polytope_cbf.perception.ground._growth import grow

ROWS, COLUMNS = np.indices((41, 41)) - 20


def grown(levels, gap):
    grid = rolled(NO_GRID, 41, ORIGIN, 0.0)
    cells = grid.cells
    cells["level"], cells["age"] = levels, np.where(gap, np.inf, 0.0)
    grow(grid, ORIGIN, LEVEL, LEVEL, Reach(0.05, 0.18))
    return cells["height"]


@pytest.mark.parametrize("place", [(0, 8), (-8, 3), (8, 8), (5, -8)])
@pytest.mark.parametrize("height", [0.04, 0.058])
def test_one_high_cell_after_a_gap_does_not_lift_the_floor_behind_it(place, height):
    ring = np.maximum(abs(ROWS), abs(COLUMNS))
    levels = height * ((place[0] == ROWS) & (place[1] == COLUMNS))
    assert grown(levels, (ring > 2) & (ring < 8)).max() < 0.01


def test_a_rise_that_goes_on_is_followed():
    heights = grown(0.045 * (COLUMNS >= 8), (COLUMNS > 2) & (COLUMNS < 8))
    assert heights[20, 28] > 0.03 and heights[20, 36] == pytest.approx(0.045, abs=0.01)
