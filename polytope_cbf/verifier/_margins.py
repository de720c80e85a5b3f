"""Every rule by which the body may come nearer than its margin, and nearer than it now is."""

from typing import NamedTuple

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf._records import Record
from polytope_cbf.geometry._convex import ANY_HEIGHT, Gap, exposed_support, support
from polytope_cbf.geometry._parts import PartSet, outline_of
from polytope_cbf.verifier._rollout import SETTLED

# A tube's middle keeps its clearance, and this much of its doubt, in metres, is not counted. Else
# nothing could move beside what is already too near. It is added to every margin.
FORGIVEN = 5e-4
PAD = FORGIVEN + SETTLED
UNSTATED = 0.005  # m that are conceded to a base which is slower than stated
WOBBLE = 0.002  # m by which a noisy velocity may move the body toward a sensed wall alongside
_LEAST_WOBBLE = 1e-4  # m; the same where there is no room to give, enough to set off
_LEAST_SLIDING, _LEAST_SHARE = 0.015, 0.4  # m and share of the margin that noise never takes away
_WIDEST_RETURN = 0.03  # m of a return's radius that stand for doubt, not for a surface
_SAME_WAY = 0.95  # the cosine between two normals of one wall
_ROUNDING = 1e-6  # m


class Disc(Record):
    """A near point or circle, which is fixed."""

    x: float
    y: float
    radius: float
    levels: int  # its height bins
    owner: int  # its item
    cause: int
    margin: float
    noise: float
    min_clearance: float  # the margin, after the rules


class Wall(Record):
    """The nearest intruder into the margin, in one direction from the body."""

    distance: float
    surface: float  # the same without the doubt in a return's radius, which would tilt the normal
    nx: float
    ny: float


class Near(NamedTuple):
    """Obstacles in the body's frame. The `owner` of each is its item."""

    discs: Array  # of Disc
    edges: Array
    parts: Array


@inlined
def conceded(clearance: float, most: float) -> float:
    """A clearance, less some metres. Half of it always stays, unless that is under a millimetre."""
    return clearance - min(most, max(0.5 * clearance, 1e-3))


@helper
def note_wall(walls: Array, count: int, gap: Gap, radius: float, noise: float) -> int:
    """Take in an intruder whose core is at `gap`, and count the walls."""
    k, distance = 0, gap.distance - radius
    if not -noise < distance:
        return count
    while k < count and walls[k].nx * gap.nx + walls[k].ny * gap.ny <= _SAME_WAY:
        k += 1
    if k == len(walls):
        return count
    wall, surface = walls[k], distance + (min(radius, _WIDEST_RETURN) if noise else 0.0)
    if k == count or surface < wall.surface:
        wall.surface, wall.nx, wall.ny = surface, gap.nx, gap.ny
    wall.distance = distance if k == count else min(wall.distance, distance)
    return max(count, k + 1)


@helper
def lower_clearances(body: PartSet, wall: Wall, near: Near) -> None:
    """Let the robot slide along a wall that is already inside the margin.

    A wall is often many obstacles. Those that lie no nearer than the intruder's tangent may be
    passed at the gap that they have now.
    """
    levels, side = ANY_HEIGHT, exposed_support(body, ANY_HEIGHT, wall.nx, wall.ny)
    for part in near.parts:
        gap = -support(outline_of(near.edges, part), -wall.nx, -wall.ny) - part.radius - side
        if gap >= wall.distance - _ROUNDING and not part.moving:
            part.min_clearance = min(part.min_clearance, gap)
    for disc in near.discs:
        if disc.levels != levels:
            levels, side = disc.levels, exposed_support(body, disc.levels, wall.nx, wall.ny)
        gap = disc.x * wall.nx + disc.y * wall.ny - disc.radius - side
        disc.min_clearance = min(disc.min_clearance, _beside(disc, gap, wall.distance))


@inlined
def _beside(disc: Disc, gap: float, intruder: float) -> float:
    """In a sensed wall some return ahead is always nearer than the intruder.

    The tail may also swing into the noise, or the robot could not turn away.
    """
    if not disc.noise:
        return gap if gap >= intruder - _ROUNDING else disc.margin
    least = max(_LEAST_SHARE * disc.margin, _LEAST_SLIDING)
    if gap >= least and gap + min(disc.radius, _WIDEST_RETURN) >= intruder - disc.noise:
        return min(gap - WOBBLE, max(disc.margin - disc.noise, least))
    return gap - _LEAST_WOBBLE if gap >= intruder - WOBBLE else disc.margin
