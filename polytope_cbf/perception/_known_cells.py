"""The seen space of an occupancy grid: every cell that is not unknown."""

import math

import numpy as np

from polytope_cbf._jit import Array, entry, single
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.perception._free_layer import FreeLayer
from polytope_cbf.sensors._rigid import Matrix, untransformed


def paint_known(
    layer: FreeLayer,
    cells: Array,
    resolution: float,
    origin: Transform,
    centre: tuple[float, float],
) -> None:
    """Within the layer's reach of `centre`. `origin` is the pose of the grid's corner."""
    x, y, _ = (origin.inverse() @ Transform(*centre, origin.z))[:3]
    half = 1.5 * layer.reach
    left, bottom = (max(math.floor((middle - half) / resolution), 0) for middle in (x, y))
    right, top = (max(math.ceil((middle + half) / resolution), 0) for middle in (x, y))
    known = np.ascontiguousarray(cells[bottom:top, left:right] >= 0)
    corner = origin @ Transform(left * resolution, bottom * resolution)
    _paint(
        layer,
        known,
        float(resolution),
        Matrix(*map(float, corner.matrix())),
        float(centre[0]),
        float(centre[1]),
    )


@entry
def _paint(
    layer: FreeLayer, known: Array, resolution: float, corner: Matrix, x: float, y: float
) -> None:
    (rows, columns), half = layer.times.shape, int(layer.reach / layer.spacing)
    middle_row, middle = (
        int((y - layer.bottom) / layer.spacing),
        int((x - layer.left) / layer.spacing),
    )
    for row in range(max(middle_row - half, 0), min(middle_row + half, rows)):
        for column in range(max(middle - half, 0), min(middle + half, columns)):
            point = layer.left + column * layer.spacing, layer.bottom + row * layer.spacing
            along, across, _ = untransformed(corner, *point, corner.z)
            i, j = math.floor(across / resolution), math.floor(along / resolution)
            if 0 <= i < known.shape[0] and 0 <= j < known.shape[1] and known[i, j]:
                layer.times[row, column] = single(layer.now)
