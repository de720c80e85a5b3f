"""What a run leaves behind for its summary and its report."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from polytope_cbf._jit import Array
from polytope_cbf.control._causes import Cause
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control._result import Result
from polytope_cbf.control.barrier._dual_step import DualStep
from polytope_cbf.robot._footprint import Footprint
from polytope_cbf.sim._intervention import Intervention


class Why(NamedTuple):
    cause: Cause
    position: tuple[float, float] | None
    reason: str


@dataclass
class Log:
    """One entry for each step. Commands and the status are the first robot's."""

    times: list[float] = field(default_factory=list)
    poses: list[Any] = field(default_factory=list)  # of every robot
    nominals: list[Any] = field(default_factory=list)
    commands: list[Any] = field(default_factory=list)
    statuses: list[str] = field(default_factory=list)
    step_times: list[float] = field(default_factory=list)  # s
    whys: list[Why | None] = field(default_factory=list)  # None where no Result was at hand
    duals: list[DualStep | None] = field(default_factory=list)

    def add(
        self,
        time: float,
        poses: Any,
        nominal: Any,
        command: Any,
        status: str,
        step_time: float,
        result: Result | None = None,
    ) -> None:
        self.times.append(time)
        self.poses.append(poses)
        self.nominals.append(nominal)
        self.commands.append(command)
        self.statuses.append(status)
        self.step_times.append(step_time)
        why = Why(result.cause, result.cause_position, result.reason) if result else None
        self.whys.append(why)
        self.duals.append(result._dual if result else None)

    def keep(self, steps: int) -> None:
        for column in vars(self).values():
            del column[steps:]


@dataclass(frozen=True, eq=False)
class Barrier:
    """What it takes to draw the paper's figures for one planar robot."""

    footprint: Footprint
    obstacles: Obstacles
    alpha: float


class Found(NamedTuple):
    """The filter's ground at one time, as rows of x and y."""

    time: float  # s
    ground: Array  # the middles of its cells
    drops: Array


@dataclass(frozen=True, eq=False)
class Relief:
    """What it takes to draw ground that is not flat."""

    height: Callable[[Array, Array], Array]  # at x and y
    edges: Callable[[Array], Array]  # within left, bottom, right and top: n × 2 ends × xy
    step: float  # m; lesser edges are left out
    found: list[Found]  # none, if the filter was off


@dataclass(frozen=True, eq=False)
class Recording:
    """Rings and trails are in the picture's plane, in metres."""

    name: str
    description: str
    summary: dict[str, Any]
    log: Log
    clearances: Array  # for each step
    margin: float
    fixed: list[Array]  # rings
    bodies: Callable[[int], list[list[Array]]]  # at a step: each robot's rings
    trails: Array  # step, robot, xy
    goals: list[Any] = field(default_factory=list)
    points: Callable[[int], Array] | None = None  # at a step: the sensors' returns
    movers: Callable[[int], Array] | None = None  # at a step: rows of x, y, radius, vx, vy
    people: Callable[[int], Array] | None = None  # at a step: circles
    with_movers: float | None = None  # the share of the readings that had one
    barrier: Barrier | None = None
    notes: list[str] = field(default_factory=list)
    off_goal: float | None = None  # m at the end, for the robot that is farthest from its own
    relief: Relief | None = None
    interventions: list[Intervention] | None = None  # None if they were not looked for
    settings: dict[str, Any] = field(default_factory=dict)  # by parameter name, if it is a replay


def finite_or_none(value: float) -> float | None:
    """JSON has no infinity."""
    return float(value) if math.isfinite(value) else None
