import math

import numpy as np
import pytest

from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Floor, Scenery, Terrain, cast


def downward(count=200):
    rng = np.random.default_rng(0)
    yaw, pitch = rng.uniform(0, math.tau, count), rng.uniform(0.4, 1.4, count)
    return np.array([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), -np.sin(pitch)])


@pytest.mark.parametrize("slope", [0.0, 0.1, -0.2])
def test_rays_end_on_sloping_terrain(slope):
    heights, rays = np.tile(slope * np.arange(-10, 10.1, 0.5), (41, 1)), downward()
    ranges = cast((0.3, 0.2, 1.0), rays, [Terrain(heights, -10, -10, 0.5)], 20.0)
    assert 1.0 + ranges * rays[2] == pytest.approx(slope * (0.3 + ranges * rays[0]), abs=1e-6)


def test_a_ray_passes_over_a_low_box_or_ends_on_its_side_or_its_top():
    box = Scenery([rectangle(1, -1, 2, 1)], (), 0.5)
    ends = np.array([(1, 0, 0.2), (1.5, 0, 0.5), (5, 0, 0)]) - (0, 0, 1)
    lengths = np.linalg.norm(ends, axis=1)
    rays = np.ascontiguousarray((ends / lengths[:, None]).T)
    assert cast((0.0, 0.0, 1.0), rays, [Floor(), box], 20.0) == pytest.approx(lengths)
