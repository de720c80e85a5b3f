"""One step, in two halves with a solver between them for the QPs that need one.

observe → predict → gather → steer → barrier QP | check the answer → verify → command
"""

import math
from typing import NamedTuple

from polytope_cbf._held import Held
from polytope_cbf._jit import Unnamed, entry, helper, inlined, kernel
from polytope_cbf.control._twists import difference, store_twist, with_rest
from polytope_cbf.control.barrier._clumps import Surroundings
from polytope_cbf.control.barrier._one_row import solve_by_one_row
from polytope_cbf.control.barrier._row import has_unreachable
from polytope_cbf.control.planar._arcs import onto_arc
from polytope_cbf.control.planar._blocked import is_blocked
from polytope_cbf.control.planar._cause import STEERING, active_item, blame_on, locate
from polytope_cbf.control.planar._gather import gather, surroundings_in
from polytope_cbf.control.planar._guard import Question, guard
from polytope_cbf.control.planar._history import CLEAR, Given, History
from polytope_cbf.control.planar._nearest import nearest_obstacle
from polytope_cbf.control.planar._observe import observe, start_history
from polytope_cbf.control.planar._on_line import answer_on_line
from polytope_cbf.control.planar._predict import Forecast, actuators_of, forecast_of, state_of
from polytope_cbf.control.planar._program import answer_holds, as_command, write_rows
from polytope_cbf.control.planar._rate_limit import time_to_use, use_time
from polytope_cbf.control.planar._robot import (
    Controlled,
    Tuning,
    as_verified,
    feasible,
    is_car,
    within_limits,
)
from polytope_cbf.control.planar._scratch import Scratch, box_of
from polytope_cbf.control.planar._solve import REDUCED_TOLERANCE
from polytope_cbf.control.planar._speed_limits import slowed
from polytope_cbf.control.planar._steady import note_surges, steadied
from polytope_cbf.control.steering._steer import steer
from polytope_cbf.geometry._plane import MAX_COORDINATE, as_frame, frame_of_pose, store_frame
from polytope_cbf.geometry._twist import ZERO, Twist, as_twist, greatest, rim_speed, scaled
from polytope_cbf.robot._command_log import last_command, log_command
from polytope_cbf.verifier._actuator import braked
from polytope_cbf.verifier._commands import Hold
from polytope_cbf.verifier._world import (
    FAULT,
    OBSTACLE,
    PASSED,
    SAFE,
    UNSEEN,
    Lattice,
    SpeedZones,
    Verdict,
    World,
)

_MAX_SPEED = 100.0  # m/s or rad/s; a measured velocity beyond this is garbage
_COASTING = 0.05  # m/s; a base that still moves this fast is not yet blocked
_HELD_SPEED, _HELD_TURN = 0.15, 0.6  # m/s and rad/s: enough to overcome most dead bands
_NUDGE = 2.3  # times those, for a wider one
_NUDGE_TIME, _NUDGE_PERIOD = 0.6, 2.0  # s

# How a half ends. They are plain numbers, which Numba returns far faster than an Enum's members.
SOLVED, NEEDS_SOLVER, NEEDS_ROOM = range(3)
BAD_POSE, BAD_VELOCITY, BAD_NOMINAL, BAD_OBSTACLE, JUMPED, WRONG_ANSWER = range(3, 9)
UNCHANGED, CHANGED, BLOCKED, INSIDE, MISMATCH = range(9, 14)


class Work(NamedTuple):
    robot: Controlled
    history: History
    scratch: Scratch
    zones: SpeedZones


class Decision(NamedTuple):
    """The rest is in the proposal."""

    outcome: int
    vx: float
    vy: float
    wz: float
    changed: bool


@kernel
def step(
    work: Held[Work], obstacles: Unnamed, seen: Lattice, given: Unnamed, solved: bool
) -> Unnamed:
    """It ends early with NEEDS_SOLVER, and is then called again once the QP is `solved`."""
    (x, y, yaw), velocity, nominal, has_velocity, now, pose_age = given
    named = Given(x, y, yaw, Twist(*velocity), Twist(*nominal), has_velocity, now, pose_age)
    (robot, _, scratch, zones), (points, discs, levels, edges, parts, noise) = work.value, obstacles
    group = scratch.groups[0]
    group.end, group.margin = len(points) + len(discs) + len(parts), robot.tuning.margin
    group.noise, group.cause = noise, OBSTACLE
    world = World(points, discs, levels, edges, parts, scratch.groups, seen, zones)
    outcome = SOLVED if solved else _propose(work.value, world, named)
    decision = (
        _decide(work.value, world) if outcome == SOLVED else Decision(outcome, 0.0, 0.0, 0.0, True)
    )
    proposal = scratch.proposal
    return decision[:], proposal.clearance, proposal.nearest


@helper
def _propose(work: Work, world: World, given: Given) -> int:
    """From the input to the QP, and to its answer if that has a closed form."""
    robot, history, scratch, _ = work
    tuning, proposal = robot.tuning, scratch.proposal
    proposal.clearance, proposal.nearest = math.nan, -1
    if not _size(*given.velocity) <= _MAX_SPEED:
        return BAD_VELOCITY
    if not history.base.started:
        start_history(tuning, history, given.velocity)
    if not _size(given.x, given.y, given.yaw) <= 3.0 * MAX_COORDINATE:
        return BAD_POSE

    steady = observe(tuning, history, given, scratch.room.tube)
    forecast = forecast_of(tuning, history, given.now, scratch.room.tube)
    pose = frame_of_pose(given.x, given.y, given.yaw)
    proposal.nearest = gather(robot, world, pose, forecast, scratch)
    if proposal.nearest >= 0:
        return BAD_OBSTACLE
    proposal.clearance, proposal.nearest = nearest_obstacle(
        robot.body, world, pose, scratch.room.edges
    )
    if not _is_finite(given.nominal):
        return BAD_NOMINAL
    if not steady:
        return JUMPED

    nominal, near = within_limits(tuning, given.nominal), surroundings_in(scratch)
    blame_on(scratch.blame, STEERING, -1)
    target = steer(robot, history.progress, near, forecast, nominal, scratch)
    if target == nominal:
        blame_on(scratch.blame, SAFE, -1)
    if steadied(history.progress.surging, target) != target:
        target = steadied(history.progress.surging, target)
        blame_on(scratch.blame, OBSTACLE, proposal.nearest)
    target = slowed(robot, world, pose, forecast, target, scratch)
    if history.base.held and _within_pull(target, history.base.unanswered) != target:
        target = _within_pull(target, history.base.unanswered)
        blame_on(scratch.blame, FAULT, -1)
    store_frame(proposal.pose, pose)
    if history.progress.manner == CLEAR:
        near = Surroundings(near.discs[:0], near.clumps[:0], near.edges, near.parts[:0])
    rows = write_rows(robot, near, forecast, nominal, target, scratch)
    _hand_over(scratch, given.now, forecast, nominal, target, rows)
    if rows > len(scratch.rows):
        return NEEDS_ROOM
    return _try_closed_form(tuning, history.progress.manner, forecast.last, scratch)


@helper
def _decide(work: Work, world: World) -> Decision:
    """From the QP's answer to the command."""
    robot, history, scratch, _ = work
    tuning, proposal, progress = robot.tuning, scratch.proposal, history.progress
    rows, last = scratch.rows[: proposal.rows], last_command(history.commands)
    if not answer_holds(proposal, rows):
        return Decision(WRONG_ANSWER, 0.0, 0.0, 0.0, True)

    command, braking, verdict = as_command(tuning, proposal, rows, last), ZERO, PASSED
    if tuning.guarded:
        braking = braked(last, _brakes(tuning, history), time_to_use(tuning, progress))
        state, actuators = state_of(tuning, history, proposal.now), actuators_of(tuning, history)
        hold, wanted = Hold(tuning.soonest, tuning.dt, tuning.overrun), command
        question = Question(as_verified(robot), state, actuators, world, hold, scratch.room)
        command, verdict = guard(question, wanted, braking, not is_car(tuning))
        if command != braking or command == ZERO:
            store_twist(progress.proved_decel, as_twist(tuning.limits.decel))

    nominal = as_twist(proposal.nominal)
    unhindered = feasible(tuning, onto_arc(last, nominal, box_of(proposal)))
    coasts = rim_speed(as_twist(history.base.measured), tuning.radius) > _COASTING
    at_rest = braking == ZERO and (progress.blocked or not (tuning.guarded and coasts))
    progress.blocked = at_rest and is_blocked(
        tuning, progress, nominal, unhindered, command, proposal.clearance
    )
    if progress.blocked and tuning.guarded and not tuning.clf:
        command = braking
    log_command(history.commands, command, proposal.now)
    use_time(tuning, progress, last, command)

    changed = rim_speed(difference(command, unhindered), 1.0) > 1e-6
    if changed:
        _find_cause(work, world, command, verdict)
    noisy = tuning.guarded and world.groups[0].noise > 0.0
    cut = changed and command != onto_arc(last, as_twist(proposal.steered), box_of(proposal))
    note_surges(tuning, progress.surging, command, proposal.clearance if noisy else math.inf, cut)
    outcome = _outcome(tuning, history, proposal.clearance, changed)
    return Decision(outcome, command.vx, command.vy, command.wz, changed)


@helper
def _find_cause(work: Work, world: World, command: Twist, verdict: Verdict) -> None:
    """The last stage that altered the command has the blame."""
    robot, history, scratch, _ = work
    proposal, blame = scratch.proposal, scratch.blame
    item = active_item(scratch.rows[: proposal.rows], as_twist(proposal.steered), command)
    if verdict.cause == UNSEEN != blame.cause:
        blame.side = math.atan2(proposal.steered.vy, proposal.steered.vx)
    if verdict.cause != SAFE and not verdict.cause == UNSEEN == blame.cause:
        blame_on(blame, verdict.cause, verdict.item)
    elif verdict.cause == SAFE and item >= 0:
        blame_on(blame, OBSTACLE, item)
    elif blame.cause == SAFE and history.progress.blocked:  # until the nearest has backed off
        blame_on(blame, OBSTACLE, proposal.nearest)
    elif blame.cause == SAFE:
        blame_on(blame, STEERING, -1)
    locate(blame, robot.body, world, as_frame(proposal.pose), scratch.room.edges)


@entry
def brake(tuning: Tuning, history: History, now: float, at_once: bool) -> Twist:
    """In place of a step: the next command on the path that the last accepted one was proved on.

    `at_once` leaves that path, and the braking to the base.
    """
    if not history.base.started:
        return ZERO
    sent = history.commands[-1].sent
    # Catch up on the braking of any periods that were missed.
    missed = max(now - sent, tuning.elapsed) if sent > -math.inf else tuning.elapsed
    last = last_command(history.commands)
    ramps = tuning.guarded and not at_once
    command = braked(last, _brakes(tuning, history), missed) if ramps else ZERO
    log_command(history.commands, command, now)
    history.progress.blocked, history.progress.unused_time = False, 0.0
    return command


@inlined
def _brakes(tuning: Tuning, history: History) -> Twist:
    """A limit that is lowered holds only once a stop has been proved with it."""
    return greatest(as_twist(tuning.limits.decel), as_twist(history.progress.proved_decel))


@inlined
def _within_pull(target: Twist, held_for: float) -> Twist:
    """A base that is held gets only a gentle command, so that it ramps up when it is freed.

    Now and then it gets a nudge, since what holds the base may be its own dead band.
    """
    gain = _NUDGE if held_for % _NUDGE_PERIOD > _NUDGE_PERIOD - _NUDGE_TIME else 1.0
    excess = max(rim_speed(target, 0.0) / _HELD_SPEED, abs(target.wz) / _HELD_TURN) / gain
    return scaled(target, 1.0 / max(excess, 1.0))


@inlined
def _size(a: float, b: float, c: float) -> float:
    return abs(a) + abs(b) + abs(c)


@inlined
def _is_finite(twist: Twist) -> bool:
    return math.isfinite(twist.vx) and math.isfinite(twist.vy) and math.isfinite(twist.wz)


@inlined
def _hand_over(
    scratch: Scratch, now: float, forecast: Forecast, nominal: Twist, target: Twist, rows: int
) -> None:
    proposal = scratch.proposal
    proposal.now, proposal.rows = now, rows
    proposal.time = forecast.slowest.time
    store_frame(proposal.frame, forecast.slowest.frame)
    store_twist(proposal.nominal, nominal)
    store_twist(proposal.target, target)
    store_twist(proposal.steered, target)
    store_twist(proposal.box.low, forecast.box.low)
    store_twist(proposal.box.high, forecast.box.high)


@helper
def _try_closed_form(tuning: Tuning, manner: int, last: Twist, scratch: Scratch) -> int:
    proposal, rows = scratch.proposal, scratch.rows[: scratch.proposal.rows]
    proposal.relaxed, proposal.tolerance = False, REDUCED_TOLERANCE
    free_to_choose = tuning.guarded and not tuning.clf
    proposal.on_line = free_to_choose and answer_on_line(manner, proposal, rows, last)
    if proposal.on_line:
        return SOLVED
    if tuning.dual:
        return NEEDS_SOLVER
    target, weights = as_twist(proposal.target), as_twist(tuning.weights)
    box = box_of(proposal)
    if not tuning.step_aside and has_unreachable(rows, box):  # as the solver would relax it
        box, proposal.relaxed = with_rest(box), True
    found, answer = solve_by_one_row(target, weights, box, rows)
    store_twist(proposal.answer, answer)
    return SOLVED if found else NEEDS_SOLVER


@inlined
def _outcome(tuning: Tuning, history: History, clearance: float, changed: bool) -> int:
    if history.base.mismatch:
        return MISMATCH
    if history.progress.blocked:
        return BLOCKED
    if clearance < tuning.margin - 1e-4:
        return INSIDE
    return CHANGED if changed else UNCHANGED
