"""Each shape that was sent is guarded, whole, where its sender meant it, or a fault names it."""

import logging
import math
import sys

import numpy as np
import pytest
import shapely
from support.told import FAST, FRONT, Parked, array, cube, drive_told, tell, told

from polytope_cbf import Status
from polytope_cbf.control._obstacles import convex_items
from polytope_cbf.robot._footprint import place
from polytope_cbf.sensing import Transform
from polytope_cbf.sensors import _marker_figures as kinds
from polytope_cbf.sensors._markers import MAX_MARKERS
from polytope_cbf.sensors._tree import MAX_FRAMES
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._robots import BARN_BODY
from polytope_cbf.sim.trials import _hostile_shapes as hostile_shapes

ODOM, MAP = raw.header(0.0, "odom"), raw.header(0.0, "map")
BOX = rectangle(2.5, -0.5, 3.5, 0.5)


def guarded(pipeline):
    parts = convex_items(pipeline.obstacles)
    return shapely.union_all(
        [shapely.multipoints(v).convex_hull.buffer(r + 1e-6) for v, r in parts]
    )


def wall(count, degrees):
    line, at = np.linspace((0, -2), (0, 2), count), Transform.planar(3, 0, math.radians(degrees))
    return array(raw.marker(ODOM, kinds.LINE_STRIP, at, line)), place(line[[0, -1]], at.pose())


@pytest.mark.parametrize("count", [5, 9])
def test_a_straight_wall_of_many_points_is_whole_at_every_angle(count):
    parked = Parked()
    for degrees in range(360):
        message, ends = wall(count, degrees)
        gap = shapely.Polygon(BARN_BODY).distance(shapely.LineString(ends))
        assert parked.step(message).clearance == pytest.approx(gap, abs=1e-6)
        assert guarded(parked.pipeline).covers(shapely.LineString(ends)), degrees


@pytest.mark.parametrize(("count", "degrees"), [(5, 217), (9, 13)])
def test_it_stops_at_the_margin_of_such_a_wall(count, degrees):
    robot, (message, ends) = told("markers"), wall(count, degrees)
    tell(robot, message)
    assert 0.049 < drive_told(robot, FAST, 5).least([ends]) < 0.07


@pytest.mark.parametrize("kind", ["markers", "polygon"])
def test_a_box_that_is_latched_in_the_map_stays_there_as_odometry_drifts(kind):
    robot, box = told(kind, drift=-0.02, rate=20.0), np.add(BOX, (27.5, 0))
    tell(robot, array(cube(30.5, frame="map")) if kind == "markers" else raw.polygon(MAP, box))
    run = drive_told(robot, FAST, 33)
    assert 0.045 < run.least([box]) < 0.07 and not run.faults


@pytest.mark.parametrize("rpy", [(0, 0, 1), (math.pi, 0, 0.5), (-1.57, 0, -1.57), (0.02, 0.03, 2)])
def test_a_world_frame_may_lie_any_way_up_and_tip_as_it_is_corrected(rpy):
    parked, first = Parked(), Transform.from_rpy(5, -3, 0.2, *rpy)
    solid = raw.marker(MAP, kinds.CUBE, first @ Transform(2.0, 0.0, 1.0))
    parked.link("map", "odom", first)
    assert parked.step(array(solid)).clearance == pytest.approx(1.5 - FRONT)
    # It ends beside the robot, which is where a tipped frame is placed exactly.
    correction = Transform.from_rpy(1.05, 0, 0, 0, 0.03, 0.1)
    parked.link("map", "odom", first @ correction)
    corners = [correction.inverse() @ Transform(2 + x, y, 1 + z) for x, y, z in kinds._CUBE]
    true = shapely.multipoints([corner[:2] for corner in corners]).convex_hull
    assert -0.06 < parked.step().clearance - true.distance(shapely.Polygon(BARN_BODY)) <= 0


def test_a_map_that_hangs_below_the_odometry_frame_is_a_world_frame_too():
    parked = Parked()
    parked.link("odom", "map", Transform())
    parked.step(array(cube(3, frame="map")))
    parked.link("odom", "map", Transform(-0.5))
    assert parked.step().clearance == pytest.approx(2 - FRONT)


def test_a_mesh_is_a_fault_until_it_is_deleted_and_the_box_beside_it_counts():
    parked = Parked()
    parked.step(array(cube(3, ns="a"), cube(9, ns="a", id=1, kind=kinds.MESH)))
    for other in (array(cube(8, ns="b")), array(), array(cube(0, ns="b", action=kinds.DELETEALL))):
        result = parked.step(other)
        assert result.status is Status.INVALID_INPUT and "marker a/1: it is a mesh" in result.reason
    mended = parked.step(array(cube(0, ns="a", id=1, action=kinds.DELETE)))
    assert mended.clearance == pytest.approx(2.5 - FRONT)


def test_switching_a_source_off_and_on_drops_its_faults_and_none_of_its_shapes():
    parked = Parked(source_timeout=0.5)
    parked.step(array(cube(4), cube(9, id=1, kind=kinds.MESH)))
    parked.pipeline.update({"told.enabled": False})
    assert parked.step(array(cube(3, id=2))).clearance == math.inf
    parked.pipeline.update({"told.enabled": True})
    assert parked.step().clearance == pytest.approx(2.5 - FRONT)


@pytest.mark.parametrize("timeout", [0.0, 0.5])
@pytest.mark.parametrize("frame", ["site", "camera"])
def test_a_box_that_comes_a_second_before_its_transform_is_not_forgotten(frame, timeout):
    robot = told("markers", source_timeout=timeout)

    def say(count):
        tell(robot, array(cube(9, 9, ns="other", stamp=robot.now)))
        if count == 10:
            tell(robot, array(cube(3 - robot.plant.pose[0] * (frame == "camera"), frame=frame)))
        if count == 20:
            parent = "map" if frame == "site" else "base_link"
            robot.pipeline.on_transforms(raw.transforms(0, parent, frame, Transform()), True)

    run = drive_told(robot, FAST, 7, 5, say)
    assert len(run.faults) == 50 and all(f"'{frame}'" in one.reason for one in run.faults)
    assert 0.045 < run.least([BOX]) < 0.07


def test_a_shape_is_placed_at_once_and_again_when_tf_catches_up_with_it():
    parked = Parked()
    parked.link("base_link", "head", Transform())
    parked.step(array())
    assert parked.step(array(cube(3, frame="head", stamp=parked.now))).clearance == 2.5 - FRONT
    parked.link("base_link", "head", Transform(0.2))
    assert parked.step().clearance == pytest.approx(2.6 - FRONT)


def test_a_message_with_a_wrong_stamp_is_a_fault_and_its_shapes_still_count():
    parked = Parked(source_timeout=0.5)
    assert parked.step(array(cube(3, stamp=parked.now - 5))).status is Status.CLOCK_SKEW
    assert parked.step(array(cube(9, id=1))).clearance == pytest.approx(2.5 - FRONT)


def test_a_burst_of_messages_loses_none():
    parked = Parked()
    burst = [array(cube(3 + k, id=k)) for k in range(1100)]
    assert parked.step(*burst).clearance == 2.5 - FRONT and len(parked.pipeline.obstacles) == 1100


def test_shapes_with_one_id_in_one_array_all_count_and_are_all_replaced():
    parked, label = Parked(), cube(3, kind=kinds.TEXT)
    for _ in range(5):
        assert parked.step(array(cube(3), label, cube(4))).clearance == 2.5 - FRONT
    assert len(parked.pipeline.obstacles) == 2 and not parked.speeds
    assert parked.step(array(cube(5))).clearance == 4.5 - FRONT


def test_two_senders_that_share_an_id_are_told_so():
    parked = Parked()
    reasons = [parked.step(array(cube(3 + 2 * (k % 2))), passed=0.05).reason for k in range(4)]
    assert "its own id or namespace" in reasons[-1] and not reasons[1]


@pytest.mark.parametrize(("timeout", "every"), [(0.5, 5), (0.0, 5), (0.0, 60)])
def test_two_polygons_that_take_turns_both_count_and_the_cure_is_named(timeout, every):
    robot, boxes = (
        told("polygon", source_timeout=timeout),
        [np.add(BOX, (2, 0)), np.add(BOX, (0, 4))],
    )
    run = drive_told(robot, FAST, 7, every, lambda k: tell(robot, raw.polygon(ODOM, boxes[k % 2])))
    assert 0.049 < run.least(boxes) < 0.07
    assert "PolygonInstanceStamped" in " ".join(robot.pipeline.advice())


@pytest.mark.parametrize("timeout", [0.0, 0.5])
def test_one_polygon_that_moves_leaves_no_trail_and_an_empty_one_ends_it(timeout):
    parked = Parked("polygon", source_timeout=timeout)
    for k in range(10):
        result = parked.step(raw.polygon(ODOM, np.add(BOX, (0.08 * k, 0))), passed=0.05)
        assert result.clearance == pytest.approx(2.5 + 0.08 * k - FRONT) and not result.reason
    assert parked.step(raw.polygon(ODOM, [])).clearance == math.inf


@pytest.mark.parametrize(
    "points",
    [BOX[[0, 2, 1, 3]], BOX[[0, 1, 3, 2]], np.random.default_rng(0).normal(3, 0.3, (200, 2))],
)
def test_points_in_no_order_are_their_hull(points):
    parked = Parked("polygon")
    parked.step(raw.polygon(ODOM, points))
    hull = shapely.multipoints(points).convex_hull
    assert guarded(parked.pipeline).hausdorff_distance(hull) < 1e-5
    assert guarded(parked.pipeline).area == pytest.approx(hull.area, abs=1e-4)
    assert len(parked.pipeline.obstacles) <= 4


def test_a_robot_inside_the_hull_of_a_winding_wall_does_not_leave_through_the_wall():
    line = np.array([(-3, 2), (-3, -1), (0.8, -1), (0.8, 4), (6, 4), (6, 1.9)])
    robot = told("markers", (0, 0, -math.pi / 2))
    tell(robot, array(raw.marker(ODOM, kinds.LINE_STRIP, Transform(), line)))
    assert drive_told(robot, FAST, 3).least([line[k : k + 2] for k in range(5)]) > 0.045


@pytest.mark.parametrize("north", np.linspace(0, 0.45, 4))
def test_a_point32_in_utm_is_grown_by_its_rounding(north):
    origin = np.array([500_000.3, 4_500_000.0 + north])
    robot, box = told("polygon", (*origin, math.pi / 2)), rectangle(-1, 1.7, 1, 1.9) + origin
    tell(robot, raw.polygon(ODOM, box))
    assert 0.049 < drive_told(robot, FAST, 3.5).least([box]) < 0.6


@pytest.mark.parametrize(("north", "refused"), [(4_500_000.2, True), (100_000.004, False)])
def test_a_footprint_far_from_its_frames_origin_is_grown_or_refused(north, refused):
    robot = told("markers", (0.0, north, 0.0))
    tell(robot, array())
    robot.sense()
    robot.pipeline.on_footprint(raw.polygon(ODOM, np.add(BARN_BODY, (0, north))))
    result, outline = robot.filtered(FAST), robot.pipeline.config.filter.shape.outline
    assert ("send the footprint in the base frame" in result.reason) == refused
    assert result.status.is_fault == refused
    assert shapely.Polygon(outline).covers(shapely.Polygon(BARN_BODY))


@pytest.mark.parametrize("goes_silent", [False, True])
@pytest.mark.parametrize("speed", [0.3, 0.9])
def test_the_margin_holds_behind_a_locked_cart_that_stops_dead(speed, goes_silent):
    robot, gaps, speeds = told("markers"), [], []
    tell(robot, array(cube(0.5, frame="cart", frame_locked=True)))

    def say(count):
        x = 0.8 + speed * min(robot.plant.time, 4.0)
        if robot.plant.time < 4.05 or not goes_silent:
            link = raw.transforms(robot.now, "map", "cart", Transform(x))
            robot.pipeline.on_transforms(link, False)
        gaps.append(x - FRONT - robot.plant.pose[0])
        speeds.append(robot.plant.velocity[0])

    drive_told(robot, FAST, 8, 5, say)
    assert min(gaps) > 0.049 and gaps[-1] < 0.07 and speeds[39] > 0.9 * speed


@pytest.mark.parametrize(
    "change",
    [
        lambda k: cube(3 + (k > 5)),  # its id passes to another thing
        lambda k: cube(3 + 0.02 * k, size=1 + 0.04 * k),  # more of it comes into view
        lambda k: cube(3 + 0.4 * (k % 2)),
        lambda k: cube(3, frame="map"),
        lambda k: cube(0, frame="shelf", frame_locked=True),
    ],
)
def test_nothing_gets_a_velocity_that_has_not_moved(change):
    parked = Parked()
    for k in range(12):
        parked.link("map", "odom", Transform(0.03 * k))
        parked.link("map", "shelf", Transform(3.0))
        assert not parked.step(array(change(k)), passed=0.08).status.is_fault
        assert not parked.speeds


def test_a_thing_that_moves_on_a_map_that_is_corrected_gets_its_own_velocity():
    parked = Parked()
    for k in range(6):
        parked.link("map", "odom", Transform.planar(0.03 * k, 0, 1.0))
        parked.step(array(cube(3 + 0.04 * k, frame="map", stamp=parked.now)), passed=0.08)
    (moving, _) = parked.pipeline.obstacles._parts
    assert (moving.vx, moving.vy) == pytest.approx((0.5 * math.cos(1), -0.5 * math.sin(1)))


def test_a_shape_that_only_odometry_placed_is_a_fault_after_that_jumps():
    parked = Parked()
    parked.step(array(cube(3, frame="base_link")))
    for _ in range(2):
        parked.pipeline.on_odometry(raw.odometry(parked.now, Transform(9), (0, 0, 0)), parked.now)
        result, parked.now = parked.pipeline.step(parked.now), parked.now + 0.02
    assert result.status is Status.NO_TRANSFORM and "send it again" in result.reason


def test_frames_that_have_long_been_silent_are_dropped_unless_they_are_in_use():
    parked = Parked()
    parked.link("odom", "cart", Transform(5))
    parked.step(array(cube(0, frame="cart", frame_locked=True)))
    for k in range(MAX_FRAMES + 50):
        parked.link("odom", f"track_{k}", Transform(3))
        parked.now += 0.1
        if k % 50 == 0:
            parked.step()
    parked.step(array(cube(0, id=1, frame=f"track_{k}")))
    assert parked.step().clearance == 2.5 - FRONT and len(parked.pipeline.obstacles) == 2
    assert len(parked.pipeline.frames._links) < 500


def calls_to_delete(spaces):
    parked, calls = Parked(), []
    parked.step(array(*(cube(3, ns=str(k)) for k in range(spaces))))
    wipes = array(*(cube(0, ns=str(k), action=kinds.DELETEALL) for k in range(spaces)))
    sys.setprofile(lambda *_: calls.append(None))
    try:
        assert parked.step(wipes).clearance == math.inf
    finally:
        sys.setprofile(None)
    return len(calls)


def test_ten_times_the_namespaces_are_ten_times_the_work_to_delete():
    assert calls_to_delete(2000) < 11 * calls_to_delete(200)


def test_a_hurried_step_never_sees_half_a_message_and_brakes_if_it_takes_long():
    parked = Parked()
    parked.step(array(cube(3)))
    many = [cube(9, k, id=k) for k in range(1000)]
    parked.pipeline.on_reading(
        "told", array(cube(0, action=kinds.DELETEALL), *many, cube(2, id=-1)), parked.now
    )
    results = [parked.step(hurried=True) for _ in range(13)]
    assert {one.clearance for one in results[:10]} == {2.5 - FRONT}
    assert results[-1].status is Status.STALE_INPUT and "not yet read" in results[-1].reason
    parked.pipeline.read_heavy(parked.now)
    assert parked.step(hurried=True).clearance == 1.5 - FRONT


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (lambda: array(*[cube(3)] * (MAX_MARKERS + 1)), "the limit is 20000"),
        (lambda: array(cube(3, kind=kinds.LINE_STRIP, points=np.ones((10_001, 2)))), "is 10000"),
        (lambda: array(cube(3, scale=None)), "marker 0: unexpected AttributeError"),
        (lambda: array(cube(3), None), "begins with marker 0: unexpected AttributeError"),
    ],
)
def test_a_refusal_outlasts_another_senders_message_and_ends_with_its_own(message, cause):
    parked = Parked()
    parked.step(message())
    assert cause in parked.step(array(cube(9, ns="other"))).reason
    assert parked.step(array(cube(3))).clearance == 2.5 - FRONT


def test_a_peer_whose_message_was_refused_is_a_fault_until_it_sends_a_good_one():
    def peer(name, frame):
        arrow = cube(0, kind=kinds.ARROW, points=[(0, 0), (0, 0)])
        return array(cube(3, ns=name, frame=frame, kind=kinds.CYLINDER), arrow)

    parked = Parked("fleet")
    parked.step(peer("a", "map"))
    parked.wait(2.0)
    assert "a: no transform" in parked.step(peer("b", "odom")).reason
    parked.link("map", "odom", Transform(0.5))
    assert parked.step(peer("a", "map")).clearance == pytest.approx(2 - FRONT)


@pytest.mark.parametrize(
    "kind", ["scan", "pointcloud", "range", "grid", "markers", "polygon", "keepout"]
)
def test_nonsense_from_any_source_brakes_and_is_logged_once(kind, caplog):
    parked = Parked(kind)
    for _ in range(3):
        result = parked.step(raw.Fields(header=raw.header(parked.now, "odom")))
        assert result.status is Status.INVALID_INPUT and result.reason.startswith("told: ")
    assert len(caplog.records) == (kind != "grid")  # which takes it for an update, and says so


@pytest.mark.parametrize("name", ["on_odometry", "on_nominal", "on_transforms", "on_stop"])
def test_an_unexpected_error_brakes_is_logged_once_and_clears(name, caplog):
    robot = told("markers")
    tell(robot, array())
    drive_told(robot, FAST, 0.5)
    good = {
        "on_transforms": raw.transforms(0, "a", "b", Transform()),
        "on_stop": raw.Fields(data=False),
    }
    for _ in range(2):
        speed = robot.drive(FAST)[0].command[0]
        getattr(robot.pipeline, name)(object(), robot.now)
        result = robot.pipeline.step(robot.now)
        assert "unexpected AttributeError" in result.reason and result.command[0] < speed
        if name in good:
            getattr(robot.pipeline, name)(good[name], robot.now)
        assert not drive_told(robot, FAST, 0.1).faults
    (record,) = caplog.records
    assert record.levelno == logging.ERROR and record.exc_info[0] is AttributeError


def test_so_does_one_in_the_filter_itself(monkeypatch, caplog):
    robot = told("markers")
    tell(robot, array())
    drive_told(robot, FAST, 0.5)
    with monkeypatch.context() as patch:
        patch.setattr(robot.pipeline.filter, "_decide", lambda *_: 1 / 0)
        run = drive_told(robot, FAST, 1.0)
    assert "ZeroDivisionError" in run.results[-1].reason and not run.commands[-1].any()
    assert len(caplog.records) == 1 and drive_told(robot, FAST, 0.5).commands[-1, 0] > 0.4


def test_a_hostile_driver_touches_no_untidy_shape():
    runs = [hostile_shapes.episode(seed) for seed in range(10)]
    assert all(run.least > 0 and not run.faults for run in runs)
    assert sum(run.least < run.margin + 0.02 for run in runs) >= 5
