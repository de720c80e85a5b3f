"""Whether a command may be sent: held for as long as it may be, and then braked along its arc."""

import math
from typing import NamedTuple

from polytope_cbf._jit import entry, helper
from polytope_cbf._records import Record
from polytope_cbf.geometry._twist import Twist
from polytope_cbf.verifier._actuator import Bounds
from polytope_cbf.verifier._commands import Hold, plan_of
from polytope_cbf.verifier._margins import UNSTATED
from polytope_cbf.verifier._near import Room, find_near, near_in
from polytope_cbf.verifier._prediction import predict
from polytope_cbf.verifier._rollout import State, roll_out
from polytope_cbf.verifier._speed_limits import Approach, unseen_share, zone_share
from polytope_cbf.verifier._sweep import Sweep, first_in_the_way
from polytope_cbf.verifier._world import (
    FAULT,
    PASSED,
    STEADY,
    UNSEEN,
    ZONE,
    Drift,
    Robot,
    Verdict,
    World,
)

MOST_SPLITS = 6  # of the range of delays and lags
_MOST_TUBES = 16  # for one claim; past that it refuses, so that a step is never long
_NARROWEST = 0.004  # s; such a range is not split
_SHORTEST_MOVE = 3.0  # holds
_SOFT_DELAY, _SOFT_BRAKES = 0.08, 0.85  # s more, and the share of the brakes, for a speed limit


class Actuators(NamedTuple):
    stated: Bounds
    plausible: Bounds  # those too that the measured velocity has not ruled out


class Claim(NamedTuple):
    bounds: Bounds
    hold: Hold
    drift: Drift
    concession: float  # m of each clearance


class Cell(Record):
    """Ranges of delay and of lag that are yet to be proved, from some pair of shapes on."""

    delay: float
    most_delay: float
    lag: float
    most_lag: float
    splits: int
    pair: int


@entry
def verify(
    robot: Robot, state: State, bases: Actuators, world: World, twist: Twist, hold: Hold, room: Room
) -> Verdict:
    """It depends on its arguments alone, and changes only `room`."""
    (stated, plausible), overrun = bases, Hold(hold.overrun, hold.overrun, 0.0)
    # A slow base or an overrun is not also met by the worst of walkers, or nothing could move.
    for claim, needed in (
        (Claim(stated, hold, robot.drift, 0.0), True),
        (Claim(plausible, hold, STEADY, UNSTATED), plausible != stated),
        (Claim(stated, overrun, STEADY, math.inf), hold.overrun > hold.longest),
    ):
        verdict = _prove(robot, state, claim, world, twist, room) if needed else PASSED
        if verdict != PASSED:
            return verdict
    slowest = plausible.slowest
    start = predict(state, slowest, plausible.lead.high, slowest.delay, room.tube)
    approach = Approach(state.pose, start, twist, hold.longest + _SOFT_DELAY, _SOFT_BRAKES)
    zone = zone_share(robot, world, approach, room)[1]
    if zone >= 0:
        return Verdict(ZONE, zone, start.time)
    unseen = unseen_share(robot, world, approach, room)[0] < 1.0
    return Verdict(UNSEEN, -1, start.time) if unseen else PASSED


@helper
def _prove(
    robot: Robot, state: State, claim: Claim, world: World, twist: Twist, room: Room
) -> Verdict:
    """A tube for all the bases at once is wide. Where it does not fit, each half gets its own."""
    (bounds, hold, drift, concession), cell, waiting = claim, room.cells[0], 1
    plan = plan_of(state.commands, state.now, twist, robot.decel, hold)
    latency = bounds.slowest.delay + bounds.slowest.lag
    soonest, refusal = latency + _SHORTEST_MOVE * hold.longest, PASSED
    cell.delay, cell.most_delay, cell.splits = bounds.quickest.delay, latency, 0
    cell.lag, cell.most_lag, cell.pair = bounds.quickest.lag, bounds.longest_lag, 0
    for _ in range(_MOST_TUBES):
        cell, waiting = room.cells[waiting - 1], waiting - 1
        cell.most_delay = min(cell.most_delay, latency - cell.lag)
        cell.most_lag = min(cell.most_lag, latency - cell.delay)
        timing = cell.delay, cell.most_delay, cell.lag, cell.most_lag
        samples, _ = roll_out(state, bounds, timing, plan, math.inf, room.tube, robot.radius)
        if not samples:
            return Verdict(FAULT, -1, 0.0)  # the stop is too long to follow
        tube = room.tube[:samples]
        if not cell.splits:
            reach, horizon = tube[-1].travel, max(tube[-1].time, -tube[0].time)
            invalid = find_near(robot.body, world, state.pose, reach, horizon, drift, room)
            if invalid >= 0:
                return Verdict(FAULT, invalid, 0.0)
        sweep = Sweep(robot.body, tube, drift, soonest, concession, room.edges)
        verdict, cell.pair = first_in_the_way(sweep, near_in(room), cell.pair)
        if verdict != PASSED:
            delays, lags = cell.most_delay - cell.delay, cell.most_lag - cell.lag
            if cell.splits == MOST_SPLITS or max(delays, lags) <= _NARROWEST:
                return verdict
            cell.splits, waiting = cell.splits + 1, waiting + 2
            room.cells[waiting - 1] = cell
            if delays >= lags:
                cell.most_delay = room.cells[waiting - 1].delay = cell.delay + 0.5 * delays
            else:
                cell.most_lag = room.cells[waiting - 1].lag = cell.lag + 0.5 * lags
            refusal = verdict
        if not waiting:
            return PASSED
    return refusal
