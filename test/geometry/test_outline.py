import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.attacks import ELL, star
from polytope_cbf import GeometryError
from polytope_cbf.geometry._footprint import Footprint
from polytope_cbf.geometry._outline import convex_parts

CLEAN = [[0.5, 0.3], [-0.5, 0.3], [-0.5, -0.3], [0.5, -0.3]]


@given(st.integers(0, 10**6))
def test_parts_are_convex_and_tile_the_outline(seed):
    ring = star(np.random.default_rng(seed), 0.05, 1.0)
    parts, whole = (
        [shapely.Polygon(part) for part in convex_parts(ring)],
        shapely.make_valid(shapely.Polygon(ring)),
    )
    assert all(part.exterior.is_ccw and part.convex_hull.area - part.area < 1e-12 for part in parts)
    assert sum(part.area for part in parts) == pytest.approx(whole.area)
    assert shapely.union_all(parts).symmetric_difference(whole).area < 1e-12


def test_the_sofa_has_two_parts():
    assert len(Footprint.polygon(ELL).parts) == 2


def test_a_spike_on_an_obstacle_is_kept():
    parts = convex_parts(np.array([[0, 0], [1, 0], [3, 0], [1, 0], [1, 1], [0, 1]]))
    assert max(part[:, 0].max() for part in parts) == 3


@pytest.mark.parametrize(
    "spelling",
    [
        CLEAN[::-1],
        [*CLEAN, CLEAN[0]],
        [CLEAN[0], *CLEAN],
        np.ravel(CLEAN).tolist(),
        "[ [0.5, 0.3],\n\t[-0.5, 0.3],\r\n [-.5, -0.3], [+5e-1, -0.30], ]",
        f'"{CLEAN}"',
        f"'{CLEAN}'",
    ],
)
def test_every_spelling_gives_the_clean_footprint(spelling):
    assert np.array_equal(Footprint.polygon(spelling).outline, Footprint.polygon(CLEAN).outline)


@pytest.mark.parametrize(
    ("outline", "cause"),
    [
        (
            [[1, 1], [-1, 1], [1, -1], [-1, -1]],
            r"\(-1, 1\) to \(1, -1\) crosses the edge \(-1, -1\) to \(1, 1\)",
        ),
        ([[0, 0], [0, 1], [1, 1], [2, 0], [1, 1]], "overlaps"),
        ([[0, 0], [1, 1]], "at least 3"),
        ("[[0, 0], [1, nan], [1, 1]]", "must be points"),
        ([[0, 0], [1, np.inf], [1, 1]], "not finite"),
        ([[0, 0], [500, 0], [0, 300]], "in metres"),
        (np.random.default_rng(0).normal(size=(300, 2)), "limit is 256"),
    ],
)
def test_a_bad_footprint_is_refused_with_its_cause(outline, cause):
    with pytest.raises(GeometryError, match=cause):
        Footprint.polygon(outline)
