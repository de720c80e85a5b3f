"""The passing-side rule: when every robot veers right, a standoff becomes a roundabout."""

import math

from polytope_cbf._jit import Array, entry, helper
from polytope_cbf.control.steering._intent import TURN_GAIN, intended_turn
from polytope_cbf.geometry._plane import Frame, into_frame, norm, turned_into
from polytope_cbf.geometry._twist import Twist

_HORIZON = 5.0  # s
_HEADWAY = 0.4  # s of travel to keep between the robots' bounding discs
_VEER_STEP, _VEER_STEPS = 0.08, 22  # rad, and how many are tried
_VEER_COST = 1.0  # s of free travel that one radian is worth


@helper
def _free_time(parts: Array, frame: Frame, vx: float, vy: float, radius: float) -> float:
    """How long a disc at this velocity stays clear of the peers that are ahead of it."""
    time = _HORIZON
    for peer in parts:
        if peer.share == 1.0:
            continue
        x, y = into_frame(peer.centre_x, peer.centre_y, frame)
        ux, uy = turned_into(peer.vx, peer.vy, frame)
        closing = x * (vx - ux) + y * (vy - uy)
        if closing > 0.0 and x * vx + y * vy > 0.0:
            outside = max(x * x + y * y - (radius + peer.bound) ** 2, 0.0)
            square = closing * closing - ((vx - ux) ** 2 + (vy - uy) ** 2) * outside
            if square > 0.0:
                time = min(time, outside / (closing + math.sqrt(square)))
    return time


@entry
def keep_right(parts: Array, frame: Frame, nominal: Twist, radius: float, holonomic: bool) -> Twist:
    """The nominal, turned to the right by the least angle that clears the peers' paths."""
    speed = norm(nominal.vx, nominal.vy)
    if speed < 1e-3 or not len(parts):
        return nominal
    facing, intent = math.atan2(nominal.vy, nominal.vx), intended_turn(nominal, holonomic)
    veer, best = 0.0, -math.inf
    for step in range(_VEER_STEPS):
        angle = facing + intent - step * _VEER_STEP
        vx, vy = speed * math.cos(angle), speed * math.sin(angle)
        time = _free_time(parts, frame, vx, vy, radius + _HEADWAY * speed)
        if time - _VEER_COST * step * _VEER_STEP > best:
            veer, best = step * _VEER_STEP, time - _VEER_COST * step * _VEER_STEP
        if time == _HORIZON:
            break
    if veer == 0.0:
        return nominal
    if holonomic:
        return Twist(speed * math.cos(facing - veer), speed * math.sin(facing - veer), nominal.wz)
    turn = intent - veer
    return Twist(nominal.vx * max(math.cos(turn), 0.01), 0.0, TURN_GAIN * turn)


@helper
def has_peer(parts: Array) -> bool:
    peers = 0
    for part in parts:
        peers += part.share < 1.0
    return peers > 0
