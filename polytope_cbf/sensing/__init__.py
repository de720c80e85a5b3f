"""Scans, clouds, grids and frames, turned into Obstacles with no ROS."""

from polytope_cbf._schema import setting
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sensing._body import Body
from polytope_cbf.sensing._grid import GridSource
from polytope_cbf.sensing._map_file import load_map
from polytope_cbf.sensing.cloud._points import cloud_points
from polytope_cbf.sensing.cloud._reader import CloudSource
from polytope_cbf.sensing.scan._reader import ScanSource
from polytope_cbf.sensing.sources._source import Source, SourceSettings, register_source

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
