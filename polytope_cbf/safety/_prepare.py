"""The first half of a step: from the inputs to the QP."""

import math
from typing import Any

from polytope_cbf._jit import Array, Vector3, entry, helper, inlined
from polytope_cbf.barrier._one_row import solve_by_one_row
from polytope_cbf.barrier._rows import LIMIT, ROW_COLUMNS, Law, barrier_rows, binding_distance
from polytope_cbf.dynamics._forecast import SENT, arc_path
from polytope_cbf.dynamics._motion import (
    HIGHEST,
    INSTANT,
    LOWEST,
    ZERO,
    clipped,
    follow,
    rim_speed,
    row,
    scaled,
    stop_time,
)
from polytope_cbf.geometry._convex import MAX_COORDINATE, bounding_box, norm
from polytope_cbf.geometry._nearby import Near, gather
from polytope_cbf.safety._passing import keep_right
from polytope_cbf.safety._state import (
    ANSWER,
    BUFFER,
    CHORD_ERROR,
    EXPECTED,
    HIGH,
    LOW,
    MEASURED,
    NOMINAL,
    SLOWEST,
    TARGET,
)
from polytope_cbf.safety._steering import steer
from polytope_cbf.safety._sweep import path_clears
from polytope_cbf.safety._tracking import observe, store, track_start

# What `prepare` returns in place of a number of rows.
NO_QP, BAD_POSE, BAD_VELOCITY, BAD_NOMINAL, BAD_OBSTACLE, JUMPED = range(-1, -7, -1)
_MAX_SPEED = 100.0  # m/s or rad/s; a measured velocity beyond this is garbage
_DUAL_REACH = 10.0  # m; the dual form takes far pairs too, as the paper does
_UNSTEERED = (0.3, 0.8)  # s of being blocked between which the plain nominal gets one try


@inlined
def _size(values: Vector3) -> float:
    return abs(values[0]) + abs(values[1]) + abs(values[2])


@inlined
def _larger(a: Vector3, b: Vector3) -> Vector3:
    return max(abs(a[0]), abs(b[0])), max(abs(a[1]), abs(b[1])), max(abs(a[2]), abs(b[2]))


@inlined
def within_turning_radius(tuning: Any, twist: Vector3) -> Vector3:
    vx, vy, wz = twist
    if tuning.curvature < math.inf:
        wz = math.copysign(min(abs(wz), abs(vx) * tuning.curvature), wz)
    return vx, vy, wz


@inlined
def feasible(tuning: Any, limits: Array, twist: Vector3) -> Vector3:
    """The twist within the velocity limits and the turning radius."""
    return within_turning_radius(tuning, clipped(twist, row(limits, LOWEST), row(limits, HIGHEST)))


@helper
def _start_history(
    tuning: Any, memory: Any, vectors: Array, history: Array, velocity: Vector3
) -> None:
    """A base that is first seen moving is taken to have been told to."""
    vx, vy, wz = within_turning_radius(tuning, velocity)
    for i in range(len(history)):
        store(history, i, (vx, vy if tuning.holonomic else 0.0, wz))
        history[i, SENT] = -math.inf
    store(vectors, EXPECTED, velocity)
    store(vectors, MEASURED, velocity)
    memory.started, memory.has_pose, memory.pose_time = True, False, math.inf


@helper
def _command_box(tuning: Any, limits: Array, last: Vector3) -> tuple[Vector3, Vector3]:
    """The commands that the base can reach within a period, within its top speeds if it can."""
    response = 1.0 if tuning.guarded else INSTANT
    low = follow(last, row(limits, LOWEST), limits, response, tuning.dt)[0]
    return low, follow(last, row(limits, HIGHEST), limits, response, tuning.dt)[0]


@helper
def _turning_rows(tuning: Any, direction: float, rows: Array, count: int) -> int:
    """|ω| ≤ |v| / R, for the direction of travel."""
    for sign in (1.0, -1.0):
        if count < len(rows):
            for column in range(ROW_COLUMNS):
                rows[count, column] = 0.0
            rows[count, 0], rows[count, 2] = -direction * tuning.curvature, sign
        count += 1
    return count


@helper
def _write_problem(weights: Vector3, vectors: Array, rows: Array, A: Array, bounds: Array) -> None:
    """The QP in the model's inputs: `bounds` has the upper bounds, the lower ones, and f."""
    inputs = A.shape[1]
    for column in range(inputs):
        axis = 2 if column == inputs - 1 else column
        bounds[0, column], bounds[1, column] = vectors[HIGH, axis], vectors[LOW, axis]
        bounds[2, column] = -weights[axis] * vectors[TARGET, axis]
        for i in range(len(rows)):
            A[i, column] = rows[i, axis]
    for i in range(len(rows)):
        bounds[0, inputs + i] = rows[i, LIMIT]


@helper
def _steered(
    tuning: Any,
    memory: Any,
    shape: tuple[Array, Array, Array],
    near: Near,
    tracks: Array,
    nominal: Vector3,
    horizon: float,
    work: tuple[Array, Array, Array],
) -> Vector3:
    """The nominal itself while its arc is free."""
    (body, parts, headings), (scratch, path, free) = shape, work
    frame, _, time = track_start(tracks, SLOWEST)
    nominal = keep_right(near[2], frame, nominal, tuning.radius + tuning.margin, tuning.holonomic)
    speed = norm(nominal[0], nominal[1])
    duration = min(0.7 * horizon / speed, 1.0 / max(abs(nominal[2]), 1e-9))
    count = arc_path(frame, time, nominal, duration, tuning.radius, 0.004, path)
    if count and path_clears(body, parts, near, path[:count], (0.0, 0.0), 0.0, scratch):
        memory.side = memory.stalled_for = 0.0
        return nominal
    memory.stalled_for += tuning.dt * memory.blocked
    if _UNSTEERED[0] < memory.stalled_for < _UNSTEERED[1]:
        return nominal
    look = (horizon, tuning.margin + BUFFER, tuning.gain)
    outline = (body, parts, bounding_box(body, parts))
    steered, memory.side = steer(
        headings, near, frame, outline, nominal, tuning.holonomic, look, memory.side, free
    )
    return steered


@entry
def prepare(
    tunings: Array,
    memories: Array,
    limits: Array,
    body: Array,
    parts: Array,
    vectors: Array,
    history: Array,
    tracks: Array,
    near_discs: Array,
    near_edges: Array,
    near_shapes: Array,
    scratch: Array,
    rows: Array,
    path: Array,
    free: Array,
    headings: Array,
    A: Array,
    bounds: Array,
    points: Array,
    discs: Array,
    edges: Array,
    shapes: Array,
    x: float,
    y: float,
    yaw: float,
    measured_x: float,
    measured_y: float,
    measured_w: float,
    nominal_x: float,
    nominal_y: float,
    nominal_w: float,
    has_velocity: bool,
    now: float,
    pose_age: float,
) -> int:
    """Forecast, gather, steer and write the QP. Returns its number of rows, or a code.

    Everything is in the drive frame. The arguments are flat because Numba takes longer to look at a
    tuple than to do the work.
    """
    tuning, memory = tunings[0], memories[0]
    pose, measured = (x, y, yaw), (measured_x, measured_y, measured_w)
    nominal = (nominal_x, nominal_y, nominal_w)
    memory.now, memory.clearance, memory.nearest = now, math.nan, -1
    if not _size(measured) <= _MAX_SPEED:
        return BAD_VELOCITY
    if not memory.started:
        _start_history(tuning, memory, vectors, history, measured)
    if not _size(pose) <= 3.0 * MAX_COORDINATE:
        return BAD_POSE
    state = (pose, measured, has_velocity, now - pose_age)
    steady = observe(tuning, memory, limits, vectors, history, tracks, state)
    sane = math.isfinite(nominal_x) and math.isfinite(nominal_y) and math.isfinite(nominal_w)
    nominal = feasible(tuning, limits, nominal if sane else ZERO)
    store(vectors, NOMINAL, nominal)

    last = row(history, len(history) - 1)
    low, high = _command_box(tuning, limits, last)
    direction = math.copysign(1.0, last[0] if last[0] != 0.0 and tuning.guarded else nominal[0])
    store(vectors, LOW, low)
    store(vectors, HIGH, high)
    frame, _, time = track_start(tracks, SLOWEST)
    top = _larger(low, high)
    for k in range(memory.tracks):
        top = _larger(top, track_start(tracks, k)[1])
    braking = tuning.braking * memory.response
    rest = time + tuning.dt + stop_time(top, limits) / memory.response
    speed = rim_speed(top, tuning.radius)
    horizon = tuning.horizon + 0.25 * rim_speed(last, 0.0) * stop_time(last, limits)
    reach = max(
        speed * (rest - time + tuning.dt) if tuning.guarded else 0.0,
        binding_distance(tuning.gain, braking, tuning.guarded, 1.5 * speed),
        horizon + tuning.radius if tuning.steering else 0.0,
        _DUAL_REACH if tuning.keep_all and len(points) + len(discs) + len(shapes) < 100 else 0.0,
    )
    ahead = 0.0
    for k in range(memory.tracks):
        swing = tuning.radius * norm(tracks[k, 2] - 1.0, tracks[k, 3])
        ahead = max(ahead, norm(tracks[k, 0], tracks[k, 1]) + swing)
    floor = tuning.margin + (CHORD_ERROR if tuning.guarded else 0.0)
    lasting = rest + 1.0 / tuning.gain + 1.0
    near, memory.clearance, memory.nearest = gather(
        body,
        parts,
        (points, discs, edges, shapes),
        (near_discs, near_edges, near_shapes),
        path,
        (x, y, math.cos(yaw), math.sin(yaw)),
        ahead + reach + floor + BUFFER,
        lasting,
        (tuning.speed_change + 0.5 * tuning.obstacle_accel * rest) * rest,
        floor,
    )
    memory.discs, memory.edges, memory.shapes = len(near[0]), len(near[1]), len(near[2])
    if math.isnan(memory.clearance):
        return BAD_OBSTACLE
    if not sane:
        return BAD_NOMINAL
    if not steady:
        return JUMPED

    target = ZERO if tuning.clf else nominal
    if tuning.steering and norm(nominal[0], nominal[1]) > 1e-3:
        shape = (body, parts, headings)
        target = _steered(
            tuning, memory, shape, near, tracks, nominal, horizon, (scratch, path, free)
        )
        if tuning.curvature < math.inf and target[0] != nominal[0]:
            # A car must keep rolling to turn.
            rolling = min(abs(nominal[0]), max(abs(target[0]), abs(target[2]) / tuning.curvature))
            target = (math.copysign(rolling, nominal[0]), 0.0, target[2])
        target = feasible(tuning, limits, target)
    if tuning.curvature < math.inf and target[0] * direction < 0.0:
        target = scaled(target, 0.0)  # stop before reversing
    store(vectors, TARGET, target)

    wanted = clipped(target, low, high)
    law = Law(
        tuning.guarded,
        tuning.gain,
        tuning.margin,
        BUFFER if tuning.guarded else 0.0,
        braking,
        tuning.step_aside,
        tuning.keep_all,
        clipped(low, low, ZERO),
        clipped(ZERO, high, (INSTANT, INSTANT, INSTANT)),
        wanted,
    )
    change = (tuning.speed_change, tuning.obstacle_accel)
    count = barrier_rows(law, body, parts, near, (frame, time, rest), change, scratch, rows)
    if tuning.curvature < math.inf:
        count = _turning_rows(tuning, direction, rows, count)
    memory.rows = count
    if count > len(rows):
        return count
    weights = (tuning.weight_x, tuning.weight_y, tuning.weight_w)
    if not tuning.keep_all:
        found, answer = solve_by_one_row(target, weights, (low, high), rows[:count])
        if found:
            store(vectors, ANSWER, answer)
            return NO_QP
    _write_problem(weights, vectors, rows[:count], A, bounds)
    return count
