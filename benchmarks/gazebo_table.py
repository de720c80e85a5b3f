"""The `table` scenario in Gazebo: the real node has only the URDF and a depth camera's cloud."""

import signal
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from benchmarks.live.gazebo_run import ROOT, GazeboRun, world_of_boxes
from benchmarks.reporting.command import verdict
from polytope_cbf._jit import Array
from polytope_cbf.sim._judge_3d import SolidJudge
from polytope_cbf.sim._manipulator import porter, solids_of
from polytope_cbf.sim._scenario import planar_scenario, read_scenario

CAMERA = [-0.33, 0.0, 1.25, 0.0, 0.6, 0.0]  # over the mast, looking down at its own base
PARAMS = {
    "robot_description_topic": "robot_description",
    "observation_sources": ["points"],
    "points.type": "pointcloud",
    "points.mount_pose": CAMERA,
    "max_accel": [0.8, 0.0, 1.6],
    "enable_stamped_cmd_vel": False,
}
_TABLE_EDGE, _TURN_AT = 3.2, 2.3  # m along x
_TIME_LIMIT, _STILL_FOR = 150.0, 2.0  # s
_SENSOR = f"""<gazebo reference="base_link"><sensor name="camera" type="depth_camera">
<pose>{" ".join(map(str, CAMERA))}</pose><topic>camera</topic><update_rate>10</update_rate>
<always_on>true</always_on><camera><horizontal_fov>1.6</horizontal_fov>
<image><width>200</width><height>200</height></image><clip><near>0.15</near><far>8</far></clip>
</camera></sensor></gazebo>"""


def _box(size: Array) -> str:
    return f'<geometry><box size="{" ".join(map(str, size))}"/></geometry>'


def model_file(file: Path) -> Path:
    """The rover's wheels and drive, under a 0.9 × 0.5 m base that is 0.2 m high, and a mast."""
    tree = ElementTree.parse(ROOT / "gazebo/rover.urdf")
    robot, base = tree.getroot(), tree.find("link[@name='base_link']")
    for one in list(robot):
        if "laser" in one.get("name", one.get("reference", "")):
            robot.remove(one)
    base[:] = base.findall("inertial")
    for solid in solids_of(porter(), {}):
        low, high = np.maximum(solid.min(axis=0), (-1.0, -1.0, 0.03)), solid.max(axis=0)
        shape = f'<origin xyz="{" ".join(map(str, 0.5 * (low + high)))}"/>{_box(high - low)}'
        base.extend(ElementTree.XML(f"<{tag}>{shape}</{tag}>") for tag in ("collision", "visual"))
    robot.append(ElementTree.XML(_SENSOR))
    tree.write(file)
    return file


def main() -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    boxes = [np.array(one["box"], float) for one in read_scenario("table")[1]["obstacles"]]
    corners = [np.array(np.meshgrid(*box.T)).reshape(3, -1).T for box in boxes]
    judge = SolidJudge(solids_of(porter(), {}), corners)
    # The recorder takes its start from a scenario; the judging is done here, in 3D.
    start = {"robot": {"robot_radius": 0.1}, "start": [0, 0, 0], "goal": [0, 0]}
    with (
        tempfile.TemporaryDirectory() as folder,
        GazeboRun(planar_scenario(Path("table"), start, {})) as run,
    ):
        model = model_file(Path(folder, "porter.urdf"))
        placed = [([*0.5 * (low + high), 0, 0, 0], high - low) for low, high in boxes]
        run.begin(world_of_boxes(Path(folder, "world.sdf"), placed), model, model, PARAMS)
        at_table = run.push(0.4, _STILL_FOR, lambda: run.time > _TIME_LIMIT)
        run.drive(
            lambda: (-0.3, 0.0, 0.0), lambda: run.pose[0] < _TURN_AT or run.time > _TIME_LIMIT
        )
        run.drive(lambda: (0.0, 0.0, 0.5), lambda: run.pose[2] > 1.5 or run.time > _TIME_LIMIT)
        at_bench = run.push(0.4, _STILL_FOR, lambda: run.time > _TIME_LIMIT)
    least, _ = judge.least([poses[0] for poses in run.recorder.track])
    (mast_gap, mast, _), (base_gap, base, bench) = judge.nearest(at_table), judge.nearest(at_bench)
    under, least = at_table[0] + 0.45 - _TABLE_EDGE, min(least, mast_gap, base_gap)
    print(f"Past the lintel, the nose went {under:.2f} m under the table.")
    print(
        f"The mast stopped {mast_gap:.3f} m from it, and the base {base_gap:.3f} m from the bench."
    )
    print(f"The least gap in {run.time:.0f} s was {least:.3f} m, with a margin of 0.05 m.")
    stopped_by_each = (mast, base, bench) == (1, 0, len(boxes) - 1)
    return verdict(least > 0.04 and stopped_by_each and max(mast_gap, base_gap) < 0.12)


if __name__ == "__main__":
    sys.exit(main())
