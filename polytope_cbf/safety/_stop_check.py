"""The second half of a step: no command leaves until the base is shown to stop safely after it."""

import math
from typing import Any

from polytope_cbf._jit import Array, Vector3, entry, helper
from polytope_cbf.barrier._one_row import EXACT, most_broken
from polytope_cbf.dynamics._forecast import SENT, arc_path, held_time, record, stop_path
from polytope_cbf.dynamics._motion import INSTANT, ZERO, between, braked, clipped, rim_speed, row
from polytope_cbf.geometry._convex import MOVING, RADIUS
from polytope_cbf.geometry._nearby import Near
from polytope_cbf.safety._prepare import feasible, within_turning_radius
from polytope_cbf.safety._state import (
    CHORD_ERROR,
    HIGH,
    LOW,
    NOMINAL,
    REFUSED,
    TARGET,
    TRACK_IS_INSTANT,
)
from polytope_cbf.safety._sweep import path_clears
from polytope_cbf.safety._tracking import difference, store, track_start

# Where an answer comes from: the QP, or the QP without its acceleration limits.
SOLVED, RELAXED = range(2)
# What `conclude` made of it.
UNCHANGED, CHANGED, BLOCKED, INSIDE, MISMATCH, WRONG_ANSWER = range(6)

_BISECTIONS = 3
_MOVER_SAMPLING = 0.04  # s between samples when something else moves
_AT_REST = 0.004  # m/s; creeping on more slowly than this is being blocked
_MOVING_AGAIN = 0.03  # m/s that a blocked robot must be offered, for _FREED_TIME, to move again
_FREED_TIME = 0.3  # s
_BACKED_OFF = 0.06  # m


@helper
def _stops_safely(
    tuning: Any,
    response: float,
    limits: Array,
    shape: tuple[Array, Array],
    near: Near,
    tracks: Array,
    command: Vector3,
    work: tuple[Array, Array],
) -> bool:
    """Whether holding the command and then braking keeps the margin, for each kind of base."""
    discs, _, shapes = near
    path, scratch = work
    widest, movers = 0.0, False
    for k in range(len(discs)):
        widest = max(widest, discs[k, 2])
    for k in range(len(shapes)):
        widest, movers = max(widest, shapes[k, RADIUS]), movers or shapes[k, MOVING] > 0.0
    radius = tuning.radius + tuning.margin + widest
    sampling = (radius, CHORD_ERROR, _MOVER_SAMPLING if movers else math.inf)
    change = (tuning.speed_change, tuning.obstacle_accel)
    for k in range(len(tracks)):
        start = track_start(tracks, k)
        if movers or not TRACK_IS_INSTANT[k]:
            quickness = INSTANT if TRACK_IS_INSTANT[k] else response
            count = stop_path(start, command, limits, quickness, tuning.dt, sampling, path)
        else:  # a base that obeys at once stays on the command's arc
            duration = held_time(command, limits, tuning.dt)
            count = arc_path(start[0], start[2], command, duration, radius, CHORD_ERROR, path)
        if not count or not path_clears(
            shape[0], shape[1], near, path[:count], change, tuning.dt, scratch
        ):
            return False
    return True


@helper
def _safe_command(
    tuning: Any,
    response: float,
    limits: Array,
    shape: tuple[Array, Array],
    near: Near,
    tracks: Array,
    options: tuple[Vector3, Vector3],
    work: tuple[Array, Array],
) -> Vector3:
    """The wanted command if it passes; else the nearest that does, on the way to braking."""
    wanted, braking = options
    if wanted == braking or len(near[0]) + len(near[2]) == 0:
        return wanted
    passed, failed, part = 0.0, 1.0, 1.0
    for _ in range(_BISECTIONS + 1):
        command = wanted if part == 1.0 else between(braking, wanted, part)
        if not _stops_safely(tuning, response, limits, shape, near, tracks, command, work):
            failed = part
        elif part == 1.0:
            return wanted
        else:
            passed = part
        part = 0.5 * (passed + failed)
    if passed == 0.0 and wanted[2] != braking[2] and tuning.curvature == math.inf:
        # Along a wall it is often only the turn that cannot be had.
        for command in ((wanted[0], wanted[1], braking[2]), (braking[0], braking[1], wanted[2])):
            if _stops_safely(tuning, response, limits, shape, near, tracks, command, work):
                return command
    return between(braking, wanted, passed)


@helper
def _reachable(last: Vector3, answer: Vector3, low: Vector3, high: Vector3) -> Vector3:
    """As far from the last command toward the answer as the acceleration limits allow."""
    part = 1.0
    for axis in range(3):
        bound = min(max(answer[axis], low[axis]), high[axis])
        if bound != answer[axis] and answer[axis] != last[axis]:
            part = min(part, max((bound - last[axis]) / (answer[axis] - last[axis]), 0.0))
    return clipped(between(last, answer, part), low, high)


@helper
def _is_blocked(
    tuning: Any, memory: Any, vectors: Array, command: Vector3, unhindered: Vector3
) -> bool:
    """Whether the robot gets next to nothing of what it asks for.

    It stays blocked through a sensor's noise: until it is asked for something else, the nearest
    obstacle backs off, or a way on has been open for a while, which each false start doubles.
    """
    offered, asked = rim_speed(command, tuning.radius), rim_speed(unhindered, tuning.radius)
    nominal, refused = row(vectors, NOMINAL), row(vectors, REFUSED)
    same_wish = rim_speed(difference(nominal, refused), 1.0) < 0.3 * rim_speed(refused, 1.0)
    if (
        asked > 0.0
        and memory.blocked
        and same_wish
        and memory.clearance < memory.blocked_at + _BACKED_OFF
    ):
        freed = offered >= min(_MOVING_AGAIN, 0.3 * asked)
        memory.freed_for = memory.freed_for + tuning.dt if freed else 0.0
        if memory.freed_for < _FREED_TIME * 2.0 ** min(memory.false_starts, 3):
            return True
        memory.false_starts += 1
        return False
    if not (same_wish and abs(memory.clearance - memory.blocked_at) < _BACKED_OFF):
        memory.false_starts = 0
    if offered >= min(_AT_REST, 0.1 * asked):
        return False
    store(vectors, REFUSED, nominal)
    memory.freed_for, memory.blocked_at = 0.0, memory.clearance
    return True


@entry
def conclude(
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
    answer: Array,
    source: int,
    tolerance: float,
) -> tuple[float, float, float, int, bool, float, int]:
    """Check the solver's answer and the stop.

    Returns the command, a code, whether it was changed, the clearance, and the nearest item.
    """
    tuning, memory = tunings[0], memories[0]
    last, low, high = row(history, len(history) - 1), row(vectors, LOW), row(vectors, HIGH)
    nominal, wanted = row(vectors, NOMINAL), clipped(row(vectors, TARGET), low, high)
    rows = rows[: memory.rows]
    command = (answer[0], answer[1] if len(answer) == 3 else 0.0, answer[-1])
    outside = rim_speed(difference(command, clipped(command, low, high)), 1.0)
    if source == RELAXED:
        outside = rim_speed(command, 0.0) * 0.0  # NaN if the answer is not finite
    if not outside <= tolerance or most_broken(rows, command, tolerance) >= 0:
        return 0.0, 0.0, 0.0, WRONG_ANSWER, True, memory.clearance, memory.nearest
    if source == RELAXED:
        command = _reachable(last, command, low, high)
    command = clipped(command, low, high)
    near_wanted = rim_speed(difference(command, wanted), 1.0) < tolerance
    if near_wanted and most_broken(rows, wanted, EXACT) < 0:
        command = wanted
    elif rim_speed(command, 1.0) < tolerance:
        command = ZERO
    elif abs(command[2]) < 1e-9:
        command = (command[0], command[1], 0.0)
    command = within_turning_radius(tuning, command)

    braking = braked(last, limits, tuning.dt) if tuning.guarded else ZERO
    if tuning.guarded:
        near = (
            near_discs[: memory.discs],
            near_edges[: memory.edges],
            near_shapes[: memory.shapes],
        )
        options = (command, braking)
        command = _safe_command(
            tuning,
            memory.response,
            limits,
            (body, parts),
            near,
            tracks[: memory.tracks],
            options,
            (path, scratch),
        )
    unhindered = feasible(tuning, limits, clipped(nominal, low, high))
    memory.blocked = braking == ZERO and _is_blocked(tuning, memory, vectors, command, unhindered)
    if memory.blocked and tuning.guarded and not tuning.clf:
        command = ZERO
    record(history, command, memory.now)

    changed = rim_speed(difference(command, unhindered), 1.0) > 1e-6
    code = CHANGED if changed else UNCHANGED
    if memory.mismatch:
        code = MISMATCH
    elif memory.blocked:
        code = BLOCKED
    elif memory.clearance < tuning.margin - 1e-4:
        code = INSIDE
    return command[0], command[1], command[2], code, changed, memory.clearance, memory.nearest


@entry
def brake(tunings: Array, memories: Array, limits: Array, history: Array, now: float) -> Vector3:
    """The next command along the path that the last accepted one was proved on."""
    tuning, memory = tunings[0], memories[0]
    if not memory.started:
        return ZERO
    last = row(history, len(history) - 1)
    # Catch up on the braking of any periods that were missed.
    missed = max(now - history[-1, SENT], tuning.dt) if history[-1, SENT] > -math.inf else tuning.dt
    command = braked(last, limits, missed) if tuning.guarded else ZERO
    record(history, command, now)
    memory.blocked = False
    return command
