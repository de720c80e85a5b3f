"""sensor_msgs/LaserScan."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, kernel
from polytope_cbf._schema import setting
from polytope_cbf.geometry._transform import IDENTITY, Transform
from polytope_cbf.sensors._observation import (
    HIT,
    MISS,
    NO_DATA,
    OUTLIER,
    SILENT,
    TOO_NEAR,
    Observation,
    Sensor,
    frame_under,
    sweep_of,
)
from polytope_cbf.sensors._projections import azimuths, fan
from polytope_cbf.sensors._range_source import RangeSettings, RangeSource, in_sectors, sweep_times

_ERROR_CODES = 0.02  # m; Hokuyo lasers give smaller ranges for a beam with no echo


@dataclass(frozen=True)
class ScanSettings(RangeSettings):
    average: bool = setting(
        False,
        "flag",
        "Measure the laser's noise and average it out, so that `margin` is kept from the surface"
        " and not from the nearest stray return.",
    )

    @property
    def averages(self) -> bool:
        return self.average


class Scan(RangeSource):
    message_types: ClassVar[tuple[str, ...]] = ("sensor_msgs/msg/LaserScan",)
    settings_class = ScanSettings
    best_effort = True

    def observe(self, message: Any, stamp: float, arrival: float) -> Observation:
        settings, header, beams = self.settings, message.header, len(message.ranges)
        swept = sweep_times(stamp, abs(message.time_increment) * (beams - 1), arrival)
        poses = [self.sensor_pose(header, time) for time in swept or [stamp]]
        observation = observe_scan(
            message.ranges,
            (message.angle_min, message.angle_increment, message.time_increment < 0.0),
            (message.range_min, message.range_max),
            (poses[0], poses[-1], self.context.locate(self.context.base_frame, stamp)),
            stamp,
        )
        if settings.min_intensity and len(getattr(message, "intensities", ())) == beams:
            weak = np.asarray(message.intensities) < settings.min_intensity
            observation.kinds[weak & (observation.kinds == HIT)] = OUTLIER
        if settings.blind_sectors is not None:
            observation.blind[:] = in_sectors(azimuths(observation.projection), settings.sectors())
        return observation

    def example(self) -> Observation:
        return observe_scan([1.0, -math.inf], (0.0, 0.1, False), (0.0, 2.0), (IDENTITY,) * 3, 0.0)


def observe_scan(
    ranges: Any,
    angles: tuple[float, float, bool],
    limits: tuple[float, float],
    poses: tuple[Transform, Transform, Transform],
    stamp: float,
) -> Observation:
    """`angles` are a `fan`'s. `poses` are the sensor's at the start and the end, and the base's."""
    with np.errstate(over="ignore"):
        ranges, (near, far) = np.array(ranges, np.float32), map(float, limits)
    if ranges.ndim != 1:
        raise InputError(f"a scan's ranges must be one row of numbers, not {ranges.shape}")
    projection, rays = fan(angles[0], angles[1], len(ranges), bool(angles[2]))
    if not (near < far and far > 0.0):
        raise InputError(f"a scan has range_min {near:g} and range_max {far:g}")
    sweep, base, blind = sweep_of(*poses), frame_under(poses[2]), np.zeros(len(ranges), np.bool_)
    sensor, kinds = Sensor(max(near, 0.0), far), _kinds(ranges, near, far)
    return Observation(sensor, projection, sweep, rays, ranges, kinds, blind, base, float(stamp))


@kernel
def _kinds(ranges: Array, near: float, far: float) -> Array:
    """REP 117. Beside +inf, a finite range past the limit means something else, such as a mask."""
    kinds, beyond = np.empty(len(ranges), np.uint8), SILENT if (ranges == math.inf).any() else MISS
    for i, value in enumerate(ranges):
        if value >= np.float32(far):
            kinds[i] = MISS if value == math.inf else beyond
        elif value > 0.0 and value >= np.float32(near):
            kinds[i] = HIT
        else:
            kinds[i] = (
                TOO_NEAR if value == -math.inf else NO_DATA if value > _ERROR_CODES else SILENT
            )
    return kinds
