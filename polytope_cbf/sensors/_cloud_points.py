"""The points of a PointCloud2, and their other fields."""

from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array

MAX_POINTS = 5_000_000
_FIELD_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), 1))  # PointField's
_FLOATS = (7, 8)
_TIME_FIELDS = ("time", "t", "timestamp", "offset_time", "time_stamp")  # of the common drivers
_TIME_UNITS = (1.0, 1e-3, 1e-6, 1e-9)  # s
_USUAL_SWEEPS = 0.5  # s, by which the unit is told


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


def cloud_field(cloud: Any, *names: str) -> Array | None:
    """Each point's value in the first of these fields that the cloud has."""
    fields = {field.name: field for field in cloud.fields if field.datatype in _FIELD_TYPES}
    name = next((name for name in names if name in fields), None)
    if name is None or not int(cloud.height) * int(cloud.width):
        return None
    return _values(cloud, fields[name]).astype(np.float64).reshape(-1)


def cloud_times(cloud: Any) -> tuple[Array, float, float] | None:
    """Each point's share of the sweep, the first point's time as given, and the sweep's seconds."""
    times = cloud_field(cloud, *_TIME_FIELDS)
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
