"""Real maps, footprints, Nav2 files, bags and laser logs: each loads, and clearance is right."""

import csv
import math
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from rosbags.highlevel import AnyReader

from benchmarks.carmen import read_log
from benchmarks.reporting.command import parser, verdict
from polytope_cbf import InputError, Pipeline, SafetyFilter, Status
from polytope_cbf._jit import Vector3
from polytope_cbf.onboarding._nav2 import convert
from polytope_cbf.onboarding._replay import replay
from polytope_cbf.pipeline._settings import read_params
from polytope_cbf.sensing import Body, GridSource, ScanSource, Transform, load_map
from polytope_cbf.sensors._messages import seconds
from polytope_cbf.sim import _messages
from polytope_cbf.sim._judge import bodies

BODY = [[0.235, 0.205], [-0.235, 0.205], [-0.235, -0.205], [0.235, -0.205]]  # the Freiburg robot
Check = tuple[str, bool]


def maps(data: Path) -> Iterator[Check]:
    """At random poses near walls, against Shapely on the cells' own squares."""
    safety, rng = SafetyFilter.from_params({"footprint": BODY}), np.random.default_rng(0)
    for path in sorted(data.glob("maps/*/*.yaml")):
        grid, source, worst = load_map(path), GridSource(), 0.0
        source.update(grid.cells, grid.resolution)
        corners, origin = (
            np.argwhere(grid.cells >= 65)[:, ::-1] * grid.resolution,
            Transform.planar(*grid.origin),
        )
        squares = shapely.STRtree(shapely.box(*corners.T, *(corners + grid.resolution).T))
        for corner in rng.choice(corners, 50) if len(corners) else ():
            local = (*(corner + rng.uniform(-1.5, 1.5, 2)), rng.uniform(-3, 3))
            pose = (origin @ Transform.planar(*local)).pose()
            found = safety.step(
                pose, None, (0, 0, 0), source.obstacles(origin, *pose[:2])
            ).clearance
            true = squares.query_nearest(bodies(BODY, [local]), return_distance=True)[1][0]
            worst = max(worst, abs(max(found, 0.0) - true))
        yield (
            f"map {path.parent.name}: {len(corners)} occupied cells,"
            f" clearance within {worst:.0e} m",
            worst < 1e-6,
        )


def footprints(data: Path) -> Iterator[Check]:
    with (data / "footprints.csv").open(newline="", encoding="utf-8") as file:
        rows, refused = list(csv.DictReader(file)), []
    for row in rows:
        key = row["parameter"]
        try:
            SafetyFilter.from_params(
                {key: row["footprint"] if key == "footprint" else float(row["footprint"])}
            )
        except InputError:
            refused.append(row)
    broken = [row for row in rows if "self-crossing" in row["shape"] or "spike" in row["shape"]]
    yield (
        f"footprints: {len(rows) - len(refused)} load, {len(refused)}"
        f" refused, {len(broken)} are broken",
        refused == broken,
    )


def nav2_files_and_bags(data: Path) -> Iterator[Check]:
    for path in sorted(data.glob("nav2_params/*.yaml")):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "out.yaml").write_text(convert(path))
            params = read_params(Path(folder, "out.yaml"))
        yield (
            f"{path.name}: {params['model']}, {params['observation_sources']}",
            "scan.topic" in params,
        )
    for path in sorted(data.glob("laser/bags/*")):
        run = replay(path, None, {})
        faults = run.log.statuses.count("sensor_fault")
        yield (
            f"bag {path.name}: {run.summary}, {faults} sensor faults",
            run.summary["scans"] > faults == 0,
        )


def _sensor_faults(name: str, readings: Iterable[tuple[Any, Vector3]]) -> Check:
    """Scans, each with the pose that it was taken from, through a Pipeline."""
    source = {"observation_sources": ["scan"], "scan.type": "scan", "scan.mount_pose": [0.0] * 6}
    pipeline, statuses = Pipeline({"footprint": BODY} | source), []
    for scan, pose in readings:
        now = seconds(scan.header.stamp)
        pipeline.on_odometry(_messages.odometry(now, Transform.planar(*pose), (0, 0, 0)), now)
        pipeline.on_reading("scan", scan, now)
        fault = pipeline.sense(now)
        statuses.append(fault and fault[0])
    faults = statuses.count(Status.SENSOR_FAULT)
    return (
        f"{name}: {faults} sensor faults in {len(statuses)} scans",
        not faults and None in statuses,
    )


def sensor_health(data: Path) -> Iterator[Check]:
    """A log's times are not all in order, so its scans are given 0.2 s apart."""
    for path in sorted(data.glob("laser/*.log.gz")):
        scans = enumerate(read_log(path))
        yield _sensor_faults(path.name, ((s.message(1.0 + 0.2 * k), s.pose) for k, s in scans))
    for path in sorted(data.glob("laser/people/*.bag")):
        with AnyReader([path]) as bag:
            scans = [
                bag.deserialize(raw, link.msgtype)
                for link, _, raw in bag.messages()
                if link.msgtype.endswith("LaserScan")
            ]
        yield _sensor_faults(path.name, ((scan, (0.0, 0.0, 0.0)) for scan in scans))


def laser_logs(data: Path) -> Iterator[Check]:
    """Each scan alone, against Shapely on its returns.

    The filter may see less room, by half the gap between beams, and never more.
    """
    safety = SafetyFilter.from_params({"footprint": BODY})
    for path in sorted(data.glob("laser/*.log.gz")):
        errors = []
        for _, (x, y, yaw), ranges in read_log(path):
            step, at = math.pi / len(ranges), Transform.planar(x, y, yaw)
            source = ScanSource(Body.of(BODY))
            seen = source.update(ranges, (-math.pi / 2, step), (0.0, 80.0), at, at, 0.0)
            angles = yaw - math.pi / 2 + step * np.arange(len(ranges))
            hits = shapely.points(x + ranges * np.cos(angles), y + ranges * np.sin(angles))
            valid = (ranges > 0) & (ranges < 80)
            true = shapely.distance(bodies(BODY, [(x, y, yaw)])[0], hits[valid]).min()
            errors.append(
                max(safety.step((x, y, yaw), None, (0, 0, 0), seen).clearance, 0.0) - true
            )
        low, middle, high = 1e3 * np.percentile(errors, [0, 50, 100])
        text = (
            f"{len(errors)} scans, clearance less brute force from {low:.1f}"
            f" to {high:+.1f} mm, median {middle:.1f} mm"
        )
        yield f"{path.name}: {text}", low > -30.0 and high < 1e-6


def main() -> int:
    data, results = parser(__doc__, 0, needs_data=True).parse_args().data, []
    for group in (maps, footprints, nav2_files_and_bags, sensor_health, laser_logs):
        checks = list(group(data)) or [(f"{group.__name__}: no such files in {data}", False)]
        for text, holds in checks:
            print("ok    " if holds else "FAILED", text)
            results.append(holds)
    return verdict(all(results))


if __name__ == "__main__":
    sys.exit(main())
