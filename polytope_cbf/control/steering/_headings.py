"""How far the body's width gets along each heading of a fan."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, single, unsigned, view
from polytope_cbf.control.barrier._clumps import Surroundings, frame_against
from polytope_cbf.geometry._convex import ANY_HEIGHT, exposed_gap, point_gap
from polytope_cbf.geometry._parts import Outline, Part, PartSet, outline_of
from polytope_cbf.geometry._plane import Box, Frame, into_frame, near_box, norm, turned_into
from polytope_cbf.robot._footprint import Footprint, rotation
from polytope_cbf.robot._models import Model

HEADINGS = 512  # round the circle; a door with 2 cm to spare needs steps under one degree
STEP = math.tau / HEADINGS
MIDDLE = 112  # a fan has this many headings on each side of the intended one
COMFORT = 0.1  # m of extra room to take where there is any
_PARKED = 0.01  # m/s
_SPACING = 0.02  # m between the points that stand for a surface


class Fan(NamedTuple):
    """A column for each quantity, so that a loop over the headings is vectorised."""

    cos: Array
    sin: Array
    right: Array  # the body's extent across the heading, in metres
    left: Array
    front: Array  # and along it
    free: Array  # m from the base to the first obstacle


class Look(NamedTuple):
    body: PartSet
    box: Box  # the body's
    frame: Frame  # from which it looks
    way: Frame  # the direction of travel, in the body's frame
    far: float  # m
    pad: float  # m to keep from obstacles
    buffer: float  # the part of the pad that is beyond the margin
    speed: float  # m/s


def free_runs() -> Array:
    return np.empty(2 * MIDDLE + 1, dtype=np.float32)


def heading_tables(footprint: Footprint, model: Model) -> Array:
    """A Fan's fixed columns: for a body that turns to each heading, and for one that does not."""
    return np.array([_heading_table(footprint, model, sideways) for sideways in (False, True)])


def _heading_table(footprint: Footprint, model: Model, sideways: bool) -> Array:
    """Twice round the circle."""
    angles = np.arange(2 * HEADINGS) * STEP
    cos, sin = np.cos(angles), np.sin(angles)
    ahead_x, ahead_y = (cos, sin) if sideways else (np.sign(cos), 0.0 * sin)
    corners = footprint.outline @ rotation(model.drive_angle)
    across, along = corners @ np.array([-ahead_y, ahead_x]), corners @ np.array([ahead_x, ahead_y])
    right, left = across.min(axis=0) - footprint.radius, across.max(axis=0) + footprint.radius
    return np.array([cos, sin, right, left, along.max(axis=0) + footprint.radius], dtype=np.float32)


@view
def fan_about(table: Array, heading: int, free: Array) -> Fan:
    first = (heading - MIDDLE) % HEADINGS
    rest = slice(first, first + len(free))
    return Fan(table[0, rest], table[1, rest], table[2, rest], table[3, rest], table[4, rest], free)


@inlined
def is_under_way(part: Part) -> bool:
    """Whether it is a peer that moves. One that is parked is passed on either side."""
    return part.share < 1.0 and norm(part.vx, part.vy) > _PARKED


@helper
def measure_runs(fan: Fan, look: Look, near: Surroundings) -> bool:
    """Fill `fan.free`. True if a peer robot is ahead."""
    for k in range(len(fan.free)):
        fan.free[k] = look.far
    box = look.box
    widest = max(-box.min_x, box.max_x, -box.min_y, box.max_y) + look.pad
    reach = norm(look.far, widest) + look.pad
    _cast_discs(fan, look, near, widest, reach)
    peer_ahead = False
    for part in near.parts:
        outline, frame, pad = (
            outline_of(near.edges, part),
            look.frame,
            _pad(look, part.min_clearance),
        )
        if part.moving:  # where it will be when the robot is near
            gap = point_gap(outline, frame.x, frame.y).distance - part.radius - box.max_x
            time = min(max(gap, 0.0) / (look.speed + norm(part.vx, part.vy)), 1.0)
            frame, pad = frame_against(part, frame, time), pad + COMFORT
        x, y = into_frame(part.centre_x, part.centre_y, frame)
        if norm(x, y) <= reach + part.bound:
            peer_ahead |= is_under_way(part) and x * fan.cos[MIDDLE] + y * fan.sin[MIDDLE] > 0.0
            _cast_outline(fan, look, outline, frame, part.radius, pad, reach)
    return peer_ahead


@inlined
def _pad(look: Look, min_clearance: float) -> float:
    """Less for a wall that the robot already slides along, inside the margin."""
    return look.pad if min_clearance > look.pad - look.buffer else min_clearance - 1e-4


@helper
def _cast_discs(fan: Fan, look: Look, near: Surroundings, widest: float, reach: float) -> None:
    discs, last_x, last_y = near.discs, math.inf, math.inf
    for clump in near.clumps:
        x, y = into_frame(clump.x, clump.y, look.frame)
        if not _is_in_view(fan, x, y, widest + clump.radius, reach + clump.radius):
            continue
        for k in range(clump.first, clump.end):
            disc = discs[unsigned(k)]
            # Thin out dense scans, but keep the ends of each surface.
            if (
                k + 1 < len(discs)
                and abs(disc.x - last_x) + abs(disc.y - last_y) + disc.radius < 1.5 * _SPACING
                and abs(disc.x - discs[k + 1].x) + abs(disc.y - discs[k + 1].y) < 3 * _SPACING
            ):
                continue
            x, y = into_frame(disc.x, disc.y, look.frame)
            if _is_in_view(fan, x, y, widest + disc.radius, reach + disc.radius):
                last_x, last_y = disc.x, disc.y
                _cast(fan, look, x, y, disc.radius, _pad(look, disc.min_clearance))


@inlined
def _is_in_view(fan: Fan, x: float, y: float, behind: float, reach: float) -> bool:
    """Whether a point is within `reach`, and less than `behind` back along the intended heading."""
    return bool(x * fan.cos[MIDDLE] + y * fan.sin[MIDDLE] > -behind and x * x + y * y < reach**2)


@helper
def _cast_outline(
    fan: Fan, look: Look, outline: Outline, frame: Frame, radius: float, pad: float, reach: float
) -> None:
    for edge in outline:
        (x, y), (dx, dy) = into_frame(edge.x, edge.y, frame), turned_into(edge.dx, edge.dy, frame)
        if norm(x, y) < reach + radius:
            _cast(fan, look, x, y, radius, pad)
        if y * dx - x * dy > 0.0:  # the edge faces the robot
            foot = -(x * dx + y * dy)
            along = max(foot - reach, 0.0)
            while along < min(foot + reach, edge.length):
                if norm(x + along * dx, y + along * dy) < reach + radius:
                    _cast(fan, look, x + along * dx, y + along * dy, radius, pad)
                along += 2.0 * _SPACING


@helper
def _cast(fan: Fan, look: Look, x: float, y: float, radius: float, pad: float) -> None:
    """Shorten each heading's free run to where the body's width meets a padded disc."""
    if near_box(look.box, x, y, radius + pad):
        gap = exposed_gap(look.body, ANY_HEIGHT, x, y).distance
        if gap > 0.0 and _is_wrapped(look, x, y):
            # A sofa that is half round a corner fits only by turning: no heading is the better.
            for k in range(len(fan.free)):
                fan.free[k] = -math.inf
        pad = min(pad, max(gap - radius - 1e-4, 0.0))  # it must not block moving along it
    at_x, at_y, size, free = single(x), single(y), single(radius + pad), fan.free
    for k in range(len(free)):
        along, across = at_x * fan.cos[k] + at_y * fan.sin[k], at_y * fan.cos[k] - at_x * fan.sin[k]
        hit = (along > 0) & (across + size > fan.right[k]) & (across - size < fan.left[k])
        free[k] = along - size if hit & (along - size < free[k]) else free[k]


@helper
def _is_wrapped(look: Look, x: float, y: float) -> bool:
    """Whether the body lies both ahead of a point and behind it, along the way."""
    ahead = behind = False
    for edge in look.body.edges:
        along, across = turned_into(edge.x - x, edge.y - y, look.way)
        dx, dy = turned_into(edge.dx * edge.length, edge.dy * edge.length, look.way)
        if (across > 0.0) != (across + dy > 0.0):
            crossing = along - across * dx / dy
            ahead, behind = ahead or crossing > 0.0, behind or crossing < 0.0
    return ahead and behind
