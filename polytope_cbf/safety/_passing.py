"""The passing-side rule: when every robot veers right, a standoff becomes a roundabout."""

import math

from polytope_cbf._jit import Array, Vector3, entry, helper
from polytope_cbf.dynamics._motion import Frame
from polytope_cbf.geometry._convex import (
    BOUND,
    CENTRE_X,
    CENTRE_Y,
    SHARE,
    SPEED_X,
    SPEED_Y,
    into_frame,
    norm,
)
from polytope_cbf.safety._steering import TURN_GAIN, intended_turn

_HORIZON = 5.0  # s
_HEADWAY = 0.4  # s of travel to keep between the robots' bounding discs
_VEER_STEP, _VEER_STEPS = 0.08, 22  # rad, and how many are tried
_VEER_COST = 1.0  # s of free travel that one radian is worth


@helper
def _free_time(shapes: Array, frame: Frame, vx: float, vy: float, radius: float) -> float:
    """How long a disc at this velocity stays clear of the peers that are ahead of it."""
    time = _HORIZON
    for k in range(len(shapes)):
        if shapes[k, SHARE] == 1.0:
            continue
        x, y = into_frame(shapes[k, CENTRE_X], shapes[k, CENTRE_Y], frame)
        ux, uy = into_frame(shapes[k, SPEED_X], shapes[k, SPEED_Y], (0.0, 0.0, frame[2], frame[3]))
        closing = x * (vx - ux) + y * (vy - uy)
        if closing > 0.0 and x * vx + y * vy > 0.0:
            outside = max(x * x + y * y - (radius + shapes[k, BOUND]) ** 2, 0.0)
            square = closing * closing - ((vx - ux) ** 2 + (vy - uy) ** 2) * outside
            if square > 0.0:
                time = min(time, outside / (closing + math.sqrt(square)))
    return time


@entry
def keep_right(
    shapes: Array, frame: Frame, nominal: Vector3, radius: float, holonomic: bool
) -> Vector3:
    """The nominal, turned to the right by the least angle that clears the peers' paths."""
    speed = norm(nominal[0], nominal[1])
    if speed < 1e-3 or not len(shapes):
        return nominal
    facing, intent = math.atan2(nominal[1], nominal[0]), intended_turn(nominal, holonomic)
    veer, best = 0.0, -math.inf
    for step in range(_VEER_STEPS):
        angle = facing + intent - step * _VEER_STEP
        velocity = speed * math.cos(angle), speed * math.sin(angle)
        time = _free_time(shapes, frame, velocity[0], velocity[1], radius + _HEADWAY * speed)
        if time - _VEER_COST * step * _VEER_STEP > best:
            veer, best = step * _VEER_STEP, time - _VEER_COST * step * _VEER_STEP
        if time == _HORIZON:
            break
    if veer == 0.0:
        return nominal
    if holonomic:
        return speed * math.cos(facing - veer), speed * math.sin(facing - veer), nominal[2]
    turn = intent - veer
    return nominal[0] * max(math.cos(turn), 0.01), 0.0, TURN_GAIN * turn
