"""Several robots in one process: one QP for all, or a filter each."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from polytope_cbf._errors import SettingsError, quote
from polytope_cbf._jit import Array, Vector3, float_array
from polytope_cbf._schema import build
from polytope_cbf.control._causes import Cause
from polytope_cbf.control._obstacles import Obstacles, convex_items, from_arrays, merge
from polytope_cbf.control._result import Result, Status
from polytope_cbf.control._settings import Settings
from polytope_cbf.control.fleet._peers import Peer, peer_obstacles
from polytope_cbf.control.general._filter import SystemFilter
from polytope_cbf.control.planar._filter import SafetyFilter
from polytope_cbf.control.steering._passing import keep_right
from polytope_cbf.geometry._parts import PartSet
from polytope_cbf.geometry._plane import Frame
from polytope_cbf.geometry._polytope import Polytope
from polytope_cbf.geometry._twist import ZERO, Twist
from polytope_cbf.robot._models import MODELS
from polytope_cbf.robot._rigid import planar_fleet

COORDINATIONS = ("decentralised", "centralised")


def covering_polytope(vertices: Array, radius: float) -> Polytope:
    """A polygon that holds a convex shape grown by a radius; it has an interior."""
    if radius == 0.0 and len(vertices) > 2:
        return Polytope.from_vertices(vertices)
    grown = shapely.multipoints(vertices).convex_hull.buffer(
        max(radius, 1e-4) / math.cos(math.pi / 12), 3
    )
    return Polytope.from_vertices(shapely.get_coordinates(grown))


class FleetFilter:
    """Keeps robots, each given by SafetyFilter's parameters, clear of each other and of obstacles.

    Decentralised, each has its own SafetyFilter and takes half of each constraint. Centralised,
    the paper's one QP sets all inputs; it assumes bases that obey at once, and fixed obstacles.
    """

    def __init__(
        self, robots: Sequence[Mapping[str, Any]], coordination: str = "decentralised"
    ) -> None:
        if coordination not in COORDINATIONS:
            raise SettingsError(
                f"coordination: must be one of {', '.join(COORDINATIONS)},"
                f" not {quote(coordination)}"
            )
        self._robots = [build(Settings, robot, f"robots[{k}].") for k, robot in enumerate(robots)]
        if len({robot.rate for robot in self._robots}) != 1:
            raise SettingsError(
                f"rate: the robots need one, not {[robot.rate for robot in self._robots]}"
            )
        self._models = [MODELS[robot.model] for robot in self._robots]
        self._filters = [SafetyFilter(r) for r in self._robots if coordination == "decentralised"]
        self._fixed: tuple[Obstacles | None, list[Polytope]] = (None, [])
        self._sent: list[Vector3] = [ZERO] * len(robots)
        if not self._filters:
            self._central = self._one_for_all()

    def __getstate__(self) -> dict[str, Any]:
        """A System is made of functions, which cannot be pickled. So a copy builds its own."""
        return {name: value for name, value in vars(self).items() if name != "_central"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not self._filters:
            self._central = self._one_for_all()

    def _one_for_all(self) -> SystemFilter:
        if any(model.car_like for model in self._models):
            raise SettingsError("model: ackermann has no convex set of inputs; use decentralised")
        bodies = [
            [covering_polytope(p, r.shape.radius) for p in r.shape.parts] for r in self._robots
        ]
        system = planar_fleet(self._models, bodies, [robot.limits for robot in self._robots])
        first, margin = self._robots[0], max(robot.margin for robot in self._robots)
        speed = max(
            r.limits.highest.vx + r.limits.highest.vy + r.limits.highest.wz * r.shape.reach
            for r in self._robots
        )
        return SystemFilter(
            system,
            np.zeros(3 * len(self._robots)),
            margin=margin,
            rate=first.rate,
            alpha=first.alpha,
            solver=first.solver,
            reach=margin + 2.0 * float(speed) / first.alpha,
        )

    def reset(self) -> None:
        """Forget the past, as before a new run."""
        self._sent = [ZERO] * len(self._robots)
        for one in self._filters:
            one.reset()
        if not self._filters:
            self._central.reset()

    def step(
        self, poses: Any, nominals: Any, obstacles: Obstacles | None = None, velocities: Any = None
    ) -> list[Result]:
        """One period for all. Poses share the obstacles' frame; twists are in each body's frame."""
        obstacles = Obstacles() if obstacles is None else obstacles
        try:
            twists = self._sent if velocities is None else velocities
            table = float_array([poses, nominals, twists]).reshape(3, len(self._robots), 3)
            if not np.isfinite(table).all() or obstacles.problem:
                raise ValueError(obstacles.problem or "a pose or a twist is not finite")
        except (TypeError, ValueError) as error:
            stopped = [
                Result(ZERO, math.nan, Status.INVALID_INPUT, str(error)) for _ in self._robots
            ]
            results = [
                one.brake(Status.INVALID_INPUT, str(error)) for one in self._filters
            ] or stopped
        else:
            poses, nominals, twists = ([tuple(row) for row in part] for part in table.tolist())
            peers = [
                (Peer(r.shape, p, t), 0.0)
                for r, p, t in zip(self._robots, poses, twists, strict=True)
            ]
            everyone = peer_obstacles(peers, math.inf, self._robots[0])
            owners = everyone._parts["owner"]
            others = [
                from_arrays(packed=PartSet(everyone._edges, everyone._parts[owners != k]))
                for k in range(len(poses))
            ]
            if self._filters:
                measured = [None] * len(poses) if velocities is None else twists
                scenes = [merge({"fixed": obstacles, "robot": seen}) for seen in others]
                results = list(
                    map(SafetyFilter.step, self._filters, poses, measured, nominals, scenes)
                )
            else:
                results = self._together(poses, nominals, others, obstacles)
        self._sent = [result.command for result in results]
        return results

    def _together(
        self,
        poses: list[Vector3],
        nominals: list[Vector3],
        others: list[Obstacles],
        obstacles: Obstacles,
    ) -> list[Result]:
        if self._fixed[0] is not obstacles:
            self._fixed = obstacles, [covering_polytope(*item) for item in convex_items(obstacles)]
        wanted, veers = [], []
        for robot, model, pose, nominal, seen in zip(
            self._robots, self._models, poses, nominals, others, strict=True
        ):
            twist = asked = Twist(*model.to_drive(nominal))
            if robot.steering:
                x, y, yaw = pose
                frame = Frame(
                    x, y, math.cos(yaw + model.drive_angle), math.sin(yaw + model.drive_angle)
                )
                twist = keep_right(
                    seen._parts, frame, twist, robot.shape.reach + robot.margin, model.holonomic
                )
            wanted += [twist[axis] for axis in model.axes]
            veers.append(twist != asked)
        found = self._central.step(np.ravel(poses), wanted, self._fixed[1])
        results, inputs = [], iter(found.command.tolist())
        for model, veered in zip(self._models, veers, strict=True):
            command = next(inputs), next(inputs) if model.holonomic else 0.0, next(inputs)
            results.append(
                Result(
                    model.to_body(command),
                    found.clearance,
                    found.status,
                    found.reason,
                    changed=veered or found.status is not Status.OK,
                )
            )
            if veered and found.status is Status.OK:
                results[-1].status, results[-1].cause = Status.FILTERED, Cause.STEERING
                results[-1].reason = "steered to pass another robot; steering is on"
        return results
