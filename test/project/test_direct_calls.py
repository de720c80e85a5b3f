from typing import NamedTuple

import numba
import numpy as np
import pytest

from polytope_cbf import InputError, Obstacles, SafetyFilter, _jit
from polytope_cbf.sensing import Body, ScanSource, Transform


class Scaling(NamedTuple):
    factor: float
    negated: bool


def scaled_sum():
    return _jit.direct(numba.njit(lambda rows, by: rows.sum() * by.factor * (1 - 2 * by.negated)))


@pytest.mark.parametrize("checked", [False, True])
def test_a_whole_number_in_the_first_call_does_not_round_later_ones(monkeypatch, checked):
    monkeypatch.setattr(_jit, "CHECK_TYPES", checked)
    call = scaled_sum()
    factors = [2, 0.5, np.float32(0.25), np.int64(3)]
    assert [call(np.ones(4), Scaling(one, True)) for one in factors] == [-8.0, -2.0, -1.0, -12.0]


@pytest.mark.parametrize("other", [np.ones(4, np.int64), np.ones(8)[::2]], ids=["type", "layout"])
def test_the_check_catches_another_kind_of_array(other):
    call = scaled_sum()
    call(np.ones(4), Scaling(1.0, False))
    with pytest.raises(TypeError, match="two sets of types"):
        call(other, Scaling(1.0, False))


def odd_forms(rows):
    rows, frozen = np.array(rows, dtype=float), np.array(rows, dtype=float)
    frozen.flags.writeable = False
    kinds = [rows.astype(kind) for kind in (np.float32, np.int64, ">f8")]
    return [rows.tolist(), frozen, np.asfortranarray(rows), rows.repeat(2, -1)[..., ::2], *kinds]


@pytest.mark.parametrize("checked", [False, True])
def test_a_users_arrays_of_any_form_give_the_same_answer(monkeypatch, checked):
    monkeypatch.setattr(_jit, "CHECK_TYPES", checked)
    clearances, eye = set(), Transform(1, 0)
    for points, ranges in zip(odd_forms([[9, 1], [3, 0]]), odd_forms([2, 5, 7]), strict=True):
        scan = ScanSource(Body.of(1)).update(ranges, (0, 1), (0, 9), eye, Transform(0, 0), 0)
        for obstacles in (Obstacles(points=points), scan):
            safety = SafetyFilter.from_params({"robot_radius": 1})
            clearances.add(round(safety.step((0, 0, 0), None, (1, 0, 0), obstacles).clearance, 6))
    assert clearances == {2.0, 1.9}  # a beam's disc is 5 % of its range


@pytest.mark.parametrize("ranges", [2.0, [[2.0], [3.0]], np.ones((2, 2, 2))])
def test_ranges_of_another_shape_never_reach_the_kernel(ranges):
    with pytest.raises(InputError, match="one row of numbers"):
        ScanSource(Body.of(1)).update(ranges, (0, 1), (0, 9), Transform(), Transform(), 0)
