"""Slow the target for speed zones and unknown space, a little sooner than the verifier demands."""

import math

from polytope_cbf._jit import helper
from polytope_cbf.control.planar._predict import Forecast
from polytope_cbf.control.planar._robot import Controlled, as_verified
from polytope_cbf.control.planar._scratch import Proposal, Scratch
from polytope_cbf.geometry._plane import Frame
from polytope_cbf.geometry._twist import Twist, scaled
from polytope_cbf.verifier._speed_limits import Approach, unseen_share, zone_share
from polytope_cbf.verifier._world import UNSEEN, ZONE, Verdict, World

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
    """What slows it goes into the proposal."""
    verified, proposal, start = as_verified(robot), scratch.proposal, forecast.slowest
    hold = robot.tuning.dt + _DELAY
    share, zone = zone_share(
        verified, world, Approach(pose, start, target, hold, _BRAKES), scratch.room
    )
    target, proposal.zone_limit = (
        scaled(target, share),
        world.zones.limits[zone] if zone >= 0 else math.nan,
    )
    approach = Approach(pose, start, target, hold, _BRAKES)
    share, proposal.unseen_side = unseen_share(verified, world, approach, scratch.room)
    return scaled(target, share)


@helper
def note_refusal(proposal: Proposal, world: World, wanted: Twist, verdict: Verdict) -> None:
    if verdict.cause == ZONE:
        proposal.zone_limit = world.zones.limits[verdict.item]
    elif verdict.cause == UNSEEN and math.isnan(proposal.unseen_side):
        proposal.unseen_side = math.atan2(wanted.vy, wanted.vx)
