import math

import numpy as np
import pytest
import shapely
from pytest import approx
from support.verifying import BODY, PAD, box, counted, outline, parts, room, tube, world

from polytope_cbf.geometry._plane import ORIGIN
from polytope_cbf.sim._judge import Judge, bodies
from polytope_cbf.verifier import _separation, _sweep
from polytope_cbf.verifier._near import find_near, near_in
from polytope_cbf.verifier._separation import STILL, Motion, Pair, first_breach
from polytope_cbf.verifier._sweep import Sweep, body_breach, first_in_the_way, swept_box
from polytope_cbf.verifier._world import MOVER, OBSTACLE, PASSED, STEADY, Drift

KEPT, FORGIVEN = 0.05 + PAD, 0.0005
STRAIGHT = [(x, 0, 0) for x in (0, 0.5, 1)]


def breach(theirs, path, clearance, mine=BODY, motion=STILL):
    return first_breach(Pair(outline(mine), outline(theirs), clearance, motion), path, room().edges)


def proves(theirs, path, clearance, within=1e-6, **more):
    """Whether that is the most clearance that it proves."""
    less, more = (breach(theirs, path, clearance + off, **more) for off in (-within, within))
    return less == math.inf > more


def swept(scene, path, body=None, drift=STEADY, soonest=0.0, concession=0.0, first=0):
    space, body = room(), body or parts(BODY)
    find_near(body, scene, ORIGIN, 50.0, 0.0, drift, space)
    return first_in_the_way(
        Sweep(body, path, drift, soonest, concession, space.edges), near_in(space), first
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_first_breach_is_where_shapely_finds_it(seed):
    rng, times = np.random.default_rng(seed), np.linspace(0, 2, 2001)
    twist, velocity = rng.uniform(-1, 1, 3), rng.uniform(-0.5, 0.5, 2) * (seed % 2)
    poses = np.outer(times, twist) + rng.uniform(-3, 3, 3)
    relative = poses - np.outer(times, [*velocity, 0])
    mine = [BODY, [(0, 0)]][seed % 4 == 3]
    theirs = (
        np.array([[(0, 0)], box(0, 0, 1, 0.3), [(0, 0), (0.5, 1)]][seed % 3])
        + relative[-1, :2]
        + rng.normal(0, 0.1, 2)
    )
    gaps = Judge(mine, 0.0, [theirs]).clearances(relative)
    clearance, path = 0.5 * (gaps[0] + gaps.min()), tube(poses[::50], times[::50])
    found = breach(theirs, path, clearance, mine, Motion(*velocity, 0.0, 0.0))
    assert found == approx(times[np.argmax(gaps < clearance)], abs=0.004)


def test_a_plane_is_chosen_from_between_two_samples(monkeypatch):
    asked = counted(monkeypatch, _separation, "_normal")
    monkeypatch.setattr(_separation, "_proved_until", lambda *_: 0.5)
    breach([(9, 9)], tube([(1, 2, 0.3), (3, 6, 1.1)], [1, 2], along=[0.1, 0.3]), 0.1)
    _, frame, time, along, _ = asked[1]
    assert (*frame, time, along) == approx((2, 4, math.cos(0.7), math.sin(0.7), 1.5, 0.2))


@pytest.mark.parametrize("velocity", [(0.3, 0.0), (0.0, -0.4)])
def test_its_normal_points_at_where_a_mover_then_is(velocity):
    pair = Pair(outline([(0, 0)]), outline([(0.2, 0.5)]), 0.0, Motion(*velocity, 0.0, 0.0))
    x, y = np.add((0.2, 0.5), np.multiply(velocity, 2.0))
    ahead = max(x - 0.5, 0.0)
    normal = _separation._normal(pair, ORIGIN, 2.0, 0.5, room().edges)
    assert normal == approx(np.divide((ahead, y), math.hypot(ahead, y)))


def test_a_plane_proves_nothing_from_a_place_where_it_does_not_hold():
    pair, path = (
        Pair(outline([(0, 0)]), outline([(0, 0)]), 1.0, STILL),
        tube([(0, 0, 0), (-4, 0, 0)]),
    )
    reached = [_separation._proved_until(pair, path, at, (1.0, 0.0), True) for at in (0.24, 0.26)]
    assert reached == [0.24, 1.0]


def test_a_thin_wall_cannot_be_stepped_through():
    assert breach([(2, -9), (2, 9)], tube([(0, 0, 0), (4, 0, 0)], [1, 3]), 0.1) == approx(1.7)


def test_it_may_stay_exactly_as_near_as_it_is():
    assert proves([(0.7, 0.23)], tube(STRAIGHT), 0.03 + 1e-9, within=0.5e-9)
    pivot = tube([(0, 0, -yaw) for yaw in (0, 0.1, 0.2)])
    assert breach([(0.4, 0.23)], pivot, 0.03) == math.inf  # only a plane on the body shows this
    assert breach([(0.4, 0.3)], pivot, 0.5, [(0, 0)]) == math.inf  # and one on the obstacle, this


@pytest.mark.parametrize("yaw", [0.0, 2.0])
@pytest.mark.parametrize("way", [1.0, -1.0])
def test_doubt_along_the_way_takes_nothing_from_a_gap_at_the_side(yaw, way):
    def at(x, y):
        return shapely.get_coordinates(bodies([(way * x, way * y)], [(1, 2, yaw)]))

    path = tube([(1, 2, yaw)] * 2, along=[0.0, 0.4], across=[0.0, 0.01])
    square = box(-0.2, -0.2, 0.2, 0.2)
    assert proves(at(0.5, 0.25), path, 0.04 + FORGIVEN, mine=square)
    assert proves(at(0.9, 0.1), path, 0.3 + FORGIVEN, mine=square)
    assert proves(at(0.9, 0.6), path, 0.5 - 0.008 + FORGIVEN, 1e-4, mine=square)


@pytest.mark.parametrize("side", [1.0, -1.0])
def test_doubt_in_the_heading_goes_by_the_lever(side):
    path = tube([(0, 0, 0)] * 2, along=0.02, across=0.03, turn=0.1, blur=0.004, swing=0.002)
    point = [(0.1, side * 0.6)]
    assert proves(point, path, 0.4 - 0.034 - 0.005 - 0.01 - 0.007 * math.hypot(0.1, 0.6) + FORGIVEN)
    wall = [(-9, side * 0.6), (9, side * 0.6)]
    assert proves(wall, path, 0.4 - 0.034 - 0.05 - 0.007 * math.hypot(0.5, 0.2) + FORGIVEN)


def test_doubt_counts_along_a_slanting_normal():
    path, slant = (
        tube([(0, 0, 0)] * 2, along=0.02, across=0.03, turn=0.1),
        [(-7.4, 6.8), (8.6, -5.2)],
    )
    doubt = 0.6 * 0.02 + 0.8 * 0.03 + 0.1 * (0.4 - 0.12) + 0.005 * math.hypot(0.5, 0.2)
    assert proves(slant, path, 1.0 - 0.46 - doubt + FORGIVEN)


def test_a_mover_strays_only_from_now_on():
    motion, path = Motion(-0.3, 0.0, 0.2, 0.1), tube([(0, 0, 0)] * 4, [-1, 0, 1, 2])
    assert proves([(3, 0)], path, 2.5 - 0.6 - 0.4 - 0.4, motion=motion)
    assert proves([(3, 0)], path[:2], 2.5 - 0.3, motion=motion._replace(vx=0.3))


@pytest.mark.parametrize("motion", [STILL, Motion(0, -0.5, 0, 0), Motion(0, 0, 0.5, 0)])
def test_samples_are_skipped_while_there_is_slack_and_none_that_matters(monkeypatch, motion):
    looks, times = counted(monkeypatch, _separation, "_gap"), np.linspace(0, 2, 201)
    path = tube([(0, y, 0) for y in np.minimum(times, 2 - times)], times)
    closed = 1.0 if motion == STILL else 1.5
    assert breach([(0, 2.2)], path, 1.8 - closed, motion=motion) == math.inf and len(looks) < 30
    assert breach([(0, 2.2)], path, 2.0 - 0.905 * closed, motion=motion) == approx(0.905)


def test_it_refuses_when_it_runs_out_of_planes(monkeypatch):
    planes = counted(monkeypatch, _separation, "_normal")
    assert breach([(0.7, 0)], tube(STRAIGHT), 0.1) == approx(0.2) and len(planes) < 4
    monkeypatch.setattr(_separation, "_proved_until", lambda pair, path, place, *_: place + 0.001)
    assert breach([(9, 9)], tube(STRAIGHT), 0.1) == approx(0.119)


def test_the_swept_box_holds_the_body_with_all_its_doubt():
    poses = [(0, 0, 0.5), (2, -1, 2.5), (1, 3, 4.0), (-2, 1, -0.7)]
    body, doubt = (
        parts(box(0.0, 0.1, 0.6, 0.9), radius=0.1),
        0.01 + (0.1 + 0.02) * (math.hypot(0.3, 0.5) + math.hypot(0.4, 0.5)),
    )
    grown = box(-0.3 - doubt, -0.05 - doubt, 0.9 + doubt, 1.05 + doubt)
    path = tube(poses, along=0.2, across=0.05, turn=0.1, blur=0.01, swing=0.02)
    assert swept_box(body, path) == approx(shapely.total_bounds(bodies(grown, poses)))


def test_a_body_breaches_when_the_first_of_its_parts_at_that_height_does():
    body, space = (
        parts([(0.3, 0)], [(0, 0)], [(-0.1, 0)], radius=0.1, levels=[1, 2, 2]),
        room().edges,
    )
    times = [
        body_breach(body, bins, outline([(1, 0)]), 0.2, tube(STRAIGHT), space) for bins in (3, 2, 4)
    ]
    assert times == approx([0.8, 1.4, math.inf])


@pytest.mark.parametrize("kind", ["disc", "part"])
@pytest.mark.parametrize("concession", [0.0, 0.01])
def test_both_radii_and_the_clearance_are_kept(kind, concession):
    def verdict(x):
        scene = (
            world(discs=[(x, 0, 0.2)])
            if kind == "disc"
            else world(shapes=parts([(x, 0)], radius=0.2))
        )
        return swept(scene, tube(STRAIGHT), parts([(0, 0)], radius=0.3), concession=concession)

    edge = 1.5 + KEPT - concession
    assert verdict(edge + 1e-6) == (PASSED, 0)
    assert verdict(edge - 1e-4)[0] == approx((OBSTACLE, 0, 2 - 2e-4))


def test_what_overlaps_may_not_be_pressed_deeper():
    inside, body = world([(0.45, 0)], shapes=parts([(0.45, 0)])), parts(BODY)
    assert [swept(inside, tube(STRAIGHT), body, first=k)[0].item for k in (0, 1)] == [0, 1]
    assert swept(inside, tube([(0, 0, 0), (-1, 0, 0)]), body)[0] == PASSED


def test_pairs_count_through_parts_and_obstacles_and_can_be_resumed(monkeypatch):
    body = parts([(0, 0)], [(0, 1)], [(0, 2)], levels=[1, 2, 1])
    scene = world(
        discs=[(1, 1, 0), (1, 2, 0), (1, 2, 0)], levels=[3, 2, 1], shapes=parts([(1, 0)], [(1, 2)])
    )
    found = [swept(scene, tube(STRAIGHT), body, first=k) for k in range(16)]
    assert [pair for _, pair in found] == [3] * 4 + [5] * 2 + [12] * 7 + [14] * 2 + [0]
    assert [found[k][0].item for k in (0, 4, 6, 13, 15)] == [3, 0, 2, 4, -1]
    tried = counted(monkeypatch, _sweep, "first_breach")
    far = world([(1, 0.26)], shapes=parts([(1, 0.26)]))
    assert swept(far, tube(STRAIGHT), parts([(0, 0)], [(0, 1)], radius=[0.2, 0.0]))[0] == PASSED
    assert swept(far, tube(STRAIGHT))[0] == PASSED and not tried
    assert swept(world([(1, 1)]), tube(STRAIGHT), body, first=0)[1] == 1 and len(tried) == 2
    assert swept(scene, tube(STRAIGHT)[:1], body) == (PASSED, 0)


@pytest.mark.parametrize(("apart", "sweeps"), [(0.049, 1), (0.051, 2)])
def test_a_disc_with_room_to_spare_stands_for_its_neighbours(monkeypatch, apart, sweeps):
    tried, dot = counted(monkeypatch, _sweep, "first_breach"), parts([(0, 0)])
    scene = world(discs=[(0.1, 0.8, 0.02), (0.1 + 0.6 * apart, 0.8 + 0.8 * apart, 0.01)])
    assert swept(scene, tube([(0, 0, 0), (1, 1, 0)]), dot)[0] == PASSED and len(tried) == sweeps


def test_one_with_no_room_to_spare_does_not():
    scene = world([(0.5, 0.58), (0.5, 0.56)])
    assert swept(scene, tube([(0, 0, 0), (1, 1, 0)]), parts([(0, 0)]))[0].item == 1


def test_what_is_in_the_swept_box_but_not_in_the_way_passes():
    scene = world([(0, 1)], shapes=parts([(0, 1)]))
    assert swept(scene, tube([(0, 0, 0), (1, 1, 0)]), parts([(0, 0)]))[0] == PASSED


def mover(x, vx, y=0.0, vy=0.0):
    return world(shapes=parts([(x, y)], radius=0.2, moving=True, vx=vx, vy=vy))


ROUND, WALKER = parts([(0, 0)], radius=0.3), Drift(0.1, 0.4)


def test_a_mover_is_met_with_all_that_its_bounds_allow():
    edge = 1.5 + KEPT + 2 * 0.5 + 2 * 0.1 + 0.2 * 2**2
    assert swept(mover(edge + 1e-6, -0.5), tube(STRAIGHT), ROUND, WALKER)[0] == PASSED
    assert swept(mover(edge - 1e-4, -0.5), tube(STRAIGHT), ROUND, WALKER)[0] == approx(
        (MOVER, 0, 2), abs=1e-3
    )


def test_a_steady_mover_keeps_to_its_line():
    assert swept(mover(2.5 + KEPT + 1e-6, -0.5), tube(STRAIGHT), ROUND)[0] == PASSED


def test_a_mover_is_traced_back_to_the_stamp_of_the_pose():
    path = tube([(0, 0, 0), (0, 0, 0)], [-2, 0.1])
    assert swept(mover(3, 1.3), path, ROUND)[0].time == 0.0  # it was touching
    assert swept(mover(3, 1.24), path, ROUND)[0].time == -2.0
    assert swept(mover(3, 1.2), path, ROUND)[0] == PASSED


def test_a_move_that_is_over_before_a_mover_comes_near_may_go_toward_it():
    brief = tube([(0, 0, 0), (0.1, 0, 0)], [0, 0.1])
    assert swept(mover(1.0, -1.0), brief, ROUND, soonest=0.5)[0] == PASSED


def test_nothing_moves_while_a_mover_touches():
    away = tube([(0, 0, 0), (-1, 0, 0)], [-1, 1])
    assert swept(mover(0.49, -0.1), away, ROUND)[0] == (MOVER, 0, 0.0)


@pytest.mark.parametrize("y", [0.0, 1.0])
def test_from_a_mover_that_is_too_near_for_any_move_it_may_only_move_away(y):
    def passes(gap, velocity, step, concession=0.0):
        x, way = 1.0 - y, np.array([1.0 - y, y, 0.0])
        scene = mover(x * (0.5 + gap), x * velocity, y * (0.5 + gap), y * velocity)
        return (
            swept(scene, tube([0 * way, step * way], [0, 2]), ROUND, WALKER, 0.5, concession)[0]
            == PASSED
        )

    nearest = KEPT + 0.5 * 0.1 + 0.2 * 0.5**2 + 0.5 * 0.1
    assert passes(nearest - 1e-4, -0.1, -0.21) and not passes(nearest + 1e-4, -0.1, -0.21)
    assert not passes(0.1, -0.1, -0.19) and passes(0.1, -0.1, -0.191, 0.01)
    assert passes(0.05, 0.1, -0.001) and not passes(0.05, 0.1, 0.001)
    assert passes(0.05, 0.1, 0.009, 0.01) and not passes(0.05, 0.1, 0.011, 0.01)


def at_fault(place, velocity, path, drift=STEADY, **columns):
    """The time, for a tracked mover of 0.3 m radius."""
    vx, vy = velocity
    mover = parts([place], radius=0.3, moving=True, guessed=True, vx=vx, vy=vy, **columns)
    return swept(world(shapes=mover), path, drift=drift)[0].time


def driving(speed, seconds=1.0, **doubt):
    times = np.linspace(0, seconds, 11)
    return tube([(speed * time, 0, 0) for time in times], times, **doubt)


@pytest.mark.parametrize(("beyond", "time"), [(1e-3, math.inf), (-1e-3, 1.0)])
@pytest.mark.parametrize(("vx", "gone"), [(1.0, 0.0), (-1.0, 1.3)], ids=["stops", "hurries"])
def test_a_tracked_mover_ahead_may_stop_or_hurry(vx, gone, beyond, time):
    place = (0.5 + 1.0 + gone + 0.3 + KEPT + 0.07 + beyond, 0)
    assert at_fault(place, (vx, 0), driving(1.0, along=0.07)) == time


@pytest.mark.parametrize("pace", [0.325, 0.65, 0.975])
def test_it_may_slow_to_any_pace_and_so_be_in_the_way(pace):
    assert 0.8 < at_fault((1.7, -9 * pace), (0, 9), driving(1.0)) <= 1.0


@pytest.mark.parametrize(("beyond", "time"), [(1e-3, math.inf), (-1e-3, 1.0)])
@pytest.mark.parametrize(("doubt", "speed"), [(0.0, 0.2), (0.3, 0.3)])
def test_it_strays_by_a_quarter_of_the_bounds_or_by_the_doubt_of_its_velocity(
    doubt, speed, beyond, time
):
    place = (1.8 + KEPT + speed + 0.25 + beyond, 0)
    mover = parts([place], radius=0.3, moving=True, guessed=True, vx=1.0, drift=doubt)
    assert swept(world(shapes=mover), driving(1.0), drift=Drift(0.8, 2.0))[0].time == time


@pytest.mark.parametrize(
    ("place", "velocity"),
    [((0, 0.51), (1, 0)), ((-0.61, 0), (3, 0)), ((0, 0.6), (0.25, -0.7))],
    ids=["alongside", "from behind", "into its side"],
)
def test_what_comes_near_by_its_own_motion_is_not_the_robots_fault(place, velocity):
    assert at_fault(place, velocity, driving(0.25)) == math.inf


@pytest.mark.parametrize(("speed", "time"), [(0.019, math.inf), (0.021, 0.1)])
def test_a_robot_that_is_nearly_at_rest_is_not_at_fault(speed, time):
    assert at_fault((0.51, 0), (-1e-3, 0), driving(speed)) == approx(time)


def test_nor_is_one_from_which_the_mover_draws_away(monkeypatch):
    monkeypatch.setattr(
        _sweep, "range", lambda *ends: range(*ends)[-1:] if len(ends) == 1 else range(*ends), False
    )
    path = tube([(0, 0, 0), (0, 0, 0), (0.01, 0, 0)], [0, 0.1, 0.2])
    assert at_fault((0.6, 0), (0.2, 0), path) == math.inf > at_fault((0.6, 0), (0.05, 0), path)
