"""The verifier alone, on commands that no barrier has tamed, against Shapely on the true path.

The margin is set from the true clearance, so that every proposal is a near thing.
"""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf._records import table
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control.planar._scratch import room_for
from polytope_cbf.geometry._plane import Frame
from polytope_cbf.geometry._twist import Twist, TwistBox
from polytope_cbf.robot._footprint import Footprint, place, rotation
from polytope_cbf.sim._fine_base import TICK, FineBase, fine_run
from polytope_cbf.sim._judge import Judge
from polytope_cbf.sim._outlines import rectangle, star
from polytope_cbf.sim._robots import random_robot, shape_of
from polytope_cbf.verifier._actuator import AT_ONCE, INSTANT, Actuator, Bounds
from polytope_cbf.verifier._commands import Command, Hold
from polytope_cbf.verifier._rollout import State
from polytope_cbf.verifier._verify import Actuators, verify
from polytope_cbf.verifier._world import OBSTACLE, PASSED, STEADY, Group, Robot, World

ROOM_TO_SPARE = 0.005  # m; a proposal that keeps this much more than the margin should pass
_TOO_NEAR = 1e-4  # m inside the margin, which must be refused
_STARTS_NEAR = 1e-3  # m; a robot that starts this near the margin, or in it, may stay as near
_AT_REST = 1.5e-4  # m that any point of the body has left to go
_NOW = 8000  # ticks
_ROOM = room_for(64)
Random = np.random.Generator


class Motion(NamedTuple):
    """What the verifier is told, and what the base then does."""

    state: State
    bounds: Bounds
    hold: Hold
    decel: Twist
    proposal: Twist
    poses: Array  # from the stamp to rest, a millisecond apart
    times: Array  # s from now


class Outcome(NamedTuple):
    exact: bool  # the base was known exactly
    unsafe: bool  # it was tried with a margin that the path breaks
    unsafe_passed: bool
    roomy: bool  # and with one that leaves ROOM_TO_SPARE
    roomy_refused: bool


def world_of(obstacles: Obstacles, margin: float) -> World:
    groups = table(Group, 1)
    groups[0] = len(obstacles), margin, obstacles._noise, OBSTACLE
    tables = obstacles._points, obstacles._discs, obstacles._levels, obstacles._edges
    return World(*tables, obstacles._parts, groups, obstacles._seen, obstacles._zones)


def _twist(values: Array) -> Twist:
    return Twist(*map(float, values))


def _within(rng: Random, low: float, high: float) -> float:
    """Most often one of the ends, where a bound is tested hardest."""
    return low + (high - low) * min(max(rng.uniform(-0.7, 1.7), 0.0), 1.0)


def _ticks(seconds: float) -> int:
    return int(seconds / TICK + 1e-6)


def _commands(rng: Random, top: Array, rates: Array, gaps: tuple[int, int]) -> tuple[Array, Array]:
    """The log and then the proposal: within the rates, or jumping as no filter would."""
    sent = _NOW - np.cumsum(np.append(0, rng.integers(gaps[0], gaps[1] + 1, 200)))[::-1]
    sent = sent[sent >= 0]
    commands, wild = np.empty((len(sent), 3)), rng.uniform() < 0.25
    command = goal = top * rng.uniform(-1.0, 1.0, 3)
    for k, gap in enumerate(np.diff(sent, prepend=sent[0]) * TICK):
        if rng.uniform() < 3.0 * gap or (k == len(sent) - 1 and rng.integers(2)):
            goal = top * np.clip(rng.uniform(-1.5, 1.5, 3), -1.0, 1.0) * (rng.random(3) > 0.2)
        commands[k] = command = (
            goal if wild else np.clip(goal, command - rates * gap, command + rates * gap)
        )
    return sent, commands


def _braking(
    rng: Random, proposal: Array, decel: Array, gaps: tuple[int, int]
) -> tuple[Array, Array]:
    """By the time that has passed. An early step may brake by a whole period."""
    needed = max(float(np.max(np.abs(proposal) / decel)), 1e-9)
    steps = [round(_within(rng, *gaps))]
    ahead = rng.integers(2) * (gaps[1] - steps[0])
    while (steps[-1] + ahead) * TICK < needed:
        steps.append(steps[-1] + round(_within(rng, *gaps)))
    shares = np.maximum(1.0 - (np.array(steps) + ahead) * TICK / needed, 0.0)
    return _NOW + np.array(steps), np.outer(shares, proposal)


def random_motion(rng: Random, top: Array, accel: Array, decel: Array, exact: bool) -> Motion:
    period = _ticks(rng.choice([0.02, 0.02, 0.05, 0.1, 0.15]))
    gaps = (period if exact or rng.integers(2) else _ticks(rng.uniform(0.005, 0.02))), period
    delay, lag = _ticks(rng.uniform(0.0, 0.25)), rng.integers(2) * rng.uniform(0.02, 0.25)
    weak = rng.choice([1.0, 1.0, rng.uniform(0.5, 1.0)], 2)
    slowest = Actuator(delay * TICK, float(lag), _twist(weak[0] * accel), _twist(weak[1] * decel))
    band, rates = np.zeros(3), np.array([slowest.accel, slowest.decel])
    base, smoothing = FineBase(delay, slowest.lag, rates[0], rates[1], band), 0
    if not exact:
        band, smoothing = rng.integers(2) * np.array([0.02, 0.02, 0.05]), 400 * int(rng.integers(2))
        own_lag = _within(rng, 0.0, slowest.lag)
        own_delay = _ticks(_within(rng, 0.0, slowest.delay + slowest.lag - own_lag))
        rates = np.minimum(rates * rng.choice([1.0, 1.0, rng.uniform(1.0, 3.0), 1e12], 3), INSTANT)
        base = FineBase(own_delay, own_lag, rates[0], rates[1], band * rng.integers(2, size=3))
    sent, commands = _commands(rng, top, np.minimum(accel, decel), gaps)
    later, braking = _braking(rng, commands[-1], decel, gaps)
    poses, velocities, ramped = fine_run(
        base, np.append(sent, later), np.vstack([commands, braking])
    )
    stamp = _NOW - rng.integers(2) * _ticks(rng.uniform(0.0, 0.12))
    window = slice(stamp - round(_within(rng, 0, smoothing)), stamp + 1)
    leads, log = ramped[window] - velocities[window], table(Command, len(sent) - 1)
    log["twist"], log["sent"] = list(map(tuple, commands[:-1])), sent[:-1] * TICK
    lead = TwistBox(_twist(leads.min(axis=0)), _twist(leads.max(axis=0)))
    measured = _twist(velocities[window].mean(axis=0))
    x, y, yaw = poses[stamp].tolist()
    pose = Frame(x, y, math.cos(yaw), math.sin(yaw))
    state = State(_NOW * TICK, float(stamp * TICK), pose, measured, float(smoothing * TICK), log)
    bounds = Bounds(slowest if exact else AT_ONCE, slowest, slowest.lag, lead, _twist(band))
    hold, ticks = Hold(gaps[0] * TICK, gaps[1] * TICK, 0.0), np.arange(stamp, len(poses), 4)
    return Motion(
        state,
        bounds,
        hold,
        _twist(decel),
        _twist(commands[-1]),
        poses[ticks],
        (ticks - _NOW) * TICK,
    )


def _beside_path(
    rng: Random, motion: Motion, outline: Array, radius: float, velocity: Array
) -> tuple[Array, float]:
    """A polygon, a thin wall or a circle, just outside what the body sweeps in some direction."""
    kind, way = rng.integers(4), rotation(rng.uniform(0.0, math.tau))[0]
    shape, size = np.zeros((1, 2)), float(rng.choice([0.0, 0.02, 0.3]))
    if kind < 2:
        shape, size = star(rng, 0.1, 0.7) if kind else rectangle(-1.5, 0.0, 1.5, 0.01), 0.0
        shape = shape @ rotation(rng.uniform(0.0, math.tau))
    count = len(motion.poses)
    chosen = rng.integers(count, size=1) if rng.integers(2) else np.arange(0, count, 50)
    poses = motion.poses[chosen] - np.outer(motion.times[chosen], [*velocity, 0.0])
    swept = np.vstack([place(outline, pose) for pose in poses])
    gap = radius + size + rng.uniform(0.02, 0.15)
    return shape - shape[np.argmin(shape @ way)] + swept[np.argmax(swept @ way)] + gap * way, size


def trial(seed: int) -> Outcome:
    rng, exact = np.random.default_rng([seed, 3]), seed % 2 == 0
    params = random_robot(rng)
    outline, radius = shape_of(params)
    outline, top = np.array(outline, dtype=float), np.array(params["max_velocity"])
    top[1] *= params["model"] == "omni"
    motion = random_motion(
        rng, top, np.array(params["max_accel"]), -np.array(params["max_decel"]), exact
    )
    velocity = rng.uniform(-1.0, 1.0, 2) * (rng.uniform() < 0.15)
    things = [
        _beside_path(rng, motion, outline, radius, velocity) for _ in range(rng.integers(1, 4))
    ]
    polygons = [shape for shape, _ in things if len(shape) > 1]
    circles = [(*shape[0], size) for shape, size in things if len(shape) == 1]
    obstacles = Obstacles(
        polygons, circles, None, [velocity] * len(polygons), [velocity] * len(circles)
    )
    judge = Judge(outline, radius, polygons, circles)
    poses = motion.poses - np.outer(motion.times, [*velocity, 0.0])
    least, at_start = judge.least(poses), float(judge.clearances(poses[:1])[0])
    shape = Footprint.disc(radius) if radius else Footprint.polygon(outline)
    robot = Robot(shape.packed(), shape.reach, motion.decel, math.inf, 1.0, STEADY)

    def passes(margin: float) -> bool:
        bases, world = Actuators(motion.bounds, motion.bounds), world_of(obstacles, margin)
        return (
            verify(robot, motion.state, bases, world, motion.proposal, motion.hold, _ROOM) == PASSED
        )

    # Something that moves may walk into a robot at rest.
    rim = np.abs(motion.poses[-1] - motion.poses)
    moves = np.flatnonzero(np.hypot(*rim.T[:2]) + shape.reach * rim[:, 2] > _AT_REST)
    in_motion = judge.least(poses[: moves.max(initial=0) + 1]) if velocity.any() else least
    broken = max(in_motion + _TOO_NEAR, 0.0)
    unsafe, roomy = broken + _STARTS_NEAR < at_start, least > ROOM_TO_SPARE
    refused = roomy and not passes(least - ROOM_TO_SPARE)
    return Outcome(exact, unsafe, unsafe and passes(broken), roomy, refused)
