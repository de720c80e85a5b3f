from pathlib import Path

import pytest

from polytope_cbf.pipeline._settings import read_params

COSTMAP = """
local_costmap:
  local_costmap:
    ros__parameters:
      robot_base_frame: chassis
      footprint: "[ [0.4, 0.2], [0.4, -0.2],
                    [-0.3, -0.2], [-0.3, 0.2] ]"
      robot_radius: 0.5
      plugins: [voxels]
      voxels:
        observation_sources: front depth
        front: {topic: /front/scan, data_type: LaserScan}
        depth: {topic: /depth/points, data_type: PointCloud2, max_obstacle_height: 1.5}
controller_server:
  ros__parameters:
    FollowPath: {motion_model: Ackermann, vx_max: 0.8, AckermannConstraints: {min_turning_r: 0.7}}
"""
MONITOR = """
velocity_smoother:
  ros__parameters: {max_velocity: [1, 0, 2], max_accel: [2.5, 0.0, 3.2], odom_topic: /odom/filtered}
collision_monitor:
  ros__parameters:
    cmd_vel_in_topic: smooth
    enable_stamped_cmd_vel: True
    observation_sources: [lidar]
    lidar: {type: scan, topic: "scan # 1", min_height: 0.15}
"""


def imported(cli, text, encoding="utf-8"):
    Path("nav2.yaml").write_bytes(text.encode(encoding))
    assert cli("import-nav2", "nav2.yaml", "-o", "out.yaml")[0] == 0
    return read_params(Path("out.yaml"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_monitor_and_the_smoother_are_carried_over(cli, encoding):
    params = imported(cli, (COSTMAP + MONITOR).replace("\n", "\r\n"), encoding)
    expected = {
        "footprint": "[[0.4, 0.2], [0.4, -0.2], [-0.3, -0.2], [-0.3, 0.2]]",
        "max_velocity": [1.0, 0.0, 2.0],
        "odom_topic": "/odom/filtered",
        "cmd_vel_in_topic": "smooth",
        "enable_stamped_cmd_vel": True,
        "lidar.topic": "scan # 1",
    }
    assert {key: params[key] for key in expected} == expected
    assert "lidar.min_height" not in params  # it would blind a laser that is mounted low


def test_without_them_the_costmap_and_the_controller_serve(cli):
    params = imported(cli, COSTMAP)
    assert (params["model"], params["min_turning_radius"], params["max_velocity"][0]) == (
        "ackermann",
        0.7,
        0.8,
    )
    assert (params["base_frame_id"], params["depth.type"], params["depth.max_height"]) == (
        "chassis",
        "pointcloud",
        1.5,
    )
    assert "latency: 0.1  # ASSUMED" in cli("import-nav2", "nav2.yaml")[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MONITOR, "no footprint"),
        ("a: 1", "not a Nav2"),
        (COSTMAP.replace("[0.4, -0.2]", "[-0.5, 0]"), "crosses"),
    ],
)
def test_a_file_that_will_not_do_is_refused(cli, text, cause):
    Path("nav2.yaml").write_text(text)
    code, out, error = cli("import-nav2", "nav2.yaml")
    assert (code, out) == (2, "") and cause in error


def test_nothing_is_overwritten(cli):
    Path("nav2.yaml").write_text(COSTMAP)
    assert cli("import-nav2", "nav2.yaml", "-o", "nav2.yaml")[0] == 2
    assert Path("nav2.yaml").read_text() == COSTMAP
