import array
import math
import struct

import numpy as np
import pytest
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from nav_msgs.msg import MapMetaData, OccupancyGrid, Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from std_msgs.msg import Header

from polytope_cbf.ros._cdr import READERS, Cursor, header_bytes, twist_bytes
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


def filled(message, rng, letters):
    """With a value of its own in each field, and names of that many letters."""
    for name, kind in message.get_fields_and_field_types().items():
        if "/" in kind:
            filled(getattr(message, name), rng, letters)
        elif kind == "string":
            setattr(message, name, "".join(rng.choice(list("abc"), letters)))
        elif kind in ("double[36]", "sequence<float>"):
            setattr(message, name, rng.integers(1, 999, 36).astype(float).tolist())
        else:
            setattr(message, name, type(getattr(message, name))(rng.integers(1, 10**6)))
    return message


@pytest.mark.parametrize("kind", [Twist, TwistStamped, Odometry, LaserScan])
def test_a_flat_reader_agrees_with_ros_at_every_alignment_and_refuses_any_cut(kind):
    read, rng = READERS[name_of(kind)], np.random.default_rng(0)
    for letters in range(9):
        message = filled(kind(), rng, letters)
        data = serialize_message(message)
        assert_same(read(Cursor(data)), message)
        for end in range(len(data.rstrip(b"\0"))):
            with pytest.raises((ValueError, struct.error)):
                read(Cursor(data[:end]))


@pytest.mark.parametrize("frame", ["é" + "a" * letters for letters in range(8)] + [""])
def test_ros_reads_the_commands_that_we_write(frame):
    command, header = (0.5, -0.25, math.inf), header_bytes(1_800_000_000_123_456_789, frame)
    stamped = deserialize_message(twist_bytes(command, header), TwistStamped)
    assert stamped.twist == deserialize_message(twist_bytes(command), Twist) == TWIST
    assert (stamped.header.stamp.sec, stamped.header.stamp.nanosec) == (1_800_000_000, 123_456_789)
    assert stamped.header.frame_id == frame
