"""The hostile driver on a real base that knows the world only by one sensor, through Pipeline."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from benchmarks.attacks import DURATION, Attacker, random_robot, random_world, shape_of
from benchmarks.common import in_parallel
from benchmarks.real_base import LAG, real_laser, real_odometer, real_plant
from polytope_cbf._jit import Array
from polytope_cbf.onboarding._nav2._margin import least_margin, noise_entries
from polytope_cbf.sim._camera import CameraSettings, SimulatedCamera
from polytope_cbf.sim._judge import Judge, bodies
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._sensed import SensedRobot

SENSORS = {"360° laser": 360.0, "270° laser": 270.0, "180° laser": 180.0, "87° camera": None}
UNSEEN_SPEED = 0.1  # m/s, the default
_IN_VIEW = 0.02  # m; the touched point was in view if a ray has ended this near it
_THINNEST = 0.01  # m; the least radius of a post, since no ray meets a point


class Outcome(NamedTuple):
    touched_seen: bool
    touched_unseen: bool
    speed: float  # m/s of the touching point
    driven: float  # m
    faults: int  # steps


def derived_margin(outline: Any, source: str, kind: str) -> dict[str, Any]:
    """The settings that a Nav2 file with no more than the stock padding gives."""
    noise = {f"{source}.{entry.key}": entry.value for entry in noise_entries(kind)}
    return {"margin": least_margin(outline)} | noise


def _contact(
    robot: dict[str, Any], world: Scenery, poses: Array, times: Array
) -> tuple[int, Array, float] | None:
    """The first contact's sample, its place, and the speed of the body's point there."""
    outline, radius = shape_of(robot)
    judge = Judge(outline, radius, world.polygons, world.circles)
    if judge.least(poses) > 0.0:
        return None
    first = int(np.argmax(judge.clearances(poses) <= 0.0))
    before, after = poses[first - 1], poses[first]
    solids = [
        *map(shapely.Polygon, world.polygons),
        *(shapely.Point(x, y).buffer(r, 64) for x, y, r in world.circles),
    ]
    line = shapely.shortest_line(bodies(outline, [before])[0], shapely.GeometryCollection(solids))
    place = np.array(line.coords[1])
    (dx, dy, turn), (arm_x, arm_y) = after - before, place - before[:2]
    return (
        first,
        place,
        math.hypot(dx - turn * arm_y, dy + turn * arm_x) / (times[first] - times[first - 1]),
    )


def episode(
    seed: int,
    extra: dict[str, Any] | None = None,
    lag: float = LAG,
    brakes: float = 1.0,
    eye: str = "",
    noise: float | None = None,
) -> Outcome:
    """`brakes` is the share of the stated ones that the base has. `eye` names the sensor.

    With `noise`, the sensor has that σ in metres, and the margin is as a stock Nav2 file gives it.
    """
    rng = np.random.default_rng(seed)
    robot, degrees = (
        random_robot(rng) | (extra or {}),
        SENSORS[eye or list(SENSORS)[seed // 2 % len(SENSORS)]],
    )
    noisy = {} if noise is None else {"noise": noise}
    outline, radius = shape_of(robot)
    robot |= derived_margin(outline, "eye", "scan" if degrees else "pointcloud") if noisy else {}
    polygons, circles = random_world(
        rng, bodies(outline, [(0, 0, 0)])[0], radius + robot["margin"] + 0.005 + _THINNEST
    )
    circles[:, 2] = np.maximum(circles[:, 2], _THINNEST)
    world, facing = Scenery(polygons, circles), (0.0, 0.0, math.pi / 4 * (robot["model"] == "sofa"))
    sensor = (
        real_laser(polygons, circles, seed, degrees, pose=facing, **noisy)
        if degrees
        else SimulatedCamera(
            CameraSettings(columns=88, rows=24, pose=facing, **noisy), [world], seed
        )
    )
    # The sofa's drive axis is the diagonal of its body's two.
    scale = np.array([0.5**0.5] * 2 + [1.0] if robot["model"] == "sofa" else [1.0] * 3)
    rates = list(scale * robot["max_accel"]), list(brakes * scale * robot["max_decel"])
    plant = real_plant((0.0, 0.0, 0.0), robot["latency"], *rates, lag=lag)
    sensed = SensedRobot(robot, plant, {"eye": sensor}, real_odometer(seed))
    attacker, track, times, looks, faults = (
        Attacker(rng, robot, polygons, circles),
        [plant.pose],
        [0.0],
        [],
        0,
    )
    while plant.time < DURATION:
        began = plant.time
        result, poses = sensed.drive(attacker(plant.pose, plant.time))
        track, faults = track + poses, faults + result.status.is_fault
        times += plant.sample_times
        if not looks or began >= looks[-1][0] + 1.0 / sensor.rate - 1e-9:
            looks.append((began, sensor.struck))
    driven = float(np.hypot(*np.diff(track, axis=0).T[:2]).sum())
    contact = _contact(robot, world, np.array(track), np.array(times))
    if contact is None:
        return Outcome(False, False, 0.0, driven, faults)
    first, place, speed = contact
    struck = np.concatenate([points for time, points in looks if time < times[first]])
    seen = bool((np.hypot(*(struck - place).T) <= _IN_VIEW).any())
    return Outcome(seen, not seen, speed, driven, faults)


def misstated(seed: int, extra: dict[str, Any]) -> Outcome:
    """By a 360° laser, with up to 0.25 s more lag and 40 % weaker brakes. Half have the worst."""
    rng = np.random.default_rng([seed, 1])
    lag, weaker = (1.0, 1.0) if seed % 4 < 2 else rng.uniform(size=2)
    return episode(seed, extra, 0.25 * lag, 1.0 - 0.4 * weaker, "360° laser")


def report_misstated(first_seed: int, count: int, extra: dict[str, Any]) -> bool:
    seeds = range(first_seed, first_seed + count)
    runs = np.array(in_parallel(misstated, [(seed, extra) for seed in seeds]))
    touched = np.flatnonzero(runs[:, :2].any(axis=1)) + first_seed
    print(
        f"{count} episodes, {len(touched)} contacts; mean drive {runs[:, 3].mean():.2f} m", *touched
    )
    return not len(touched)


def report(first_seed: int, count: int, extra: dict[str, Any], noise: float | None = None) -> bool:
    seeds = np.arange(first_seed, first_seed + count)
    runs = np.array(
        in_parallel(episode, [(int(seed), extra, LAG, 1.0, "", noise) for seed in seeds])
    )
    seen, unseen, speed, driven, _ = runs.T
    print(
        "sensor       episodes  touched what was in view  touched the unseen  fastest  mean drive"
    )
    for k, name in enumerate(SENSORS):
        own = seeds // 2 % len(SENSORS) == k
        print(
            f"{name}  {own.sum():9}  {seen[own].sum():24.0f}  {unseen[own].sum():18.0f}"
            f"  {(speed * unseen)[own].max(initial=0.0):.3f} m/s  {driven[own].mean():6.2f} m"
        )
    broken = seeds[(seen > 0) | (speed > UNSEEN_SPEED + 1e-3)]
    if len(broken):
        print("broken:", *broken[:40])
    return not len(broken)
