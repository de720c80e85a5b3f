"""The node acts on a message before its next tick. The rig's clock never reaches that tick."""

import pytest
from geometry_msgs.msg import Point, TwistStamped
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from support.driving import wall
from support.rig import SCAN
from visualization_msgs.msg import Marker, MarkerArray

from polytope_cbf.sensors._markers import MAX_MARKERS
from polytope_cbf.sensors._messages import seconds

CRUISE = (0.5, 0, 0)
SHAPES = {"observation_sources": ["scan", "obstacles"], "scan.type": "scan"}
SHAPES |= {"obstacles.source_timeout": 0.0}


def cruise(rig, params=SCAN):
    """Returns a quarter of a period after a tick, with the publisher of markers."""
    markers = rig.node.create_publisher(MarkerArray, "obstacles", 10)
    rig.send_scans()
    rig.start(params, safe=TwistStamped)
    if params is SHAPES:
        rig.until(markers.get_subscription_count)
        markers.publish(MarkerArray())
    rig.until(lambda: rig.commands[-30:] == [CRUISE] * 30)
    assert rig.spin(20, lambda: seconds(rig.messages[-1].header.stamp) > rig.time - 1e-6)
    rig.time += 0.005
    rig._clock.publish(Clock(clock=rig.header("").stamp))
    return markers


def send(rig, topic):
    publisher, make, _ = rig.senders[topic]
    publisher.publish(make())


def slows(rig):
    return rig.spin(20, lambda: rig.commands[-1][0] < CRUISE[0])


def test_a_new_command_comes_out(rig):
    cruise(rig)
    rig.nominal = (0.49, 0, 0)
    send(rig, "cmd_vel_nominal")
    assert slows(rig) and rig.commands[-1] == pytest.approx(rig.nominal, abs=0.009)


def test_a_scan_of_a_wall_brakes_and_a_clear_one_sends_nothing(rig):
    cruise(rig)
    count = len(rig.commands)
    send(rig, "scan")
    send(rig, "cmd_vel_nominal")
    rig.spin(0.2)
    rig.time += 0.005
    rig._clock.publish(Clock(clock=rig.header("").stamp))
    publisher = rig.senders["scan"][0]
    rig.send_scans([wall(rig.plant.pose[0] + 0.7)])
    publisher.publish(rig.senders["scan"][1]())
    assert slows(rig) and len(rig.commands) == count + 1


def test_so_does_the_last_of_many_markers(rig):
    publisher = cruise(rig, SHAPES)
    cubes = [Marker(header=rig.header("odom"), id=k, type=Marker.CUBE) for k in range(100)]
    for cube in cubes:
        cube.scale.x = cube.scale.y = cube.scale.z = 0.2
        cube.pose.position.x = rig.plant.pose[0] + (0.8 if cube is cubes[-1] else 50.0)
    publisher.publish(MarkerArray(markers=cubes))
    assert slows(rig)


def test_too_many_markers_or_points_are_refused_by_name(rig):
    publisher = cruise(rig, SHAPES)
    publisher.publish(serialize_message(MarkerArray(markers=[Marker()] * (MAX_MARKERS + 1))))
    rig.says(f"{MAX_MARKERS + 1} markers; the limit is {MAX_MARKERS}")
    long = Marker(header=rig.header("odom"), type=Marker.POINTS, points=[Point()] * 200_001)
    publisher.publish(MarkerArray(markers=[long]))
    rig.says("marker 0: it has 200001 points")


def test_a_flood_leaves_one_command_for_each_tick_and_its_last_message_counts(rig):
    cruise(rig)
    count = len(rig.commands)
    for _ in range(20):
        for topic in ("odom", "cmd_vel_nominal") * 100:
            send(rig, topic)
        rig.tick(20)
    assert rig.commands[count:] == [CRUISE] * 20
    rig.nominal = (0.2, 0, 0)
    rig.until(lambda: rig.commands[-1] == rig.nominal)
