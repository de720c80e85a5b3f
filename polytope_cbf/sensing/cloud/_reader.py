"""Point clouds as one disc for each occupied cell of the floor."""

import math
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._held import Held, hold
from polytope_cbf._jit import Array
from polytope_cbf.control._obstacles import NO_LEVELS, Obstacles, from_arrays
from polytope_cbf.geometry._plane import Frame
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sensing._body import Body
from polytope_cbf.sensing._dust import specks
from polytope_cbf.sensing._mounting import BlankError, Reader, check_poses
from polytope_cbf.sensing._returns import as_discs
from polytope_cbf.sensing._rigid import Matrix
from polytope_cbf.sensing.cloud._patches import CELL, EMPTY, MAX_SIDE, Eye, Floor
from polytope_cbf.sensing.cloud._points import MAX_POINTS
from polytope_cbf.sensing.cloud._take import Camera, Place, Shot, Study, paint_shot, study
from polytope_cbf.sensing.cloud._view import COLUMNS, new_view
from polytope_cbf.sensing.seen._canvas import NO_CANVAS, NO_STOREYS, Canvas, Storeys


class CloudPoses(NamedTuple):
    """In the odometry frame."""

    frame: Transform  # that its points are in
    sensor: Transform | None  # None is somewhere on the robot
    base: Transform

    @property
    def eye(self) -> Transform:
        return self.sensor or self.base


class Reading:
    """A cloud on its way to being Obstacles. It is worthless once its reader begins another."""

    def __init__(self, shot: Shot, poses: CloudPoses, stamp: float, camera: Held[Camera]) -> None:
        self.shot, self.poses, self.stamp, self.camera = shot, poses, stamp, camera
        self._stages: Generator[None, None, Study | None] | None = study(camera, shot)
        self._found: Study | None = None

    def advance(self) -> bool:
        """Do a stage that changes nothing which a step can see. False if none was left."""
        if self._stages is None:
            return False
        try:
            next(self._stages)
        except StopIteration as end:
            self._stages, self._found = None, end.value
        return True

    def studied(self) -> Study:
        """Raises BlankError if the sensor's returns have all vanished."""
        while self.advance():
            pass
        if self._found is None:
            raise BlankError
        return self._found


def _tilt(points: Array, to_sensor: Matrix) -> float:
    """How far a sensor looks up. Its axis is z if all its points lie that way, and otherwise x."""
    depths = points[:: len(points) // 97 + 1, 2]
    depths = depths[np.isfinite(depths) & (depths != 0.0)]
    optical = len(depths) and depths.min() > 0.0 and abs(to_sensor.zz) < 0.99
    return math.asin(min(max(to_sensor.zz if optical else to_sensor.zx, -1.0), 1.0))


class CloudSource(Reader):
    """Reads clouds. Points beyond `keep_range` of the base are left out."""

    def __init__(
        self,
        body: Body,
        memory_time: float = 30.0,
        keep_range: float = 4.0,
        height_band: tuple[float, float] = (0.05, 2.0),
    ) -> None:
        super().__init__(body, memory_time, keep_range, height_band)
        self._cells, self._sight, self._specks = np.empty(0, dtype=np.int32), new_view(), specks()
        self._cells_in_use = False  # by a reading that was never finished
        self._made: tuple[Any, Held[Camera]] | None = None
        self._last: tuple[Eye, float] | None = None  # and its tilt

    def update(self, points: Any, sensor: Transform, base: Transform, stamp: float) -> Obstacles:
        """Take in (n, 3) points in the sensor's frame. The poses are in the odometry frame."""
        poses = CloudPoses(sensor, sensor, base)
        return self._finish(self._begin(points, poses, stamp, lambda: NO_CANVAS))

    def _begin(
        self, points: Any, poses: CloudPoses, stamp: float, canvas: Callable[[], Canvas]
    ) -> Reading:
        (points, place), memory = self._placed(points, poses), self._memory
        ageing = memory.ageing(poses.eye, poses.base.pose(), stamp, self.keep_range)
        shot = Shot(points, place, memory.returns, ageing, canvas)
        return Reading(shot, poses, stamp, self._camera())

    def _finish(self, reading: Reading, storeys: Storeys = NO_STOREYS) -> Obstacles:
        found, camera, place = reading.studied(), reading.camera.value, reading.shot.place
        paint_shot(camera, reading.shot, found, storeys)
        self._last, self._cells_in_use = (place.eye, place.tilt), False
        returns, poses, mounting = found.returns, reading.poses, camera.mounting
        self._memory.keep(returns, poses.eye, poses.base.pose(), reading.stamp)
        discs = as_discs(returns, mounting.body, place.base, mounting.drift, mounting.margin)
        levels = NO_LEVELS if found.storeys is None else returns["levels"].copy()
        return from_arrays(discs, noise=0.5 * CELL, levels=levels)

    def _placed(self, points: Any, poses: CloudPoses) -> tuple[Array, Place]:
        frame, sensor, base = poses
        check_poses(frame, poses.eye, base)
        points, to_base = np.asarray(points), base.inverse()
        if points.ndim != 2 or points.shape[1] != 3 or len(points) > MAX_POINTS:
            raise InputError(
                f"a cloud must be at most {MAX_POINTS} rows of x, y, z, not {points.shape}"
            )
        offset = np.array((frame.inverse() @ base)[:3])
        if np.abs(offset).max() > 100.0:  # single precision would lose a cloud in UTM
            points, frame = points - offset, frame @ Transform(*offset)
        at, mount = base.pose(), Transform() if sensor is None else to_base @ sensor
        to_sensor = Transform(-mount.x, -mount.y, -mount.z) @ to_base @ frame
        over = Transform.planar(*at) @ Transform(mount.x, mount.y)
        facing = math.cos(at[2]), math.sin(at[2])
        matrix = Matrix(*map(float, to_sensor.matrix()))
        by_level = self.body.footprint.heights is not None
        place = Place(
            matrix,
            Eye(Frame(over.x, over.y, *facing), float(mount.z), sensor is not None),
            Frame(float(base.x), float(base.y), *facing),
            _tilt(points, matrix) if by_level and frame == sensor else 0.0,
            self._floor(base),
        )
        return np.require(points, np.float32, ["C", "A", "W"]), place

    def _camera(self) -> Held[Camera]:
        key = (self.body, self._trust)
        if self._made is None or self._made[0] != key:
            camera = Camera(self._mounting(), self._sight, self._specks, self._trust.watched)
            self._made = key, hold(camera)
        return self._made[1]

    def _floor(self, base: Transform) -> Floor:
        """Its cells stay put as the robot moves, so a return is found in the same one again."""
        size = max(CELL, 2.0 * self.keep_range / MAX_SIDE)
        side = math.ceil(2.0 * self.keep_range / size)
        if len(self._cells) != side * side or self._cells_in_use:
            self._cells = np.full(side * side, EMPTY, dtype=np.int32)
        self._cells_in_use = True
        left, bottom = (
            size * round((middle - self.keep_range) / size) for middle in (base.x, base.y)
        )
        return Floor(self._cells, side, left, bottom, 1.0 / size)

    def _forget(self) -> None:
        super()._forget()
        self._specks["sightings"] = 0

    def _sees_top_from(self, height: float) -> float:
        """How far from the sensor a height comes into its view. Zero if that cannot be told."""
        columns = self._sight.columns
        if self._last is None or not (self._last[0].known and self._sight.habits.sees_floor):
            return 0.0
        eye, tilt = self._last
        upward = max(columns["ever_highest"].max(), 2.0 * tilt - columns["ever_lowest"].min())
        rise = height - eye.height
        return (
            0.0 if rise <= 0.0 else rise / math.tan(min(upward, 1.57)) if upward > 0.0 else math.inf
        )

    def _bearings(self, mount: Transform) -> Array:
        """The directions in which the sensor looks, in radians in the base frame."""
        return np.asarray(
            (np.flatnonzero(self._sight.columns["in_view"]) + 0.5) * math.tau / COLUMNS - math.pi
        )
