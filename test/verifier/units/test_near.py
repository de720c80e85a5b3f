"""The choice of near obstacles, and the rules that lower their margins."""

import math

import numpy as np
import pytest
from pytest import approx
from support.verifying import BODY, PAD, box, parts, room, world

from polytope_cbf._records import table
from polytope_cbf.geometry._convex import Gap
from polytope_cbf.geometry._plane import ORIGIN, frame_of_pose, out_of_frame
from polytope_cbf.verifier._margins import Wall, conceded, note_wall
from polytope_cbf.verifier._near import find_near, near_in, stray
from polytope_cbf.verifier._world import MOVER, OBSTACLE, STEADY, ZONE, Drift

KEPT = 0.05 + PAD


def search(scene, reach=1.0, time=0.0, drift=STEADY, pose=ORIGIN, body=None):
    space = room()
    space.found.discs = space.found.parts = space.found.walls = 3  # from another call
    assert find_near(body or parts(BODY), scene, pose, reach, time, drift, space) == -1
    return near_in(space)


def clearances(points, radius=0.0, **more):
    return list(
        search(world(discs=[(*p, radius) for p in points], **more), 5.0).discs["min_clearance"]
    )


@pytest.mark.parametrize(
    ("columns", "far"),
    [
        ({}, 0.5 + 3),
        ({"vx": 0.03, "vy": 0.04}, 0.05 + 3),
        ({"share": 0.5}, 3),
        ({"drift": 0.2}, 0.7 + 3),
        ({"moving": False}, 0),
    ],
)
def test_how_far_a_part_may_stray(columns, far):
    part = parts([(0, 0)], **{"moving": True, "vx": 1.0} | columns).parts[0]
    assert stray(part, Drift(0.5, 3.0), 2.0) == approx(2 * far)


@pytest.mark.parametrize(("beyond", "found"), [(-1e-5, 1), (1e-5, 0)])
def test_it_keeps_just_what_a_move_can_bring_within_the_margin(beyond, found):
    edge = 0.5 + 1.0 + KEPT + beyond
    assert len(search(world(points=[(edge, 0)])).discs) == found
    assert len(search(world(discs=[(edge + 0.3, 0, 0.3)])).discs) == found
    assert len(search(world(shapes=parts([(edge + 0.3, 0)], radius=0.3))).parts) == found
    mover = parts([(edge + 13 + 7, 0)], moving=True, vx=3.0, vy=4.0)
    assert len(search(world(shapes=mover), 1.0, 2.0, Drift(0.5, 3.0)).parts) == found


def test_each_obstacle_comes_in_the_bodys_frame_with_its_own_margin_and_cause():
    pose = frame_of_pose(5.0, -3.0, math.pi / 2)

    def at(*points):
        return [out_of_frame(x, y, pose) for x, y in points]

    shapes = parts(
        at(*box(1, 0, 2, 1)), at((99, 99)), at((0, -1), (1, -1)), at((-1, 0)), radius=0.1
    )
    shapes.parts["moving"][3], shapes.parts["vx"][3], shapes.parts["vy"][3] = True, 1.0, 2.0
    discs = [(*at((0, 1))[0], 0.1), (*at((0, 0.9))[0], 0.2)]
    groups = [(3, 0.05, 0.01, OBSTACLE), (5, 0.2, 0.0, ZONE), (8, 0.3, 0.0, OBSTACLE)]
    near = search(
        world(at((1, 0.1), (9, 9)), discs, shapes, levels=[6, 1], groups=groups), pose=pose
    )
    fields = ["x", "y", "radius", "levels", "owner", "cause", "noise", "margin", "min_clearance"]
    assert np.array(near.discs[fields].tolist()) == approx(
        np.array(
            [
                (1, 0.1, 0, -1, 0, OBSTACLE, 0.01, KEPT, KEPT),
                (0, 1, 0.1, 6, 2, OBSTACLE, 0.01, KEPT, KEPT),
                (0, 0.9, 0.2, 1, 3, ZONE, 0, 0.2 + PAD, 0.2 + PAD),
            ]
        )
    )
    fields = [
        "first_edge",
        "end_edge",
        "centre_x",
        "centre_y",
        "owner",
        "cause",
        "gap",
        "min_clearance",
        "vx",
        "vy",
    ]
    assert np.array(near.parts[fields].tolist()) == approx(
        np.array(
            [
                (0, 4, 1.5, 0.5, 4, ZONE, 0.4, 0.2 + PAD, 0, 0),
                (4, 6, 0.5, -1, 6, OBSTACLE, 0.7, 0.3 + PAD, 0, 0),
                (6, 7, -1, 0, 7, MOVER, 0.6, 0.3 + PAD, 2, -1),
            ]
        )
    )
    assert list(near.edges["x"][:7]) == approx([1, 2, 2, 1, 0, 1, -1])


@pytest.mark.parametrize(
    "disc", [(math.nan, 0, 0), (0, math.inf, 0), (0, 0, -0.5), (-1.1e8, -1.1e8, 1.1e8)]
)
def test_what_is_no_obstacle_is_named(disc):
    scene = world([(1, 1)], [(0.9e8, 0.9e8, 0.9e8), disc])
    assert find_near(parts(BODY), scene, ORIGIN, 1.0, 0.0, STEADY, room()) == 2


def test_what_is_already_nearer_than_the_margin_may_stay_as_near():
    assert clearances([(0.63, 0), (0, -0.29), (0, 0.36)], 0.1) == approx([0.03, -0.01, KEPT])
    in_the_box_alone = search(world([(0.3, 0.3)]), body=parts([(0, 0)], radius=0.3))
    assert in_the_box_alone.discs[0].min_clearance == KEPT
    shapes = parts([(0.63, 0)], [(0, -0.29)], [(0, 0.33)], radius=0.1, moving=[False, False, True])
    assert list(search(world(shapes=shapes)).parts["min_clearance"]) == approx([0.03, -0.01, KEPT])


def test_it_may_slide_along_an_exact_wall_but_not_past_what_stands_out_of_it():
    wall = [(0, 0.33), (1, 0.33 - 0.9e-6), (2, 0.34), (3, 0.33 - 1.1e-6), (4, 0.5), (5, -0.33)]
    assert clearances(wall, 0.1) == approx([0.03, 0.03, 0.04, KEPT, KEPT, KEPT], abs=1e-6)
    shapes = parts(
        *([point] for point in [*wall, (1.5, 0.34)]), radius=0.1, moving=[False] * 6 + [True]
    )
    found = search(world(shapes=shapes), 5.0).parts["min_clearance"]
    assert list(found) == approx([0.03, 0.03, 0.04, KEPT, KEPT, KEPT, KEPT], abs=1e-6)


def test_a_wall_may_lie_in_any_direction():
    points = [(0.6 * 0.03 + 0.8 * along, 0.8 * 0.03 - 0.6 * along) for along in (0, 1)]
    discs, point = [(*p, 0.0) for p in points], parts([(0, 0)])
    assert list(search(world(discs=discs), body=point).discs["min_clearance"]) == approx([0.03] * 2)
    found = search(world(shapes=parts(*([p] for p in points))), body=point).parts
    assert list(found["min_clearance"]) == approx([0.03] * 2)


@pytest.mark.parametrize("columns", [{"moving": True}, {"guessed": True}, {"radius": 0.04}])
def test_what_moves_or_is_guessed_or_overlaps_is_no_wall(columns):
    near = search(world([(1, 0.24)], shapes=parts([(0, 0.23)], **columns)))
    assert near.discs[0].min_clearance == KEPT


def test_a_wall_is_measured_from_the_parts_at_its_height():
    body = parts(BODY, box(-0.1, -0.1, 0.1, 0.1), levels=[1, 2])
    scene = world([(0, 0.23)], [(1, 0.14, 0), (1, 0.14, 0), (1, 0.24, 0)], levels=[2, 1, 1])
    assert list(search(scene, body=body).discs["min_clearance"]) == approx([0.03, 0.04, KEPT, 0.04])


@pytest.mark.parametrize(
    ("margin", "noise", "intruder", "gap", "radius", "kept"),
    [
        (0.05, 0.02, 0.04, 0.09, 0.0, KEPT - 0.02),  # the tail may swing into the noise
        (0.05, 0.02, 0.04, 0.025, 0.0, 0.023),
        (0.05, 0.01, 0.04, 0.025, 0.0, KEPT),  # it stands out of the wall
        (0.05, 0.01, 0.04, 0.025, 0.006, 0.023),
        (0.2, 0.01, 0.15, 0.111, 0.1, 0.109),
        (0.2, 0.01, 0.15, 0.109, 0.1, 0.2 + PAD),  # only 3 cm of a radius are doubt
        (0.05, 0.04, 0.04, 0.09, 0.0, 0.4 * KEPT),
        (0.02, 0.04, 0.018, 0.09, 0.0, 0.015),
        (0.05, 0.04, 0.04, 0.019, 0.0, KEPT),
        (0.05, 0.04, 0.01, 0.0081, 0.0, 0.008),  # with no room to give, it may only go on
        (0.05, 0.04, 0.01, 0.0079, 0.0, KEPT),
        (0.05, 0.04, -0.01, -0.01, 0.0, -0.0101),
        (0.05, 0.005, -0.01, 0.03, 0.0, KEPT),  # that is deeper than noise, so it is no wall
    ],
)
def test_a_sensed_wall_gives_way_by_its_noise_down_to_a_bound(
    margin, noise, intruder, gap, radius, kept
):
    discs = [(0, 0.2 + intruder, 0), (1, 0.2 + gap + radius, radius)]
    assert search(world(discs=discs, margin=margin, noise=noise)).discs[1].min_clearance == approx(
        kept
    )


def test_each_direction_keeps_its_nearest_intruder_while_there_is_room():
    walls, count = table(Wall, 2), 0
    for distance, angle in [(0.03, 1.0), (0.02, 1.31), (0.04, 1.2), (0.025, 1.64), (0.01, 4.0)]:
        count = note_wall(walls, count, Gap(distance, math.cos(angle), math.sin(angle)), 0.0, 0.0)
    assert count == 2 and list(walls["distance"]) == [0.02, 0.025]
    assert list(np.arctan2(walls["ny"], walls["nx"])) == approx([1.31, 1.64])


@pytest.mark.parametrize(
    ("noise", "radius", "tilted"), [(0.01, 0.02, False), (0.0, 0.02, True), (0.01, 0.06, True)]
)
def test_a_wider_return_past_the_corner_does_not_tilt_the_wall(noise, radius, tilted):
    walls = table(Wall, 2)
    note_wall(walls, 0, Gap(0.07, 0.0, 1.0), 0.0, noise)
    assert note_wall(walls, 1, Gap(0.075, 0.28, 0.96), radius, noise) == 1
    assert (walls[0].distance, walls[0].nx) == approx((0.075 - radius, 0.28 * tilted))


def test_exact_intruders_are_ranked_by_their_distance_and_square_normals_are_two_walls():
    walls = table(Wall, 2)
    note_wall(walls, 0, Gap(0.03, 0.96, 0.28), 0.0, 0.0)
    assert note_wall(walls, 1, Gap(0.02, 0.28, 0.96), 0.0, 0.0) == 2
    assert list(walls["surface"]) == [0.03, 0.02]


def test_a_concession_takes_no_more_than_half():
    cases = [(0.05, 0.005), (0.05, math.inf), (0.0, 0.005), (0.05, 0.0)]
    assert [conceded(*case) for case in cases] == approx([0.045, 0.025, -0.001, 0.05])
