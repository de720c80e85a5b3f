"""Where one base is when a new command takes effect."""

from typing import NamedTuple

from polytope_cbf._jit import Array, helper
from polytope_cbf.geometry._plane import Frame, as_frame
from polytope_cbf.geometry._twist import ZERO, Twist, TwistBox, advance, scaled
from polytope_cbf.verifier._actuator import Actuator, Bounds
from polytope_cbf.verifier._commands import Hold, plan_of
from polytope_cbf.verifier._rollout import State, roll_out


class PredictedState(NamedTuple):
    frame: Frame  # relative to the measured pose
    velocity: Twist
    time: float  # s from now
    decel: Twist


@helper
def predict(state: State, base: Actuator, lead: Twist, until: float, room: Array) -> PredictedState:
    """At a time from now. A lag is a debt of motion, and the state is that with the debt paid."""
    bounds = Bounds(base, base, base.lag, TwistBox(lead, lead), ZERO)
    timing = base.delay, base.delay, base.lag, base.lag
    plan = plan_of(state.commands, state.now, ZERO, base.decel, Hold(1.0, 1.0, 0.0))
    sharp = State(state.now, state.stamp, state.pose, state.velocity, 0.0, state.commands)
    samples, side = roll_out(sharp, bounds, timing, plan, until, room, 0.0)
    frame = advance(as_frame(room[samples - 1].frame), scaled(side.velocity, base.lag))
    return PredictedState(frame, side.ramped, until + base.lag, base.decel)
