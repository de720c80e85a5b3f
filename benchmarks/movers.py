"""Real walkers before a still laser, movers in real drives, and a cart seen by a cloud alone."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.highlevel import AnyReader
from scipy.cluster.hierarchy import fclusterdata

from benchmarks.reporting.command import in_parallel, parser, verdict
from polytope_cbf import Pipeline
from polytope_cbf._jit import Array
from polytope_cbf.onboarding._replay import replay
from polytope_cbf.sensing import Transform
from polytope_cbf.sensors._messages import seconds
from polytope_cbf.sim import _messages
from polytope_cbf.sim.trials._cart import CAMERAS, cart

_GAP, _SPAN = 0.5, 0.4  # s between scans that starts a new run; s to each side of a true velocity
_SAME, _STRIDE = 0.5, 0.7  # m between a walker and its mover; between its legs


def runs_of(path: Path) -> Iterator[list[tuple[Any, Array]]]:
    """Unbroken runs of scans, each with its walkers, from the legs that the authors marked."""
    with AnyReader([path]) as bag:
        read = [(c.topic, bag.deserialize(raw, c.msgtype)) for c, _, raw in bag.messages()]
    scans = [message for topic, message in read if topic == "/training_scan"]
    marks = [message.poses for topic, message in read if topic == "/leg_cluster_positions"]
    run: list[tuple[Any, Array]] = []
    for scan, legs in zip(scans, marks, strict=True):
        if run and seconds(scan.header.stamp) - seconds(run[-1][0].header.stamp) > _GAP:
            yield run
            run = []
        run.append((scan, _paired([(leg.position.x, leg.position.y) for leg in legs])))
    yield run


def _paired(legs: list[tuple[float, float]]) -> Array:
    """The middle of each group of legs that are within a stride."""
    groups = fclusterdata(legs, _STRIDE, "distance") if len(legs) > 1 else np.ones(len(legs))
    return np.array([np.mean(np.array(legs)[groups == k], axis=0) for k in np.unique(groups)])


def _true_velocity(run: list[tuple[Any, Array]], index: int, place: Array) -> Array:
    """The slope of a line through the same walker's places about that time; zero with too few."""
    times = np.array([seconds(scan.header.stamp) for scan, _ in run])
    found = [(0.0, *place)]
    for way in (-1, 1):
        k, last = index + way, place
        while 0 <= k < len(run) and abs(times[k] - times[index]) <= _SPAN + 0.02:
            apart = np.hypot(*(run[k][1] - last).T)
            if apart.min() > _SAME:
                break
            last = run[k][1][apart.argmin()]
            found.append((times[k] - times[index], *last))
            k += way
    rows = np.array(found)
    return np.polyfit(rows[:, 0], rows[:, 1:], 1)[0] if len(rows) > 3 else np.zeros(2)


def walker_errors(run: list[tuple[Any, Array]]) -> Iterator[float]:
    """For each walker who counts in each scan: the velocity's error, or NaN if it is no mover."""
    source = {"observation_sources": ["scan"], "scan.type": "scan", "scan.mount_pose": [0.0] * 6}
    pipeline = Pipeline({"robot_radius": 0.01} | source)
    for index, (scan, walkers) in enumerate(run):
        now = seconds(scan.header.stamp)
        pipeline.on_odometry(_messages.odometry(now, Transform(), (0.0, 0.0, 0.0)), now)
        pipeline.on_reading("scan", scan, now)
        pipeline.step(now)
        for place in walkers:
            velocity, movers = _true_velocity(run, index, place), pipeline._senses.movers.proved
            if math.hypot(*velocity) > 0.4 and math.hypot(*place) < 3.5:
                k = np.append(np.hypot(*(movers[:, :2] - place).T), _SAME).argmin()
                yield math.dist(movers[k, 3:], velocity) if k < len(movers) else math.nan


def real_walkers(data: Path) -> bool:
    paths = sorted(data.glob("laser/people/positive_*.bag"))
    errors = np.array([e for path in paths for run in runs_of(path) for e in walker_errors(run)])
    found, error = np.isfinite(errors).mean(), np.nanmedian(errors)
    print(
        f"real walkers: a mover in {found:.1%} of {len(errors)} scans; median error {error:.2f} m/s"
    )
    return bool(found >= 0.9 and error <= 0.25)


def real_drives(data: Path) -> None:
    for path in sorted(data.glob("laser/bags/*")):
        print(f"{path.name}: a mover in {replay(path, None, {}).with_movers:.1%} of scans")


def carts(first_seed: int, count: int) -> bool:
    holds = True
    for sensor in CAMERAS:
        for tracking in (False, True):
            jobs = [(first_seed + k, sensor, {"track_movers": tracking}) for k in range(count)]
            struck, in_view = np.array(in_parallel(cart, jobs)).T
            print(
                f"cart by {sensor}, tracking {'on' if tracking else 'off'}: struck in"
                f" {struck.sum()} of {count}, {in_view.sum()} of them after 0.5 s in view",
                *(np.flatnonzero(in_view) + first_seed if tracking else ()),
            )
        holds = holds and not in_view.any()
    return holds


def main() -> int:
    args = parser(__doc__, 100, needs_data=True).parse_args()
    holds = real_walkers(args.data)
    real_drives(args.data)
    return verdict(carts(args.seed, args.count) and holds)


if __name__ == "__main__":
    sys.exit(main())
