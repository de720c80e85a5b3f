"""Look-ahead steering. It changes only the nominal command, so it cannot affect safety.

Projection alone squares a flat-fronted robot up to a post and stops. So when the nominal's arc is
not free, each heading near the intended one is scored by how far the body's width gets along it.
"""

import math

import numpy as np

from polytope_cbf._jit import Array, Vector3, helper, inlined
from polytope_cbf.dynamics._motion import Frame
from polytope_cbf.geometry._convex import (
    BOUND,
    CENTRE_X,
    CENTRE_Y,
    FLOOR,
    MOVING,
    RADIUS,
    SHARE,
    SPEED_X,
    SPEED_Y,
    body_point_distance,
    into_frame,
    near_box,
    norm,
    point_distance,
    span,
)
from polytope_cbf.geometry._footprint import Footprint, rotation
from polytope_cbf.geometry._nearby import DISC_FLOOR, Near
from polytope_cbf.safety._state import BUFFER

Body = tuple[Array, Array, tuple[float, float, float, float]]  # edges, parts and bounding box

_HEADINGS = 512  # round the circle; a door with 2 cm to spare needs steps under one degree
_STEP = math.tau / _HEADINGS
_FAN = 112  # headings tried on each side of the intended one
_COS, _SIN, _RIGHT, _LEFT, _FRONT = range(5)
TURN_GAIN = 2.5  # 1/s: ω for each radian of heading, and so the heading that a nominal's ω means
_MAX_INTENT = 1.2  # rad
_MIN_GAIN = 0.08  # m of progress that a detour must win
_SWITCH_COST = 0.12  # m, for changing sides
_OFFSET_COST = 0.1  # m/rad
_COMFORT = 0.1  # m of extra room to take where there is any
_SPACING = 0.02  # m between the points that stand for a surface


def free_runs() -> Array:
    """Scratch space for `steer`."""
    return np.empty(2 * _FAN + 1, dtype=np.float32)


def heading_table(footprint: Footprint, drive_angle: float, holonomic: bool) -> Array:
    """For each heading, twice round the circle: its direction and the body's extent along it."""
    angles = np.arange(2 * _HEADINGS) * _STEP
    cos, sin = np.cos(angles), np.sin(angles)
    # A base that is not holonomic turns to face a heading, or to face away from it.
    ahead = np.array([cos, sin]) if holonomic else np.array([np.sign(cos), 0.0 * sin])
    corners = footprint.outline @ rotation(drive_angle)
    across, along = corners @ np.array([-ahead[1], ahead[0]]), corners @ ahead
    extents = [across.min(0) - footprint.radius, across.max(0) + footprint.radius]
    return np.array([cos, sin, *extents, along.max(0) + footprint.radius], dtype=np.float32)


@inlined
def intended_turn(nominal: Vector3, holonomic: bool) -> float:
    """How far, in radians, the nominal command means to turn the direction of travel."""
    return 0.0 if holonomic else min(max(nominal[2] / TURN_GAIN, -_MAX_INTENT), _MAX_INTENT)


@helper
def _cast(table: Array, first: int, disc: Vector3, free: Array) -> None:
    """Shorten each heading's free run to where the body's width meets a disc."""
    x, y, radius = np.float32(disc[0]), np.float32(disc[1]), np.float32(disc[2])
    cos, sin = table[_COS, first:], table[_SIN, first:]
    right, left = table[_RIGHT, first:], table[_LEFT, first:]
    for k in range(len(free)):
        along, across = x * cos[k] + y * sin[k], y * cos[k] - x * sin[k]
        hit = (along > 0) & (across + radius > right[k]) & (across - radius < left[k])
        free[k] = along - radius if hit & (along - radius < free[k]) else free[k]


@inlined
def _cast_padded(
    table: Array, first: int, disc: Vector3, body: Body, pad: float, free: Array
) -> None:
    x, y, radius = disc
    if near_box(
        body[2], x, y, radius + pad
    ):  # what is already this near must not block moving along it
        pad = min(pad, max(body_point_distance(body[0], body[1], x, y)[0] - radius - 1e-4, 0.0))
    _cast(table, first, (x, y, radius + pad), free)


@inlined
def _pad(pad: float, floor: float) -> float:
    """Less for a wall that the robot already slides along, inside the margin."""
    return pad if floor > pad - BUFFER else floor - 1e-4


@helper
def _free_runs(
    table: Array, first: int, near: Near, frame: Frame, body: Body, look: Vector3, free: Array
) -> bool:
    """Fill `free`; `look` is the range, the pad and the speed. True if a peer robot is ahead."""
    discs, edges, shapes = near
    (far, pad, speed), box = look, body[2]
    free[:] = far
    widest = max(-box[0], box[2], -box[1], box[3]) + pad
    reach = norm(far, widest) + pad
    cos, sin = table[_COS, first + _FAN], table[_SIN, first + _FAN]
    last_x = last_y = math.inf
    for k in range(len(discs)):
        # Thin out dense scans, but keep the ends of each surface.
        if (
            k + 1 < len(discs)
            and abs(discs[k, 0] - last_x) + abs(discs[k, 1] - last_y) + discs[k, 2] < 1.5 * _SPACING
            and abs(discs[k, 0] - discs[k + 1, 0]) + abs(discs[k, 1] - discs[k + 1, 1])
            < 3 * _SPACING
        ):
            continue
        x, y = into_frame(discs[k, 0], discs[k, 1], frame)
        in_fan = x * cos + y * sin > -(widest + discs[k, 2])  # what lies behind meets no heading
        if in_fan and x * x + y * y < (reach + discs[k, 2]) ** 2:
            last_x, last_y = discs[k, 0], discs[k, 1]
            _cast_padded(
                table, first, (x, y, discs[k, 2]), body, _pad(pad, discs[k, DISC_FLOOR]), free
            )

    peer_ahead = False
    for k in range(len(shapes)):
        start, end = span(shapes, k)
        x, y, room, radius = frame[0], frame[1], _pad(pad, shapes[k, FLOOR]), shapes[k, RADIUS]
        if shapes[k, MOVING]:  # where it will be when the robot is near
            gap = point_distance(edges, (start, end), x, y)[0] - radius - box[2]
            closing = speed + norm(shapes[k, SPEED_X], shapes[k, SPEED_Y])
            time = min(max(gap, 0.0) / closing, 1.0)
            x, y = x - shapes[k, SPEED_X] * time, y - shapes[k, SPEED_Y] * time
            room += _COMFORT
        shifted = (x, y, frame[2], frame[3])
        x, y = into_frame(shapes[k, CENTRE_X], shapes[k, CENTRE_Y], shifted)
        if norm(x, y) > reach + shapes[k, BOUND]:
            continue
        peer_ahead |= shapes[k, SHARE] < 1.0 and x * cos + y * sin > 0.0
        for i in range(start, end):
            x, y = into_frame(edges[i, 0], edges[i, 1], shifted)
            dx, dy = into_frame(edges[i, 2], edges[i, 3], (0.0, 0.0, frame[2], frame[3]))
            if norm(x, y) < reach + radius:
                _cast_padded(table, first, (x, y, radius), body, room, free)
            if y * dx - x * dy > 0.0:  # the edge faces the robot
                foot = -(x * dx + y * dy)
                along = max(foot - reach, 0.0)
                while along < min(foot + reach, edges[i, 4]):
                    if norm(x + along * dx, y + along * dy) < reach + radius:
                        point = (x + along * dx, y + along * dy, radius)
                        _cast_padded(table, first, point, body, room, free)
                    along += 2.0 * _SPACING
    return peer_ahead


@helper
def _best_heading(table: Array, free: Array, low: int, high: int, side: float) -> int:
    """The heading from low to high with the most progress; the intended one if none gains."""
    best, best_score = _FAN, free[_FAN] + _MIN_GAIN
    for k in range(low, high + 1):
        offset = k - _FAN
        score = free[k] * table[_COS, abs(offset)] - _OFFSET_COST * _STEP * abs(offset)
        if offset * side < 0.0:
            score -= _SWITCH_COST
        if score > best_score:
            best, best_score = k, score
    return best


@helper
def _centred(free: Array, best: int, low: int, high: int, range_: float) -> int:
    """Move away from the edge of the opening, but not past its middle."""
    wanted = int(_COMFORT / range_ / _STEP)
    enough = free[best] - 0.15
    right = left = best
    while right > max(low, best - 2 * wanted) and free[right - 1] >= enough:
        right -= 1
    while left < min(high, best + 2 * wanted) and free[left + 1] >= enough:
        left += 1
    if left - right <= 2 * wanted:
        return (left + right) // 2
    return min(max(best, right + wanted), left - wanted)


@helper
def steer(
    table: Array,
    near: Near,
    frame: Frame,
    body: Body,
    nominal: Vector3,
    holonomic: bool,
    look: Vector3,
    side: float,
    free: Array,
) -> tuple[Vector3, float]:
    """A nominal that heads past the obstacles, and the side taken: 1 left, -1 right, 0 none.

    `look` is the horizon beyond the bumper, the clearance to keep, and the barrier's gain.
    """
    horizon, pad, gain = look
    speed = norm(nominal[0], nominal[1])
    facing = math.atan2(nominal[1], nominal[0])
    intent = intended_turn(nominal, holonomic)
    bins = round(intent / _STEP)
    first = (round(facing / _STEP) + bins - _FAN) % _HEADINGS
    low, high, straight = 0, 2 * _FAN, _FAN - bins
    if not holonomic:
        low, high = (
            max(low, straight - _HEADINGS // 4 + 1),
            min(high, straight + _HEADINGS // 4 - 1),
        )
    front = table[_FRONT, first + _FAN]
    if _free_runs(table, first, near, frame, body, (front + horizon, pad, speed), free):
        side = -1.0  # peers all pass on the right, which breaks their symmetry
    best = _best_heading(table, free, low, high, side)
    if best == _FAN:
        return nominal, side
    best = _centred(free, best, low, high, max(free[_FAN], front, 0.1))
    offset = (best - _FAN) * _STEP
    side = math.copysign(1.0, offset)
    if holonomic:
        speed *= math.cos(offset)
        return (
            speed * math.cos(facing + offset),
            speed * math.sin(facing + offset),
            nominal[2],
        ), side
    turn = (best - straight) * _STEP
    # Pressing on at what is straight ahead would make the QP turn the robot toward it.
    speed = min(speed * math.cos(turn) ** 2, 0.5 * gain * max(free[straight] - front, 0.0))
    return (math.copysign(speed, nominal[0]), 0.0, TURN_GAIN * turn), side
