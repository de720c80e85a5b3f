"""The bond, the watch for commands that go round the filter, and docking."""

import importlib.util

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Twist
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from support.rig import SCAN

from polytope_cbf.sim._outlines import rectangle


def change(rig, *transitions):
    for transition in transitions:
        assert rig.call(ChangeState, "change_state", transition=Transition(id=transition)).success


@pytest.mark.skipif(not importlib.util.find_spec("bond"), reason="run `make bond-msgs`")
def test_the_bond_beats_while_active_and_is_new_each_time(rig):
    from bond.msg import Status

    beats, instances = [], set()
    watch = rig.node.create_subscription(Status, "bond", beats.append, 100)
    rig.spawn(SCAN | {"autostart": False})
    change(rig, Transition.TRANSITION_CONFIGURE)
    assert rig.spin(20, lambda: rig.node.count_publishers(watch.topic_name)) and not beats
    for _ in range(2):
        change(rig, Transition.TRANSITION_ACTIVATE)
        assert rig.spin(20, lambda: len(beats) >= 3)
        assert {(beat.id, beat.active) for beat in beats} == {("safety_filter", True)}
        change(rig, Transition.TRANSITION_DEACTIVATE)
        assert rig.spin(20, lambda: not beats[-1].active)
        instances |= {beat.instance_id for beat in beats}
        beats.clear()
        assert not rig.spin(0.6, lambda: beats)
    assert len(instances) == 2


def test_with_no_bond_package_it_says_what_to_do(rig, tmp_path, monkeypatch):
    (tmp_path / "bond.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    rig.spawn(SCAN | {"autostart": False})
    change(rig, Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE)
    assert "bond_timeout: 0.0" in rig.filter.output


def test_another_publisher_on_the_output_is_named_until_it_goes(rig):
    rig.send_scans()
    rig.start()
    intruder = rig.node.create_publisher(Twist, "cmd_vel", 1)
    rig.says(f"bypassed by {rig.namespace}/rig")
    assert rig.diagnosis.level == DiagnosticStatus.WARN and "bypass the filter" in rig.filter.output
    rig.node.destroy_publisher(intruder)
    rig.until(lambda: "bypassed" not in rig.diagnosis.message)


def test_a_dock_pose_lets_the_robot_reach_its_charger(rig):
    def docked():
        message = PoseStamped(header=rig.header("odom"))
        message.pose.position.x = 0.2
        return message

    rig.nominal = (0.15, 0.0, 0.0)
    rig.send_scans([rectangle(0.7, -0.15, 0.8, 0.15), rectangle(0.8, -2, 0.9, 2)])
    rig.send("dock_pose", PoseStamped, docked)
    sources = {"observation_sources": ["scan", "dock_pose"], "dock_pose.type": "dock"}
    rig.start(SCAN | sources)
    rig.run(4)
    assert 0.2 <= rig.plant.pose[0] <= 0.225
