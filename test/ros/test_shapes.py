"""Shapes and a site's rules, on the real node."""

import array
import re
import struct
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import (
    Point,
    Point32,
    Polygon,
    PolygonInstance,
    PolygonInstanceStamped,
    PolygonStamped,
)
from nav_msgs.msg import OccupancyGrid
from rclpy.serialization import serialize_message
from rosbags.serde import SerdeError
from std_msgs.msg import Bool, ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray, UVCoordinate

from polytope_cbf.ros._processes import NodeProcess
from polytope_cbf.ros._runtime import LATCHED
from polytope_cbf.ros._shape_readers import SHAPE_READERS

ROOT = Path(__file__).parents[2]


def xyz(points):
    return [(p.x, p.y, p.z) for p in points]


def dressed_marker(size):
    """Each of its lists and names is of this size."""
    text, points = "é" * size, [Point(x=0.1 * k, y=2.0, z=3.0) for k in range(size)]
    made = Marker(header=Header(frame_id=text), ns=text, id=-size, type=4, action=2, points=points)
    made.text = made.texture_resource = made.mesh_resource = made.mesh_file.filename = text
    made.texture.header.frame_id = made.texture.format = text
    made.colors, made.uv_coordinates = [ColorRGBA()] * size, [UVCoordinate()] * size
    made.texture.data = made.mesh_file.data = bytes(size)
    made.pose.position.y, made.scale.z, made.lifetime.nanosec = 1.5, 2.5, 7
    made.frame_locked = bool(size % 2)
    return made


@pytest.mark.parametrize("count", [0, 3, 20])
def test_markers_are_read_as_ros_wrote_them_at_every_alignment_and_no_cut_is(count):
    sent = [dressed_marker(k % 9) for k in range(count)]
    data = serialize_message(MarkerArray(markers=sent))
    read = SHAPE_READERS["visualization_msgs/msg/MarkerArray"]

    def fields(one):
        names = one.header.frame_id, one.ns, one.id, one.type, one.action, one.frame_locked
        return *names, one.pose.position.y, one.scale.z, one.lifetime.nanosec, xyz(one.points)

    assert list(map(fields, read(data).markers)) == list(map(fields, sent))
    for end in range(4, len(data) - 4, 1 + 3 * count):
        with pytest.raises((ValueError, struct.error, SerdeError)):
            list(read(data[:end]).markers)


@pytest.mark.parametrize("count", range(4))
def test_so_are_polygons(count):
    head = Header(frame_id="a" * count)
    sent = Polygon(points=[Point32(x=0.5 * k, y=2.0, z=3.0) for k in range(count)])
    instance = PolygonInstanceStamped(header=head, polygon=PolygonInstance(polygon=sent, id=-9))
    plain, stamped, numbered = (
        SHAPE_READERS[f"geometry_msgs/msg/{type(one).__name__}"](serialize_message(one))
        for one in (sent, PolygonStamped(header=head, polygon=sent), instance)
    )
    for polygon in (plain, stamped.polygon, numbered.polygon.polygon):
        assert xyz(polygon.points) == xyz(sent.points)
    assert (stamped.header.frame_id, numbered.polygon.id) == (head.frame_id, -9)


def test_the_manuals_publisher_a_mask_a_stop_bad_bytes_and_an_unguarded_robot(
    rig, tmp_path, monkeypatch
):
    (code,) = re.findall(r"```py\n(.*?)```", (ROOT / "docs/obstacles.md").read_text(), re.DOTALL)
    (tmp_path / "my_polytopes.py").write_text(code)
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
        rig.others.append(NodeProcess("my_polytopes", rig.namespace, {}))
    mask = OccupancyGrid(header=rig.header("odom", -90), data=array.array("b", [50]))
    mask.info.width, mask.info.height, mask.info.resolution = 1, 1, 5.0
    rig.node.create_publisher(OccupancyGrid, "slow", LATCHED).publish(mask)
    stops = rig.node.create_publisher(Bool, "stop", 10)
    sources = {"observation_sources": ["obstacles", "slow"], "slow.type": "speed_zone"}
    rig.nominal = (1.0, 0, 0)
    rig.start(sources | {"stop_topic": "stop", "source_timeout": 0.0, "steering": False})
    rig.until(lambda: rig.plant.pose[0] > 0.3 and stops.get_subscription_count())
    assert np.max(rig.commands) == pytest.approx(0.495, abs=0.005)

    stops.publish(Bool(data=True))
    assert rig.spin(20, lambda: rig.commands[-1] == (0, 0, 0))  # with the clock standing still
    rig.says("stopped: stop is true")
    assert rig.commands[-1] == (0, 0, 0)
    stops.publish(Bool(data=False))
    rig.says("blocked")
    assert 1.44 < rig.plant.pose[0] <= 1.45

    other = rig.node.create_publisher(MarkerArray, "obstacles", 10)
    rig.until(other.get_subscription_count)
    cut = serialize_message(MarkerArray(markers=[Marker(ns="cut")] * 20))[:-40]
    other.publish(cut)
    other.publish(cut)
    rig.says("begins with marker cut/0")
    other.publish(MarkerArray(markers=[Marker(ns="cut", action=Marker.DELETEALL)]))
    rig.says("blocked")
    assert rig.filter.output.count("Traceback") == 1

    rig.nominal = (0, 0, 0)
    for name, unsafe, safe in (("obstacles.enabled", False, True), ("mode", "paper", "guarded")):
        logged = rig.filter.output.count("the robot is unguarded")
        assert rig.set(name, unsafe).successful
        rig.says("the robot is unguarded")
        assert rig.diagnosis.level == rig.diagnosis.WARN and name in rig.diagnosis.message
        assert rig.filter.output.count("the robot is unguarded") == logged + 1
        assert rig.set(name, safe).successful
        rig.until(lambda: rig.diagnosis.level == rig.diagnosis.OK)
