"""The hostile driver on a real base that knows the world only by one sensor, through Pipeline."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import shapely

from polytope_cbf._jit import Array
from polytope_cbf.sim._attacker import DURATION, Attacker
from polytope_cbf.sim._depth import CameraSettings, SimulatedDepth, level
from polytope_cbf.sim._judge import Judge, bodies
from polytope_cbf.sim._localised import plant_for
from polytope_cbf.sim._random_worlds import random_world
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._real_base import LAG, misstatement, real_laser, real_odometer
from polytope_cbf.sim._robots import random_robot, shape_of
from polytope_cbf.sim._sensed import SensedRobot

SENSORS = {"360° laser": 360.0, "270° laser": 270.0, "180° laser": 180.0, "87° camera": None}
_IN_VIEW = 0.02  # m; the touched point was in view if a ray has ended this near it
_THINNEST = 0.01  # m; the least radius of a post, since no ray meets a point


class Outcome(NamedTuple):
    touched_seen: bool
    touched_unseen: bool
    speed: float  # m/s of the touching point
    driven: float  # m
    faults: int  # steps


class Noise(NamedTuple):
    """A sensor's noise, and the two rules by which `import-nav2` allows for it."""

    sigma: float  # m
    least_margin: Callable[[Any], float]  # from an outline
    entries: Callable[[str], Iterable[Any]]  # from a type of source; each has a key and a value

    def settings(self, outline: Any, source: str, kind: str) -> dict[str, Any]:
        """Those that a Nav2 file with no more than the stock padding gives."""
        noise = {f"{source}.{entry.key}": entry.value for entry in self.entries(kind)}
        return {"margin": self.least_margin(outline)} | noise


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
    noise: Noise | None = None,
    smoothed: bool = False,
) -> Outcome:
    """`brakes` is the share of the stated ones that the base has. `eye` names the sensor.

    With `noise`, the sensor has that σ, and the margin is as a stock Nav2 file gives it.
    """
    rng = np.random.default_rng(seed)
    robot, degrees = (
        random_robot(rng) | (extra or {}),
        SENSORS[eye or list(SENSORS)[seed // 2 % len(SENSORS)]],
    )
    noisy: dict[str, Any] = {} if noise is None else {"noise": noise.sigma}
    outline, radius = shape_of(robot)
    robot |= noise.settings(outline, "eye", "scan" if degrees else "pointcloud") if noise else {}
    polygons, circles = random_world(
        rng, bodies(outline, [(0, 0, 0)])[0], radius + robot["margin"] + 0.005 + _THINNEST
    )
    circles[:, 2] = np.maximum(circles[:, 2], _THINNEST)
    world, facing = Scenery(polygons, circles), (0.0, 0.0, math.pi / 4 * (robot["model"] == "sofa"))
    sensor = (
        real_laser(polygons, circles, seed, degrees, pose=facing, **noisy)
        if degrees
        else SimulatedDepth(
            CameraSettings(level(*facing), columns=88, rows=24, **noisy), [world], seed
        )
    )
    plant = plant_for(robot, (0.0, 0.0, 0.0), lag, brakes)
    sensed = SensedRobot(robot, plant, {"eye": sensor}, real_odometer(seed, smoothed))
    attacker, track, times, faults = Attacker(rng, robot, polygons, circles), [plant.pose], [0.0], 0
    looks: list[tuple[float, Array]] = []
    while plant.time < DURATION:
        began = plant.time
        result, poses = sensed.drive(attacker(plant.pose, plant.time))
        track, faults = track + poses, faults + result.status.is_fault
        times += plant.sample_times
        if not looks or began >= looks[-1][0] + 1.0 / sensor.rate - 1e-9:
            looks.append((began, sensor.struck_standing))
    driven = float(np.hypot(*np.diff(track, axis=0).T[:2]).sum())
    contact = _contact(robot, world, np.array(track), np.array(times))
    if contact is None:
        return Outcome(False, False, 0.0, driven, faults)
    first, place, speed = contact
    struck = np.concatenate([points for time, points in looks if time < times[first]])
    seen = bool((np.hypot(*(struck - place).T) <= _IN_VIEW).any())
    return Outcome(seen, not seen, speed, driven, faults)


def misstated(seed: int, extra: dict[str, Any], smoothed: bool = False) -> Outcome:
    return episode(seed, extra, *misstatement(seed), "360° laser", None, smoothed)
