"""The real node records incidents over DDS, by laser and by camera, and each is replayed.

A replay is held against what the file says, and against the commands that the base received.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import rclpy
from std_srvs.srv import Trigger

from benchmarks.node import DEPTH, SCAN, Robot, with_camera, with_laser
from benchmarks.reporting.command import parser, verdict
from polytope_cbf import Pipeline
from polytope_cbf._jit import Array
from polytope_cbf.onboarding._bag import open_bag
from polytope_cbf.onboarding._incident import IncidentFile
from polytope_cbf.ros._processes import isolate

TOLERANCE = 0.01  # m/s and rad/s
_APART = 1.3  # s between requests
_TRANSPORT = 0.25  # s from a step to its command's arrival, at most


def _record(robot: Robot, folder: Path, count: int) -> tuple[list[Path], Array]:
    """The files, and the commands that came."""
    robot.spin(120, lambda: robot.moving > 50)
    for _ in range(4 * count):
        if len(list(folder.glob("*.mcap"))) < count:
            robot.saver.call_async(Trigger.Request())
            robot.spin(_APART)
    robot.close()
    return sorted(folder.glob("*.mcap"))[:count], np.array(robot.commands)


def _errors(path: Path, received: Array, causes: Counter[str]) -> tuple[float, ...]:
    """The largest difference from the file and from the base's, the steps of another cause, and
    the base's commands that were compared."""
    with open_bag(path) as bag:
        incident = IncidentFile(bag)
    steps = list(incident.replayed({}))
    causes.update(step.recorded.cause for step in steps)
    times, again = np.array([s.now for s in steps]), np.array([s.result.command for s in steps])
    within = (received[:, 0] > times[0] + _TRANSPORT) & (received[:, 0] < times[-1])
    from_base = [
        np.abs(again[abs(times - time) < _TRANSPORT] - twist).max(axis=1).min(initial=np.inf)
        for time, *twist in received[within]
    ]
    from_file = np.abs(again - [step.recorded.command for step in steps]).max()
    others = sum(step.result.cause != step.recorded.cause for step in steps)
    return from_file, max(from_base, default=0.0), others, len(from_base)


def main() -> int:
    count, holds = parser(__doc__, 100).parse_args().count // 2, True
    for params in (SCAN, DEPTH):
        Pipeline(params).warm_up()
    isolate()
    rclpy.init(args=[])
    for sensor in ("laser", "camera"):
        with tempfile.TemporaryDirectory() as folder:
            # The played drive ignores the commands. A wide margin has the filter change many.
            own = {"incident_dir": folder, "incident_quota": 1e4, "margin": 0.15}
            by_laser = sensor == "laser"
            robot = (
                with_laser("safety_filter_node", SCAN | own)
                if by_laser
                else with_camera(DEPTH | own)
            )
            (files, received), causes = _record(robot, Path(folder), count), Counter[str]()
            errors = np.array([_errors(file, received, causes) for file in files])
            size = np.mean([file.stat().st_size for file in files])
        print(
            f"{sensor}: {len(files)} incidents of {1e-6 * size:.1f} MB, {causes.total()} steps;"
            f" commands differ from the file's by {errors[:, 0].max():.2g} and from the base's by"
            f" {errors[:, 1].max():.2g}; {errors[:, 2].sum():.0f} causes differ. {dict(causes)}"
            f" {np.sum(errors[:, 3] == 0)} are too short to be held against the base's commands."
        )
        holds &= len(files) == count and errors[:, :2].max() <= TOLERANCE and not errors[:, 2].any()
        holds &= np.mean(errors[:, 3] > 0) >= 0.9
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
