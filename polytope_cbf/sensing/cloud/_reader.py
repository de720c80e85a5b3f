"""Point clouds as one disc for each occupied cell of the floor."""

import math
from typing import Any, NamedTuple

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._held import Held, hold
from polytope_cbf._jit import Array, kernel
from polytope_cbf.geometry._levels import NO_SCALE
from polytope_cbf.geometry._obstacles import NO_LEVELS, Obstacles, from_arrays
from polytope_cbf.geometry._plane import Frame
from polytope_cbf.sensing._body import Body
from polytope_cbf.sensing._dust import forget_old, specks
from polytope_cbf.sensing._frames import Transform
from polytope_cbf.sensing._mounting import BlankError, Mounting, Reader
from polytope_cbf.sensing._returns import Ageing, as_discs
from polytope_cbf.sensing._rigid import Matrix
from polytope_cbf.sensing.cloud._by_level import drop_own, patch_levels
from polytope_cbf.sensing.cloud._free import free_outline
from polytope_cbf.sensing.cloud._level_memory import Look, ray_elevations, remembered_by_level
from polytope_cbf.sensing.cloud._memory import has_gone_blank, remembered
from polytope_cbf.sensing.cloud._patches import (
    CELL,
    EMPTY,
    MAX_SIDE,
    PATCH,
    Eye,
    Floor,
    find_patches,
    screen_dust,
    shade_columns,
)
from polytope_cbf.sensing.cloud._points import MAX_POINTS
from polytope_cbf.sensing.cloud._storeys import Sighting, paint_storeys
from polytope_cbf.sensing.cloud._view import (
    COLUMNS,
    Points,
    View,
    from_sensor,
    learn_habits,
    look,
    new_view,
)
from polytope_cbf.sensing.seen._canvas import NO_CANVAS, NO_STOREYS, Canvas, Storeys, paint


class Camera(NamedTuple):
    """What lasts from one cloud to the next."""

    mounting: Mounting
    view: View
    specks: Array
    watched: bool  # its health is checked, and its dust is screened


class Cloud(NamedTuple):
    points: Array
    to_sensor: Matrix  # from the points' frame to the sensor's place, with the base's axes
    eye: Eye
    base: Frame
    tilt: float  # rad by which the sensor's axis looks up; only storeys need it


@kernel
def _survey(
    camera: Camera, cloud: Cloud, floor: Floor, old: Array, ageing: Ageing, canvas: Canvas
) -> tuple[Points, Array]:
    """The cloud's points and its patches. If the sensor has gone blank, nothing is learnt."""
    (mounting, view, known, watched), eye = camera, cloud.eye
    points = from_sensor(cloud.points, cloud.to_sensor)
    floor_points = look(points, mounting.band.low - eye.height, view)
    view.habits.blank = watched and has_gone_blank(view, eye, old, ageing, canvas)
    if view.habits.blank:
        return points, np.empty(0, PATCH)
    learn_habits(view, floor_points)
    if mounting.scale != NO_SCALE:
        drop_own(points, eye, cloud.base, mounting)
    patches = find_patches(points, eye, cloud.base, mounting, floor)
    if mounting.scale != NO_SCALE:
        # Its own layer then only shows what has arrived, and a sparse shelf that is slow to be
        # believed has not.
        shade_columns(patches, points, view)
    if watched and eye.known:
        forget_old(known, canvas.now)
        screen_dust(patches, points, view, known, canvas.now)
    shade_columns(patches, points, view)
    if ageing.surveys:
        paint(canvas, free_outline(view, eye, mounting.band.low, canvas.reach))
    return points, patches


@kernel
def _take_cloud(
    held: Held[Camera], cloud: Cloud, floor: Floor, old: Array, ageing: Ageing, canvas: Canvas
) -> tuple[Array, Array]:
    """The new returns followed by the old ones that are kept, and their discs."""
    (mounting, view, _, _), base = held.value, cloud.base
    patches = _survey(held.value, cloud, floor, old, ageing, canvas)[1]
    if view.habits.blank:
        return old, np.empty((0, 3))
    new = remembered(patches, old, view, cloud.eye, base, ageing, floor)
    return new, as_discs(new, mounting.body, base, mounting.drift, mounting.margin)


@kernel
def _take_by_level(
    held: Held[Camera],
    cloud: Cloud,
    floor: Floor,
    old: Array,
    ageing: Ageing,
    canvas: Canvas,
    storeys: Storeys,
) -> tuple[Array, Array]:
    """The same for a robot with a description. Any other robot never has to compile it."""
    (mounting, view, _, _), eye, base = held.value, cloud.eye, cloud.base
    points, patches = _survey(held.value, cloud, floor, old, ageing, canvas)
    if view.habits.blank:
        return old, np.empty((0, 3))
    levels = patch_levels(points, eye, mounting.scale, floor, len(patches))
    latest = Look(view, ray_elevations(points), levels, eye, mounting.scale)
    new = remembered_by_level(patches, old, latest, base, ageing, floor)
    sighting = Sighting(patches, levels, points, view, eye, cloud.tilt)
    paint_storeys(sighting, storeys, canvas, mounting.band.low)
    return new, as_discs(new, mounting.body, base, mounting.drift, mounting.margin)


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
        self._made: tuple[Any, Held[Camera]] | None = None
        self._last: tuple[Eye, float] | None = None  # and its tilt

    def update(self, points: Any, sensor: Transform, base: Transform, stamp: float) -> Obstacles:
        """Take in (n, 3) points in the sensor's frame. The poses are in the odometry frame."""
        return self._take(points, sensor, sensor, base, stamp, NO_CANVAS)

    def _take(
        self,
        points: Any,
        frame: Transform,
        sensor: Transform | None,
        base: Transform,
        stamp: float,
        canvas: Canvas,
        storeys: Storeys = NO_STOREYS,
    ) -> Obstacles:
        """The points are in `frame`. A `sensor` of None is somewhere on the robot."""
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
        place = Transform.planar(*at) @ Transform(mount.x, mount.y)
        facing = math.cos(at[2]), math.sin(at[2])
        matrix = Matrix(*map(float, to_sensor.matrix()))
        by_level = self.body.footprint.heights is not None
        cloud = Cloud(
            np.require(points, np.float32, ["C", "A", "W"]),
            matrix,
            Eye(Frame(place.x, place.y, *facing), float(mount.z), sensor is not None),
            Frame(float(base.x), float(base.y), *facing),
            _tilt(points, matrix) if by_level and frame == sensor else 0.0,
        )
        memory = self._memory
        ageing = memory.ageing(sensor or base, at, stamp, self.keep_range)
        given = self._camera(), cloud, self._floor(base), memory.returns, ageing, canvas
        returns, discs = _take_by_level(*given, storeys) if by_level else _take_cloud(*given)
        if self._sight.habits.blank:
            raise BlankError
        self._last = cloud.eye, cloud.tilt
        memory.keep(returns, sensor or base, at, stamp)
        levels = returns["levels"].copy() if by_level else NO_LEVELS
        return from_arrays(discs, noise=0.5 * CELL, levels=levels)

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
        if len(self._cells) != side * side:
            self._cells = np.full(side * side, EMPTY, dtype=np.int32)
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
