"""A footprint that comes as a message."""

from typing import Any

import shapely

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.robot._footprint import MAX_VERTICES
from polytope_cbf.sensors._messages import float32_rounding, xyz_of

_IGNORED, _TOO_COARSE = 2e-4, 0.02  # m of rounding


def outline_of_message(points: Any, pose: Transform) -> Array:
    """In the base frame, where the Point32s' frame has this pose, and grown by their rounding."""
    if not 0 < len(points) <= MAX_VERTICES:
        count = len(points) or "no"
        raise InputError(f"it has {count} points; it needs from 3 to {MAX_VERTICES}")
    xyz = xyz_of(points)
    rounding = float32_rounding(xyz)
    if rounding > _TOO_COARSE:
        raise InputError(
            f"so far from its frame's origin a Point32 is rounded by up to {rounding:.2f} m;"
            " send the footprint in the base frame"
        )
    outline = xyz_of([pose @ Transform(*point) for point in xyz.tolist()])[:, :2]
    if rounding > _IGNORED and len(outline) > 2 and (ring := shapely.Polygon(outline)).is_valid:
        grown = ring.buffer(rounding, join_style="mitre")
        outline = shapely.get_coordinates(grown.exterior)[:-1]
    return outline.round(6)
