"""What is in the way along a twist's arc."""

from polytope_cbf._jit import helper
from polytope_cbf.control.barrier._clumps import Surroundings
from polytope_cbf.control.planar._robot import Controlled
from polytope_cbf.control.planar._scratch import Scratch
from polytope_cbf.geometry._plane import Frame, norm
from polytope_cbf.geometry._twist import Twist
from polytope_cbf.verifier._margins import Near
from polytope_cbf.verifier._prediction import PredictedState
from polytope_cbf.verifier._sweep import Sweep, first_in_the_way
from polytope_cbf.verifier._tube import write_arc
from polytope_cbf.verifier._world import MOVER, OBSTACLE, SAFE, STEADY


@helper
def first_within(
    robot: Controlled,
    near: Surroundings,
    start: Frame,
    twist: Twist,
    extent: tuple[float, float],
    scratch: Scratch,
) -> int:
    """An item by the arc, or -1. `extent` is the arc's seconds, and the metres past the margin."""
    (duration, room), tube = extent, scratch.room.tube
    tube = tube[: write_arc(start, 0.0, twist, duration, robot.tuning.radius, tube)]
    sweep = Sweep(robot.body, tube, STEADY, 0.0, -room, scratch.room.edges)
    return first_in_the_way(sweep, Near(near.discs, near.edges, near.parts), 0)[0].item


@helper
def arc_is_free(
    robot: Controlled,
    near: Surroundings,
    start: PredictedState,
    twist: Twist,
    length: float,
    scratch: Scratch,
) -> bool:
    return in_the_way(robot, near, start, twist, length, scratch) == SAFE


@helper
def in_the_way(
    robot: Controlled,
    near: Surroundings,
    start: PredictedState,
    twist: Twist,
    length: float,
    scratch: Scratch,
) -> int:
    """OBSTACLE, else MOVER, else SAFE: on the twist for `length` metres, or a radian of turn."""
    duration = min(length / norm(twist.vx, twist.vy), 1.0 / max(abs(twist.wz), 1e-9))
    tube, cause, pair = scratch.room.tube, SAFE, 0
    tube = tube[: write_arc(start.frame, start.time, twist, duration, robot.tuning.radius, tube)]
    sweep = Sweep(robot.body, tube, STEADY, start.time, 0.0, scratch.room.edges)
    while True:
        verdict, pair = first_in_the_way(sweep, Near(near.discs, near.edges, near.parts), pair)
        if verdict.cause != SAFE:
            scratch.blame.item = verdict.item  # if the target changes, it is for this
        if verdict.cause != MOVER:
            return cause if verdict.cause == SAFE else OBSTACLE
        cause, pair = MOVER, pair + 1
