"""The passing-side rule: when every robot veers right, a standoff becomes a roundabout."""

import math

from polytope_cbf._jit import Array, entry, helper, inlined
from polytope_cbf.control.steering._headings import is_under_way
from polytope_cbf.control.steering._intent import TURN_GAIN, intended_turn
from polytope_cbf.geometry._parts import Part
from polytope_cbf.geometry._plane import (
    Frame,
    Point,
    frame_of_pose,
    into_frame,
    norm,
    turned_into,
    turned_out_of,
)
from polytope_cbf.geometry._twist import Twist

_HORIZON, _LOOKS_FOR = 2.5, 15.0  # m and s; a planner slows for each turn, and must still see far
_HEADWAY = 0.2  # m to keep between the robots' bounding discs
_VEER_STEP, _VEER_STEPS = 0.08, 22  # rad, and how many are tried
_VEER_COST = 0.5  # m of free travel that one radian is worth
_UNEVEN = 0.5  # of that, by which it varies round the compass; so no two robots are exactly alike
_DEAD_AHEAD = 0.1  # rad


@helper
def _free_run(parts: Array, frame: Frame, way: Frame, speed: float, radius: float) -> float:
    """How far a disc gets before it meets a peer that keeps its velocity."""
    run = _HORIZON
    for peer in parts:
        if is_under_way(peer):
            vx, vy = turned_into(peer.vx / speed, peer.vy / speed, frame)
            run = min(run, _run_to(peer, frame, way, (vx, vy), radius))
    return run


@helper
def _run_to_parked(parts: Array, frame: Frame, meant: Frame, way: Frame, radius: float) -> float:
    """The same, for a peer that stands dead ahead on the `meant` heading, and may set off."""
    run = _HORIZON
    for peer in parts:
        ahead, aside = turned_into(*into_frame(peer.centre_x, peer.centre_y, frame), meant)
        parked = peer.share < 1.0 and not is_under_way(peer)
        if parked and abs(aside) < _DEAD_AHEAD * ahead and ahead > radius + peer.bound:
            run = min(run, _run_to(peer, frame, way, (0.0, 0.0), radius))
    return run


@helper
def _shared_run(parts: Array, frame: Frame, way: Frame, turn: float, radius: float) -> float:
    """The same, if each peer turns as far and goes as fast. They follow this rule too."""
    run, turned = _HORIZON, frame_of_pose(0.0, 0.0, turn)
    for peer in parts:
        if is_under_way(peer):
            speed = norm(peer.vx, peer.vy)
            heading = turned_out_of(*turned_into(peer.vx / speed, peer.vy / speed, frame), turned)
            run = min(run, _run_to(peer, frame, way, heading, radius))
    return run


@inlined
def _run_to(peer: Part, frame: Frame, way: Frame, pace: Point, radius: float) -> float:
    """`pace` is the peer's motion for each metre of ours. Only one that is ahead counts."""
    x, y = into_frame(peer.centre_x, peer.centre_y, frame)
    dx, dy = way.cos - pace[0], way.sin - pace[1]
    closing, outside = x * dx + y * dy, max(x * x + y * y - (radius + peer.bound) ** 2, 0.0)
    square = closing * closing - (dx * dx + dy * dy) * outside
    meets = closing > 0.0 and x * way.cos + y * way.sin > 0.0 and square > 0.0
    return outside / (closing + math.sqrt(square)) if meets else math.inf


@entry
def keep_right(parts: Array, frame: Frame, nominal: Twist, radius: float, holonomic: bool) -> Twist:
    """The nominal, turned to the right by the least angle that clears the peers' paths."""
    speed = norm(nominal.vx, nominal.vy)
    if speed < 1e-3 or not len(parts):
        return nominal
    facing, intent = math.atan2(nominal.vy, nominal.vx), intended_turn(nominal, holonomic)
    veer, best, room = 0.0, -math.inf, radius + _HEADWAY
    horizon = min(_HORIZON, _LOOKS_FOR * speed)
    meant = frame_of_pose(0.0, 0.0, facing + intent)
    cost = _VEER_COST * (1.0 + _UNEVEN * (0.8 * frame.cos + 0.6 * frame.sin))
    for step in range(_VEER_STEPS):
        turn = intent - step * _VEER_STEP
        way = frame_of_pose(0.0, 0.0, facing + turn)
        # In a crowd no heading is free unless the others turn too.
        run = max(
            _free_run(parts, frame, way, speed, room), _shared_run(parts, frame, way, turn, room)
        )
        run = min(run, horizon, _run_to_parked(parts, frame, meant, way, room))
        if run - cost * step * _VEER_STEP > best:
            veer, best = step * _VEER_STEP, run - cost * step * _VEER_STEP
        if run == horizon:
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
