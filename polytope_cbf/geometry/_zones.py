"""Places where the robot may go, but only slowly."""

from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf._records import table
from polytope_cbf.geometry._parts import Edge, Part


class SpeedZones(NamedTuple):
    """Convex parts, in the frame of the pose."""

    edges: Array
    parts: Array
    limits: Array  # m/s in each part


NO_ZONES = SpeedZones(table(Edge, 0), table(Part, 0), np.empty(0))
