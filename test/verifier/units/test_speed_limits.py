import math

import numpy as np
import pytest
from pytest import approx
from support.verifying import BODY, RATES, box, counted, parts, room, tube, world

from polytope_cbf.geometry._plane import ORIGIN, frame_of_pose
from polytope_cbf.geometry._twist import ZERO, Twist
from polytope_cbf.verifier import _speed_limits, _unknown
from polytope_cbf.verifier._prediction import PredictedState
from polytope_cbf.verifier._speed_limits import Approach, unseen_share, zone_share
from polytope_cbf.verifier._unknown import first_unknown
from polytope_cbf.verifier._world import STEADY, Lattice, Robot, SpeedZones

ROBOT = Robot(parts(BODY), 0.54, RATES, 0.1, 2.0, STEADY)
POSE = frame_of_pose(-0.5, 0.0, 0.0)


def seen(*is_free, levels=(-1,)):
    """From -2 to 3 m in x, and from -1.5 to 1.5 in y."""
    y, x = np.mgrid[-6:7, -8:13] * 0.25
    times = np.array([np.where(one(x, y), 6.0, 4.0) for one in is_free])
    return Lattice(times, np.array(levels), -2.0, -1.5, 0.25, 5.0)


def approach(*twist, pose=POSE, start=0.5):
    return Approach(
        pose, PredictedState(frame_of_pose(start, 0, 0), ZERO, 0.5, RATES), Twist(*twist), 0.2, 0.5
    )


def entry(lattice, end, body=ROBOT.body):
    return first_unknown(body, lattice, tube([(0, 0, 0), (*end, 0)]), room().edges)


@pytest.mark.parametrize(
    ("end", "found"),
    [
        ((2, 0), (0.25, 1, 0)),
        ((-1, 0), (0.7, -1, 0)),
        ((0, 1), (0.8, -0.25, 1)),
        ((0, -1), (0.8, -0.25, -1)),
    ],
)
def test_the_first_unknown_point_in_each_direction(end, found):
    assert entry(seen(lambda x, y: np.maximum(abs(x), abs(y)) < 1), end) == approx(found)


@pytest.mark.parametrize(
    ("end", "time"),
    [((9, 0), 2.75 / 9), ((-9, 0), 1.95 / 9), ((0, 9), 1.55 / 9), ((0, -9), 1.55 / 9)],
)
def test_all_beyond_the_lattice_is_unknown(monkeypatch, end, time):
    looks = counted(monkeypatch, _unknown, "_unknown")
    assert entry(seen(lambda x, y: x < 9), end)[0] == approx(time)
    assert all(-2 <= row <= 14 and -2 <= column <= 22 for _, row, column, _ in looks)


def test_only_the_edge_of_the_unknown_within_the_swept_box_is_tried(monkeypatch):
    tried = counted(monkeypatch, _unknown, "body_breach")
    assert entry(seen(lambda x, y: x < 1), (2, 0))[0] == approx(0.25) and len(tried) == 1
    assert (
        entry(seen(lambda x, y: abs(y) < 0.2), (2, 0)) == (math.inf, 0.0, 0.0) and len(tried) == 1
    )


@pytest.mark.parametrize("way", [(1, 0), (-1, 0), (0, 1), (0, -1)])
def test_one_seen_neighbour_on_any_side_makes_an_edge(monkeypatch, way):
    tried = counted(monkeypatch, _unknown, "body_breach")
    lattice, body = seen(lambda x, y: (x == 0) & (y == 0)), parts(box(-0.6, -0.6, 0.6, 0.6))
    assert entry(lattice, (0.01, 0), body)[0] == 0.0 and len(tried) == 4
    x, y = np.multiply(way, 0.25)
    assert entry(lattice, (0.01, 0), parts(box(x - 0.1, y - 0.1, x + 0.1, y + 0.1))) == (0, x, y)


def test_heights_that_the_body_does_not_reach_need_not_have_been_seen(monkeypatch):
    tried, lattice = (
        counted(monkeypatch, _unknown, "body_breach"),
        seen(lambda x, y: x < 1, lambda x, y: x < 9, levels=(1, 2)),
    )
    assert entry(lattice, (2, 0), parts(BODY, levels=2))[0] == math.inf and not tried


def test_a_part_needs_its_own_heights_to_have_been_seen():
    lattice = seen(lambda x, y: x < 1, lambda x, y: x < 2, levels=(2, 4))
    times = [
        entry(lattice, (2, 0), parts(BODY, box(-0.1, -0.1, 0, 0.1), levels=bins))[0]
        for bins in ([2, 4], [4, 2], [4, 4])
    ]
    assert times == approx([0.25, 0.5, 0.75])


def test_it_can_stop_two_spacings_short_of_the_unknown_and_may_always_crawl():
    def share(edge, speed=2.0):
        return unseen_share(
            ROBOT, world(seen=seen(lambda x, y: x < edge)), approach(speed, 0, 0), room()
        )

    allowed, x, _ = share(2.0)
    assert 2.0 * (allowed * 0.2 + allowed**2 * 1.0) == approx(2.0 - 0.5 - 0.5) and x == 2.0
    assert share(0.75)[:2] == (0.05, 0.75) and share(0.75, 0.1 + 1.1e-9)[0] < 1.0
    assert share(1.5, 0.83)[0] < 1.0
    for free in (
        share(0.75, 0.1 + 0.9e-9),
        share(1.5, 0.81),
        unseen_share(ROBOT, world(), approach(2, 0, 0), room()),
    ):
        assert free[0] == 1.0 and np.isnan(free[1:]).all()


@pytest.mark.parametrize("turn", [2.0, -2.0])
def test_the_crawl_is_that_of_points_of_the_body(turn):
    point, robot = (0.5, 0.25), ROBOT._replace(body=parts([(0.5, 0.25)], radius=0.1))
    lattice = seen(lambda x, y: (x != point[0]) | (y != point[1]))
    share, *place = unseen_share(robot, world(seen=lattice), approach(0.3, 0.4, turn), room())
    vx, vy = 0.3 - turn * point[1], 0.4 + turn * point[0]
    assert (share, *place) == approx((0.1 / (math.hypot(vx, vy) + 0.2), *point))


def test_the_unknown_behind_an_obstacle_slows_nothing_unless_it_is_close():
    def share(edge, obstacle):
        scene = world([(obstacle, 0)], seen=seen(lambda x, y: x < edge))
        return unseen_share(ROBOT, scene, approach(2, 0, 0), room())[0]

    assert share(2.0, 2.04) == 1.0 and share(2.0, 2.06) < 1.0 and share(0.75, 0.7) == 0.05


def test_what_blocks_the_way_is_looked_for_along_the_whole_arc(monkeypatch):
    searches = counted(monkeypatch, _speed_limits, "find_near")
    assert not _speed_limits._is_blocked(ROBOT, world(), approach(2, 0, 1), 0.8, room())
    assert searches[0][3:5] == approx((0.5 + 2.54 * 0.8, 1.3))
    wall = world([(2.0, 0)], [(9, 9, 0)])
    assert _speed_limits._is_blocked(ROBOT, wall, approach(2, 0, 0), 0.8, room())


def test_a_share_comes_to_rest_in_the_time_that_there_is():
    assert _speed_limits._share_for(0.5 * 0.3 + 0.25 * 2.0, 0.3, 2.0) == approx(0.5)


def zoned(*zones, radius=0.0):
    return world(
        zones=SpeedZones(
            *parts(*(one for one, _ in zones), radius=radius),
            np.array([limit for _, limit in zones]),
        )
    )


def test_it_slows_in_time_for_the_zone_that_needs_it_most():
    zones = [
        (box(1.5, -1, 2, 1), 1.5),
        ([(1.6, 0)], 0.5),
        (box(2.5, -1, 3, 1), 0.4),
        (box(0, 3, 9, 9), 0.1),
    ]
    share, zone = zone_share(ROBOT, zoned(*zones, radius=0.1), approach(2, 0, 0), room())
    inside = 0.99 * 0.5 / 2.0
    assert zone == 1 and 2.0 * (share * 0.4 + share**2 - inside**2) == approx(
        1.6 - 0.1 - 0.5 - 0.055
    )
    assert zone_share(ROBOT, zoned(zones[3]), approach(2, 0, 0), room()) == (1.0, -1)


@pytest.mark.parametrize(("x", "limited"), [(3.35, False), (3.2, True)])
def test_a_zone_counts_from_where_the_whole_stop_would_reach_it(x, limited):
    assert zone_share(ROBOT, zoned(([(x, 0)], 0.5)), approach(2, 0, 0), room())[1] == limited - 1


@pytest.mark.parametrize(
    ("twist", "pace"), [((0.6, -0.8, 0), 1.0), ((0.1, 0, -4.0), 2.0), ((0.5 + 1.1e-9, 0, 0), 0.5)]
)
def test_in_a_zone_it_keeps_just_under_the_speed_and_its_rate_of_turn(twist, pace):
    found = zone_share(ROBOT, zoned((box(-2, -2, 2, 2), 0.5)), approach(*twist), room())
    assert found == approx((0.99 * 0.5 / pace, 0))


def test_a_command_within_the_limit_is_left_alone_and_a_zone_holds_until_the_body_has_left():
    behind = zoned(([(-0.85, 0)], 0.5))
    assert zone_share(ROBOT, behind, approach(0.5 + 0.9e-9, 0, 0), room()) == (1.0, -1)
    assert zone_share(ROBOT, behind, approach(1, 0, 0), room()) == approx((0.495, 0))
    assert zone_share(ROBOT, behind, approach(1, 0, 0, pose=ORIGIN), room()) == (1.0, -1)


def test_no_arc_is_drawn_where_there_are_no_zones_and_no_far_zone_is_swept(monkeypatch):
    arcs, sweeps = (
        counted(monkeypatch, _speed_limits, name) for name in ("write_arc", "body_breach")
    )
    assert zone_share(ROBOT, world(), approach(2, 0, 0), room()) == (1.0, -1) and not arcs
    assert (
        zone_share(ROBOT, zoned(([(0, 0.26)], 0.5)), approach(2, 0, 0), room())[1] == -1
        and not sweeps
    )
    assert (
        zone_share(ROBOT, zoned(([(0, 0.35)], 0.5), radius=0.1), approach(2, 0, 0), room())[1] == 0
    )
