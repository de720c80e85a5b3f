"""The speed from which the robot slows in time for someone who steps out from hiding.

The edge of each shadow is a speed zone. Its `drift` is the speed at which a walker leaves it.
"""

import math

from polytope_cbf._jit import helper
from polytope_cbf.control.planar._robot import Controlled
from polytope_cbf.geometry._parts import outline_of
from polytope_cbf.geometry._plane import Frame, norm
from polytope_cbf.geometry._twist import Twist, as_twist, scaled
from polytope_cbf.verifier._actuator import stop_time
from polytope_cbf.verifier._near import Room
from polytope_cbf.verifier._separation import Motion, Pair, first_breach
from polytope_cbf.verifier._tube import write_arc
from polytope_cbf.verifier._world import SpeedZones

_LAG = 0.1  # s by which a real base is slower than its stated latency
_HALVINGS = 10  # which find a speed to 0.1 % of the wanted one


@helper
def corner_share(
    robot: Controlled, zones: SpeedZones, pose: Frame, twist: Twist, room: Room
) -> tuple[float, int]:
    """The share of the twist that is slow enough, and the zone that limits it, or -1."""
    zone, passed, failed = _met_too_fast(robot, zones, pose, twist, room), 0.0, 1.0
    for _ in range(_HALVINGS if zone >= 0 else 0):
        share = 0.5 * (passed + failed)
        met = _met_too_fast(robot, zones, pose, scaled(twist, share), room)
        passed, failed, zone = (share, failed, zone) if met < 0 else (passed, share, met)
    return passed if zone >= 0 else 1.0, zone


@helper
def _met_too_fast(
    robot: Controlled, zones: SpeedZones, pose: Frame, twist: Twist, room: Room
) -> int:
    tuning, speed = robot.tuning, 0.0
    for corner in robot.body.edges:
        speed = max(speed, norm(twist.vx - twist.wz * corner.y, twist.vy + twist.wz * corner.x))
    speed += robot.body.parts[0].radius * abs(twist.wz)
    delay = tuning.sight_delay + tuning.latency + _LAG
    braking = stop_time(twist, as_twist(tuning.limits.decel))
    for k in range(len(zones.parts)):
        part, left = zones.parts[k], zones.limits[k] / max(speed, 1e-9)
        if part.drift and left < 1.0:
            span = delay + 0.5 * braking * (1.0 - left * left)  # s at the whole twist
            tube = room.tube[: write_arc(pose, 0.0, twist, span, tuning.radius, room.tube)]
            walked = part.drift * (delay + braking * (1.0 - left))
            edge, spreading = outline_of(zones.edges, part), Motion(0.0, 0.0, walked / span, 0.0)
            for mine in robot.body.parts:
                pair = Pair(outline_of(robot.body.edges, mine), edge, mine.radius, spreading)
                if first_breach(pair, tube, room.edges) < math.inf:
                    return k
    return -1
