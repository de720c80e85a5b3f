"""What has been seen free, in the odometry frame. Its size is fixed, and it follows the robot."""

import math
from collections.abc import Hashable

import numpy as np
import shapely

from polytope_cbf._jit import Array, Vector3, float_array, with_floats
from polytope_cbf.geometry._levels import EVERY_LEVEL
from polytope_cbf.geometry._plane import Frame
from polytope_cbf.perception._free_layer import (
    NO_HEIGHT_LAYERS,
    NO_LAYER,
    FreeLayer,
    HeightLayers,
    erase,
    paint_parts,
    paint_placed,
)
from polytope_cbf.perception._window import Window
from polytope_cbf.robot._footprint import Footprint, Stature
from polytope_cbf.verifier._world import Lattice

MAX_AGE = 3600.0  # s
_SPACING = 0.025  # m between points, unless the robot needs to see very far
_SIDE = 768  # points
_MAX_REACH, _SLACK = 240, 64  # points that a sensor paints out to; that the robot may be off centre
_BEYOND_RANGE = 0.5  # m, so that what comes into range has been watched for a moment
_MAX_LAYERS = 8
_DOUBTED = 3  # points round a return that is given up on
_COVER_PAD = 0.003  # m round the body that count as its own ground
_CLOCK_LIMIT = 16_000.0  # s; single precision keeps milliseconds up to here


class FreeSpace:
    """Each scanning sensor has a layer of its own, since each looks at its own heights.

    Space is seen if any layer has seen it. The other sources and the body share one layer.
    A described robot has a layer for each storey too. Its body and its clouds count only there.
    """

    def __init__(self, keep_range: float, lifetime: float) -> None:
        self._layers: dict[Hashable, int] = {None: 0}
        self._stature: Stature | None = None
        self._by_height: set[Hashable] = set()  # the sensors that tell heights
        self._spacing, self._covered = 0.0, np.empty((0, 2))
        self.version = 0  # how often it has been cleared
        self._footprint: Footprint | None = None
        self._crossings = np.zeros((_SIDE, _SIDE), np.int8)
        self.configure(keep_range, lifetime)

    def configure(self, keep_range: float, lifetime: float) -> None:
        self.reach, self._lifetime = keep_range + _BEYOND_RANGE, lifetime
        spacing = max(_SPACING, self.reach / _MAX_REACH)
        if not spacing <= self._spacing < 2.0 * spacing:
            self._spacing = spacing
            self.clear()

    def clear(self) -> None:
        self._list_levels()
        self._window = Window(len(self._levels), _SIDE)
        self.version += 1
        self._corner: tuple[int, int] | None = None  # in spacings from the origin
        self._left = self._bottom = self._epoch = 0.0

    def _list_levels(self) -> None:
        flat = [0 if sensor in self._by_height else EVERY_LEVEL for sensor in self._layers]
        storeys = self._stature.storeys if self._stature else ()
        self._levels = np.array([*reversed(flat), *storeys], np.int64)

    def follow(self, x: float, y: float, now: float) -> None:
        """Keep the robot near the middle, and the lattice's clock in range."""
        column, row = round(x / self._spacing) - _SIDE // 2, round(y / self._spacing) - _SIDE // 2
        if self._corner is None:
            self._epoch = now - 2.0 * MAX_AGE  # a time of zero is then long ago
        elif abs(column - self._corner[0]) > _SLACK or abs(row - self._corner[1]) > _SLACK:
            self._window.move(column - self._corner[0], row - self._corner[1])
        elif now - self._epoch > _CLOCK_LIMIT:
            passed = now - 2.0 * MAX_AGE - self._epoch
            self._window.layers -= np.float32(passed)
            self._epoch += passed
            return
        else:
            return
        self._corner = column, row
        self._left, self._bottom = column * self._spacing, row * self._spacing

    def layer(self, sensor: Hashable, stamp: float) -> FreeLayer:
        """For a reading at `stamp`. A `sensor` of None has no layer of its own."""
        if self._corner is None:  # it has no place yet
            return NO_LAYER
        self._give_layer(sensor)
        # The newest layer comes first, so that the shared one is the last to be asked.
        times = self._window.layers[len(self._layers) - 1 - self._layers.get(sensor, 0)]
        now = stamp - self._epoch
        left, bottom, since = self._left, self._bottom, now - self._lifetime
        return FreeLayer(
            times, self._crossings, left, bottom, self._spacing, self.reach, now, since
        )

    def height_layers(self, sensor: Hashable) -> HeightLayers:
        """For a sensor that tells heights."""
        if self._stature is None or self._corner is None:
            return NO_HEIGHT_LAYERS
        self._give_layer(sensor)  # which moves the storeys
        if sensor is not None and sensor not in self._by_height:
            self._by_height.add(sensor)
            self._list_levels()
        first = len(self._layers)
        return HeightLayers(self._window.layers[first:], self._levels[first:], self._stature.scale)

    def _give_layer(self, sensor: Hashable) -> None:
        if sensor not in self._layers and len(self._layers) < _MAX_LAYERS:
            self._layers[sensor] = len(self._layers)
            self._window = self._window.with_new_first_layer()
            self._list_levels()

    def release(self, sensor: Hashable) -> None:
        """Give up a sensor's layer. It clears the others too."""
        if sensor in self._layers:
            kept = [one for one in self._layers if one != sensor]
            self._layers = {one: k for k, one in enumerate(kept)}
            self._by_height.discard(sensor)
        self.clear()

    def forget_about(self, places: Array) -> None:
        """The space round each row of x and y becomes unknown."""
        cells = np.rint((places - (self._left, self._bottom)) / self._spacing).astype(int)
        for column, row in np.unique(cells.clip(_DOUBTED, _SIDE), axis=0) - _DOUBTED:
            self._window.layers[
                :, row : row + 2 * _DOUBTED + 1, column : column + 2 * _DOUBTED + 1
            ] = 0.0

    def forget_older(self, x: float, y: float, radius: float, stamp: float) -> None:
        """Within a disc, what has not been seen since a time becomes unknown."""
        place = (x - self._left) / self._spacing, (y - self._bottom) / self._spacing
        erase(
            self._window.layers, *with_floats((place, radius / self._spacing, stamp - self._epoch))
        )

    def cover(self, footprint: Footprint, pose: Vector3, now: float) -> None:
        """The ground under the body is free."""
        if footprint.heights is not None:
            self._cover_parts(footprint, footprint.heights.stature, pose, now)
            return
        if footprint is not self._footprint:
            core = (
                shapely.Polygon(footprint.outline) if not footprint.radius else shapely.Point(0, 0)
            )
            grown = core.buffer(footprint.radius + _COVER_PAD, 16, join_style="mitre")
            self._footprint, self._outline = footprint, float_array(grown.exterior.coords[1:])
            self._covered = np.empty_like(self._outline)
        paint_placed(*with_floats((self.layer(None, now), self._outline, *pose, self._covered)))

    def _cover_parts(self, shape: Footprint, stature: Stature, pose: Vector3, now: float) -> None:
        x, y, yaw = map(float, pose)
        if stature != self._stature:
            self._stature = stature
            self.clear()
            self.follow(x, y, now)
        if shape is not self._footprint:
            self._footprint, self._body = shape, shape.packed()
            self._body.parts["radius"] = _COVER_PAD
            self._covered = np.empty((len(self._body.edges), 2))
        frame = Frame(x, y, math.cos(yaw), math.sin(yaw))
        paint_parts(
            self.layer(None, now), self.height_layers(None), self._body, frame, self._covered
        )

    def lattice(self, now: float) -> Lattice:
        times, since = self._window.layers, now - self._epoch - self._lifetime
        return Lattice(times, self._levels, self._left, self._bottom, self._spacing, since)
