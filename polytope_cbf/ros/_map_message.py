"""The local map as a nav_msgs/OccupancyGrid, for RViz."""

from array import array
from typing import Any

from nav_msgs.msg import OccupancyGrid

from polytope_cbf.perception._local_map import LocalMap

_STRIDE = 2  # of the map's points, which gives cells of 5 cm


def map_message(header: Any, local_map: LocalMap) -> Any:
    cells, left, bottom, spacing = local_map._grid(_STRIDE)
    message = OccupancyGrid(header=header, data=array("b", cells.tobytes()))
    info = message.info
    info.map_load_time, info.resolution = header.stamp, float(spacing)
    info.height, info.width = cells.shape
    info.origin.position.x, info.origin.position.y = left - 0.5 * spacing, bottom - 0.5 * spacing
    return message
