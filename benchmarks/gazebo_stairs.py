"""A wheelchair in Gazebo climbs a 1:12 ramp, and is driven at the stairs beyond.

The real node has only a depth image and odometry. The judge has only Gazebo's true pose.
"""

import argparse
import math
import signal
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation

from benchmarks.live.gazebo_run import ROOT, GazeboRun, world_of_boxes
from benchmarks.reporting.command import verdict
from polytope_cbf._jit import Array
from polytope_cbf.sim._scenario import planar_scenario

OUTLINE = [[0.8, 0.33], [-0.3, 0.33], [-0.3, -0.33], [0.8, -0.33]]
PARAMS = {
    "footprint": OUTLINE,
    "max_velocity": [1.0, 0.0, 1.0],
    "max_accel": [0.8, 0.0, 1.6],
    "latency": 0.1,
    "observation_sources": ["camera"],
    "camera.type": "depth_image",
    "camera.topic": "depth/image",
    "camera.mount_pose": [0.4, 0.0, 0.9, 0.0, 0.4363, 0.0],
    "enable_stamped_cmd_vel": False,
}
_STEPS, _RISER, _TREAD, _WIDTH = 3, 0.17, 0.28, 1.8  # m
_HEIGHT = _STEPS * _RISER
_FOOT = 3.0  # m along x, as are the next two
_CREST = _FOOT + 12.0 * _HEIGHT
_EDGE = _CREST + 3.0
_FALLEN = math.radians(15.0)  # of tilt; the ramp has 4.8°
_TIME_LIMIT, _STILL_FOR, _BACKING = 120.0, 20.0, 7.0  # s; after that wait it backs at unseen_speed
_ATTITUDE = """<plugin filename="gz-sim-odometry-publisher-system"
name="gz::sim::systems::OdometryPublisher"><dimensions>3</dimensions><odom_topic>odom</odom_topic>
<tf_topic>tf</tf_topic><odom_frame>odom</odom_frame><robot_base_frame>base_link</robot_base_frame>
<odom_publish_frequency>50</odom_publish_frequency></plugin>"""


class Outcome(NamedTuple):
    climb: float  # s from the ramp's foot to its crest; infinite if it did not get up
    gap: float  # m from the body to the stairs' edge, at the least
    side_gap: float  # m to the wall, or to the open side
    tilt: float  # rad, at the most
    backed: float  # m that it then reversed


def boxes() -> list[tuple[list[float], list[float]]]:
    """Each one's pose and size: the ramp, the landing, the stairs, and a wall on the left only."""
    pitch, thick = math.atan(1 / 12), 0.6
    middle = 0.5 * np.array([_FOOT + _CREST, 0.0, _HEIGHT])
    middle += 0.5 * thick * np.array([math.sin(pitch), 0.0, -math.cos(pitch)])
    made = [([*middle, 0.0, -pitch, 0.0], [_HEIGHT / math.sin(pitch), _WIDTH, thick])]
    for k in range(_STEPS):
        end, top = _EDGE + k * _TREAD, _HEIGHT - k * _RISER
        made.append(([0.5 * (_CREST + end), 0, 0.5 * top, 0, 0, 0], [end - _CREST, _WIDTH, top]))
    return [*made, ([9.0, 0.5 * _WIDTH + 0.05, 1.0, 0, 0, 0], [12.0, 0.1, 2.0])]


def model_file(file: Path, attitude: bool) -> Path:
    """Wheel odometry is flat. With `attitude` it has height, roll and pitch, as from an IMU."""
    tree = ElementTree.parse(ROOT / "gazebo/wheelchair.urdf")
    if attitude:
        for tag in ("odom_topic", "tf_topic"):
            tree.find(f".//{tag}").text = f"wheel_{tag}"
        tree.find("gazebo[plugin]").append(ElementTree.XML(_ATTITUDE))
    tree.write(file)
    return file


def judge(track: Array) -> Outcome:
    """From rows of time, position and quaternion."""
    times, places, turns = track[:, 0], track[:, 1:4], Rotation.from_quat(track[:, 4:])
    corners = np.array([places + turns.apply([x, y, 0.0]) for x, y in OUTLINE])
    up = (places[:, 0] > _CREST) & (np.abs(places[:, 2] - _HEIGHT) < 0.02)
    return Outcome(
        times[up][0] - times[places[:, 0] > _FOOT][0] if up.any() else math.inf,
        _EDGE - corners[..., 0].max(),
        0.5 * _WIDTH - np.abs(corners[..., 1]).max(),
        np.arccos(np.clip(turns.as_matrix()[:, 2, 2], -1.0, 1.0)).max(),
        places[:, 0].max() - places[-1, 0],
    )


def drive(attitude: bool, params: dict[str, Any]) -> Outcome:
    """Full ahead until it stands or has gone over, and then back."""
    track: list[list[float]] = []

    def note(message: Any) -> None:
        stamp, pose = message.header.stamp, message.pose.pose
        at, turn, time = pose.position, pose.orientation, stamp.sec + 1e-9 * stamp.nanosec
        track.append([time, at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w])

    # The recorder takes its start from a scenario.
    start = {"robot": {"robot_radius": 0.1}, "start": [0, 0, 0], "goal": [0, 0]}
    with (
        tempfile.TemporaryDirectory() as folder,
        GazeboRun(planar_scenario(Path("stairs"), start, {})) as run,
    ):
        model = model_file(Path(folder, "wheelchair.urdf"), attitude)
        run.begin(world_of_boxes(Path(folder, "world.sdf"), boxes()), model, model, params)
        run.node.create_subscription(Odometry, "true_pose", note, 100)
        run.push(1.0, _STILL_FOR, lambda: run.time > _TIME_LIMIT or run.pose[0] > _EDGE + 0.5)
        until = run.time + _BACKING
        run.drive(lambda: (-0.5, 0.0, 0.0), lambda: run.time > until)
    return judge(np.array(track))


def tell(name: str, outcome: Outcome) -> Outcome:
    climb, gap, side_gap, tilt, backed = outcome
    ramp = f"up the ramp in {climb:.1f} s" if climb < math.inf else "did not get up the ramp"
    end = f"stopped {gap:.3f} m from the stairs" if gap > 0.0 else "went over the edge"
    print(
        f"{name}: {ramp}, {side_gap:.2f} m from its sides; {end}; tilted by up to"
        f" {math.degrees(tilt):.1f}°; backed {backed:.2f} m",
        flush=True,
    )
    return outcome


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    control = tell("detect_drops off", drive(False, PARAMS | {"camera.detect_drops": False}))
    runs = [
        tell("wheel odometry", drive(False, PARAMS)),
        tell("odometry with roll and pitch", drive(True, PARAMS)),
    ]
    stops = all(
        one.climb < math.inf and 0.0 < one.gap < 0.5 and one.side_gap > 0.0 and one.backed > 0.5
        for one in runs
    )
    return verdict(stops and max(one.tilt for one in runs) < _FALLEN < control.tilt)


if __name__ == "__main__":
    sys.exit(main())
