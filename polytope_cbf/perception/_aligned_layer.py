"""The map's free space once more, on aligned poses. Only the tracker reads it.

Odometry and stamps are often off by more than a walker moves, and a wall then turns up in space
that was free. Obstacles and the verifier's free space stay on the odometry, so a wrong alignment
can add or lose a track, and nothing else.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

from polytope_cbf._jit import Array
from polytope_cbf.geometry._plane import ORIGIN, Frame
from polytope_cbf.perception._alignment import Prior, align, placed_in, seen_from_frame, surfaces_of
from polytope_cbf.perception._clearing import clear_space
from polytope_cbf.perception._free_layer import NO_HEIGHT_LAYERS, FreeLayer
from polytope_cbf.perception._free_space import FreeSpace
from polytope_cbf.perception._range_image import RangeImage
from polytope_cbf.perception._sensor_map import SensorMap
from polytope_cbf.perception._static_occupancy import new_cells

_LEVER = 2.0  # m that a radian counts for
_NEW_KEYFRAME = 0.4  # m
_POOR, _POOR_FOR = 0.05, 30.0  # m of one correction, and s for which the odometry is then doubted
_OLDEST = 1.0  # s of a keyframe
_WIDER = 2.0  # times the samples, with which another sensor takes over the alignment
# The prior's standard deviations: at rest, and as a share of the motion between two readings.
_AT_REST, _TURN_AT_REST = 0.005, 0.002  # m and rad
_LATE, _ASIDE = 0.5, 0.1  # a stamp may be half a period off; a base slips less to the side


class Changes(NamedTuple):
    """What a reading has done to the map, for the tracker. Only `returns` are not aligned."""

    returns: Array  # the fresh ones come first
    odometry: Frame  # the odometry frame, in the aligned one
    layer: FreeLayer  # with the reading's free space, and that of earlier ones
    origin: tuple[float, float]  # of the sensor
    blur: float  # rad by which its free space may overlap what it sees
    stamp: float


class _Keyframe(NamedTuple):
    sensor: Hashable
    samples: Array
    base: Frame  # aligned
    stamp: float


class AlignedLayer:
    """One sensor aligns the robot, and the others follow it."""

    def __init__(self, keep_range: float, seen_time: float) -> None:
        self.free, self.static = FreeSpace(keep_range, seen_time), new_cells()
        self._odometry = ORIGIN  # it outlasts `clear`, as tracks may
        self.clear()

    def clear(self) -> None:
        self.free.clear()
        self.static["occupied"] = 0.0
        self._keyframe: _Keyframe | None = None
        self._poor_until = -math.inf
        self._last, self._moved, self._turned = ORIGIN, 0.0, 0.0

    def integrate(self, key: Hashable, sensor: SensorMap, image: RangeImage, low: float) -> Changes:
        if image.sensor.placed:
            self._align(key, image, sensor.stamp)
        base, mount = placed_in(image.base, self._odometry), image.sweep.start
        self.free.follow(base.x, base.y, sensor.stamp)
        layer = self.free.layer(key, sensor.stamp)
        clear_space(image._replace(base=base), sensor.model, low, layer, NO_HEIGHT_LAYERS)
        origin = placed_in(Frame(float(mount.x), float(mount.y), 1.0, 0.0), base)
        blur = 0.0 if image.projection.rows == 1 else image.projection.step
        return Changes(sensor.returns, self._odometry, layer, origin[:2], blur, sensor.stamp)

    def _align(self, key: Hashable, image: RangeImage, stamp: float) -> None:
        # A crowd looks like clutter. So clutter counts only once walls have belied the odometry.
        samples, keyframe = surfaces_of(image, stamp < self._poor_until), self._keyframe
        base = placed_in(image.base, self._odometry)
        if keyframe is not None and keyframe.sensor == key:
            prior = self._prior(image.base, base, keyframe)
            pose = align(samples, keyframe.samples, prior)
            moved, turned = _size_of(seen_from_frame(pose, prior.pose))
            if moved + _LEVER * turned > _POOR:
                self._poor_until = stamp + _POOR_FOR
            base = placed_in(pose, keyframe.base)
            self._odometry = placed_in(seen_from_frame(ORIGIN, image.base), base)
            moved, turned = _size_of(pose)
            renew = moved + _LEVER * turned > _NEW_KEYFRAME
        else:
            renew = keyframe is None or len(samples) > _WIDER * len(keyframe.samples)
        if renew or keyframe is None or abs(stamp - keyframe.stamp) > _OLDEST:
            self._keyframe, self._last = _Keyframe(key, samples, base, stamp), image.base

    def _prior(self, reported: Frame, base: Frame, keyframe: _Keyframe) -> Prior:
        """A late pose is made up for at the next reading, so the step before counts too."""
        now = _size_of(seen_from_frame(reported, self._last))
        moved, turned = max(now[0], self._moved), max(now[1], self._turned)
        self._last, (self._moved, self._turned) = reported, now
        turn = _TURN_AT_REST + _LATE * turned + _ASIDE * moved
        ahead, aside = _AT_REST + _LATE * moved, _AT_REST + _ASIDE * moved
        return Prior(seen_from_frame(base, keyframe.base), ahead, aside, turn)


def _size_of(motion: Frame) -> tuple[float, float]:
    """In metres and radians."""
    return math.hypot(motion.x, motion.y), abs(math.atan2(motion.sin, motion.cos))
