"""How one source's readings are to be taken."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from polytope_cbf.geometry._levels import NO_SCALE, Scale
from polytope_cbf.geometry._parts import PartSet
from polytope_cbf.perception.ground._grid import Reach
from polytope_cbf.sensors._body import Body

GUESSED, FREE, UNKNOWN = range(3)  # what a ray with no echo means
NO_ECHO = {"auto": GUESSED, "free": FREE, "unknown": UNKNOWN}


class Shapes(NamedTuple):
    """In the base frame."""

    body: PartSet
    mask: PartSet  # returns inside it are the robot's own,
    own: PartSet  # and so are those on these prisms


class Limits(NamedTuple):
    """The numbers of the Rules, for kernels."""

    low: float
    high: float
    min_range: float
    keep_range: float
    memory: float
    kept_within: float
    fade: float
    drift: float
    no_echo: int
    watched: bool
    detect_drops: bool


class GroundRules(NamedTuple):
    reach: Reach
    floor: float  # m over the base's plane, as stated
    detect_drops: bool
    sets_low: bool  # the user has set that end of the band
    sets_high: bool


@dataclass(frozen=True)
class Rules:
    body: Body
    band: tuple[float, float]  # m over the ground, at which a return is an obstacle
    memory: float  # s of the sensor's motion for which a return out of view is kept
    watched: bool = True  # its health is checked; otherwise it is taken at its word
    keep_range: float = 4.0  # m
    kept_within: float = 0.0  # m from the base, where a return outlasts the memory
    fade: float = 0.5  # s that a return outlasts rays with no echo; dark things drop out for less
    min_range: float = 0.0  # m; nearer returns are ignored
    drift: float = 0.0  # the odometry's error, as a share of the motion
    margin: float = 0.0  # m
    no_echo: str = "auto"
    sigma: float = 0.0  # m, the stated noise of a range
    averages: bool = False
    ground: GroundRules | None = None  # without, the ground is the base's plane

    def replaced(self, **changes: Any) -> "Rules":
        return dataclasses.replace(self, **changes)

    @cached_property
    def shapes(self) -> Shapes:
        edges, parts, *mask = self.body.arrays
        return Shapes(PartSet(edges, parts), PartSet(*mask), self.body.own_parts(self.margin))

    @cached_property
    def limits(self) -> Limits:
        low, high, min_range, keep_range = map(float, (*self.band, self.min_range, self.keep_range))
        memory, kept_within, fade, drift = map(
            float, (self.memory, self.kept_within, self.fade, self.drift)
        )
        detect_drops = self.ground is None or self.ground.detect_drops
        choices = NO_ECHO[self.no_echo], self.watched, detect_drops
        return Limits(low, high, min_range, keep_range, memory, kept_within, fade, drift, *choices)

    @property
    def scale(self) -> Scale:
        """The robot's height bins. A typed outline has only one."""
        heights = self.body.footprint.heights
        return NO_SCALE if heights is None else heights.stature.scale
