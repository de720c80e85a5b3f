"""Stage 3. The obstacles that the steering and the QP could need, in the robot's frame."""

from polytope_cbf._jit import helper, inlined, view
from polytope_cbf.control.barrier._clumps import Surroundings, write_clumps
from polytope_cbf.control.barrier._law import binding_distance
from polytope_cbf.control.planar._predict import Forecast
from polytope_cbf.control.planar._robot import BUFFER, Controlled, Tuning, drift_of, law_of
from polytope_cbf.control.planar._scratch import Scratch
from polytope_cbf.geometry._plane import Frame, norm
from polytope_cbf.geometry._twist import as_twist, rim_speed
from polytope_cbf.verifier._actuator import stop_time
from polytope_cbf.verifier._near import find_near, near_in
from polytope_cbf.verifier._world import World

_DUAL_REACH = 10.0  # m; the dual form takes far pairs too, as the paper does
_DUAL_ITEMS = 100  # unless there are this many obstacles


@inlined
def steering_horizon(tuning: Tuning, forecast: Forecast) -> float:
    """How far past the bumper the steering looks, in metres: farther at speed."""
    last = forecast.last
    return tuning.horizon + 0.25 * rim_speed(last, 0.0) * stop_time(
        last, as_twist(tuning.limits.decel)
    )


@helper
def gather(
    robot: Controlled, world: World, pose: Frame, forecast: Forecast, scratch: Scratch
) -> int:
    """It gives an item that is no valid obstacle, or else -1."""
    tuning, start = robot.tuning, forecast.slowest.frame
    few = len(world.points) + len(world.discs) + len(world.parts) < _DUAL_ITEMS
    for_rows = binding_distance(law_of(tuning, forecast.slowest.decel), 1.5 * forecast.speed)
    for_steering = steering_horizon(tuning, forecast) + tuning.radius if tuning.steering else 0.0
    reach = max(for_rows, for_steering, _DUAL_REACH if tuning.dual and few else 0.0)
    before_start = norm(start.x, start.y) + tuning.radius * norm(start.cos - 1.0, start.sin)
    horizon = forecast.rest + 1.0 / tuning.gain + 1.0
    reach += before_start + BUFFER
    invalid = find_near(robot.body, world, pose, reach, horizon, drift_of(tuning), scratch.near)
    scratch.proposal.clumps = write_clumps(near_in(scratch.near).discs, scratch.clumps)
    return invalid


@view
def surroundings_in(scratch: Scratch) -> Surroundings:
    discs, edges, parts = near_in(scratch.near)
    return Surroundings(discs, scratch.clumps[: scratch.proposal.clumps], edges, parts)
