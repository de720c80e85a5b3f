import array
import math
import struct

import numpy as np
import pytest
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from nav_msgs.msg import MapMetaData, OccupancyGrid, Odometry
from rclpy.serialization import serialize_message
from sensor_msgs.msg import CameraInfo, Image, LaserScan, PointCloud2, PointField
from std_msgs.msg import Header

from polytope_cbf.ros._wire import subscribe

HEADER = Header(frame_id="capteur_arrière")
TWIST = Twist(linear=Vector3(x=0.5, y=-0.25), angular=Vector3(z=math.inf))
MESSAGES = [
    TWIST,
    TwistStamped(header=HEADER, twist=TWIST),
    Odometry(header=HEADER, child_frame_id="a"),
    LaserScan(header=HEADER, range_max=9.0, ranges=[1.5, math.nan, -math.inf]),
    LaserScan(),
    OccupancyGrid(info=MapMetaData(width=3, height=1), data=array.array("b", [100, -1, 0])),
    PointCloud2(fields=[PointField(name="x", offset=4, datatype=7)], data=bytes(range(7))),
    Image(header=HEADER, height=1, width=2, encoding="16UC1", step=5, data=bytes(range(5))),
    CameraInfo(header=HEADER, distortion_model="plumb_bob", d=[0.1] * 5, k=np.arange(9.0)),
]


def assert_same(ours, theirs):
    if hasattr(theirs, "get_fields_and_field_types"):
        for name in theirs.get_fields_and_field_types():
            assert_same(getattr(ours, name), getattr(theirs, name))
    elif isinstance(ours, list):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs)


def name_of(kind):
    return f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"


def connect(rig, kind):
    taken = []
    subscribe(rig.node, name_of(kind), "wire", taken.append, 10)
    publisher = rig.node.create_publisher(kind, "wire", 10)
    assert rig.spin(20, publisher.get_subscription_count)
    return publisher, taken


@pytest.mark.parametrize("message", MESSAGES, ids=lambda message: type(message).__name__)
def test_every_field_arrives_as_it_was_sent(rig, message):
    publisher, taken = connect(rig, type(message))
    publisher.publish(message)
    assert rig.spin(20, lambda: taken)
    assert not isinstance(taken[0], type(message))  # which would be rclpy's slow reader
    assert_same(taken[0], message)


def test_a_message_that_is_cut_short_is_dropped_and_the_next_arrives(rig):
    publisher, taken = connect(rig, LaserScan)
    publisher.publish(serialize_message(LaserScan(ranges=[1.0] * 20))[:-40])
    publisher.publish(LaserScan(ranges=[2.0]))
    assert rig.spin(20, lambda: taken)
    assert list(taken[0].ranges) == [2.0]


def test_a_name_that_is_not_utf8_does_not_lose_the_reading(rig):
    publisher, taken = connect(rig, LaserScan)
    data = serialize_message(LaserScan(header=HEADER, ranges=[1.0]))
    publisher.publish(data.replace("è".encode(), b"\xff\xff"))
    assert rig.spin(20, lambda: taken)
    assert list(taken[0].ranges) == [1.0]


def test_a_big_endian_message_is_read_too(rig):
    publisher, taken = connect(rig, Twist)
    publisher.publish(bytes(4) + struct.pack(">6d", 0.5, -0.25, 0, 0, 0, math.inf))
    assert rig.spin(20, lambda: taken)
    assert_same(taken[0], TWIST)
