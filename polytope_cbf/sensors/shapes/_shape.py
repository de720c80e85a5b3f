"""One shape that a user has sent, and what has become of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from polytope_cbf.control._result import Fault
from polytope_cbf.geometry._plane import Point
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sensors.shapes._anchor import Anchor
from polytope_cbf.sensors.shapes._figure import Figure
from polytope_cbf.sensors.shapes._track import AT_REST

Key = tuple[str, int]  # a namespace and an id


@dataclass(eq=False, slots=True)
class Shape:
    """It has a `figure` or a `fault`. While it keeps its `draw`, it waits for a transform."""

    key: Key
    name: str  # for a user
    expires: float = math.inf  # s
    frame: str = ""
    stamp: float = 0.0  # zero is the latest
    arrival: float = 0.0
    draw: Callable[[Transform], Figure] | None = None  # from its frame's pose
    locked: bool = False  # it moves with its frame
    rigid: bool = False  # it is one thing, and so can have a velocity
    work: float = 1.0  # of drawing it, in plain markers

    figure: Figure | None = None
    anchor: Anchor | None = None
    by_odometry: bool = False  # only the odometry says where it is now
    velocity: Point = AT_REST  # m/s in the anchor
    fault: Fault | None = None
