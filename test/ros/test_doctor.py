import itertools

import pytest
import rclpy
from geometry_msgs.msg import Twist
from lifecycle_msgs.srv import GetState
from sensor_msgs.msg import LaserScan, Range
from support import messages
from support.driving import wall

from polytope_cbf.ros._doctor import _Examination
from polytope_cbf.ros._hearing import Hearing


def start(rig, names):
    rig.nominal = (0, 0, 0)
    rig.wire()
    rig.spawn(
        {"use_sim_time": False, "observation_sources": names}
        | {f"{name}.type": "scan" for name in names}
    )
    rig.until(lambda: rig.commands, 200)


def test_a_healthy_filter_is_found_in_its_namespace_and_has_no_problem(rig):
    rig.send_scans([wall(2)])
    start(rig, ["scan"])
    code, text = rig.doctor(told_namespace=False)
    assert code == 0 and text.count("ok  ") == 4, text
    assert f"found {rig.namespace}/safety_filter" in text


def test_it_names_the_node_that_hangs_and_the_sensors_that_are_absent(rig):
    rig.send_scans([wall(2)])
    start(rig, ["scan", "depth", "lidar"])
    rig.node.destroy_publisher(rig.senders.pop("cmd_vel_nominal")[0])
    _, text = rig.doctor()
    assert "cmd_vel_nominal is silent" in text and "set cmd_vel_in_topic\n" in text, text
    cure = "`depth.enabled: false`, `lidar.enabled: false`"
    assert cure in text and cure in rig.filter.output, text
    controller = rclpy.create_node("controller_server", namespace=rig.namespace)
    controller.create_service(GetState, "~/get_state", print)  # it is never spun
    smoother = rclpy.create_node("relay", namespace=rig.namespace)
    controller.create_publisher(Twist, "cmd_vel_nav", 1)
    smoother.create_subscription(Twist, "cmd_vel_nav", print, 1)
    smoother.create_publisher(Twist, "cmd_vel_nominal", 1)
    hearing = Hearing(rclpy.create_node("doctor", namespace=rig.namespace), {"robot_radius": 0.3})
    assert rig.spin(10, lambda: hearing.node.count_subscribers("cmd_vel_nav"))
    ((level, what, _),) = _Examination(hearing)._stalled_senders("cmd_vel_nominal")
    assert level == "problem" and "controller_server does not answer" in what
    for node in (controller, smoother, hearing.node):
        node.destroy_node()


def test_a_topic_that_connects_late_is_no_problem(ros):
    node = rclpy.create_node("late")
    params = {"robot_radius": 0.3, "observation_sources": ["scan"], "scan.type": "scan"}
    hearing = Hearing(node, params)
    for k in range(10):
        now = 10.0 + 0.1 * k
        if k >= 7:
            hearing.heard.update(["odom", "scan"])
            hearing.pipeline.on_odometry(messages.odometry(now), now)
            hearing.pipeline.on_reading("scan", messages.scan(now, [0.2] * 9), now)
        hearing.pipeline.sense(now)
        hearing._look(now)
    examination = _Examination(hearing)
    assert not list(examination._content("odometry", "odom"))
    ((_, what, _),) = examination._content("scan", "scan")
    assert "self-hits" in what
    node.destroy_node()


@pytest.mark.parametrize("early", ["odom", "scan"])
def test_it_listens_on_for_a_topic_that_has_yet_to_connect(rig, early):
    node, params = rig.node, {"robot_radius": 0.3, "observation_sources": ["scan"]}
    hearing = Hearing(node, params | {"scan.type": "scan", "source_timeout": 5.0})
    rig.send_scans([wall(2)])
    rig.wire()
    rig.executor.remove_node(node)
    ticks = itertools.count()

    def speak():
        rig.time = 1e-9 * node.get_clock().now().nanoseconds
        for topic in ["odom", "scan"] if next(ticks) > 10 else [early]:
            publisher, make, _ = rig.senders[topic]
            publisher.publish(make())

    node.create_timer(0.05, speak)
    seconds = hearing.listen(0.2)
    findings = _Examination(hearing).findings(seconds)
    assert seconds > 1.5 and [kind for kind, what, _ in findings if "scan" in what] == ["ok"]


@pytest.mark.filterwarnings("ignore")
def test_each_fault_is_named_with_its_fix(rig):
    def scans(topic, frame="base_link", shift=0.0, distance=2.0):
        fields = {"angle_increment": 0.01, "range_max": 9.0, "ranges": [distance] * 9}
        rig.send(topic, LaserScan, lambda: LaserScan(header=rig.header(frame, shift), **fields))

    scans("skewed", shift=30.0)
    scans("lost", frame="nowhere")
    scans("selfish", distance=0.2)
    rig.node.create_publisher(LaserScan, "mute", 1)
    rig.send("sonar", Range, Range)
    rig.node.create_subscription(LaserScan, "selfish", lambda _: None, 10)
    rig.node.create_publisher(Twist, "cmd_vel", 1)
    start(rig, ["absent", "mute", "sonar", "skewed", "lost", "selfish"])
    code, text = rig.doctor()
    expected = [
        "absent is silent: nothing publishes it",
        "mute is silent, though rig",
        "sonar has the wrong type: sensor_msgs/msg/Range",
        "s ahead of the clock",
        "no transform from 'nowhere'",
        "the QoS of rig",
        "selfish.self_mask",
        "another publisher, rig",
    ]
    assert code == 1 and [words for words in expected if words not in text] == [], text
    assert text.count("PROBLEM") == text.count("fix:") and not any(map(any, rig.commands))


def test_an_unguarded_robot_is_a_problem(rig):
    rig.send_scans([wall(2)])
    start(rig, ["scan"])
    assert rig.set("scan.enabled", False).successful
    code, text = rig.doctor()
    assert code == 1 and text.count("the robot is unguarded") == 1, text
    assert "set scan.enabled to true" in text
