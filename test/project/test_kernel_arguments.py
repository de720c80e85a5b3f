import numpy as np
import pytest

from polytope_cbf import InputError, Obstacles, SafetyFilter
from polytope_cbf.perception._self_filter import sort_rays
from polytope_cbf.sensing import Body, ScanSource, Transform


def odd_forms(rows):
    rows, frozen = np.array(rows, dtype=float), np.array(rows, dtype=float)
    frozen.flags.writeable = False
    kinds = [rows.astype(kind) for kind in (np.float32, np.int64, ">f8")]
    return [rows.tolist(), frozen, np.asfortranarray(rows), rows.repeat(2, -1)[..., ::2], *kinds]


def test_a_users_arrays_of_any_form_give_the_same_answer():
    clearances, eye = set(), Transform(1, 0)
    for points, ranges in zip(odd_forms([[9, 1], [3, 0]]), odd_forms([2, 5, 7]), strict=True):
        scan = ScanSource(Body.of(1)).update(ranges, (0, 1), (0, 9), eye, Transform(0, 0), 0)
        for obstacles in (Obstacles(points=points), scan):
            safety = SafetyFilter.from_params({"robot_radius": 1})
            clearances.add(round(safety.step((0, 0, 0), None, (1, 0, 0), obstacles).clearance, 6))
    assert len(sort_rays.signatures) == 1
    assert clearances == {2.0, 1.9}  # a beam's disc is 5 % of its range


@pytest.mark.parametrize("ranges", [2.0, [[2.0], [3.0]], np.ones((2, 2, 2))])
def test_ranges_of_another_shape_never_reach_the_kernel(ranges):
    with pytest.raises(InputError, match="one row of numbers"):
        ScanSource(Body.of(1)).update(ranges, (0, 1), (0, 9), Transform(), Transform(), 0)
