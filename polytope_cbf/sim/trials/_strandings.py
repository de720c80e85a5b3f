"""A driver goes to random goals in an office. How often is it left standing with the way clear?

The driver knows the walls and the furniture, and nothing else. It never backs off or looks round,
so only the filter can end a stop.
"""

import itertools
import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from scipy.sparse import csgraph, diags_array

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sim._depth import CameraSettings, SimulatedDepth, level
from polytope_cbf.sim._judge import bodies
from polytope_cbf.sim._office import COLUMNS, ROOM, ROWS, Office
from polytope_cbf.sim._real_base import real_laser, real_odometer, real_plant
from polytope_cbf.sim._robots import BARN_BODY
from polytope_cbf.sim._sensed import SensedRobot

RIGS = ("360° laser", "front laser", "camera", "front laser and camera")
STRANDED_AFTER = 8.0  # s
_TICK, _STEPS = 0.1, 5  # s between two moves of the office, and the filter's steps in that time
_SPEED, _TURN, _LOOKAHEAD, _GIVES_UP = 0.5, 1.0, 0.45, 90.0  # m/s, rad/s, m and s
_CELL, _BERTH = 0.05, 0.38  # m of the driver's map, and that its routes keep from what is on it
_AT_REST = 0.03  # m, with half a metre for each radian
_WAY, _ROOM = 1.0, 0.08  # s of the command, and m: the default margin and 3 σ of the laser
_IN_VIEW = 0.02  # m; the touched point was in view if a ray has ended in a cell beside it
_LASER_HEIGHT = 0.12  # m


class Outcome(NamedTuple):
    seconds: float
    stranded: bool
    touched_seen: bool
    touched_unseen: bool
    driven: float  # m
    goals: int
    recovering: bool = False  # at the contact


class Driver:
    def __init__(self, office: Office, rng: np.random.Generator) -> None:
        self._office, self._rng = office, rng
        self._width = width = round(COLUMNS * ROOM / _CELL)
        rows, columns = np.indices((round(ROWS * ROOM / _CELL), width))
        self._places = (np.column_stack([columns.ravel(), rows.ravel()]) + 0.5) * _CELL
        taken = shapely.dwithin(office.fixed, shapely.points(self._places), 0.5 * _CELL)
        room = _CELL * ndimage.distance_transform_edt(~taken.reshape(rows.shape)).ravel()
        cost = np.where(room < _BERTH, 1e3 / (room + 1e-3), 1.0 + 4.0 * np.maximum(0.7 - room, 0.0))
        steps = {1: 1.0, width: 1.0, width - 1: math.sqrt(2.0), width + 1: math.sqrt(2.0)}
        weights = [length * (cost[k:] + cost[:-k]) for k, length in steps.items()]
        self._graph = diags_array(weights, offsets=list(steps)).tocsr()
        self.route, self.goals, self._set_off = np.empty((0, 2)), 0, -math.inf

    def look(self, pose: Vector3, time: float) -> None:
        """Drop the part of the route that is done, or plan the next."""
        arrived = len(self.route) and math.dist(pose[:2], self.route[-1]) < 0.3
        if arrived or time - self._set_off > _GIVES_UP:
            goal = self._office.spot_in(int(self._rng.integers(COLUMNS * ROWS)))
            self.route, self._set_off = self._plan(pose[:2], goal), time
            self.goals += bool(arrived)
        while len(self.route) > 1 and math.dist(pose[:2], self.route[0]) < _LOOKAHEAD:
            self.route = self.route[1:]
        if math.dist(pose[:2], self.route[0]) > 1.5 * _LOOKAHEAD:
            self.route = self._plan(pose[:2], self.route[-1])

    def _plan(self, start: Any, goal: Any) -> Array:
        first, last = (int(y / _CELL) * self._width + int(x / _CELL) for x, y in (start, goal))
        _, onward = csgraph.dijkstra(self._graph, False, last, True)
        cells = [first]
        while cells[-1] != last:
            cells.append(onward[cells[-1]])
        return np.asarray(self._places[cells])

    def command(self, pose: Vector3) -> Vector3:
        x, y = self.route[0].tolist()
        error = math.remainder(math.atan2(y - pose[1], x - pose[0]) - pose[2], math.tau)
        return _SPEED * max(math.cos(error), 0.0) ** 4, 0.0, min(max(2.5 * error, -_TURN), _TURN)


def _sensors(rig: str, office: Office, seed: int) -> dict[str, Any]:
    sensors: dict[str, Any] = {}
    if "laser" in rig:
        front = "front" in rig
        laser = sensors["laser"] = real_laser([], (), seed, 180.0 if front else 360.0)
        laser.mount = Transform(0.2 * front, 0.0, _LASER_HEIGHT)
    if "camera" in rig:
        sensors["camera"] = SimulatedDepth(
            CameraSettings(level(0.2), columns=88, rows=24), [], seed
        )
    return sensors


class _Rest(NamedTuple):
    """One tick at rest. Its way is judged only once the rest is long enough to matter."""

    pose: Vector3
    command: Vector3
    office: Office  # as it was then


def _way_is_clear(pose: Vector3, command: Vector3, office: Office) -> bool:
    """Whether the commanded arc keeps some room, or at least comes no nearer to anything."""
    poses = [pose]
    for _ in range(20):
        (x, y, yaw), step = poses[-1], _WAY / 20
        ahead = step * command[0]
        poses.append(
            (x + ahead * math.cos(yaw), y + ahead * math.sin(yaw), yaw + step * command[2])
        )
    swept = bodies(BARN_BODY, poses)
    gaps = [shapely.distance(swept, thing.shape) for thing in office.things_near(pose[:2], 1.5)]
    least = np.minimum.reduce(gaps)
    return bool(least.min() >= min(_ROOM, least[0]))


class _Sightings:
    """When a ray last ended in each cell of the floor."""

    def __init__(self) -> None:
        cells = [round(rooms * ROOM / _IN_VIEW) + 2 for rooms in (COLUMNS, ROWS)]
        self._times = np.full(cells, -math.inf)

    def note(self, points: Array, time: float) -> None:
        cells = (points * (1.0 / _IN_VIEW)).astype(np.int64)
        self._times[cells[:, 0], cells[:, 1]] = time

    def latest(self, x: float, y: float) -> float:
        i, j = int(x / _IN_VIEW), int(y / _IN_VIEW)
        return float(self._times[i - 1 : i + 2, j - 1 : j + 2].max())


def _contact(office: Office, poses: list[Vector3], body: Any, seen: _Sightings) -> bool | None:
    """Whether what these poses touch has been in view where it is. None if there is no touch."""
    travel = math.dist(poses[0][:2], poses[-1][:2]) + 0.5 * abs(poses[0][2] - poses[-1][2])
    for thing in office.things_near(poses[-1][:2], 0.5):
        if shapely.dwithin(thing.shape, body, travel + 0.01):
            for swept in bodies(BARN_BODY, poses):
                if thing.shape.intersects(swept):
                    place = thing.shape.intersection(swept).centroid
                    return seen.latest(place.x, place.y) >= thing.since
    return None


def build(rig: str, seed: int, extra: dict[str, Any]) -> tuple[Office, Driver, SensedRobot]:
    rng = np.random.default_rng(seed)
    office = Office(rng)
    start = office.spot_in(0)
    while len(office.things_near(start, 0.6)) > len(office.things_near(start, -1.0)):
        start = office.spot_in(int(rng.integers(COLUMNS * ROWS)))  # someone stands there
    plant = real_plant((start[0], start[1], rng.uniform(0.0, math.tau)), 0.1, (1.0, 1.0, 2.0))
    params = {"footprint": BARN_BODY} | extra
    robot = SensedRobot(params, plant, _sensors(rig, office, seed), real_odometer(seed))
    return office, Driver(office, rng), robot


def drive(office: Office, driver: Driver, robot: SensedRobot, seconds: float) -> Outcome:
    """It ends early at a stranding or a contact."""
    plant, seen, driven = robot.plant, _Sightings(), 0.0
    body = bodies(BARN_BODY, [plant.pose])[0]
    rests: deque[_Rest] = deque(maxlen=round(STRANDED_AFTER / _TICK))
    while plant.time < seconds - 1e-6:
        driver.look(plant.pose, plant.time)
        office.advance(_TICK, body, driver.route)
        world, poses = [*office.scenery, *office.passers_by()], [plant.pose]
        robot.passers_by = lambda _, world=world: world  # type: ignore[misc]
        for _ in range(_STEPS):
            result, driven_through = robot.drive(driver.command(plant.pose))
            poses += driven_through
        for sensor in robot.sensors.values():
            seen.note(sensor.struck_standing, office.time)  # type: ignore[attr-defined]
        body, gone = bodies(BARN_BODY, [plant.pose])[0], math.dist(poses[0][:2], plant.pose[:2])
        driven, touched = driven + gone, _contact(office, poses, body, seen)
        if touched is not None:
            own = result.reason.startswith("recovery")
            return Outcome(plant.time, False, touched, not touched, driven, driver.goals, own)
        while rests and _apart(rests[0].pose, plant.pose) > _AT_REST:
            rests.popleft()
        if _apart(poses[0], plant.pose) < 0.25 * _AT_REST:
            rests.append(_Rest(plant.pose, driver.command(plant.pose), office.snapshot()))
        else:
            rests.clear()
        if len(rests) == rests.maxlen:
            clear = [*itertools.takewhile(lambda one: _way_is_clear(*one), reversed(rests))]
            rests = deque(reversed(clear), rests.maxlen)
        if len(rests) == rests.maxlen:
            return Outcome(plant.time, True, False, False, driven, driver.goals)
    return Outcome(plant.time, False, False, False, driven, driver.goals)


def _apart(one: Vector3, other: Vector3) -> float:
    return math.dist(one[:2], other[:2]) + 0.5 * abs(one[2] - other[2])


def shift(rig: str, number: int, seconds: float, extra: dict[str, Any]) -> dict[int, Outcome]:
    """So many seconds of driving, by seed. After a stranding or a contact, a new office begins."""
    outcomes: dict[int, Outcome] = {}
    while seconds > _TICK:
        seed = number + 100_000 * len(outcomes)
        outcomes[seed] = drive(*build(rig, seed, extra), seconds)
        seconds -= outcomes[seed].seconds
    return outcomes
