"""Room for someone who stands, where there is room to give."""

import math

from polytope_cbf._jit import helper
from polytope_cbf.control.barrier._clumps import Surroundings
from polytope_cbf.control.planar._history import DETOURING, Progress
from polytope_cbf.control.planar._robot import Controlled, is_car
from polytope_cbf.control.planar._scratch import Scratch
from polytope_cbf.control.steering._arcs import first_within, in_the_way
from polytope_cbf.control.steering._detour import Scope, detour
from polytope_cbf.control.steering._intent import is_turning
from polytope_cbf.control.steering._passing import has_peer
from polytope_cbf.control.steering._situations import may_be_a_person
from polytope_cbf.geometry._plane import norm
from polytope_cbf.geometry._twist import Twist
from polytope_cbf.verifier._prediction import PredictedState
from polytope_cbf.verifier._world import OBSTACLE

_COURTEOUS = 1.4  # s along the nominal's arc within which a person starts a detour
_BERTH = 0.25  # m that a detour aims to leave a person, so that 0.2 m are left
_NEARLY = 0.04  # m of that, which a turn back to the line may take
_PASSED_AFTER = 1.2  # m of travel from the last step of such a detour
_SEEN_SHARE = 0.85  # of the horizon, within which a person counts


@helper
def heads_for_a_person(
    robot: Controlled,
    near: Surroundings,
    scope: Scope,
    start: PredictedState,
    nominal: Twist,
    scratch: Scratch,
) -> bool:
    """Room for them takes an earlier start than other steering has."""
    tuning = robot.tuning
    if is_turning(nominal) or is_car(tuning) or has_peer(near.parts):
        return False
    soon = min(_COURTEOUS * norm(nominal.vx, nominal.vy), _SEEN_SHARE * scope.horizon)
    ahead = in_the_way(robot, near, start, nominal, soon, scratch)
    return ahead == OBSTACLE and may_be_a_person(near, scratch.blame.item)


@helper
def is_passing(progress: Progress, near: Surroundings) -> bool:
    """A path follower slows, and heads for its line again, as soon as a detour has begun."""
    if progress.passing <= 0.0:
        return False
    item, least = -1, math.inf
    for disc in near.discs:
        if norm(disc.x, disc.y) < least:
            item, least = disc.owner, norm(disc.x, disc.y)
    return item >= 0 and may_be_a_person(near, item)


@helper
def round_a_person(
    robot: Controlled,
    progress: Progress,
    near: Surroundings,
    scope: Scope,
    nominal: Twist,
    scratch: Scratch,
) -> Twist:
    """It lasts until the intended heading and the turn toward it leave them room."""
    wide = Scope(scope.frame, scope.horizon, scope.widest, False, _BERTH)
    target = detour(robot, progress, near, wide, nominal, scratch.free)
    if target == nominal and progress.passing > 0.0 and nominal.wz * progress.passing_side < 0.0:
        duration = min(scope.horizon / norm(nominal.vx, nominal.vy), 1.0 / abs(nominal.wz))
        room = max(_BERTH - _NEARLY - robot.tuning.margin, 0.0)
        item = first_within(robot, near, scope.frame, nominal, (duration, room), scratch)
        if item >= 0 and may_be_a_person(near, item):
            target = Twist(nominal.vx, nominal.vy, 0.0)
    progress.courteous = target != nominal
    if progress.courteous:
        progress.manner, scratch.blame.item = DETOURING, scratch.proposal.nearest
        progress.passing = _PASSED_AFTER
        progress.passing_side = progress.side or progress.passing_side
    return target
