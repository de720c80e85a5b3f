"""Stage 5. The barrier QP: min (u − target)ᵀ Q (u − target), within the rows and the box."""

from typing import NamedTuple

from polytope_cbf._jit import Array, entry, helper
from polytope_cbf.control._twists import clipped, difference, store_twist, with_rest
from polytope_cbf.control.barrier._clumps import Surroundings
from polytope_cbf.control.barrier._row import EXACT, Policy, most_broken
from polytope_cbf.control.barrier._rows import Outlook, barrier_rows
from polytope_cbf.control.planar._arcs import onto_arc, straight_toward
from polytope_cbf.control.planar._predict import Forecast
from polytope_cbf.control.planar._robot import (
    Controlled,
    Tuning,
    drift_of,
    is_car,
    law_of,
    within_turning_radius,
)
from polytope_cbf.control.planar._scratch import Proposal, Scratch, box_of
from polytope_cbf.control.steering._steer import travel_direction
from polytope_cbf.geometry._twist import ZERO, Twist, as_twist, rim_speed


class Matrices(NamedTuple):
    """The QP in the model's inputs, for a solver. The bounds on the inputs come first."""

    f: Array
    A: Array
    lower: Array
    upper: Array


@helper
def write_rows(
    robot: Controlled,
    near: Surroundings,
    forecast: Forecast,
    nominal: Twist,
    target: Twist,
    scratch: Scratch,
) -> int:
    """Write the rows, and count them: more than the table holds, if it is too short."""
    tuning, start, box = robot.tuning, forecast.slowest, forecast.box
    policy = Policy(
        law=law_of(tuning, start.decel),
        step_aside=tuning.step_aside,
        keep_closest=tuning.dual,
        box=with_rest(box),
        wanted=clipped(target, box),
    )
    outlook = Outlook(start.frame, start.time, forecast.stated_rest, drift_of(tuning))
    count = barrier_rows(policy, robot.body, near, outlook, scratch.room.edges, scratch.rows)
    if is_car(tuning):  # |ω| ≤ |v| / R, for the direction of travel
        direction = travel_direction(tuning, forecast.last, nominal)
        for sign in (1.0, -1.0):
            if count < len(scratch.rows):
                row = scratch.rows[count]
                store_twist(row.normal, Twist(-direction * tuning.curvature, 0.0, sign))
                row.limit, row.closest = 0.0, False
            count += 1
    return count


@entry
def write_matrices(tuning: Tuning, proposal: Proposal, rows: Array, qp: Matrices) -> None:
    inputs, box = len(qp.f), box_of(proposal)
    for column in range(inputs):
        axis = 2 if column == inputs - 1 else column  # the last input is always ω
        qp.lower[column], qp.upper[column] = box.low[axis], box.high[axis]
        qp.f[column] = -as_twist(tuning.weights)[axis] * as_twist(proposal.target)[axis]
        for i in range(len(rows)):
            qp.A[i, column] = as_twist(rows[i].normal)[axis]
    for i in range(len(rows)):
        qp.upper[inputs + i] = rows[i].limit


@helper
def answer_holds(proposal: Proposal, rows: Array) -> bool:
    """A solver's status is no evidence, so its answer is checked."""
    answer = as_twist(proposal.answer)
    allowed = answer if proposal.relaxed or proposal.on_line else clipped(answer, box_of(proposal))
    outside = rim_speed(difference(answer, allowed), 1.0)  # NaN if the answer is not finite
    return outside <= proposal.tolerance and most_broken(rows, answer, proposal.tolerance) < 0


@helper
def as_command(tuning: Tuning, proposal: Proposal, rows: Array, last: Twist) -> Twist:
    """The answer within the limits, and without the solver's rounding."""
    box, command = box_of(proposal), as_twist(proposal.answer)
    if proposal.on_line:
        command = onto_arc(last, command, box)
        at_rest = rim_speed(command, 1.0) < proposal.tolerance
        return ZERO if at_rest else within_turning_radius(tuning, command)
    command = straight_toward(last, command, box) if proposal.relaxed else clipped(command, box)
    wanted = clipped(as_twist(proposal.target), box)
    near_wanted = rim_speed(difference(command, wanted), 1.0) < proposal.tolerance
    if near_wanted and most_broken(rows, wanted, EXACT) < 0:
        command = wanted
    elif rim_speed(command, 1.0) < proposal.tolerance:
        command = ZERO
    elif abs(command.wz) < 1e-9:
        command = Twist(command.vx, command.vy, 0.0)
    return within_turning_radius(tuning, command)
