"""How a range sensor sits on its robot, for the kernels that read it."""

import math
from typing import NamedTuple

from polytope_cbf._errors import InputError
from polytope_cbf.geometry._levels import EVERY_LEVEL, NO_SCALE, Scale
from polytope_cbf.geometry._parts import PartSet
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sensing._body import Body
from polytope_cbf.sensing._own import are_own
from polytope_cbf.sensing._returns import Band, Memory

_FARTHEST, _LONGEST_QUATERNION = 1e10, 1.5  # m; it should be 1


class Mounting(NamedTuple):
    body: PartSet
    mask: PartSet  # returns inside it are the robot's own
    own: PartSet  # and so are those on these prisms
    scale: Scale
    band: Band
    ignored_within: float  # m of the sensor
    drift: float  # the odometry's error, as a share of the motion
    margin: float  # m


class Poses(NamedTuple):
    """In the odometry frame."""

    sensor: Transform
    sensor_at_end: Transform  # of a sweep
    base: Transform


class Trust(NamedTuple):
    """How a Pipeline's source reads its sensor. The library's own readers take it at its word."""

    watched: bool = False  # its health is checked, and its dust is screened
    ignored_within: float = 0.0
    drift: float = 0.0
    margin: float = 0.0


class BlankError(Exception):
    """A sensor's returns have all vanished."""


def check_poses(*poses: Transform) -> None:
    """Nonsense would hide every return, or lead a kernel outside its tables."""
    for pose in poses:
        if not (math.hypot(*pose) < _FARTHEST and math.hypot(*pose[3:]) < _LONGEST_QUATERNION):
            raise InputError(f"a pose is not finite, or its quaternion is too long: {tuple(pose)}")


class Reader:
    """Turns a sensor's readings into Obstacles in the odometry frame, and remembers what leaves
    the view.

    `memory_time` is in seconds of the sensor's motion; `keep_range` and `height_band`, which is
    measured from the base's own plane, are in metres.
    """

    def __init__(
        self, body: Body, memory_time: float, keep_range: float, height_band: tuple[float, float]
    ) -> None:
        self.body, self.keep_range, self._band = body, keep_range, Band(*map(float, height_band))
        self._memory, self._trust = Memory(memory_time), Trust()

    def _forget(self) -> None:
        """Drop the returns, but not what is known of the sensor itself."""
        self._memory = Memory(self._memory.lifetime)

    def _redescribe(self) -> None:
        """For a new description: the old levels mean nothing, and some returns were the robot."""
        self._memory.returns["levels"] = EVERY_LEVEL
        if self._memory.base is not None:
            own, base = self.body.own_parts(self._trust.margin), self._memory.base
            returns = self._memory.returns
            self._memory.returns = returns[~are_own(returns, own, *map(float, base))]

    def _mounting(self) -> Mounting:
        (_, *numbers), (edges, parts, *mask) = self._trust, self.body.arrays
        shapes = PartSet(edges, parts), PartSet(*mask), self.body.own_parts(self._trust.margin)
        heights = self.body.footprint.heights
        scale = NO_SCALE if heights is None else heights.stature.scale
        return Mounting(*shapes, scale, self._band, *map(float, numbers))
