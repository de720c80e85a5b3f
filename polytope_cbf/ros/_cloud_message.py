"""Points as a sensor_msgs/PointCloud2."""

import array
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField

from polytope_cbf._jit import Array


def cloud_message(points: Array) -> Any:
    """From rows of x, y and z. Rows of only x and y lie at z = 0."""
    fields = [
        PointField(name=name, offset=4 * k, datatype=PointField.FLOAT32, count=1)
        for k, name in enumerate("xyz")
    ]
    padded = np.zeros((len(points), 4), np.float32)
    padded[:, : points.shape[1]] = points
    data = array.array("B", padded.tobytes())
    return PointCloud2(
        height=1, width=len(points), fields=fields, point_step=16, row_step=len(data), data=data
    )
