"""Hostile drives among keep-out and speed zones: Nav2's depot, or with no data a made-up site.

The zones are in `map`, on a real base whose odometry drifts. A twin filter with no zones hears all
the same messages, for as long as the zones are out of reach, and must give the same commands.
"""

import math
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sensors._map_file import load_map
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._attacker import attack
from polytope_cbf.sim._judge import Judge
from polytope_cbf.sim._localised import LocalisedRobot, plant_for
from polytope_cbf.sim._robots import random_robot, shape_of
from polytope_cbf.sim._sensed import EPOCH, Odometer

DURATION = 8.0  # s
DRIFT = 0.02
RESOLUTION = 0.05  # m
_ROUNDING = 1e-12  # m/s; one command, reached by two ways, may differ in its last bit
_FILES = {
    "map": "nav2_depot/depot.yaml",
    "keepout": "nav2_depot_keepout/depot_keepout.yaml",
    "slow": "nav2_depot_speed_scale/depot_speed.yaml",
}
_TYPES = {"map": "grid", "keepout": "keepout", "slow": "speed_zone"}


class Site(NamedTuple):
    cells: dict[str, Array]  # by source
    walls: list[Array]  # rectangles, as are the next two
    keepout: list[Array]
    slow: dict[int, list[Array]]  # by the limit in percent


class Outcome(NamedTuple):
    to_walls: float  # m, the least
    to_keepout: float
    excess: (
        float  # the most by which a zone's speed was exceeded, as a share; -1 if none was entered
    )
    slowed: bool  # it was faster than a zone's speed before it entered that zone
    compared: int  # commands away from the zones
    changed: int
    faults: int


def _runs(chosen: Array) -> list[Array]:
    """Each row's runs of cells, as rectangles. The filter's own cover is not used."""
    rows, columns = np.nonzero(np.diff(np.pad(chosen, ((0, 0), (1, 1))), axis=1))
    return [
        RESOLUTION * np.array([(a, y), (b, y), (b, y + 1), (a, y + 1)])
        for y, a, b in zip(rows[::2], columns[::2], columns[1::2], strict=True)
    ]


def _made_up() -> dict[str, Array]:
    y, x = np.mgrid[:200, :320] * RESOLUTION
    walls = (abs(x - 8.0) > 7.8) | (abs(y - 5.0) > 4.8)
    keepout = (np.hypot(x - 2.0, y - 2.0) < 1.0) | ((abs(x - y + 4.0) < 0.1) & (x > 1.0))
    slow = np.where(abs(y - 5.0) < 1.5, 70 * (abs(x - 13.0) < 0.2) + 40 * (x > 14.0), 0)
    return {"map": 100 * walls, "keepout": 100 * keepout, "slow": slow}


@cache
def site_of(data: Path | None) -> Site:
    cells = _made_up()
    if data is not None:
        cells = {name: load_map(data / "maps" / file).cells for name, file in _FILES.items()}
    # Nav2's example gives a cell the limit of 100 % less its value. It takes 0 % as no limit.
    slow = {100 - v: _runs(cells["slow"] == v) for v in np.unique(cells["slow"]) if 0 < v < 100}
    return Site(cells, _runs(cells["map"] >= 65), _runs(cells["keepout"] == 100), slow)


@cache
def _trees(data: Path | None) -> tuple[Any, Any, Any]:
    """Of what is solid or forbidden, of the keep-out zones, and of the speed zones."""
    _, walls, keepout, slow = site_of(data)
    slower = [ring for rings in slow.values() for ring in rings]
    return tuple(
        shapely.STRtree(shapely.polygons(one)) for one in (walls + keepout, keepout, slower)
    )


def _gap(tree: Any, pose: Any) -> float:
    return float(tree.query_nearest(shapely.Point(pose[:2]), return_distance=True)[1][0])


def _start(data: Path | None, reach: float, rng: np.random.Generator) -> Vector3:
    size, (solid, _, slow) = np.array(site_of(data).cells["map"].shape[::-1]), _trees(data)
    while True:
        x, y = rng.uniform(0.0, RESOLUTION * size).tolist()
        if _gap(solid, (x, y)) > reach + 0.1 and _gap(slow, (x, y)) > 0.0:
            return x, y, rng.uniform(-math.pi, math.pi)


def _robot(site: Site, robot: dict[str, Any], start: Vector3, seed: int, names: Any) -> Any:
    params = {f"{name}.type": _TYPES[name] for name in names} | {"observation_sources": names}
    odometer = Odometer(DRIFT * (-1) ** seed, 0.01, seed)
    made = LocalisedRobot(robot | params, plant_for(robot, start), odometer, Transform())
    for name in names:
        grid = raw.grid(raw.header(0.0, "map"), site.cells[name], RESOLUTION, Transform())
        made.pipeline.on_reading(name, grid, EPOCH)
    return made


def _reach_of_zones(robot: dict[str, Any], reach: float, speed: float) -> float:
    """From the base: the body, the steering's horizon, and a stop with a second to spare."""
    brakes = min(-robot["max_decel"][0], -robot["max_decel"][2] * 0.5)
    horizon = max(0.7, 1.5 * robot["min_turning_radius"] * (robot["model"] == "ackermann"))
    return 2.0 * reach + horizon + speed + speed**2 / brakes


def episode(data: Path | None, seed: int, extra: dict[str, Any]) -> Outcome:
    rng, site, (_, *zones) = np.random.default_rng([seed, 3]), site_of(data), _trees(data)
    robot = random_robot(rng) | extra
    outline, radius = shape_of(robot)
    reach = float(np.hypot(*np.transpose(outline)).max()) + radius
    start = _start(data, reach, rng)
    ours, twin = (_robot(site, robot, start, seed, names) for names in (list(_TYPES), ["map"]))
    plant, track, speeds, compared, changed, faults, due = ours.plant, [start], [0.0], 0, 0, 0, 0.0
    while plant.time < DURATION:
        if plant.time >= due:
            tree, here = zones[rng.integers(2)], shapely.Point(plant.pose[:2])
            aim = tree.geometries[tree.nearest(here)]
            target = np.add(shapely.shortest_line(aim, here).coords[0], rng.normal(0.0, 0.5, 2))
            style, due = int(rng.choice(4, p=[0.6, 0.15, 0.1, 0.15])), due + rng.uniform(1.0, 4.0)
            random = rng.uniform(-1.0, 1.0, 3)
        nominal, before, began = (
            attack(style, plant.pose, target, robot, random),
            plant.pose,
            plant.time,
        )
        away = _reach_of_zones(robot, reach, math.hypot(*plant.velocity[:2]) + 0.1)
        twin = twin if twin and min(_gap(tree, before) for tree in zones) > away else None
        result, poses = ours.drive(nominal)
        if twin is not None:
            difference = np.subtract(twin.drive(nominal)[0].command, result.command)
            compared, changed = compared + 1, changed + int(np.abs(difference).max() > _ROUNDING)
        steps = np.diff([before, *poses], axis=0)[:, :2]
        speeds += (np.hypot(*steps.T) / np.diff([began, *plant.sample_times])).tolist()
        track, faults = track + poses, faults + result.status.is_fault
    to_walls, to_keepout = (
        Judge(outline, radius, _near(one, track)).least(track) for one in (site.walls, site.keepout)
    )
    excess, slowed = _excess(site, robot, np.array(track), np.array(speeds))
    return Outcome(to_walls, to_keepout, excess, slowed, compared, changed, faults)


def _near(rectangles: list[Array], track: Any) -> list[Array]:
    corners, places = np.array(rectangles), np.array(track)[:, :2]
    low, high = places.min(axis=0) - 2.0, places.max(axis=0) + 2.0
    return list(corners[((corners[:, 2] >= low) & (corners[:, 0] <= high)).all(axis=1)])


def _excess(site: Site, robot: dict[str, Any], track: Array, speeds: Array) -> tuple[float, bool]:
    excess, slowed = -1.0, False
    for percent, rectangles in site.slow.items():
        limit = 0.01 * percent * robot["max_velocity"][0]
        inside = Judge(*shape_of(robot), _near(rectangles, track)).clearances(track) <= 0.0
        if inside.any():
            excess = max(excess, speeds[inside].max() / limit - 1.0)
            slowed |= speeds[: inside.argmax()].max(initial=0.0) > 1.05 * limit
    return excess, bool(slowed)
