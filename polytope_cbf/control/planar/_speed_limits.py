"""Slow the target for speed zones and unknown space, a little sooner than the verifier demands."""

import math

from polytope_cbf._jit import helper
from polytope_cbf.control.planar._cause import blame_on
from polytope_cbf.control.planar._predict import Forecast
from polytope_cbf.control.planar._robot import Controlled, as_verified
from polytope_cbf.control.planar._scratch import Scratch
from polytope_cbf.geometry._plane import Frame, into_frame
from polytope_cbf.geometry._twist import Twist, scaled
from polytope_cbf.verifier._near import Room
from polytope_cbf.verifier._speed_limits import Approach, unseen_share, zone_share
from polytope_cbf.verifier._world import UNSEEN, ZONE, Robot, World

_DELAY, _BRAKES = 0.15, 0.65  # s before the braking begins, and the share of the brakes
_HALVINGS = 7  # which find a speed to 1 %


@helper
def slowed(
    robot: Controlled,
    world: World,
    pose: Frame,
    forecast: Forecast,
    target: Twist,
    scratch: Scratch,
) -> Twist:
    """What slows it gets the blame."""
    verified, blame, start = as_verified(robot), scratch.blame, forecast.slowest
    hold = robot.tuning.dt + _DELAY
    approach = Approach(pose, start, target, hold, _BRAKES)
    share, zone = _zones_allow(verified, world, approach, scratch.room)
    if zone >= 0:
        blame_on(blame, ZONE, zone)
    target = scaled(target, share)
    approach = Approach(pose, start, target, hold, _BRAKES)
    share, x, y = unseen_share(verified, world, approach, scratch.room)
    if share < 1.0:
        blame_on(blame, UNSEEN, -1)
        blame.x, blame.y, blame.placed = x, y, True
        x, y = into_frame(x, y, pose)
        blame.side = math.atan2(target.vy + target.wz * x, target.vx - target.wz * y)
    return scaled(target, share)


@helper
def _zones_allow(robot: Robot, world: World, approach: Approach, room: Room) -> tuple[float, int]:
    """A zone that spreads is smaller for a slower robot, so the share for one is searched for."""
    pose, start, twist, hold, brakes = approach
    (passed, zone), failed = zone_share(robot, world, approach, room), 1.0
    for _ in range(_HALVINGS if zone >= 0 and world.zones.parts[zone].drift else 0):
        share = 0.5 * (passed + failed)
        slower = Approach(pose, start, scaled(twist, share), hold, brakes)
        limiting = zone_share(robot, world, slower, room)[1]
        passed, failed, zone = (share, failed, zone) if limiting < 0 else (passed, share, limiting)
    return passed, zone
