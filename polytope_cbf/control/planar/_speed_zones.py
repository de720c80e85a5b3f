"""The base is down to a zone's speed by the time that any part of the body enters it."""

import math

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf.control.planar._robot import Robot, Tuning
from polytope_cbf.control.planar._scratch import Scratch
from polytope_cbf.control.planar._unseen import Caution, Sight, top_speed
from polytope_cbf.geometry._convex import body_gap
from polytope_cbf.geometry._parts import Outline, PartSet, outline_of, seen_from
from polytope_cbf.geometry._plane import Frame, composed, norm
from polytope_cbf.geometry._twist import Twist, scaled
from polytope_cbf.verifier._motion import advance, stop_time
from polytope_cbf.verifier._paths import Start

_LEAST_STRIDE = 0.01  # m along a path between looks at a zone
_SETTLING = 0.2  # s at the zone's speed before it begins, for the tail of a base's lag
_UNDER = 0.99  # of the limit, for a command that is cut: a lagging base only nears it from above
_ROUNDING = 1e-9


@helper
def zone_share(
    robot: Robot, sight: Sight, start: Start, twist: Twist, caution: Caution, scratch: Scratch
) -> float:
    """The share of a twist from which the base can slow in time for every zone on its arc."""
    tuning, zones = robot.tuning, sight.zones
    speed = top_speed(robot.body, twist) if len(zones.parts) else 0.0
    if speed == 0.0:
        return 1.0
    # A share λ has slowed to a share s where the whole would be after λ hold + (λ² − s²) brake.
    hold = tuning.dt + caution.lag + _SETTLING
    brake = 0.5 * stop_time(twist, start.base.decel) / caution.braking
    frame, share = composed(sight.pose, start.frame), 1.0
    for k in range(len(zones.parts)):
        part, slow = zones.parts[k], _share_inside(tuning, twist, zones.limits[k])
        if slow >= share - _ROUNDING:
            continue
        slow *= _UNDER
        horizon = share * hold + (share * share - slow * slow) * brake
        berth = tuning.margin + _LEAST_STRIDE
        apart = norm(part.centre_x - frame.x, part.centre_y - frame.y) - part.bound
        if apart > tuning.radius + berth + norm(twist.vx, twist.vy) * horizon:
            continue
        outline, berth = outline_of(zones.edges, part), berth + part.radius
        until = _entry_time(robot.body, outline, berth, frame, twist, horizon, scratch.moved)
        if until < horizon:
            free = until + slow * slow * brake
            share = max(slow, 2.0 * free / (hold + math.sqrt(hold * hold + 4.0 * brake * free)))
            if share < scratch.proposal.zone_share:
                scratch.proposal.zone_share, scratch.proposal.zone_limit = share, zones.limits[k]
    return share


@inlined
def _share_inside(tuning: Tuning, twist: Twist, limit: float) -> float:
    """As in Nav2, the top rate of turn falls by the same share as the top speed."""
    lowest, highest = tuning.limits.lowest, tuning.limits.highest
    fastest = max(highest.vx, highest.vy, -lowest.vx, -lowest.vy, limit)
    turn = limit * max(1.0 / tuning.radius, max(highest.wz, -lowest.wz) / fastest)
    return 1.0 / max(norm(twist.vx, twist.vy) / limit, abs(twist.wz) / turn, 1.0)


@helper
def _entry_time(
    body: PartSet,
    outline: Outline,
    berth: float,
    start: Frame,
    twist: Twist,
    horizon: float,
    room: Array,
) -> float:
    """When a twist brings the body within `berth` of an outline. Each look skips the whole gap."""
    time, speed = 0.0, top_speed(body, twist)
    while time < horizon:
        frame = advance(start, scaled(twist, time))
        gap = body_gap(body, seen_from(outline, frame, room)).distance - berth
        if gap <= 0.0:
            break
        time += max(gap, _LEAST_STRIDE) / speed
    return time
