"""Scans, clouds, grids and frames, turned into Obstacles with no ROS."""

from polytope_cbf.sensing._cloud import CloudSource, cloud_points
from polytope_cbf.sensing._frames import Transform
from polytope_cbf.sensing._grid import GridSource
from polytope_cbf.sensing._map_file import load_map
from polytope_cbf.sensing._returns import Body
from polytope_cbf.sensing._scan import ScanSource

__all__ = [
    "Body",
    "CloudSource",
    "GridSource",
    "ScanSource",
    "Transform",
    "cloud_points",
    "load_map",
]
