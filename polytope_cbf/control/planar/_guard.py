"""Stage 6. The one way out for a command: the verifier accepts it, or it is the proved braking."""

from typing import NamedTuple

from polytope_cbf._jit import helper
from polytope_cbf.control._twists import between
from polytope_cbf.geometry._twist import Twist
from polytope_cbf.verifier._commands import Hold
from polytope_cbf.verifier._near import Room
from polytope_cbf.verifier._rollout import State
from polytope_cbf.verifier._verify import Actuators, verify
from polytope_cbf.verifier._world import SAFE, Robot, Verdict, World

_SHARES = 4  # of the way from braking to the wanted command, that are tried by bisection


class Question(NamedTuple):
    """The verifier's arguments, but for the command."""

    robot: Robot
    state: State
    actuators: Actuators
    world: World
    hold: Hold
    room: Room


@helper
def guard(question: Question, wanted: Twist, braking: Twist, pivots: bool) -> tuple[Twist, Verdict]:
    """The command nearest to the wanted one that passes, and the verdict on the wanted one."""
    robot, state, actuators, world, hold, room = question
    best, on_wanted, passed, failed = braking, Verdict(SAFE, -1, 0.0), 0.0, 1.0
    for attempt in range(0 if wanted == braking else _SHARES + 2 * pivots):
        share = 0.5 * (passed + failed)
        if attempt < _SHARES:
            command = between(braking, wanted, share) if attempt else wanted
        elif best != braking or wanted.wz == braking.wz:
            break
        elif attempt == _SHARES:  # along a wall it is often only the turn that cannot be had
            command = Twist(wanted.vx, wanted.vy, braking.wz)
        else:
            command = Twist(braking.vx, braking.vy, wanted.wz)
        verdict = verify(robot, state, actuators, world, command, hold, room)
        if not attempt:
            on_wanted = verdict
            if verdict.cause == SAFE:
                return wanted, verdict
        elif verdict.cause == SAFE:
            best, passed = command, share
        else:
            failed = share
    return best, on_wanted
