"""What the node keeps through its lifecycle, and clocks and settings that change under it."""

import itertools
import re
import time
from pathlib import Path

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point32, Polygon
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from support.driving import wall
from support.rig import SCAN

from polytope_cbf.ros._processes import MODULES


def change(rig, name):
    transition = Transition(id=getattr(Transition, f"TRANSITION_{name}"))
    return rig.call(ChangeState, "change_state", transition=transition).success


def test_a_footprint_that_came_once_is_kept_through_a_cleanup(rig):
    rig.send_scans([wall(2)])
    loads, rig.nominal = rig.node.create_publisher(Polygon, "load", 10), (0, 0, 0)
    rig.start(SCAN | {"footprint_topic": "load"})
    rig.until(loads.get_subscription_count)
    corners = (1.0, 0.3), (-0.5, 0.3), (-0.5, -0.3), (1.0, -0.3)
    loads.publish(Polygon(points=[Point32(x=x, y=y) for x, y in corners]))
    rig.until(lambda: rig.clearance_is(1.0))
    assert all(change(rig, name) for name in ("DEACTIVATE", "CLEANUP", "CONFIGURE", "ACTIVATE"))
    rig.nominal = (0.5, 0, 0)
    rig.says("blocked")
    assert 0.9 < rig.plant.pose[0] <= 0.95


def test_twelve_cycles_free_each_pipeline_before_the_next_is_made(rig, tmp_path, monkeypatch):
    (tmp_path / "counting_node.py").write_text(
        "import weakref\n"
        "from polytope_cbf.ros import _filter_node as node\n"
        "parts, make = weakref.WeakSet(), node.Pipeline\n"
        "def counted(*arguments):\n"
        "    print('still held:', len(parts), flush=True)\n"
        "    made = make(*arguments)\n"
        "    parts.update([made, made.filter, made.local_map, made.feeds['scan'].source])\n"
        "    return made\n"
        "node.Pipeline = counted\n"
        "node.main()\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    monkeypatch.setitem(MODULES, "safety_filter_node", "counting_node")
    rig.send_scans()
    rig.start()
    for _ in range(12):
        assert all(change(rig, name) for name in ("DEACTIVATE", "CLEANUP", "CONFIGURE", "ACTIVATE"))
        rig.says("ok")
    assert re.findall(r"still held: (\d+)", rig.filter.output) == ["0"] * 13


def test_a_configure_while_active_is_refused_and_the_node_goes_on(rig):
    rig.send_scans()
    rig.start()
    assert not change(rig, "CONFIGURE")
    assert not rig.call(ChangeState, "change_state", transition=Transition(label="fly")).success
    rig.until(lambda: rig.plant.pose[0] > 0.3)
    refusal = rig.set("robot_radius", 0.9)
    assert not refusal.successful and "footprint" in refusal.reason


def test_it_drives_on_a_clock_of_10_hz(rig):
    rig.send_scans([wall(2.5)])
    rig.start()
    publish = rig._clock.publish
    rig._clock.publish = lambda clock: rig.ticks % 5 or publish(clock)
    for _ in range(400):
        rig.tick(0.5 if rig.ticks % 5 == 4 else 0.002)
    assert 1.85 < rig.plant.pose[0] <= 1.955


@pytest.fixture
def step_clock(rig, tmp_path, monkeypatch):
    """Starts the node on the system's clock. The function that it gives sets that clock's error."""
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if library is None:
        pytest.skip("libfaketime is not installed")
    offset = tmp_path / "offset"

    def step(seconds):
        (tmp_path / "next").write_text(f"{seconds:+d}")
        (tmp_path / "next").replace(offset)

    step(0)
    with monkeypatch.context() as patch:
        patch.setenv("LD_PRELOAD", str(library))
        patch.setenv("FAKETIME_TIMESTAMP_FILE", str(offset))
        patch.setenv("FAKETIME_NO_CACHE", "1")
        patch.setenv("FAKETIME_DONT_FAKE_MONOTONIC", "1")
        rig.spawn(SCAN | {"use_sim_time": False})
    return step


def test_it_goes_on_stepping_when_the_system_clock_steps_back(rig, step_clock):
    stamps = []
    rig.node.create_subscription(
        DiagnosticArray, "/diagnostics", lambda message: stamps.append(message.header.stamp.sec), 10
    )
    assert rig.spin(200, lambda: rig.diagnosis), rig.filter.output
    step_clock(-3600)
    assert rig.spin(30, lambda: any(b < a - 3000 for a, b in itertools.pairwise(stamps)))
    count = len(stamps)
    assert rig.spin(30, lambda: len(stamps) > count + 2)
    assert "the clock has stopped" not in rig.diagnosis.message


def test_a_step_of_the_system_clock_is_no_overrun_and_the_robot_drives_on(rig, step_clock):
    def drive(error):
        rig.time = time.time() + error - 0.02
        rig.tick(0.02)
        return rig.commands[-1:] == [rig.nominal]

    said = []
    rig.node.create_subscription(
        DiagnosticArray, "/diagnostics", lambda message: said.append(message.status[0].message), 99
    )
    rig.send_scans()
    rig.wire()
    for error, speed in ((0, 0.3), (3600, 0.4), (-3600, 0.5)):
        step_clock(error)
        rig.nominal, end = (speed, 0, 0), time.monotonic() + 200
        while not drive(error):
            assert time.monotonic() < end, (rig.filter.output, said)
    assert not [one for one in said if re.search(r"\d{4}\.\d+ s", one)]


def test_it_says_once_what_a_slower_base_can_do(rig):
    rig.send_scans()
    rig.start(SCAN | {"max_accel": [3.0, 0.0, 3.2], "latency": 0.06})
    for speed in (1.0, 0.0) * 4:
        rig.nominal = (speed, 0, 0)
        rig.run(1.6)
    rig.nominal = (0.3, 0, 0)
    rig.until(lambda: "slower than stated" in rig.filter.output, 60)
    learnt = rig.value("learnt")
    assert "max_decel: [-1.0" in learnt and "velocity_mismatch" not in rig.diagnosis.message
    assert rig.filter.output.count("slower than stated") == 1
