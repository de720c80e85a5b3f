import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from rosbags.rosbag2 import StoragePlugin, Writer
from support import messages as m
from support.bases import Base, driver, odometry

from polytope_cbf import SafetyFilter
from polytope_cbf.onboarding._calibration import _drive

BASE = Base(odometry_rate=10.0)


def record(base=BASE, stamped=False, clock=lambda t: t, stamp=lambda t: t, topic="/r1/cmd_vel"):
    """`clock` is the recorder's, and `stamp` the odometry's. Odometry waits up to 40 ms."""
    rng = np.random.default_rng(0)
    commands = driver(rng, base.top, duration=30.0, rate=10.0)
    events = [(100.0, "/cmd_vel", m.twist())]  # another robot's
    for now, *twist in np.add(commands, (100, 0, 0, 0)):
        message = m.twist(*twist)
        if stamped:
            message = m.new("geometry_msgs/TwistStamped", twist=message)
        events.append((now, topic, message))
    measured = np.add(odometry(rng, base, commands), (100, 0, 0, 0))
    measured[7, 1] = np.nan
    for now, *twist in measured:
        message = m.odometry(stamp(now), velocity=twist)
        events.append((now + rng.uniform(0.002, 0.04), "/r1/odom", message))
    with Writer("drive", version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        kinds = {name: message.__msgtype__ for _, name, message in events}
        links = {n: writer.add_connection(n, kind, typestore=m.STORE) for n, kind in kinds.items()}
        for now, name, message in sorted(events, key=lambda event: event[0]):
            data = m.STORE.serialize_cdr(message, kinds[name])
            writer.write(links[name], int(1e9 * clock(now)), data)


@pytest.mark.parametrize(
    "case",
    [
        {"stamped": True, "base": Base(top=(0.8, 0.6, 1.5), odometry_rate=5.0)},
        {"clock": lambda t: t - 0.15},
        {"clock": lambda t: 1.7e9 + 3 * t},
        {"stamp": lambda t: 0.0},
        {"stamp": lambda t: t - 50 * (t > 112)},
    ],
    ids=["stamped, omni, slow", "offset", "simulated time", "no stamps", "stamps jump"],
)
def test_json_holds_settings_that_are_on_target(cli, case):
    record(**case)
    code, out, _ = cli("calibrate", "drive", "--json")
    found, base = json.loads(out), case.get("base", BASE)
    assert (code, list(found)) == (0, ["latency", "max_accel", "max_decel"])
    assert -0.02 <= found["latency"] - base.latency <= 0.08
    assert all(
        0.7 <= -found["max_decel"][k] / base.decel[k] <= 1.05 for k in np.flatnonzero(base.top)
    )
    assert SafetyFilter.from_params(found | {"robot_radius": 0.3, "model": "omni"})
    assert not list(Path().glob("*.html"))


def test_the_text_can_be_pasted_and_only_a_report_is_replaced(cli):
    record(Base(top=(0.8, 0, 0), odometry_rate=10.0))
    code, out, error = cli("calibrate", "drive")
    assert code == 0 and "dead time 0.1" in out and "warning: yaw: not driven" in error
    code, again, error = cli("calibrate", "drive", "--json")
    assert yaml.safe_load(out) == json.loads(again) and "too little braking" in error
    report = Path("drive-calibration-report.html")
    assert "data:image/png" in report.read_text()
    report.write_text("mine")
    assert "is not a report" in cli("calibrate", "drive")[2] and report.read_text() == "mine"


def test_topics_can_be_chosen_and_a_wrong_one_is_named(cli):
    record(topic="/wheels")
    assert "never follows" in cli("calibrate", "drive", "--json")[2]
    assert cli("calibrate", "drive", "--json", "--cmd-vel-topic", "wheels")[0] == 0
    code, _, error = cli("calibrate", "drive", "--odom-topic", "/ekf")
    assert code == 2 and "no Odometry on /ekf; it has /r1/odom" in error


def test_size_limits_are_said(cli, monkeypatch):
    record()
    monkeypatch.setattr(_drive, "MAX_FITTED", 20.0)
    code, out, error = cli("calibrate", "drive", "--json")
    assert code == 0 and "busiest 20 s" in error
    assert -0.02 <= json.loads(out)["latency"] - BASE.latency <= 0.08
    monkeypatch.setattr(_drive, "MAX_MESSAGES", 100)
    assert "limit of 100 messages" in cli("calibrate", "drive", "--json")[2]
