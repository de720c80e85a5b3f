"""The plane by which a sensor has rocked."""

import numpy as np
import pytest

from polytope_cbf.perception.ground._grid import LEVEL
from polytope_cbf.perception.ground._planes import fit_plane


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("width", "tilt_found"), [(0.12, 0.0), (1.0, 0.04)])
def test_a_row_of_cells_shows_the_tilt_along_it_and_none_about_it(seed, width, tilt_found):
    rng = np.random.default_rng(seed)
    along, across, angle = rng.uniform(0.5, 2.5, 40), rng.uniform(0, width, 40), rng.uniform(0, 6)
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    places, heights = np.column_stack([along, across]) @ axes, 0.01 * along + 0.04 * across
    plane = fit_plane(np.column_stack([places, heights, np.ones(40)]), LEVEL, 0.03).plane
    assert axes @ plane[1:] == pytest.approx([0.01, tilt_found], abs=0.003)
