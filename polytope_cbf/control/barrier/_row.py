"""One row of the reduced form, in which λ̇ is eliminated.

For a plane with normal n from the robot to the obstacle, through the feature's point p:

    n · (v + ω × p) ≤ allowed(d) + n · (the obstacle's velocity)

The right side is never negative for a fixed obstacle, so standing still satisfies every row.
"""

from typing import NamedTuple

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf._records import Record
from polytope_cbf.control._twists import dot, store_twist
from polytope_cbf.control.barrier._law import Law, allowed_speed
from polytope_cbf.geometry._convex import Gap
from polytope_cbf.geometry._twist import Twist, TwistBox, as_twist, scaled
from polytope_cbf.verifier._margins import WOBBLE

EXACT = 1e-12  # m/s by which rounding may break a row
_CLEARLY = 1e-5  # m/s; more than a solver's tolerance
_TRAILING_BUFFER = 0.3  # the tail may swing into the buffer, or the robot could not leave a wall


class Row(Record):
    """normal · twist ≤ limit, and the pair that it stands for."""

    normal: Twist
    limit: float  # m/s
    distance: float  # m
    item: int  # the obstacle
    part: int  # the robot's
    closest: bool  # its plane is the one between the pair's closest points


class Policy(NamedTuple):
    """Which rows are wanted."""

    law: Law
    step_aside: bool  # a row may ask the robot to give way
    keep_closest: bool  # each pair's closest row is written even if it cannot bind
    box: TwistBox  # the twists that the rows must cover
    wanted: Twist  # the twist that the choice of planes should favour


class Pairing(NamedTuple):
    """One part of the robot against one convex obstacle."""

    item: int
    part: int
    distance: float
    min_clearance: float  # the least distance that its rows allow
    radii: float  # of the two together
    vx: float  # the obstacle's
    vy: float
    share: float


class Plane(NamedTuple):
    """A separating plane: its gap and normal, and the feature that must not cross it."""

    gap: Gap
    x: float
    y: float


@inlined
def row_normal(plane: Plane) -> Twist:
    """n · (v + ω × p), as coefficients of the twist."""
    nx, ny = plane.gap.nx, plane.gap.ny
    return Twist(nx, ny, plane.x * ny - plane.y * nx)


@inlined
def _row_limit(policy: Policy, pair: Pairing, plane: Plane) -> float:
    law, min_clearance = policy.law, pair.min_clearance
    if plane.x * policy.wanted.vx + plane.y * policy.wanted.vy >= 0.0:
        min_clearance = max(min_clearance, law.margin) + law.buffer
    else:
        min_clearance += law.buffer * _TRAILING_BUFFER if min_clearance >= law.margin else WOBBLE
    allowed = pair.share * allowed_speed(law, plane.gap.distance, min_clearance)
    away = plane.gap.nx * pair.vx + plane.gap.ny * pair.vy
    limit = allowed + away if pair.share == 1.0 else allowed
    return limit if policy.step_aside else max(limit, 0.0)


@helper
def room_left(policy: Policy, pair: Pairing, plane: Plane) -> float:
    """The m/s by which the wanted twist keeps a plane's row."""
    normal, wanted = row_normal(plane), policy.wanted
    limit = _row_limit(policy, pair, plane)
    return limit - normal.vx * wanted.vx - normal.vy * wanted.vy - normal.wz * wanted.wz


@inlined
def fastest_approach(normal: Twist, box: TwistBox) -> float:
    """The most that a row's left side can be."""
    low, high = box
    ahead = max(normal.vx * low.vx, normal.vx * high.vx)
    aside = max(normal.vy * low.vy, normal.vy * high.vy)
    return ahead + aside + max(normal.wz * low.wz, normal.wz * high.wz)


@helper
def add_row(
    policy: Policy, pair: Pairing, plane: Plane, closest: bool, rows: Array, count: int
) -> int:
    """Add a plane's row if it can bind, and return the new count. Rows past the end are lost."""
    normal, limit = row_normal(plane), _row_limit(policy, pair, plane)
    idle = fastest_approach(normal, policy.box) <= limit + EXACT
    if idle and not (policy.keep_closest and closest):
        return count
    if count < len(rows):
        row = rows[count]
        store_twist(row.normal, normal)
        row.limit, row.distance, row.closest = limit, plane.gap.distance, closest
        row.item, row.part = pair.item, pair.part
    return count + 1


@helper
def has_unreachable(rows: Array, box: TwistBox) -> bool:
    """Whether some row is broken by every twist in the box."""
    unreachable = False
    for row in rows:
        slowest = -fastest_approach(scaled(as_twist(row.normal), -1.0), box)
        unreachable |= slowest > row.limit + _CLEARLY
    return unreachable


@helper
def most_broken(rows: Array, twist: Twist, tolerance: float) -> int:
    """The row that the twist breaks most, if by more than `tolerance`; else -1."""
    worst, most = -1, tolerance
    for i in range(len(rows)):
        excess = dot(as_twist(rows[i].normal), twist) - rows[i].limit
        if not excess <= most:
            worst, most = i, excess
    return worst
