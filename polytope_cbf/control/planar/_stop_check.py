"""Stage 6. No command leaves until the base is shown to stop safely after it."""

import math

from polytope_cbf._jit import Array, helper, view
from polytope_cbf.control.planar._predict import without_lag
from polytope_cbf.control.planar._robot import (
    BUFFER,
    CHORD_ERROR,
    Robot,
    Tuning,
    drift_of,
    is_car,
    stated_base,
)
from polytope_cbf.control.planar._scratch import Scratch
from polytope_cbf.control.planar._speed_zones import zone_share
from polytope_cbf.control.planar._sweep import Sweep, path_clears
from polytope_cbf.control.planar._unseen import PROVED, Sight, allowed_share
from polytope_cbf.geometry._nearby import Near
from polytope_cbf.geometry._parts import Drift
from polytope_cbf.geometry._twist import Twist, as_twist, between
from polytope_cbf.verifier._paths import (
    Path,
    Sampling,
    Start,
    arc_path,
    as_start,
    held_time,
    stop_path,
)

_BISECTIONS = 3
_OFF_PATH = 0.04  # of a stop's length, for a base that is far from what is stated
_FAR_WEAKER, _LATER, _FAR_LATER = 0.45, 0.12, 0.25  # the share of the brakes that is lost; s
_MOVER_SAMPLING = 0.04  # s between samples when something else moves


@helper
def stop_check(
    robot: Robot,
    sight: Sight,
    near: Near,
    starts: Array,
    wanted: Twist,
    braking: Twist,
    scratch: Scratch,
) -> Twist:
    """The wanted command if it passes; else the nearest that does, on the way to braking."""
    in_view = len(near.discs) + len(near.parts) + len(sight.lattice.times) + len(sight.zones.parts)
    if wanted == braking or in_view == 0:
        return wanted
    passed, failed, part = 0.0, 1.0, 1.0
    for _ in range(_BISECTIONS + 1):
        command = wanted if part == 1.0 else between(braking, wanted, part)
        if not _stops_safely(robot, sight, near, starts, command, scratch):
            failed = part
        elif part == 1.0:
            return wanted
        else:
            passed = part
        part = 0.5 * (passed + failed)
    if passed == 0.0 and wanted.wz != braking.wz and not is_car(robot.tuning):
        # Along a wall it is often only the turn that cannot be had.
        no_turn = Twist(wanted.vx, wanted.vy, braking.wz)
        only_turn = Twist(braking.vx, braking.vy, wanted.wz)
        for command in (no_turn, only_turn):
            if _stops_safely(robot, sight, near, starts, command, scratch):
                return command
    return between(braking, wanted, passed)


@helper
def _stops_safely(
    robot: Robot, sight: Sight, near: Near, starts: Array, command: Twist, scratch: Scratch
) -> bool:
    """Whether holding the command and then braking keeps the margin, for each kind of base.

    Unless the command is a crawl, the stop must also lie in seen space. It must also begin in
    time for each speed zone.
    """
    tuning, sampling = robot.tuning, _sampling(robot.tuning, near)
    decel = as_twist(tuning.limits.decel)
    for stored in starts:
        start = as_start(stored)
        if start.base.instant and sampling.longest == math.inf:
            # It stays on the command's arc, and with nothing else moving only the arc matters.
            duration = held_time(command, decel, tuning.dt)
            path = arc_path(start, command, duration, sampling, scratch.path)
        else:
            path = stop_path(start, command, decel, tuning.dt, sampling, scratch.path)
        if not path_clears(_sweep_of(robot, start, path), near, scratch.moved):
            return False
        if zone_share(robot, sight, without_lag(start), command, PROVED, scratch) < 1.0:
            return False
    return (
        allowed_share(
            robot, sight, near, without_lag(as_start(starts[0])), command, PROVED, scratch
        )
        >= 1.0
    )


@view
def _sweep_of(robot: Robot, start: Start, path: Path) -> Sweep:
    """A base that is slower than stated does not keep to its arc, so its path gets more room.

    It is not also met by the worst of walkers, or the robot could never move.
    """
    tuning, base, stated = robot.tuning, start.base, stated_base(robot.tuning)
    if (base.instant or base == stated) and start.time <= tuning.latency:
        return Sweep(robot.body, path, drift_of(tuning), tuning.dt, 0.0, 0.0)
    weaker = 1.0 - min(base.decel.vx / stated.decel.vx, base.decel.wz / stated.decel.wz)
    later = start.time + base.lag - tuning.latency - _LATER
    severity = min(max(weaker / _FAR_WEAKER, later / (_FAR_LATER - _LATER), 0.0), 1.0)
    doubt = max(_OFF_PATH * severity * path[-1].travel - BUFFER, 0.0) if len(path) else 0.0
    return Sweep(robot.body, path, Drift(0.0, 0.0), tuning.dt, tuning.margin, doubt)


@helper
def _sampling(tuning: Tuning, near: Near) -> Sampling:
    widest, longest = 0.0, math.inf
    for clump in near.clumps:
        widest = max(widest, clump.widest)
    for part in near.parts:
        widest, longest = max(widest, part.radius), _MOVER_SAMPLING if part.moving else longest
    return Sampling(tuning.radius + tuning.margin + widest, CHORD_ERROR, longest)
