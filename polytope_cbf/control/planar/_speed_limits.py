"""Slow the target for blind corners; and for zones and unknown space, before the verifier would."""

import math

from polytope_cbf._jit import helper
from polytope_cbf.control.planar._blind_corners import corner_share
from polytope_cbf.control.planar._cause import blame_on
from polytope_cbf.control.planar._predict import Forecast
from polytope_cbf.control.planar._robot import Controlled, as_verified
from polytope_cbf.control.planar._scratch import Scratch
from polytope_cbf.geometry._plane import Frame, into_frame
from polytope_cbf.geometry._twist import Twist, scaled
from polytope_cbf.verifier._speed_limits import Approach, unseen_share, zone_share
from polytope_cbf.verifier._world import UNSEEN, ZONE, World

_DELAY, _BRAKES = 0.15, 0.65  # s before the braking begins, and the share of the brakes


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
    share, zone = corner_share(robot, world.zones, pose, target, scratch.room)
    if zone >= 0:
        blame_on(blame, ZONE, zone)
    target = scaled(target, share)
    approach = Approach(pose, start, target, hold, _BRAKES)
    share, zone = zone_share(verified, world, approach, scratch.room)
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
