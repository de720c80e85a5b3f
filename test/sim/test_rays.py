import numpy as np
import pytest

from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Floor, Scenery, cast


def test_a_ray_passes_over_a_low_box_or_ends_on_its_side_or_its_top():
    box = Scenery([rectangle(1, -1, 2, 1)], (), 0.5)
    ends = np.array([(1, 0, 0.2), (1.5, 0, 0.5), (5, 0, 0)]) - (0, 0, 1)
    lengths = np.linalg.norm(ends, axis=1)
    rays = np.ascontiguousarray((ends / lengths[:, None]).T)
    assert cast((0.0, 0.0, 1.0), rays, [Floor(), box], 20.0) == pytest.approx(lengths)
