import json
from pathlib import Path

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin, Writer
from support import bags, depth, urdfs
from support import messages as m


def record(storage=StoragePlugin.SQLITE3, clock=lambda t: t, frame="laser", urdf=""):
    """Three seconds at 0.5 m/s, to 0.3 m from a wall. `clock` is the recorder's."""
    angles = np.linspace(-1, 1, 401)
    events = [(100.0, "/r1/tf_static", m.transforms(0, "base_link", "laser", x=0.1))]
    if urdf:
        events.append((100.0, "/r1/robot_description", m.new("std_msgs/String", data=urdf)))
    for k in range(151):
        now, x = 100 + 0.02 * k, 0.01 * k
        events.append((now, "/r1/odom", m.odometry(now, (x, 0, 0), (0.5, 0, 0))))
        if k % 5 == 0:
            events.append(
                (now, "/r1/scan", m.scan(now, (1.7 - x) / np.cos(angles), frame, -1, 0.005))
            )
            events.append((now, "/r1/cmd_vel", m.twist(0.5)))
    with Writer("drive", version=9, storage_plugin=storage) as writer:
        kinds = {topic: message.__msgtype__ for _, topic, message in events}
        links = {
            topic: writer.add_connection(topic, kind, typestore=m.STORE)
            for topic, kind in kinds.items()
        }
        for now, topic, message in events:
            writer.write(
                links[topic], int(1e9 * clock(now)), m.STORE.serialize_cdr(message, kinds[topic])
            )


@pytest.mark.parametrize("storage", [StoragePlugin.SQLITE3, StoragePlugin.MCAP])
@pytest.mark.parametrize(
    "clock", [lambda t: t + 0.003, lambda t: 1.7e9 + 3 * t], ids=["wall", "sim"]
)
def test_a_bag_replays_with_no_parameters(cli, storage, clock):
    record(storage, clock)
    code, out, notes = cli("replay", "drive", "--json")
    summary = json.loads(out)
    assert (code, summary["scans"], summary["commands"]) == (0, 31, 31)
    assert 3 <= summary["interventions"] <= 15
    assert summary["min_clearance"] == pytest.approx(0.1, abs=0.003)
    assert "radius 0.2 m" in notes


def test_a_parameter_file_gives_the_robot(cli):
    record()
    Path("robot.yaml").write_text(
        "/**:\n  ros__parameters:"
        " {robot_radius: 0.1, observation_sources: [scan], scan: {type: scan}}"
    )
    assert "199." in cli("replay", "drive", "--params", "robot.yaml")[1]
    assert "Interventions" in Path("drive-report.html").read_text()


def test_the_bag_s_description_gives_the_robot_on_request(cli):
    record(urdf=urdfs.robot(urdfs.link("base_link", urdfs.box("0.1 0.1 1"))))
    for option, gap in (([], 0.1), (["--description"], 0.25)):
        summary = json.loads(cli("replay", "drive", "--json", *option)[1])
        assert summary["min_clearance"] == pytest.approx(gap, abs=0.003)


def test_a_bag_that_cannot_be_used_names_the_cause(cli):
    record(frame="\x1b[2Jlost")
    code, _, error = cli("replay", "drive", "--json")
    assert code == 2 and "no transform" in error and "\x1b" not in error
    assert "on robot_description" in cli("replay", "drive", "--description")[2]
    Path("junk.mcap").write_text("junk")
    assert "not a readable bag" in cli("replay", "junk.mcap")[2]
    assert "no such file" in cli("replay", "gone")[2]


def record_camera(info_topic):
    """To 0.3 m from a wall. Its one CameraInfo is recorded late, as a latched one may be."""
    events = [(100.0, "/tf_static", depth.optical_transform())]
    events.append((101.0, info_topic, m.camera_info(160, 120, 100.0)))
    for k in range(31):
        now, x = 100 + 0.1 * k, 0.05 * k
        pixels = depth.millimetres(depth.depths(1.8 - x))
        events += [
            (now, "/odom", m.odometry(now, (x, 0, 0), (0.5, 0, 0))),
            (now, "/depth_cam/depth/image", m.depth_image(now, pixels)),
            (now, "/depth_cam/image", m.depth_image(now, pixels, encoding="yuv422")),
            (now, "/cmd_vel", m.twist(0.5)),
        ]
    bags.write(Path("drive"), events)


def test_a_bag_with_only_a_depth_camera_replays(cli):
    record_camera("/depth_cam/depth/camera_info")
    code, out, notes = cli("replay", "drive", "--json")
    summary = json.loads(out)
    assert (code, summary["scans"]) == (0, 31) and summary["interventions"] >= 3
    assert summary["min_clearance"] == pytest.approx(0.1, abs=0.02)
    assert "obstacles from /depth_cam/depth/image." in notes and "CameraInfo" not in notes


def test_a_camera_info_on_another_topic_is_offered_and_can_be_named(cli):
    record_camera("/lens")
    code, _, error = cli("replay", "drive")
    assert code == 2 and "depth_image.camera_info_topic" in error and "it has /lens" in error
    assert cli("replay", "drive", "--set", "depth_image.camera_info_topic=lens")[0] == 0
