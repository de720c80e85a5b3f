"""Each kind of source, and each way that one fails."""

import array
import math

import numpy as np
import pytest
from geometry_msgs.msg import (
    Point32,
    Polygon,
    PolygonInstance,
    PolygonInstanceStamped,
    PolygonStamped,
    TransformStamped,
)
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import LaserScan, Range
from support.driving import wall
from support.rig import SCAN

from polytope_cbf.ros._cloud_message import cloud_message
from polytope_cbf.ros._runtime import LATCHED


def outline(*corners):
    return Polygon(points=[Point32(x=float(x), y=float(y)) for x, y in corners])


@pytest.mark.parametrize(
    ("topic", "name"), [("scan", "scan"), ("odom", "odometry"), ("cmd_vel_nominal", "nominal")]
)
def test_a_killed_input_stops_the_robot_short_of_the_wall_and_it_resumes(rig, topic, name):
    rig.nominal = (1.0, 0, 0)
    rig.send_scans([wall(4)])
    rig.start()
    rig.until(lambda: rig.plant.pose[0] > 1)
    assert rig.plant.velocity[0] == pytest.approx(1)
    rig.silent = {topic}
    rig.run(0.6)
    assert rig.commands[-1][0] < 0.95
    rig.run(1.3)
    rig.says(f"stale_input: {name}")
    assert rig.plant.velocity == (0, 0, 0) and rig.plant.pose[0] < 2.3
    rig.silent = set()
    rig.says("blocked")
    assert 3.4 < rig.plant.pose[0] <= 3.45


@pytest.mark.parametrize(("shift", "words"), [(30, "30.0 s ahead"), (1.7e9, "use_sim_time")])
def test_skewed_stamps_brake_and_give_the_skew(rig, shift, words):
    rig.send_scans(shift=shift)
    rig.start()
    rig.says(words)
    assert not np.any(rig.commands)


def test_many_sources_work_at_once_and_a_map_may_be_latched_beforehand(rig):
    grid = OccupancyGrid(header=rig.header("odom", -90), data=array.array("b", [100]))
    grid.info.width, grid.info.height, grid.info.resolution, grid.info.origin.position.x = (
        1,
        1,
        0.5,
        2.0,
    )
    rig.node.create_publisher(OccupancyGrid, "map", LATCHED).publish(grid)
    rig.nominal = (0, 0, 0)
    rig.send_scans([wall(1.2)])
    cloud = cloud_message(np.array([[0, 1.1, 0.5]], dtype=np.float32))
    rig.send(
        "cloud", type(cloud), lambda: setattr(cloud, "header", rig.header("base_link")) or cloud
    )
    rig.send(
        "sonar",
        Range,
        lambda: Range(header=rig.header("sonar"), field_of_view=0.02, max_range=4.0, range=0.9),
    )
    zone, tracked = (
        outline((-1, -1.3), (1, -1.3), (0, -2)),
        PolygonInstance(polygon=outline((-1, 1.4), (1, 1.4), (0, 2))),
    )
    rig.send(
        "zone", PolygonStamped, lambda: PolygonStamped(header=rig.header("odom"), polygon=zone)
    )
    rig.send(
        "track",
        PolygonInstanceStamped,
        lambda: PolygonInstanceStamped(header=rig.header("base_link"), polygon=tracked),
    )
    kinds = {
        "scan": "scan",
        "cloud": "pointcloud",
        "sonar": "range",
        "zone": "polygon",
        "track": "polygon",
        "map": "grid",
    }
    params = {f"{name}.type": kind for name, kind in kinds.items()} | {
        "observation_sources": list(kinds)
    }
    rig.start(params | {"sonar.mount_pose": [-0.5, 0.0, 0.0, 0.0, 0.0, math.pi]})
    rig.says("ok")
    for name, clearance in zip(kinds, (0.7, 0.8, 0.9, 1.0, 1.1, 1.5), strict=True):
        assert float(rig.value("clearance")) == pytest.approx(clearance, abs=0.011)
        assert rig.diagnosis.values[2].value.startswith(name)
        assert rig.set(f"{name}.enabled", False).successful


def test_tf_places_a_rolled_laser_on_a_moving_mount(rig):
    tf = pytest.importorskip(
        "tf2_msgs.msg", reason="tf2_msgs is not built: `make tf2-msgs` says why"
    )
    fixed = TransformStamped(header=rig.header("mast"), child_frame_id="laser")
    fixed.transform.rotation.x, fixed.transform.rotation.w = 1.0, 0.0
    rig.node.create_publisher(tf.TFMessage, "tf_static", LATCHED).publish(
        tf.TFMessage(transforms=[fixed])
    )

    def mast():
        link = TransformStamped(header=rig.header("base_link"), child_frame_id="mast")
        link.transform.translation.x = 0.25
        return tf.TFMessage(transforms=[link])

    fields = {"angle_min": math.pi / 2, "angle_increment": 0.001, "range_max": 9.0, "ranges": [1.0]}
    rig.send("scan", LaserScan, lambda: LaserScan(header=rig.header("laser"), **fields))
    rig.send("tf", tf.TFMessage, mast, qos=10)
    rig.nominal, rig.silent = (0, 0, 0), {"tf"}
    rig.start()
    rig.says("no transform from 'laser'")
    rig.silent = set()
    rig.says("ok")
    assert rig.value("limiting_obstacle") == "scan at (0.25, -1.00)"


def test_a_load_changes_the_footprint(rig):
    rig.send_scans([wall(2)])
    loads = rig.node.create_publisher(Polygon, "load", LATCHED)
    loads.publish(outline((1, 0.3), (-0.5, 0.3), (-0.5, -0.3), (1, -0.3)))
    rig.nominal = (0, 0, 0)
    rig.start(SCAN | {"footprint_topic": "load"})
    rig.until(lambda: rig.clearance_is(1.0))
    rig.nominal = (0.5, 0, 0)
    rig.says("blocked")
    assert 0.9 < rig.plant.pose[0] <= 0.95
    loads.publish(outline((0.5, 0.3), (-0.5, 0.3), (-0.5, -0.3), (0.5, -0.3)))
    rig.until(lambda: rig.plant.pose[0] > 1.4)


def link(rig, parent, child, x=0.0):
    tf = pytest.importorskip("tf2_msgs.msg", reason="`make tf2-msgs` has not built it")
    made = TransformStamped(header=rig.header(parent), child_frame_id=child)
    made.transform.translation.x = float(x)
    return tf.TFMessage(transforms=[made])


def post_ahead(rig):
    fields = {"angle_increment": 0.001, "range_max": 9.0, "ranges": [1.0, 1.0]}
    rig.send("scan", LaserScan, lambda: LaserScan(header=rig.header("laser"), **fields))
    rig.nominal = (0, 0, 0)


def test_another_robots_global_tf_is_not_mixed_in(rig):
    kind = type(link(rig, "base_link", "laser"))
    rig.node.create_publisher(kind, "tf_static", LATCHED).publish(
        link(rig, "base_link", "laser", 0.2)
    )
    theirs = rig.node.create_publisher(kind, "/tf", 10)
    post_ahead(rig)
    rig.start()
    for _ in range(30):
        theirs.publish(link(rig, "odom", "base_link", 5))
        theirs.publish(link(rig, "base_link", "laser", 3))
        rig.tick()
    rig.says("ok")
    assert rig.value("limiting_obstacle") == "scan at (1.20, 0.00)"


def test_a_volatile_static_transform_is_heard_beside_a_latched_one(rig):
    kind = type(link(rig, "base_link", "mast"))
    rig.node.create_publisher(kind, "tf_static", LATCHED).publish(
        link(rig, "base_link", "mast", 0.2)
    )
    rig.send("tf_static", kind, lambda: link(rig, "mast", "laser", 0.1), 5, qos=10)
    post_ahead(rig)
    rig.start()
    rig.says("ok")
    assert rig.value("limiting_obstacle") == "scan at (1.30, 0.00)"


def test_so_is_a_latched_footprint_beside_a_volatile_publisher(rig):
    rig.send_scans([wall(2)])
    rig.node.create_publisher(Polygon, "load", 10)
    loads = rig.node.create_publisher(Polygon, "load", LATCHED)
    loads.publish(outline((1, 0.3), (-0.5, 0.3), (-0.5, -0.3), (1, -0.3)))
    rig.nominal = (0, 0, 0)
    rig.start(SCAN | {"footprint_topic": "load"})
    rig.until(lambda: rig.clearance_is(1.0))
