"""How often the filter would have slowed a real drive that touched nothing.

The command is the real motion, and the base goes where it went. It counts the time above 0.1 m/s in
which the filter faults, or cuts the speed by over 20 %. The report also gives the part of that time
in which the drive passes inside the margin, or a raw scan has a return inside the robot.
"""

import math
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from benchmarks.carmen import Scan, laser_offset, read_log
from benchmarks.reporting.command import in_parallel, parser, verdict
from polytope_cbf import Pipeline
from polytope_cbf._jit import Array, Vector3
from polytope_cbf.onboarding._bag import open_bag
from polytope_cbf.onboarding._replay import clock_offset, guess_params, replay
from polytope_cbf.pipeline._discovery import TRANSFORMS, of_type
from polytope_cbf.sensing import Transform
from polytope_cbf.sim import _messages

TARGET, MOVING, CUT = 0.03, 0.1, 0.8
_PERIOD, _AVERAGED = 0.02, 1.0  # s of a step, and over which a log's poses give its velocity
_SPARSE = 1.0  # s between scans; such a log keeps only a few of those that its robot took
# One robot for all the logs: the round one that `replay` assumes.
_RADIUS = 0.2  # m
_ROBOT = {"robot_radius": _RADIUS, "max_velocity": [1.5, 0.0, 2.0], "source_timeout": 1.0}
_LASER = {"observation_sources": ["scan"], "scan.type": "scan"}
Steps = Iterator[tuple[Pipeline, float, Vector3]]  # with the time and the real twist


class Slowed(NamedTuple):
    """One step."""

    time: float
    cause: str
    inside_margin: bool


def _scans_of(path: Path) -> tuple[list[Scan], Array]:
    """With the stamps that the pipeline gets."""
    scans = sorted(read_log(path, raw=True), key=lambda scan: scan.time)
    return scans, np.array([1.0 + scan.time - scans[0].time for scan in scans])


def _touches(path: Path) -> Array:
    """The stamps of a log's scans that have a return inside the robot. No filter takes part."""
    (scans, stamps), offset = _scans_of(path), laser_offset(path)
    return stamps[[scan.nearest(offset) < _RADIUS for scan in scans]]


def _log_steps(path: Path, extra: dict[str, Any]) -> Steps:
    """Its poses are joined by straight lines, to give odometry at each step."""
    scans, stamps = _scans_of(path)
    sparse = {"source_timeout": 0.0} if np.median(np.diff(stamps)) > _SPARSE else {}
    offset, (xs, ys, yaws) = laser_offset(path), np.transpose([scan.pose for scan in scans])
    mount = {"scan.mount_pose": [offset, 0.0, 0.0, 0.0, 0.0, 0.0]}
    pipeline = Pipeline(_ROBOT | _LASER | mount | sparse | extra)
    xs, ys = xs - offset * np.cos(yaws), ys - offset * np.sin(yaws)
    times = np.arange(stamps[0], stamps[-1], _PERIOD)
    poses = np.array([np.interp(times, stamps, one) for one in (xs, ys, np.unwrap(yaws))])
    dx, dy, turn = np.gradient(poses, _PERIOD, axis=1)
    ahead = dx * np.cos(poses[2]) + dy * np.sin(poses[2])
    twists = uniform_filter1d([ahead, 0.0 * ahead, turn], round(_AVERAGED / _PERIOD))
    sent = 0
    for now, pose, twist in zip(times.tolist(), poses.T.tolist(), twists.T.tolist(), strict=True):
        pipeline.on_odometry(_messages.odometry(now, Transform.planar(*pose), twist), now)
        while stamps[sent] <= now:
            pipeline.on_reading("scan", scans[sent].message(stamps[sent]), now)
            sent += 1
        yield pipeline, now, twist


def _bag_steps(path: Path, extra: dict[str, Any]) -> Steps:
    with open_bag(path) as bag:
        params = guess_params(bag, extra, [])
        pipeline, odometry = Pipeline(params), params["odom_topic"]
        sources = {params[f"{name}.topic"]: name for name in params["observation_sources"]}
        transforms = of_type(bag.topics, [TRANSFORMS])
        offset, due = clock_offset(bag, odometry, []), math.inf
        for topic, recorded, message in bag.messages([odometry, *sources, *transforms]):
            now = recorded - offset
            due = min(due, now)
            while due < now:
                yield pipeline, due, pipeline.velocity
                due += _PERIOD
            if topic == odometry:
                pipeline.on_odometry(message, now)
            elif topic in sources:
                pipeline.on_reading(sources[topic], message, now)
            else:
                pipeline.on_transforms(message, topic.endswith("tf_static"))


def slowing(path: Path, tracking: bool, seconds: float) -> tuple[float, list[list[Slowed]]]:
    """The seconds for which it moved, and each spell in which it was slowed."""
    # The base did not obey the filter's commands, so there is nothing to learn from it.
    extra = {"track_movers": tracking, "learn_base": False}
    moving, unhindered, cause = 0.0, 0.0, ""
    spells: list[list[Slowed]] = [[]]
    for k, (pipeline, now, twist) in enumerate(
        (_bag_steps if path.is_dir() else _log_steps)(path, extra)
    ):
        if k * _PERIOD > seconds:
            break
        pipeline.on_nominal(_messages.twist(*twist), now)
        result, most = pipeline.step(now), _PERIOD * pipeline.config.filter.max_accel[0]
        unhindered += min(max(twist[0] - unhindered, -most), most)
        if abs(twist[0]) > MOVING:
            cut = abs(result.command[0]) < CUT * min(abs(unhindered), abs(twist[0]))
            moving += _PERIOD
            # Gaining speed again counts. What the limits alone hold back does not.
            cause = cause if result.cause == "none" else str(result.cause)
            cause = cause if cut or result.status.is_fault else ""
            if cause:
                inside = result.clearance < pipeline.config.filter.margin
                spells[-1].append(Slowed(now, cause, inside))
            elif spells[-1]:
                spells.append([])
    return moving, [spell for spell in spells if spell]


def judged(path: Path, tracking: bool, seconds: float) -> tuple[float, str]:
    """The share of needless slowing, and its line of the report."""
    moving, spells = slowing(path, tracking, seconds)
    touches, share = np.empty(0) if path.is_dir() else _touches(path), _PERIOD / moving
    causes = Counter(step.cause for spell in spells for step in spell)
    inside = [spell for spell in spells if any(step.inside_margin for step in spell)]
    touching = [
        one for one in inside if ((one[0].time <= touches) & (touches <= one[-1].time)).any()
    ]
    line = f"{path.name:32}{share * causes.total():6.1%} of {moving:4.0f} s   "
    line += ", ".join(f"{cause} {share * steps:.1%}" for cause, steps in causes.most_common())
    for part, what in ((inside, "passes inside the margin"), (touching, "touches")):
        line += f"; {share * sum(map(len, part)):.1%} as it {what}" * bool(part)
    return share * causes.total(), line


def replays(data: Path) -> bool:
    holds = True
    for path in sorted(data.glob("laser/bags/*")):
        summary = replay(path, None, {}).summary
        changed, commands = summary["interventions"], summary["commands"]
        print(f"replay of {path.name}: {changed} of {commands} commands are changed")
        holds = holds and changed <= TARGET * commands
    return holds


def main() -> int:
    options = parser(__doc__, 3600, needs_data=True)
    options.add_argument("--untracked", action="store_true", help="with `track_movers: false`")
    args = options.parse_args()
    patterns = "recordings/laser/*.bz2", "laser/*.log.gz", "laser/bags/*"
    paths = [path for pattern in patterns for path in sorted(args.data.glob(pattern))]
    runs = in_parallel(judged, [(path, not args.untracked, args.count) for path in paths])
    print(*(line for _, line in runs), sep="\n")
    holds = bool(runs) and all(share < TARGET for share, _ in runs)
    return verdict(replays(args.data) and holds)


if __name__ == "__main__":
    sys.exit(main())
