"""sensor_msgs/PointCloud2."""

from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array
from polytope_cbf.sensors._observation import OUTLIER, Observation, sweep_of
from polytope_cbf.sensors._point_source import MAX_POINTS, PointSource, Poses, upright_at
from polytope_cbf.sensors._range_source import sweep_times

_FIELD_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), 1))  # PointField's
_FLOATS = (7, 8)
_TIME_FIELDS = ("time", "t", "timestamp", "offset_time", "time_stamp")  # of the common drivers
_TIME_UNITS = (1.0, 1e-3, 1e-6, 1e-9)  # s
_USUAL_SWEEPS = 0.5  # s, by which the unit is told
_SAME_CLOCK = 1.0  # s from the stamp, within which the points' times are on its clock


class Cloud(PointSource):
    message_types = ("sensor_msgs/msg/PointCloud2",)
    yields_to = "scan"  # many clouds are not from a sensor

    def observe(self, message: Any, stamp: float, arrival: float) -> Observation:
        settings, name = self.settings, self.channel(message)
        poses = self.poses(message, stamp)  # first, or each wait for /tf would decode it again
        cloud = self.observe_points(cloud_points(message), poses, name, stamp)
        if settings.min_intensity and (strength := _field(message, "intensity")) is not None:
            cloud.kinds[(strength < settings.min_intensity) & (cloud.ranges > 0.0)] = OUTLIER
        moves = self.context.frames.moves(name) or settings.mount_pose is not None
        return self._deskewed(cloud, message, poses, arrival) if moves else cloud

    def _deskewed(
        self, cloud: Observation, message: Any, poses: Poses, arrival: float
    ) -> Observation:
        """Points' times count from the stamp, or are on its clock."""
        if (times := _times(message)) is None:
            return cloud
        (shares, first, duration), stamp = times, cloud.stamp
        offset = next((t for t in (first - stamp, first) if abs(t) < _SAME_CLOCK), 0.0)
        if (swept := sweep_times(stamp + offset, duration, arrival)) is None:
            return cloud
        frame, sensor, base = poses
        rays_frame = frame.inverse() @ upright_at(sensor or base, base)
        start, end = (self.sensor_pose(message.header, time) @ rays_frame for time in swept)
        return cloud._replace(
            sweep=sweep_of(start, end, base), rays=cloud.rays._replace(times=shares)
        )


def cloud_points(cloud: Any) -> Array:
    """The (n, 3) points of a PointCloud2, whatever its field order, padding or byte order."""
    height, width = int(cloud.height), int(cloud.width)
    if height * width > MAX_POINTS:
        raise InputError(f"a cloud has {height * width} points; the limit is {MAX_POINTS}")
    if height * width == 0:
        return np.empty((0, 3), dtype=np.float32)
    fields = {field.name: field for field in cloud.fields}
    if not all(name in fields and fields[name].datatype in _FLOATS for name in "xyz"):
        raise InputError(f"a cloud needs float fields x, y and z; it has {', '.join(fields)}")
    size = max(4 * (fields[name].datatype - 6) for name in "xyz")
    points = np.empty((height, width, 3), dtype=f"f{size}")
    for axis, name in enumerate("xyz"):
        points[..., axis] = _values(cloud, fields[name])
    return points.reshape(-1, 3)


def _field(cloud: Any, *names: str) -> Array | None:
    """Each point's value in the first of these fields that the cloud has."""
    fields = {field.name: field for field in cloud.fields if field.datatype in _FIELD_TYPES}
    name = next((name for name in names if name in fields), None)
    if name is None or not int(cloud.height) * int(cloud.width):
        return None
    return _values(cloud, fields[name]).astype(np.float64).reshape(-1)


def _times(cloud: Any) -> tuple[Array, float, float] | None:
    """Each point's share of the sweep, the first point's time as given, and the sweep's seconds."""
    times = _field(cloud, *_TIME_FIELDS)
    if times is None or not np.isfinite(span := np.ptp(times)) or not span:
        return None
    unit, first = next((u for u in _TIME_UNITS if span * u < _USUAL_SWEEPS), 0.0), times.min()
    return ((times - first) / span).astype(np.float32), float(first * unit), float(span * unit)


def _values(cloud: Any, field: Any) -> Array:
    height, width, step = int(cloud.height), int(cloud.width), int(cloud.point_step)
    kind = np.dtype((">" if cloud.is_bigendian else "<") + _FIELD_TYPES[field.datatype])
    try:
        if field.offset + kind.itemsize > step:
            raise ValueError
        strides = (max(int(cloud.row_step), width * step), step)
        return np.ndarray((height, width), kind, cloud.data, field.offset, strides)
    except (TypeError, ValueError):
        raise InputError(
            f"a cloud's {len(cloud.data)} bytes do not hold {width}"
            f" × {height} points of {step} bytes"
        ) from None
