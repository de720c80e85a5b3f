"""Where a sensor has been found to look, for advice."""

import math

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.perception._clearing import upward_slope
from polytope_cbf.perception._sensor_map import SensorMap
from polytope_cbf.sensors._observation import SELF
from polytope_cbf.sensors._projections import azimuths


def bearings_of(sensor: SensorMap) -> Array:
    """The directions in which it shows free space, in radians in the base frame."""
    if sensor.last is None:
        return np.empty(0)
    columns = sensor.last.columns
    # A rider may sit down after a sector has shown free space.
    looks = sensor.model.sectors["looks"][columns["sector"]] & (columns["kind"] != SELF)
    angles, m = azimuths(sensor.last.projection)[looks], sensor.last.sweep.start
    if sensor.last.wraps and looks[0] and looks[-1]:  # the seam of a full turn is no gap
        seam = math.remainder(angles[0] - angles[-1], math.tau)
        rays = np.arange(0.0, abs(seam), abs(sensor.last.projection.step))
        angles = np.append(angles, angles[-1] + np.copysign(rays, seam))
    cos, sin = np.cos(angles), np.sin(angles)
    return np.asarray(np.arctan2(m.yx * cos + m.yy * sin, m.xx * cos + m.xy * sin))


def sees_top_from(sensor: SensorMap, height: float) -> float:
    """The metres from it at which a height comes into view. Zero if that cannot be told."""
    image, (sectors, stats) = sensor.last, sensor.model
    if image is None or not (image.sensor.placed and stats.sees_floor):
        return 0.0
    extremes = float(sectors["lowest"].min()), float(sectors["highest"].max())
    slope, rise = upward_slope(*extremes, image.sensor.tilt), height - image.sweep.start.z
    return 0.0 if rise <= 0.0 else rise / slope if slope > 0.0 else math.inf
