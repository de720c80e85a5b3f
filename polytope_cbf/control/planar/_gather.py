"""Stage 3. Keep the obstacles that any later stage could need, in the robot's frame."""

from polytope_cbf._jit import helper, inlined
from polytope_cbf.control.barrier._law import binding_distance
from polytope_cbf.control.planar._predict import Forecast
from polytope_cbf.control.planar._robot import BUFFER, CHORD_ERROR, Robot, Tuning, law_of
from polytope_cbf.geometry._nearby import Near, NearRoom, Search, World, find_near
from polytope_cbf.geometry._plane import Frame, norm
from polytope_cbf.geometry._twist import as_twist, rim_speed
from polytope_cbf.verifier._motion import stop_time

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
def gather(robot: Robot, world: World, pose: Frame, forecast: Forecast, room: NearRoom) -> Near:
    tuning, rest = robot.tuning, forecast.rest
    few = len(world.points) + len(world.discs) + len(world.parts) < _DUAL_ITEMS
    for_stop = (
        forecast.speed * (rest - forecast.starts[0].time + tuning.dt) if tuning.guarded else 0.0
    )
    for_rows = binding_distance(law_of(tuning, forecast.slowest.base.decel), 1.5 * forecast.speed)
    for_steering = steering_horizon(tuning, forecast) + tuning.radius if tuning.steering else 0.0
    reach = max(for_stop, for_rows, for_steering, _DUAL_REACH if tuning.dual and few else 0.0)

    before_start = 0.0  # m that the body may move before the command takes effect
    for start in forecast.starts:
        swing = tuning.radius * norm(start.frame.cos - 1.0, start.frame.sin)
        before_start = max(before_start, norm(start.frame.x, start.frame.y) + swing)
    floor = tuning.margin + (CHORD_ERROR if tuning.guarded else 0.0)
    search = Search(
        frame=pose,
        reach=before_start + reach + floor + BUFFER,
        floor=floor,
        horizon=rest + 1.0 / tuning.gain + 1.0,
        stray=(tuning.drift.jump + 0.5 * tuning.drift.accel * rest) * rest,
    )
    return find_near(robot.body, world, search, room)
