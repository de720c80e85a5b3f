import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from polytope_cbf import GeometryError, Obstacles, SafetyFilter
from polytope_cbf.geometry._enclose import enclosing_outline
from polytope_cbf.geometry._split import convex_parts
from polytope_cbf.robot._footprint import Footprint, place
from polytope_cbf.sim._outlines import star
from polytope_cbf.sim._robots import ELL
from polytope_cbf.sim._untidy_rings import KINDS, untidy_ring
from polytope_cbf.sim.trials import _rings as rings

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


def test_edges_that_are_level_up_to_a_very_near_vertex_do_not_count_as_crossing():
    ring = np.array(
        [
            [3.8118092808157407, 5.367795017212885],
            [3.104702499629193, 6.074901798399433],
            [1.6904889372560978, 4.660688236026338],
            [2.397595718442645, 3.953581454839791],
            [1.6904889372560974, 3.2464746736532435],
            [2.397595718442645, 2.539367892466696],
        ]
    )
    for way in (ring, ring[::-1]):
        area = sum(shapely.Polygon(part).area for part in convex_parts(way) if len(part) > 2)
        assert area == pytest.approx(3.5)


def test_a_ring_that_crosses_itself_right_below_a_vertex_is_its_hull():
    (part,) = convex_parts(np.array([[0, 0], [2, 2], [2, 0], [0, 2], [1, 3], [-1, 3], [-1, 0]]))
    assert shapely.Polygon(part).area == pytest.approx(8.5)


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


def test_the_parts_of_untidy_rings_cover_them():
    assert rings.flaws(0, 2000) == {}


def test_the_judge_of_that_sees_a_lost_part(monkeypatch):
    monkeypatch.setattr(rings, "convex_parts", lambda ring: convex_parts(ring)[:2])
    assert "simple: a piece is lost" in rings.flaws(0, 50).values()


def test_the_filter_measures_no_more_than_the_true_gap_to_an_untidy_ring():
    rng = np.random.default_rng(1)
    for count, kind in enumerate(list(KINDS) * 30):
        ring = untidy_ring(kind, rng)
        # Beyond its end on its own line, where a sliver's faces say least.
        at = ring[0] + (3.0 * (ring[0] - ring[-1]) if count % 2 else rng.normal(0.0, 2.0, 2))
        safety = SafetyFilter.from_params({"robot_radius": 0.001})
        gap = safety.step((*at, 0.0), None, (0, 0, 0), Obstacles([ring])).clearance + 0.001
        line = shapely.linestrings([*ring, ring[0]])
        least, most = shapely.distance(shapely.Point(at), [line.convex_hull, line])
        assert gap <= most + 1e-7 and (least < 1e-5 or gap > least - 1e-5), kind


@pytest.mark.parametrize("turn", [0.0, 0.01, 0.8, 1.57])
def test_a_comb_of_many_teeth_is_split_exactly(turn):
    tooth = np.array([(0, 0), (0, 1), (0.02, 1), (0.02, 0)])
    teeth = np.concatenate([np.add(tooth, (0.05 * k, 0)) for k in range(1000)])
    ring = place(np.vstack([teeth, (50, -1), (0, -1)]), (3, 4, turn))
    area = sum(shapely.Polygon(part).area for part in convex_parts(ring) if len(part) > 2)
    assert area == pytest.approx(shapely.Polygon(ring).area)


def test_a_ring_that_is_too_intricate_is_its_hull_and_its_edges():
    angles = np.linspace(0.0, 6.28, 3000)
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) * np.tile([[0.1], [2.0]], (1500, 1))
    parts = convex_parts(ring)
    solid = [shapely.Polygon(part).area for part in parts if len(part) > 2]
    assert sum(solid) == pytest.approx(shapely.multipoints(ring).convex_hull.area)
    assert len(parts) - len(solid) == len(ring)


def test_a_part_of_a_description_holds_its_points_however_untidy():
    rng = np.random.default_rng(2)
    for kind in list(KINDS) * 30:
        points = untidy_ring(kind, rng)
        points -= points[0].round()
        hull = shapely.multipoints(points).convex_hull
        outline = shapely.Polygon(enclosing_outline(hull, 48))
        assert outline.exterior.is_ccw and outline.distance(shapely.points(points)).max() < 1e-12
        assert outline.hausdorff_distance(hull) < 0.002, kind
