import math

import numpy as np
import pytest
import shapely
from pytest import approx
from scipy.linalg import expm
from support.verifying import box, outline, parts

from polytope_cbf._records import table
from polytope_cbf.geometry import _convex as convex
from polytope_cbf.geometry import _plane as plane
from polytope_cbf.geometry import _twist as twist
from polytope_cbf.geometry._parts import Edge, outline_of, seen_from
from polytope_cbf.geometry._plane import Box, frame_of_pose
from polytope_cbf.geometry._twist import Twist, TwistBox
from polytope_cbf.verifier._commands import Command
from polytope_cbf.verifier._tube import Sample

FRAME, OTHER = frame_of_pose(1.5, -2.5, 0.7), frame_of_pose(-0.3, 0.9, 2.1)
A, B = Twist(3.0, -4.0, -2.0), Twist(0.5, 7.0, 1.5)


def matrix(frame):
    return np.array([[frame.cos, -frame.sin, frame.x], [frame.sin, frame.cos, frame.y], [0, 0, 1]])


def random_convex(rng, count, spread=1.5):
    angles = np.sort(rng.uniform(0.0, math.tau, count))
    ring = np.column_stack([np.cos(angles), 0.6 * np.sin(angles)])
    return ring @ matrix(frame_of_pose(0, 0, rng.uniform(0, 7)))[:2, :2] + rng.normal(0, spread, 2)


def shape(points):
    return shapely.multipoints(points).convex_hull


def test_frames_are_their_matrices():
    to, back = matrix(FRAME), np.linalg.inv(matrix(FRAME))
    assert approx((1.5, -2.5, math.cos(0.7), math.sin(0.7))) == FRAME
    assert plane.out_of_frame(2.0, 3.0, FRAME) == approx((to @ (2, 3, 1))[:2])
    assert plane.into_frame(2.0, 3.0, FRAME) == approx((back @ (2, 3, 1))[:2])
    assert plane.turned_out_of(2.0, 3.0, FRAME) == approx((to @ (2, 3, 0))[:2])
    assert matrix(plane.composed(FRAME, OTHER)) == approx(to @ matrix(OTHER))
    assert plane.composed(plane.ORIGIN, FRAME) == FRAME


def test_records_give_back_what_was_stored():
    sample, command = table(Sample, 1)[0], table(Command, 1)
    plane.store_frame(sample.frame, FRAME)
    command["twist"] = A
    assert plane.as_frame(sample.frame) == FRAME and twist.as_twist(command[0].twist) == A


def test_a_point_is_near_a_box_as_shapely_has_it():
    for x, y in np.random.default_rng(0).uniform(-4, 6, (40, 2)):
        gap = shapely.box(-1, 0.5, 2, 3).distance(shapely.Point(x, y))
        assert plane.near_box(Box(-1, 0.5, 2, 3), x, y, gap + 1e-9)
        assert plane.near_box(Box(-1, 0.5, 2, 3), x, y, 0.999 * gap) == (gap == 0.0)
    assert (math.inf, math.inf, -math.inf, -math.inf) == plane.EMPTY_BOX


def test_twists_go_axis_by_axis():
    assert twist.added(A, B) == (3.5, 3.0, -0.5) and twist.added(A, twist.ZERO) == A
    assert twist.scaled(A, 2.0) == (6.0, -8.0, -4.0) and twist.rim_speed(A, 3.0) == 11.0
    assert twist.hull(TwistBox(A, A), TwistBox(B, B)) == ((0.5, -4.0, -2.0), (3.0, 7.0, 1.5))


@pytest.mark.parametrize("motion", [A, B, Twist(2.0, 3.0, 0.0)])
def test_a_motion_goes_along_its_arc(motion):
    arc = expm(np.array([[0, -motion.wz, motion.vx], [motion.wz, 0, motion.vy], [0, 0, 0]]))
    assert matrix(twist.advance(FRAME, motion)) == approx(matrix(FRAME) @ arc)


def test_an_outline_in_another_frame_is_that_of_the_moved_points():
    points = [(0, 0), (2, 1), (0, 3)]
    packed = parts(box(5, 5, 6, 6), points, [(9, 9)])
    moved = seen_from(outline_of(packed.edges, packed.parts[1]), FRAME, table(Edge, 9))
    expected = outline([plane.into_frame(x, y, FRAME) for x, y in points])
    assert np.array(moved.tolist()) == approx(np.array(expected.tolist()))


@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_the_gap_to_a_point_is_signed_and_leads_to_the_nearest_one(count):
    rng = np.random.default_rng(count)
    for _ in range(60):
        points, point = random_convex(rng, count, 0.0), rng.normal(0.0, rng.choice([0.3, 2.0]), 2)
        gap, nx, ny = convex.point_gap(outline(points), *point)
        whole, there = shape(points), shapely.Point(point)
        rim = whole.boundary if count > 2 else whole
        assert gap == approx(rim.distance(there) * (-1 if whole.contains(there) else 1))
        assert point - (gap * nx, gap * ny) == approx(shapely.shortest_line(rim, there).coords[0])


@pytest.mark.parametrize("point", [(1.0, 0.0), (3.0, 0.0), (-1.0, 0.0)])
def test_a_point_in_line_with_a_segment(point):
    gap = convex.point_gap(outline([(0, 0), (2, 0)]), *point)
    assert gap.distance == abs(point[0] - 1) / 2 and math.hypot(gap.nx, gap.ny) == 1.0


def test_what_coincides_has_a_unit_normal():
    assert convex.point_gap(outline([(2, 3)]), 2.0, 3.0) == (0.0, 1.0, 0.0)


@pytest.mark.parametrize("first", range(8))
@pytest.mark.parametrize("x", [-0.5, 0.5, 1.5, 2.5, 3.5, 4.5])
def test_among_collinear_edges_it_walks_to_the_nearest(first, x):
    ring = np.roll([(0, 0), (1, 0), (2, 0), (3, 0), (4, 0), (4, 2), (2, 2), (0, 2)], first, axis=0)
    beyond = max(-x, x - 4, 0.0)
    assert convex.point_gap(outline(ring), x, -3.0).distance == approx(math.hypot(beyond, 3.0))


def test_the_walk_ends_even_if_no_edge_claims_the_point():
    edges = outline([(0, 0), (2, 0)])
    edges["length"] = 0.0
    assert convex.point_gap(edges, 1.0, 1.0).distance == approx(math.sqrt(2.0))


@pytest.mark.parametrize(
    "counts", [(1, 1), (1, 2), (2, 1), (2, 2), (1, 4), (4, 1), (2, 3), (3, 2), (4, 5)]
)
def test_two_outlines_are_as_far_apart_as_shapely_has_them(counts):
    rng = np.random.default_rng(counts)
    for _ in range(30):
        a, b = (random_convex(rng, count, rng.choice([0.3, 1.5])) for count in counts)
        gap, nx, ny, x, y = convex.separation(outline(a), outline(b))
        assert (a @ (nx, ny)).min() - (b @ (nx, ny)).max() == approx(gap)
        if shape(a).intersects(shape(b)):
            differences = shape((a[:, None] - b).reshape(-1, 2))
            assert gap == approx(-differences.boundary.distance(shapely.Point(0, 0)))
        else:
            assert gap == approx(shape(a).distance(shape(b)))
            assert (x, y) == approx(shapely.shortest_line(shape(a), shape(b)).coords[0])


@pytest.mark.parametrize("way", [1, -1])
def test_collinear_segments_are_apart_and_shapes_that_touch_have_a_face_between_them(way):
    assert convex.separation(outline([(0, 0), (1, 0)]), outline([(3, 0), (5, 0)])).distance == 2.0
    segment, triangle = outline([(-1, 1), (3, 1)][::way]), outline([(0, 1), (1, 0), (2, 1)])
    assert convex.separation(segment, triangle)[:3] == (0.0, 0.0, 1.0)
    assert convex.separation(triangle, segment)[:3] == (0.0, 0.0, -1.0)
    short = outline([(0.5, 1), (1.5, 1)][::way])
    assert convex.separation(short, triangle)[:3] == (0.0, 0.0, 1.0)


def test_parallel_faces_that_cross_overlap_though_no_vertex_is_inside():
    for yaw in np.arange(20.0):
        turn = matrix(frame_of_pose(0, 0, yaw))[:2, :2]
        a, b = (outline(np.array(one) @ turn) for one in (box(0, -9, 1, 1), box(-3, 0.5, 4, 0.9)))
        assert convex.separation(a, b).distance == approx(-0.5) == convex.separation(b, a).distance


def test_the_depth_of_an_overlap_is_that_behind_the_best_face():
    slab, spike = outline(box(0, 0, 1, 1)), outline([(-3, 0.9), (4, 0.95), (0.5, 5)])
    assert convex.separation(slab, spike).distance == approx(-0.0786, abs=1e-4)
    cross = outline([(-1, 0), (1, 0)]), outline([(0.75, -1), (0.75, 2)])
    assert convex.separation(*cross).distance == convex.separation(*cross[::-1]).distance == -0.25


def test_a_body_is_its_parts_at_the_heights_that_are_asked_for():
    body = parts(box(-1, -2, 1, 2), box(0, 0.5, 3, 1), [(0, 0)], radius=0.25, levels=[1, 2, 4])
    assert convex.exposed_gap(body, 3, 5.0, 0.75) == (1.75, 1.0, 0.0)
    assert convex.exposed_gap(body, 1, 5.0, 0.75) == (3.75, 1.0, 0.0)
    assert convex.exposed_gap(body, convex.ANY_HEIGHT, 0.5, 2.5) == (0.25, 0.0, 1.0)
    assert convex.exposed_gap(body, 8, 5.0, 0.75) == (math.inf, 1.0, 0.0)
    assert convex.exposed_gap(body, 3, 1.4, -0.25) == approx((0.15, 1.0, 0.0))
    assert convex.body_gap(body, outline([(1.4, -0.25)])) == approx((0.15, 1.0, 0.0))
    assert convex.body_gap(body, outline([(6, 5), (9, 9)])) == approx((4.75, 0.6, 0.8))
    assert [convex.exposed_support(body, bins, 0.8, 0.6) for bins in (1, 7, 8)] == approx(
        [2.25, 3.25, -math.inf]
    )
    two = parts([(0, 0)], [(0.1, 0)], radius=0.25)
    assert (
        convex.exposed_gap(two, 1, 1.0, 0.0)
        == convex.body_gap(two, outline([(1, 0)]))
        == (0.65, 1, 0)
    )
    assert convex.bounding_box(body) == (-1.25, -2.25, 3.25, 2.25)
    assert convex.bounding_box(parts(box(1, 2, 3, 5))) == (1, 2, 3, 5)
