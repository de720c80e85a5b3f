"""What the range sensors know of the space round the robot: occupied, free or unknown."""

import math
from collections.abc import Generator
from functools import reduce
from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, Vector3
from polytope_cbf._records import stacked
from polytope_cbf.control._causes import Cause
from polytope_cbf.control._obstacles import Obstacles, merge
from polytope_cbf.control._settings import Settings
from polytope_cbf.geometry._plane import Point
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.perception._aligned_layer import AlignedLayer, Changes
from polytope_cbf.perception._clearing import clear_space
from polytope_cbf.perception._doubt import doubt_trails, drop_speck, spread_doubt, wait_for
from polytope_cbf.perception._free_layer import NO_HEIGHT_LAYERS
from polytope_cbf.perception._free_space import FreeSpace
from polytope_cbf.perception._known_cells import paint_known
from polytope_cbf.perception._memory import cross_check
from polytope_cbf.perception._occlusion import NO_EDGES, shadow_edges
from polytope_cbf.perception._occupancy import UNKNOWN, OccupancyGrid, occupancy_grid
from polytope_cbf.perception._out_of_view import Remembered, remembered_at
from polytope_cbf.perception._rules import Rules
from polytope_cbf.perception._sensor_map import Reading, SensorMap
from polytope_cbf.perception._unexplained import keep_unexplained
from polytope_cbf.perception._visibility import look_for
from polytope_cbf.perception.ground._layer import GroundView, view_of
from polytope_cbf.robot._footprint import Footprint
from polytope_cbf.sensors._observation import Observation, frame_under
from polytope_cbf.sensors._source import KnownCells

Key = tuple[str, str]  # a source's name, and the frame of one of its sensors
_SURVEY_PERIOD = 0.045  # s; every reading gives obstacles, but free space needs no more than this
_REPAINT_AFTER, _REPAINT_BEYOND = 0.5, 0.4  # s and m; a layer reaches 0.5 m past what matters
_IN_VIEW = 0.6  # s; what a slow sensor or a grid shows is painted again within this
_SLIPPING, _MISREPORTED = 0.35, 0.25  # of the claimed motion that happened; that did not


class LocalMap:
    """It rolls with the robot, in the odometry frame. Only `occupancy` is public."""

    def __init__(self, keep_range: float = 1.0, seen_time: float = 0.0) -> None:
        self._free = FreeSpace(keep_range, seen_time)
        self._aligned = AlignedLayer(keep_range, seen_time)
        self._tracks, self._finds_shadows = True, False  # the work that settings can leave out
        self._sensors: dict[Key, SensorMap] = {}
        self._now = 0.0
        self._trusted: dict[str, tuple[Any, float, Vector3]] = {}  # how each grid was last painted
        self._misreported = 0  # how often a sensor has belied the odometry

    def occupancy(self, xy: Any) -> Array:
        """For n × 2 points in the odometry frame: 0 free, 100 occupied or a drop, -1 unknown."""
        try:
            points = np.array(xy, float).reshape(-1, 2) if np.shape(xy)[-1] in (0, 2) else None
        except (TypeError, ValueError, IndexError):
            points = None
        if points is None:
            raise InputError("occupancy needs rows of two numbers, x and y")
        cells, left, bottom, spacing = self._grid()
        with np.errstate(over="ignore"):
            places = np.rint((points - (left, bottom)) / spacing)
        inside = ((places >= 0) & (places < len(cells))).all(axis=1)
        values, (columns, rows) = (
            np.full(len(points), UNKNOWN, np.int8),
            places[inside].astype(int).T,
        )
        values[inside] = cells[rows, columns]
        return values

    def _grid(self, stride: int = 1) -> OccupancyGrid:
        returns = [sensor.returns for sensor in self._sensors.values()]
        grounds = [sensor.ground for sensor in self._sensors.values()]
        return occupancy_grid(self._free.lattice(self._now), returns, grounds, stride)

    def _ground(self) -> GroundView:
        return view_of([sensor.ground for sensor in self._sensors.values()])

    def _drops(self) -> Obstacles | None:
        sensors = [sensor for sensor in self._sensors.values() if len(sensor.ground.drops)]
        found = {str(k): one.ground.obstacles(one.rules) for k, one in enumerate(sensors)}
        drops = merge(found)
        drops._cause = Cause.DROP
        return drops if len(drops) else None

    def _shadow_edges(self) -> Array:
        return reduce(stacked, (sensor.shadows for sensor in self._sensors.values()), NO_EDGES)

    def _sight_delay(self) -> float:
        return max((one.delay for one in self._sensors.values() if len(one.shadows)), default=0.0)

    def _configure(self, robot: Settings, keep_range: float, seen_time: float) -> None:
        self._free.configure(keep_range, seen_time)
        self._aligned.free.configure(keep_range, seen_time)
        self._tracks, self._finds_shadows = robot.track_movers, robot.occlusion_speed < math.inf

    def _forget_free(self) -> None:
        self._free.clear()
        self._aligned.clear()

    def _follow(self, shape: Footprint, pose: Vector3, now: float) -> None:
        """Roll with the robot. The ground under its body is free."""
        self._now = now
        self._free.follow(pose[0], pose[1], now)
        self._free.cover(shape, pose, now)

    def _trust(self, source: str, known: KnownCells, pose: Vector3) -> None:
        """Take a grid's known cells as seen free."""
        version = known.version, self._free.version
        before, then, place = self._trusted.get(source, (None, 0.0, pose))
        stale = not 0.0 <= self._now - then < _REPAINT_AFTER
        if version != before or stale or math.dist(pose[:2], place[:2]) > _REPAINT_BEYOND:
            paint_known(self._free.layer(None, self._now), *known[:3], (pose[0], pose[1]))
            self._trusted[source] = version, self._now, pose

    def _integrate(self, key: Key, observation: Observation, rules: Rules) -> Changes | None:
        stages = self._prepare(key, observation, rules)
        while True:
            try:
                next(stages)
            except StopIteration as end:
                return self._commit(key, end.value)

    def _prepare(
        self, key: Key, observation: Observation, rules: Rules
    ) -> Generator[None, None, Reading]:
        """The long part of `_integrate`, in stages that change nothing which a step can see."""
        if key not in self._sensors:
            used = sum(sensor.bit for sensor in self._sensors.values())
            bit = 0 if observation.sensor.cone else ~used & (used + 1) & (2**62 - 1)
            self._sensors[key] = SensorMap(rules, bit, self._free, key)
        sensor = self._sensors[key]
        sensor.rules = rules
        return sensor.prepare(observation)

    def _commit(self, key: Key, reading: Reading) -> Changes | None:
        """None if the reading gives the tracker nothing."""
        sensor, (observation, image, _, frozen, low, _) = self._sensors[key], reading
        flat, cone, stamp = image.projection.rows == 1, image.sensor.cone, observation.stamp
        bins = NO_HEIGHT_LAYERS if flat else self._free.height_layers(key)
        layer = sensor.layer(observation)
        if (gone := sensor.commit(reading, layer)) is None:
            return None
        if len(gone) and sensor.rules.watched:
            for one in (sensor, *self._peers_of(sensor)):
                spread_doubt(one.returns, gone)
        share = sensor.check_odometry()
        self._misreported += abs(share - 1.0) > _MISREPORTED
        if share < _SLIPPING:  # what lies behind was not driven over
            self._forget_free()
            return None
        if cone:
            lattice, memory = self._free.lattice(stamp), sensor.rules.limits.memory
            sensor.endless = keep_unexplained(sensor.returns, image, lattice, layer.now, memory)
        if 0.0 < stamp - sensor.surveyed < _SURVEY_PERIOD or (cone and frozen):
            return None
        passed = min(max(stamp - sensor.surveyed, 0.0), 1.0)
        sensor.note_survey(stamp, self._now)
        clear_space(image, sensor.model, low, layer, bins)
        for peer in self._peers_of(sensor) if image.sensor.placed else ():
            findings = look_for(
                peer.returns, image, False, sensor.near_zone, peer.rules.limits.drift
            )
            if len(dropped := cross_check(peer.returns, findings, image, sensor.bit)):
                spread_doubt(peer.returns, dropped)
                peer.changed()
        if cone:
            return None
        shadows = self._finds_shadows and image.sensor.placed
        sensor.shadows = shadow_edges(image, sensor.shadows, passed) if shadows else NO_EDGES
        return self._aligned.integrate(key, sensor, image, low) if self._tracks else None

    def _forget_roamed(self, discs: list[tuple[float, float, float]], stamp: float) -> None:
        """A mover that has left the view may be anywhere in its disc, so that is unknown."""
        for x, y, radius in discs:
            self._free.forget_older(x, y, radius, stamp - _IN_VIEW)

    def _peers_of(self, sensor: SensorMap) -> list[SensorMap]:
        """The others that it may refute. A cone has none: it cannot tell where its echo is from."""
        return [
            one for one in self._sensors.values() if one is not sensor and one.bit and sensor.bit
        ]

    def _sensors_of(self, source: str) -> dict[str, SensorMap]:
        return {frame: one for (name, frame), one in self._sensors.items() if name == source}

    def _obstacles(self, source: str) -> Obstacles:
        found = {frame: one.obstacles() for frame, one in self._sensors_of(source).items()}
        return next(iter(found.values())) if len(found) == 1 else merge(found)

    def _remove(self, source: str) -> None:
        for frame, sensor in self._sensors_of(source).items():
            del self._sensors[source, frame]
            self._free.release((source, frame))
            self._aligned.free.release((source, frame))
            for other in self._sensors.values():
                other.returns["seen_by"] &= ~sensor.bit
        self._forget_free()  # its obstacles go, so its word that space is free goes too

    def _clear(self) -> None:
        self._forget_free()
        for sensor in self._sensors.values():
            sensor.forget_remembered()

    def _remembered_at(self, place: Point, pose: Vector3, twist: Vector3) -> Remembered | None:
        """What holds the robot up from out of view. A speck becomes unknown space instead."""
        thing = remembered_at(self._sensors.values(), place, pose, twist)
        if thing is None or not drop_speck(thing.sensor.returns, thing.rows):
            return thing
        self._give_up(thing.sensor, np.array([place]))
        return None

    def _wait(self, pose: Vector3, way: Point, seconds: float) -> None:
        """The robot has stood for this long, though it is asked to move. See `wait_for`."""
        base = frame_under(Transform.planar(*pose))
        for sensor in self._sensors.values():
            body, margin = sensor.rules.shapes.body, float(sensor.rules.margin)
            self._give_up(sensor, wait_for(sensor.returns, body, base, way, margin, float(seconds)))

    def _wedged(self, pose: Vector3, seconds: float) -> None:
        """For this long, no manoeuvre has served. So it waits for what it doubts all round."""
        base = frame_under(Transform.planar(*pose))
        for sensor in self._sensors.values():
            doubt_trails(sensor.returns, sensor.rules.shapes.body, base, float(sensor.rules.margin))
        self._wait(pose, (0.0, 0.0), seconds)

    def _give_up(self, sensor: SensorMap, places: Array) -> None:
        """Where returns were dropped unseen, the space is unknown."""
        if len(places):
            self._free.forget_about(places)
            sensor.changed()
