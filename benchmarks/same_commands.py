"""For a change that must alter no behaviour: the commands beside those of another commit.

Hostile drives are recorded as raw messages, over all models, both formulations and every type of
source. The other commit's Pipeline is then given the same messages.
"""

import argparse
import itertools
import pickle
import subprocess
import sys
import tempfile
from types import SimpleNamespace as Fields
from typing import Any

import numpy as np
import shapely

from benchmarks.reporting.command import verdict
from benchmarks.timing.workloads import cloud_at
from polytope_cbf import Pipeline
from polytope_cbf._jit import Array, Vector3
from polytope_cbf.sensing import Transform
from polytope_cbf.sensors._marker_figures import CYLINDER, LINE_STRIP
from polytope_cbf.sim import _messages as m
from polytope_cbf.sim._attacker import attack
from polytope_cbf.sim._laser import LaserSettings, SimulatedLaser
from polytope_cbf.sim._random_worlds import random_world
from polytope_cbf.sim._robots import random_robot
from polytope_cbf.sim.trials._hostile import random_plant

MODELS = ("diff_drive", "omni", "ackermann", "sofa")
SOURCES = ("markers", "polygon", "scan", "pointcloud", "range", "grid", "fleet")
PLAYER = """
import pickle, sys
try:
    from polytope_cbf import Pipeline
except ImportError:
    from polytope_cbf.sensing._pipeline import Pipeline
drives = []
for params, calls in pickle.load(sys.stdin.buffer):
    pipeline = Pipeline(params)
    results = [getattr(pipeline, name)(*arguments) for name, *arguments in calls]
    drives.append([(*r.command, r.status.value) for r in results if r is not None])
pickle.dump(drives, sys.stdout.buffer)
"""


def _marker(now: float, number: int, kind: int, at: Vector3, size: float, points: Any) -> Fields:
    return Fields(
        header=m.header(now, "odom"),
        ns="other",
        id=number,
        type=kind,
        action=0,
        pose=m.pose(Transform.planar(*at)),
        scale=m.vector(size, size, size),
        points=[m.vector(*point) for point in points],
        lifetime=m.header(0.0, "").stamp,
        frame_locked=False,
    )


def reading(kind: str, now: float, pose: Vector3, laser: SimulatedLaser, walls: list[Array]) -> Any:
    on_robot, walker = m.header(now, "base_link"), (4.0 - 0.6 * now, 0.3, np.pi)
    if kind == "scan":
        return m.scan(on_robot, laser.scan(pose), laser.angles, laser.limits)
    if kind == "pointcloud":
        return m.cloud(on_robot, cloud_at(laser, pose, 4) + np.array([0.0, 0.0, 0.4]))
    if kind == "range":
        return m.sonar(on_robot, float(laser.scan(pose)[160:200].min()))
    if kind == "grid":
        y, x = np.mgrid[-5:5:0.1, -5:5:0.1] + 0.05
        occupied = shapely.contains_xy(
            shapely.union_all([shapely.Polygon(w).buffer(0.05) for w in walls]), x, y
        )
        return m.grid(m.header(now, "odom"), 100 * occupied, 0.1, Transform(-5.0, -5.0))
    if kind == "polygon":
        corners = np.array([(0, -1), (0.5, -1), (0.2, 0), (0.5, 1), (0, 1)]) + walker[:2]
        outline = Fields(points=[m.vector(*corner) for corner in corners])
        return Fields(header=m.header(now, "odom"), polygon=Fields(id=1, polygon=outline))
    other = _marker(now, 0, CYLINDER, walker, 0.5, [])
    if kind == "fleet":
        return Fields(markers=[other, _marker(now, 1, 0, walker, 0.0, [(0.0, 0.0), (0.6, 0.0)])])
    outlines = [_marker(now, 1 + k, LINE_STRIP, (0, 0, 0), 0.0, w) for k, w in enumerate(walls)]
    return Fields(markers=[other, *outlines])


def record(seed: int, extra: dict[str, Any]) -> tuple[dict[str, Any], list[Any], list[Any]]:
    """A drive's parameters, its calls, and its commands with their statuses."""
    rng = np.random.default_rng(seed)
    robot = random_robot(rng) | {"step_aside": seed % 5 == 0} | extra
    pipeline, plant = Pipeline(robot), random_plant(rng, robot, early=seed % 3 == 0)
    shape = pipeline.config.filter.shape
    walls, circles = random_world(rng, shapely.Point(0, 0), shape.reach + 0.1)
    laser = SimulatedLaser(LaserSettings(beams=360, noise=0.01), walls, circles)
    calls, commands, due = [], [], 0.0
    while plant.time < 6.0:
        now = 1.0 + plant.time
        style, swing = int(seed + plant.time // 2.0) % 3, np.ones(3)
        new = [
            ("on_odometry", m.odometry(now, Transform.planar(*plant.pose), plant.velocity), now),
            ("on_nominal", m.twist(*attack(style, plant.pose, (3.0, 1.0), robot, swing)), now),
        ]
        if now >= due:
            message = reading(robot["obstacles.type"], now, plant.pose, laser, walls)
            new, due = [*new, ("on_reading", "obstacles", message, now)], now + 0.09
        for name, *arguments in new:
            getattr(pipeline, name)(*arguments)
        result = pipeline.step(now)
        calls += [*new, ("step", now)]
        commands.append((*result.command, result.status.value))
        plant.send(result.command)
        plant.advance(1.0 / robot["rate"])
    return robot, calls, commands


def played_by(commit: str, drives: list[Any]) -> list[Any]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit], check=True, stdout=subprocess.PIPE)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        command = [sys.executable, "-c", PLAYER]
        done = subprocess.run(
            command, cwd=folder, input=pickle.dumps(drives), check=True, stdout=subprocess.PIPE
        )
    return pickle.loads(done.stdout)


def main() -> int:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("commit")
    modes = [("reduced", "guarded")] * 3 + [("dual", "guarded"), ("reduced", "paper")]
    drives = [
        record(seed, {"model": model, "obstacles.type": kind, "formulation": form, "mode": mode})
        for seed, (model, kind, (form, mode)) in enumerate(
            itertools.product(MODELS, SOURCES, modes)
        )
    ]
    played = played_by(
        options.parse_args().commit, [(params, calls) for params, calls, _ in drives]
    )
    worst, relabelled = 0.0, 0
    for (params, _, ours), theirs in zip(drives, played, strict=True):
        apart = np.abs(np.subtract([c[:3] for c in ours], [c[:3] for c in theirs])).max()
        relabelled += sum(a[-1] != b[-1] for a, b in zip(ours, theirs, strict=True))
        worst = max(worst, apart)
        if apart > 1e-9:
            print(
                f"{apart:.1e} apart:",
                *(params[k] for k in ("model", "obstacles.type", "formulation")),
            )
    statuses = [step[-1] for _, _, commands in drives for step in commands]
    print(
        f"{len(statuses)} steps, {len(statuses) - statuses.count('ok')} of them not `ok`:"
        f" commands differ by at most {worst:.1e}, and {relabelled} statuses differ"
    )
    return verdict(worst <= 1e-9 and not relabelled)


if __name__ == "__main__":
    sys.exit(main())
