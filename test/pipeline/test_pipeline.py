import math

import numpy as np
import pytest
from support import messages as m
from support.driving import ROBOT

from polytope_cbf import SettingsError, Status
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.sensors import _marker_figures as kinds

FREE, U = [math.inf] * 360, [(0, 1), (3, 1), (3, -1), (0, -1), (0, -2), (4, -2), (4, 2), (0, 2)]


def with_source(kind, **own):
    return Pipeline(
        ROBOT
        | {"observation_sources": ["eye"], "eye.type": kind}
        | {f"eye.{k}": v for k, v in own.items()}
    )


def tick(pipeline, now, reading=None, pose=(0, 0, 0)):
    pipeline.on_odometry(m.odometry(now, pose), now)
    pipeline.on_nominal(m.twist(0.5), now)
    if reading is not None:
        pipeline.on_reading("eye", reading, now)
    return pipeline.step(now)


@pytest.mark.parametrize(
    ("marker", "clearance"),
    [
        ({"kind": kinds.CUBE, "at": (2, 0, math.pi / 4)}, 1.5 - math.sqrt(0.5)),
        ({"kind": kinds.CYLINDER, "at": (2, 0, 0)}, 1.0),
        ({"kind": kinds.SPHERE, "at": (2, 0, math.pi / 2), "scale": (3, 0.4, 1)}, 1.298),
        ({"kind": kinds.LINE_STRIP, "points": U}, 0.7),
        ({"kind": kinds.LINE_STRIP, "points": [(1, 5), (3, 0), (1, -5)]}, 0.5),
        ({"kind": kinds.LINE_LIST, "points": [(1, 5), (1, -5), (-9, 0), (-8, 0)]}, 0.5),
        ({"kind": kinds.CUBE_LIST, "points": [(2, 0), (5, 0)]}, 1.0),
        ({"kind": kinds.SPHERE_LIST, "points": [(0, 2), (5, 0)]}, 1.2),
        ({"kind": kinds.TRIANGLE_LIST, "points": [(1, 0), (2, 1), (2, -1)]}, 0.5),
        ({"kind": kinds.TEXT}, math.inf),
    ],
)
def test_each_marker_casts_its_shadow(marker, clearance):
    assert tick(
        with_source("markers"), 1, m.markers(m.marker(1, **marker))
    ).clearance == pytest.approx(clearance, abs=1e-3)


def test_markers_follow_ids_lifetimes_and_deletes():
    pipeline = with_source("markers", source_timeout=0)
    cubes = [
        m.marker(1, kinds.CUBE, (2 + k, 0, 0), id=k, lifetime=m.stamp(0.05 * (k == 0), "Duration"))
        for k in range(3)
    ]
    script = [
        m.markers(*cubes),
        None,
        m.markers(m.marker(1, 0, id=1, action=kinds.DELETE)),
        m.markers(m.marker(0, 0, action=kinds.DELETEALL)),
    ]
    assert [tick(pipeline, 1 + 0.06 * k, step).clearance for k, step in enumerate(script)] == [
        1,
        2,
        3,
        math.inf,
    ]


@pytest.mark.parametrize(
    "marker",
    [
        {"kind": 10},
        {"kind": kinds.CUBE, "at": (math.nan, 0, 0)},
        {"kind": kinds.CUBE, "scale": (math.inf, 1, 1)},
    ],
)
def test_a_marker_that_cannot_be_read_brakes_until_it_is_sent_well(marker):
    pipeline = with_source("markers")
    assert tick(pipeline, 1, m.markers(m.marker(1, **marker))).status is Status.INVALID_INPUT
    assert tick(pipeline, 1.02, m.markers()).status is Status.INVALID_INPUT
    assert tick(pipeline, 1.04, m.markers(m.marker(1, kinds.CUBE, (5, 0, 0)))).status is Status.OK


def test_deleting_a_namespace_spares_the_others():
    cubes = [m.marker(1, kinds.CUBE, (x, 0, 0), ns=name) for x, name in ((2, "a"), (3, "b"))]
    message = m.markers(*cubes, m.marker(1, 0, ns="a", action=kinds.DELETEALL))
    assert tick(with_source("markers"), 1, message).clearance == 2


def instance(now, x):
    shape = m.new(
        "geometry_msgs/PolygonInstance", polygon=m.polygon([(x, 0), (x + 1, 0), (x, 1)]), id=7
    )
    return m.new(
        "geometry_msgs/PolygonInstanceStamped", header=m.header(now, "odom"), polygon=shape
    )


def redrawn(now, x):
    return m.markers(
        m.marker(now, 0, action=kinds.DELETEALL), m.marker(now, kinds.CUBE, (x + 0.5, 0, 0))
    )


@pytest.mark.parametrize(("kind", "message"), [("polygon", instance), ("markers", redrawn)])
def test_a_shape_with_an_id_gets_a_velocity(kind, message):
    pipeline = with_source(kind)
    for now in np.arange(1, 1.5, 0.05):
        tick(pipeline, now, message(now, 5 - now))
    assert tick(pipeline, now + 0.05).clearance == pytest.approx(4.45 - now)
    assert pipeline.obstacles._parts[0].vx == pytest.approx(-1)


def test_a_scan_is_placed_at_its_own_stamp():
    pipeline = with_source("scan")
    pipeline.on_transforms(m.transforms(0, "base_link", "laser", x=0.2), static=True)
    for k in range(6):
        tick(pipeline, 1 + 0.02 * k, pose=(0.02 * k, 0, 0))
    tick(pipeline, 1.12, m.scan(1.03, [2.0], "laser", first=0), (0.12, 0, 0))
    assert pipeline.obstacles._discs[0, 0] == pytest.approx(2.23)


@pytest.mark.parametrize(
    ("reading", "status", "cause"),
    [
        (None, Status.STALE_INPUT, "eye: nothing received"),
        (m.scan(1030, FREE), Status.CLOCK_SKEW, "30.0 s ahead"),
        (m.scan(1.7e9, FREE), Status.CLOCK_SKEW, "use_sim_time"),
        (m.scan(970, FREE), Status.CLOCK_SKEW, "30.0 s behind"),
        (m.scan(1000, FREE, "lost"), Status.NO_TRANSFORM, "'lost'"),
        (m.scan(1000, [1.0] * 200_000), Status.INVALID_INPUT, "200000 beams"),
    ],
)
def test_a_source_that_cannot_be_trusted_brakes_and_recovers(reading, status, cause):
    pipeline = with_source("scan")
    result = tick(pipeline, 1000, reading)
    assert (result.status, result.command) == (status, (0, 0, 0)) and cause in result.reason
    assert tick(pipeline, 1000.02, m.scan(1000.02, FREE)).command[0] > 0


def test_a_jump_in_the_odometry_voids_what_was_remembered():
    pipeline = with_source("scan")
    tick(pipeline, 1, m.scan(1, [1.0], first=0))
    assert tick(pipeline, 1.02, pose=(3, 0, 0)).status is Status.POSE_JUMP
    assert tick(pipeline, 1.04, pose=(3, 0, 0)).status is Status.STALE_INPUT
    assert tick(pipeline, 1.06, m.scan(1.06, [math.inf], first=0), (3, 0, 0)).clearance == math.inf


def test_odometry_in_other_frames_needs_a_transform():
    pipeline = with_source("markers")
    pipeline.on_odometry(m.odometry(1, child="axle"), 1)
    assert "base_frame_id" in pipeline.step(1).reason
    pipeline.on_transforms(m.transforms(0, "axle", "base_link", x=0.5), static=True)
    pipeline.on_odometry(m.odometry(1.02, velocity=(0, 0, 1), child="axle"), 1.02)
    assert (*pipeline.pose, *pipeline.velocity) == pytest.approx((0.5, 0, 0, 0, 0.5, 1))


def test_a_map_follows_localisation_and_outlives_a_jump_in_time():
    pipeline = with_source("grid")
    info = m.new("nav_msgs/MapMetaData", resolution=1.0, width=1, height=1, origin=m.pose(3, 0))
    grid = m.new(
        "nav_msgs/OccupancyGrid",
        header=m.header(5, "map"),
        info=info,
        data=np.array([100], np.int8),
    )
    assert tick(pipeline, 1000, grid).status is Status.NO_TRANSFORM
    for now, x in ((1000.02, 1.0), (1000.04, 1.5), (2.0, 0.5)):
        tick(pipeline, now - 0.01)
        pipeline.on_transforms(m.transforms(now, "map", "odom", x=x), static=False)
        assert tick(pipeline, now).clearance == pytest.approx(2.5 - x)


def test_a_bad_footprint_message_brakes_until_a_good_one():
    pipeline, post = with_source("markers"), m.markers(m.marker(0, kinds.CUBE, (2.5, 0, 0)))
    pipeline.on_footprint(m.polygon([(1, 1), (-1, 1), (1, -1), (-1, -1)]))
    assert "crosses" in tick(pipeline, 1, post).reason
    pipeline.on_footprint(m.polygon([(1, 1), (-1, 1), (-1, -1), (1, -1)]))
    assert tick(pipeline, 1.02, post).clearance == pytest.approx(1)


def test_a_silent_peer_stays_an_obstacle_and_its_own_echo_does_not():
    pipeline = Pipeline(ROBOT | {"observation_sources": ["eye"], "eye.type": "fleet"}, "/me")
    for name, x in (("/me", 0), ("/peer", 3)):
        body = m.marker(1, kinds.CYLINDER, (x, 0, math.pi), (0.6, 0.6, 1), ns=name)
        pipeline.on_reading("eye", m.markers(body, m.marker(1, 0, points=[(0, 0), (0.5, 0)])), 1)
    assert tick(pipeline, 1).clearance == pytest.approx(2.2)
    results = [tick(pipeline, now) for now in np.arange(1.02, 30, 0.05)]
    assert results[-1].clearance == pytest.approx(2.2 - 0.5 * (0.5 + 0.1 + 0.25))
    assert not pipeline.obstacles._parts[0].moving and pipeline.obstacles._parts[0].radius > 0.3


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"observation_sources": ["scan"]}, "scan.type: not set"),
        ({"obstacles.topik": "x"}, "did you mean obstacles.topic"),
        ({"obstacles.type": "sonar"}, "obstacles.type: .* 'sonar'"),
        ({"observation_sources": []}, "observation_sources"),
        ({"cmd_vel_in_topic": "cmd_vel"}, "also the input"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(params, cause):
    with pytest.raises(SettingsError, match=cause):
        Pipeline(ROBOT | params)


@pytest.mark.parametrize("kind", ["pointcloud", "grid"])
def test_a_faster_robot_looks_farther(kind):
    def reading(now):
        if kind == "grid":
            info = m.new(
                "nav_msgs/MapMetaData", resolution=0.1, width=1, height=1, origin=m.pose(9, 0)
            )
            cells = np.array([100], np.int8)
            return m.new(
                "nav_msgs/OccupancyGrid", header=m.header(now, "odom"), info=info, data=cells
            )
        fields = [
            m.new("sensor_msgs/PointField", name=name, offset=4 * k, datatype=7)
            for k, name in enumerate("xyz")
        ]
        data = np.array([9, 0, 0.5], np.float32).view("u1")
        shape = {"height": 1, "width": 1, "fields": fields, "point_step": 12, "data": data}
        return m.new("sensor_msgs/PointCloud2", header=m.header(now, "base_link"), **shape)

    pipeline = with_source(kind)
    assert tick(pipeline, 1, reading(1)).clearance == math.inf
    pipeline.update({"max_velocity": [4.0, 0.0, 1.0]})
    # A map is sent once, so the change alone must bring the rest of it into view.
    again = None if kind == "grid" else reading(1.02)
    assert tick(pipeline, 1.02, again).clearance == pytest.approx(8.5, abs=0.01)
