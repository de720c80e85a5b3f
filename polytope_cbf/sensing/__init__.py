"""The public names for sensors: scans, clouds, grids and frames as Obstacles, with no ROS."""

from polytope_cbf._schema import setting
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sensing._readers import CloudSource, ScanSource
from polytope_cbf.sensors._body import Body
from polytope_cbf.sensors._cloud import cloud_points
from polytope_cbf.sensors._grid_cells import GridSource
from polytope_cbf.sensors._map_file import load_map
from polytope_cbf.sensors._source import Source, SourceSettings, register_source

__all__ = [
    "Body",
    "CloudSource",
    "GridSource",
    "ScanSource",
    "Source",
    "SourceSettings",
    "Transform",
    "cloud_points",
    "load_map",
    "register_source",
    "setting",
]
