"""Where the body may go only slowly: into unknown space, and into a speed zone.

Both rules follow the arc of a twist, and brake softly, since no barrier guards these edges. A share
λ of the twist has slowed to a share s where the whole would be after λ hold + (λ² − s²) braking.
"""

import math
from typing import NamedTuple

from polytope_cbf._jit import Vector3, helper, inlined
from polytope_cbf.geometry._convex import ANY_HEIGHT
from polytope_cbf.geometry._parts import outline_of
from polytope_cbf.geometry._plane import Frame, composed, near_box, norm
from polytope_cbf.geometry._twist import Twist
from polytope_cbf.verifier._actuator import stop_time
from polytope_cbf.verifier._near import Room, find_near, near_in
from polytope_cbf.verifier._prediction import PredictedState
from polytope_cbf.verifier._sweep import Sweep, body_breach, first_in_the_way, swept_box
from polytope_cbf.verifier._tube import write_arc
from polytope_cbf.verifier._unknown import first_unknown
from polytope_cbf.verifier._world import PASSED, STEADY, Robot, World

_LOOK_AHEAD = 2.0  # spacings; unknown space may begin this far before its first point
_BERTH = 0.005  # m from a zone beyond the margin, for the chords of an arc
_SETTLING = 0.2  # s at a zone's speed before it begins, for the tail of a base's lag
_UNDER = 0.99  # of the limit, for a command that is cut: a lagging base only nears it from above


class Approach(NamedTuple):
    pose: Frame  # the measured one
    start: PredictedState
    twist: Twist
    hold: float  # s before the braking begins
    brakes: float  # the share of them that it uses


@helper
def unseen_share(robot: Robot, world: World, approach: Approach, room: Room) -> Vector3:
    """The share from which the base can stop in seen space, or a crawl; and where that ends."""
    (pose, start, twist, hold, brakes), body, speed = approach, robot.body, 0.0
    for corner in body.edges:
        speed = max(speed, norm(twist.vx - twist.wz * corner.y, twist.vy + twist.wz * corner.x))
    speed += body.parts[0].radius * abs(twist.wz)
    if not len(world.seen.times) or speed <= robot.unseen_speed + 1e-9:
        return 1.0, math.nan, math.nan
    braking, frame = 0.5 * stop_time(twist, start.decel) / brakes, composed(pose, start.frame)
    spare = _LOOK_AHEAD * world.seen.spacing / speed
    span = hold + braking + spare
    tube = room.tube[: write_arc(frame, 0.0, twist, span, robot.radius, room.tube)]
    time, x, y = first_unknown(body, world.seen, tube, room.edges)
    if time == math.inf or (time > spare and _is_blocked(robot, world, approach, time, room)):
        return 1.0, math.nan, math.nan
    return max(_share_for(max(time - spare, 0.0), hold, braking), robot.unseen_speed / speed), x, y


@helper
def _is_blocked(robot: Robot, world: World, approach: Approach, time: float, room: Room) -> bool:
    """Then the unknown space lies behind an obstacle, and the body cannot get there."""
    pose, (frame, _, begins, _), twist, _, _ = approach
    tube = room.tube[: write_arc(frame, begins, twist, time, robot.radius, room.tube)]
    reach = tube[-1].travel + norm(frame.x, frame.y)
    find_near(robot.body, world, pose, reach, tube[-1].time, STEADY, room)
    sweep = Sweep(robot.body, tube, STEADY, begins, 0.0, room.edges)
    return first_in_the_way(sweep, near_in(room), 0)[0] != PASSED


@helper
def zone_share(robot: Robot, world: World, approach: Approach, room: Room) -> tuple[float, int]:
    """The share from which the base slows in time for every zone, and the zone that limits it."""
    (pose, start, twist, hold, brakes), zones, share, limiting = approach, world.zones, 1.0, -1
    braking, berth = 0.5 * stop_time(twist, start.decel) / brakes, world.groups[-1].margin + _BERTH
    hold, pace = hold + _SETTLING, max(norm(twist.vx, twist.vy), abs(twist.wz) / robot.zone_turn)
    if not len(zones.parts):
        return share, limiting
    for frame in (pose, composed(pose, start.frame)):  # a quick base is the last to leave a zone
        tube = room.tube[: write_arc(frame, 0.0, twist, hold + braking, robot.radius, room.tube)]
        swept = swept_box(robot.body, tube)
        for k in range(len(zones.parts)):
            part, limit = zones.parts[k], zones.limits[k]
            in_reach = near_box(swept, part.centre_x, part.centre_y, part.bound + berth)
            if in_reach and pace > limit + 1e-9:
                outline, clearance = outline_of(zones.edges, part), berth + part.radius
                time = body_breach(robot.body, ANY_HEIGHT, outline, clearance, tube, room.edges)
                inside = _UNDER * limit / pace
                allowed = max(inside, _share_for(time + inside * inside * braking, hold, braking))
                if time < math.inf and allowed < share:
                    share, limiting = allowed, k
    return share, limiting


@inlined
def _share_for(time: float, hold: float, braking: float) -> float:
    return 2.0 * time / (hold + math.sqrt(hold * hold + 4.0 * braking * time))
