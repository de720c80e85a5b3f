"""What a described robot needs of a cloud's points: which are its own, and the others' levels."""

import numpy as np

from polytope_cbf._jit import Array, helper, kernel, unsigned
from polytope_cbf.geometry._levels import Scale, level_of
from polytope_cbf.geometry._plane import ORIGIN, Frame, into_frame
from polytope_cbf.sensing._mounting import Mounting
from polytope_cbf.sensing._own import RANGE_ERROR, is_own, place_own
from polytope_cbf.sensing.cloud._patches import Eye, Floor
from polytope_cbf.sensing.cloud._view import Points


@helper
def drop_own(points: Points, eye: Eye, base: Frame, mounting: Mounting) -> None:
    """Make no reading of each point on the body. The view keeps them, as they hide the rest."""
    own, (eye_x, eye_y) = (
        place_own(mounting.own, ORIGIN),
        into_frame(eye.frame.x, eye.frame.y, base),
    )
    min_x, min_y = own.box.min_x - eye_x - RANGE_ERROR, own.box.min_y - eye_y - RANGE_ERROR
    max_x, max_y = own.box.max_x - eye_x + RANGE_ERROR, own.box.max_y - eye_y + RANGE_ERROR
    for i in range(len(points.x)):
        if not (min_x <= points.x[i] <= max_x and min_y <= points.y[i] <= max_y):
            continue
        point = points.x[i] + eye_x, points.y[i] + eye_y, points.z[i] + eye.height
        if is_own(own, point, (eye_x, eye_y, eye.height) if eye.known else point):
            points.range[i] = 0.0


@kernel
def patch_levels(points: Points, eye: Eye, scale: Scale, floor: Floor, count: int) -> Array:
    """The levels at which each of the `count` patches in the floor's cells has points."""
    levels = np.zeros(count, np.int64)
    for i in range(len(points.x)):
        patch = floor.cells[unsigned(points.ground[i])] if points.ground[i] >= 0 else -1
        if patch >= 0:
            levels[unsigned(patch)] |= 1 << level_of(scale, points.z[i] + eye.height)
    return levels
