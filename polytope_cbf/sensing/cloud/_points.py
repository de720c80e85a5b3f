"""The points of a PointCloud2."""

from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array

MAX_POINTS = 5_000_000
_FIELD_TYPES = {7: "f4", 8: "f8"}  # PointField.FLOAT32 and FLOAT64


def cloud_points(cloud: Any) -> Array:
    """The (n, 3) points of a PointCloud2, whatever its field order, padding or byte order."""
    height, width = int(cloud.height), int(cloud.width)
    if height * width > MAX_POINTS:
        raise InputError(f"a cloud has {height * width} points; the limit is {MAX_POINTS}")
    if height * width == 0:
        return np.empty((0, 3), dtype=np.float32)
    fields = {field.name: field for field in cloud.fields}
    if not all(name in fields and fields[name].datatype in _FIELD_TYPES for name in "xyz"):
        raise InputError(f"a cloud needs float fields x, y and z; it has {', '.join(fields)}")
    step = int(cloud.point_step)
    strides = (max(int(cloud.row_step), width * step), step)
    points = np.empty(
        (height, width, 3), dtype=f"f{max(4 * (fields[n].datatype - 6) for n in 'xyz')}"
    )
    for axis, name in enumerate("xyz"):
        kind = np.dtype((">" if cloud.is_bigendian else "<") + _FIELD_TYPES[fields[name].datatype])
        try:
            if fields[name].offset + kind.itemsize > step:
                raise ValueError
            points[..., axis] = np.ndarray(
                (height, width), kind, cloud.data, fields[name].offset, strides
            )
        except (TypeError, ValueError):
            raise InputError(
                f"a cloud's {len(cloud.data)} bytes do not hold {width}"
                f" × {height} points of {step} bytes"
            ) from None
    return points.reshape(-1, 3)
