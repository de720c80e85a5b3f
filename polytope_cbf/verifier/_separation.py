"""Whether a convex part of the body keeps its distance from a convex obstacle along a tube.

Any plane between the two is a proof, as any feasible λ is in the paper. A plane that leaves room
at two samples, for all their doubt, does so between them. Where it fails, another takes over.
"""

import math
from typing import NamedTuple

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf.geometry._convex import separation, support
from polytope_cbf.geometry._parts import Outline, seen_from
from polytope_cbf.geometry._plane import (
    Frame,
    Point,
    as_frame,
    into_frame,
    norm,
    turned_into,
    turned_out_of,
)
from polytope_cbf.verifier._margins import FORGIVEN
from polytope_cbf.verifier._tube import Sample

_ROUNDING = 1e-9  # m
_PLANES = 40  # that are tried, for each sample


class Motion(NamedTuple):
    """An obstacle's velocity. After t seconds it may be spread · t + growth · t² off its line."""

    vx: float
    vy: float
    spread: float
    growth: float


class Pair(NamedTuple):
    mine: Outline  # in the body's frame
    theirs: Outline  # in the tube's
    clearance: float  # m between the two cores
    motion: Motion


STILL = Motion(0.0, 0.0, 0.0, 0.0)


@helper
def first_breach(pair: Pair, tube: Array, room: Array) -> float:
    """The time from which the clearance is not proved; infinite if it always is."""
    place = 0.0  # counts through the samples
    for _ in range(_PLANES * len(tube)):
        k = int(place)
        here, there, share = tube[k], tube[k + 1], place - k
        time = here.time + share * (there.time - here.time)
        frame = _frame_between(here, there, share)
        normal = _normal(pair, frame, time, here.along + share * (there.along - here.along), room)
        reached = _proved_until(pair, tube, place, turned_out_of(*normal, frame), False)
        if reached < len(tube) - 1:
            reached = max(reached, _proved_until(pair, tube, place, normal, True))
        if reached == len(tube) - 1:
            return math.inf
        if reached == place:
            break
        place = reached
    return float(time)


@inlined
def _frame_between(here: Sample, there: Sample, share: float) -> Frame:
    (x, y, cos, sin), end = as_frame(here.frame), there.frame
    cos, sin = cos + share * (end.cos - cos), sin + share * (end.sin - sin)
    length = norm(cos, sin)
    return Frame(x + share * (end.x - x), y + share * (end.y - y), cos / length, sin / length)


@helper
def _normal(pair: Pair, frame: Frame, time: float, along: float, room: Array) -> Point:
    """Toward the obstacle, in the body's frame, from where the doubt along x brings it nearest."""
    x, y = frame.x - pair.motion.vx * time, frame.y - pair.motion.vy * time
    apart = separation(pair.mine, seen_from(pair.theirs, Frame(x, y, frame.cos, frame.sin), room))
    ahead = min(max(-apart.nx * max(apart.distance, 0.0), -along), along)
    nearest = Frame(x + ahead * frame.cos, y + ahead * frame.sin, frame.cos, frame.sin)
    apart = separation(pair.mine, seen_from(pair.theirs, nearest, room))
    return -apart.nx, -apart.ny


@helper
def _proved_until(pair: Pair, tube: Array, place: float, normal: Point, on_body: bool) -> float:
    """How far one plane holds. It is fixed to the body, or else to the obstacle."""
    k, last, (nx, ny) = int(place), len(tube) - 1, normal
    face = support(pair.mine, nx, ny) if on_body else support(pair.theirs, -nx, -ny)
    here = _gap(pair, tube[k], normal, on_body) - face
    while k < last:
        there = _gap(pair, tube[k + 1], normal, on_body) - face
        if here + (place - k) * (there - here) < 0.0:
            return place
        if there < 0.0:
            return max(k + here / (here - there), place)
        # Skip the samples that the two cannot use up their slack in.
        k = far = k + 1
        used_up, stride = _closed(pair, tube[k]) + there, 1
        while far < last and _closed(pair, tube[min(far + stride, last)]) <= used_up:
            far, stride = min(far + stride, last), 2 * stride
        here = there if far == k else _gap(pair, tube[far], normal, on_body) - face
        place, k = float(far), far
    return place


@inlined
def _gap(pair: Pair, sample: Sample, normal: Point, on_body: bool) -> float:
    """How far the other shape's vertices stay along the normal, beyond the clearance."""
    frame, (nx, ny), least = as_frame(sample.frame), normal, math.inf
    dx, dy = pair.motion.vx * sample.time, pair.motion.vy * sample.time
    if on_body:
        offset = sample.turn * (sample.along + sample.across)
        for vertex in pair.theirs:
            x, y = into_frame(vertex.x + dx, vertex.y + dy, frame)
            least = min(least, nx * x + ny * y - _doubt(sample, nx, ny, x, y, offset))
    else:
        base, (nx, ny) = nx * (dx - frame.x) + ny * (dy - frame.y), turned_into(nx, ny, frame)
        for vertex in pair.mine:
            x, y = vertex.x, vertex.y
            least = min(least, base - nx * x - ny * y - _doubt(sample, nx, ny, x, y, 0.0))
    return least - pair.clearance - strayed(pair.motion, sample.time) + _ROUNDING


@inlined
def _doubt(sample: Sample, nx: float, ny: float, x: float, y: float, offset: float) -> float:
    """How far a point of the body's frame may be off along a normal."""
    moved = abs(nx) * sample.along + abs(ny) * sample.across + sample.blur + offset
    turned = abs(x * ny - y * nx) * sample.turn + norm(x, y) * (sample.swing + 0.5 * sample.turn**2)
    return max(moved + turned - FORGIVEN, 0.0)


@inlined
def _closed(pair: Pair, sample: Sample) -> float:
    """The most that the two can have closed on each other by a sample, but for a constant."""
    speed = norm(pair.motion.vx, pair.motion.vy)
    return sample.travel + speed * sample.time + strayed(pair.motion, sample.time)


@inlined
def strayed(motion: Motion, time: float) -> float:
    return (motion.spread + motion.growth * time) * max(time, 0.0)
