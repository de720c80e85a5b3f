"""A file for each type of message. A range sensor's makes an Observation, and nothing else."""

from polytope_cbf.sensors import (
    _cloud,
    _depth_image,
    _fleet,
    _grid,
    _markers,
    _polygon,
    _range,
    _scan,
    _zones,
)
from polytope_cbf.sensors._source import register_source

register_source("markers", _markers.Markers)
register_source("polygon", _polygon.Polygons)
register_source("scan", _scan.Scan)
register_source("pointcloud", _cloud.Cloud)
register_source("depth_image", _depth_image.DepthImage)
register_source("range", _range.Range)
register_source("grid", _grid.Grid)
register_source("fleet", _fleet.Fleet)
register_source("keepout", _zones.Keepout)
register_source("speed_zone", _zones.SpeedZone)
