"""A planar scenario in motion: its plants, their controllers, and the judge's verdict."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.nominal._clf import ClfController
from polytope_cbf.nominal._follower import PathFollower
from polytope_cbf.nominal._navigator import Navigator
from polytope_cbf.robot._footprint import drawn_outline, place
from polytope_cbf.robot._models import MODELS
from polytope_cbf.sim._judge import Judge, mutual_clearances
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._recording import Barrier, Log, Recording, finite_or_none
from polytope_cbf.sim._scenario import Agent, Scenario
from polytope_cbf.sim._walkers import RADIUS, as_bodies, places_at

Controller = Callable[[Vector3, bool], Vector3]


def make_controller(
    agent: Agent, tolerance: float, obstacles: Callable[[], Obstacles]
) -> Controller:
    settings, robot = agent.controller, agent.robot
    if settings.type == "clf":
        return ClfController(robot, (agent.goal[0], agent.goal[1], agent.goal[2]))
    if settings.type == "planner":
        return Navigator(robot, obstacles, agent.goal, tolerance, settings.planning_time)
    speed = settings.speed or robot.limits.highest.vx
    return PathFollower(robot, agent.path, speed, settings.lookahead)


def make_plant(agent: Agent, ideal: bool = False, transport: float = 0.0) -> Plant:
    """A base as slow as the robot's settings allow, or the paper's, which obeys at once.

    `transport` is the part of the latency, in seconds, that is spent outside the base.
    """
    robot = agent.robot
    if ideal or robot.mode == "paper":
        return Plant(agent.start)
    rates = np.array([robot.limits.accel, robot.limits.decel])
    angle = MODELS[robot.model].drive_angle
    if angle:
        rates[:, :2] = np.outer(rates[:, 0], np.abs([math.cos(angle), math.sin(angle)]))
    return Plant(agent.start, max(robot.latency - transport, 0.0), *rates.tolist())


class Referee:
    """Judges the robots' tracks against the obstacles and against each other."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._shapes = [(a.robot.shape.outline, a.robot.shape.radius) for a in scenario.agents]
        self._judges = [
            Judge(*shape, scenario.polygons, scenario.circles) for shape in self._shapes
        ]

    def clearances(self, poses: Any, times: Any = None) -> Array:
        """The least gap at each instant, for poses by instant and robot. Walkers need `times`."""
        tracks = np.asarray(poses, dtype=float).swapaxes(0, 1)
        gaps = [judge.clearances(track) for judge, track in zip(self._judges, tracks, strict=True)]
        for x, y, vx, vy in self._scenario.walkers if times is not None else ():
            # The robot's track as the walker sees it.
            relative = tracks[0] - np.outer(times, (vx, vy, 0.0))
            gaps.append(Judge(*self._shapes[0], circles=[(x, y, RADIUS)]).clearances(relative))
        return np.asarray(np.min([*gaps, mutual_clearances(self._shapes, tracks)], axis=0))

    def off_goal(self, poses: Sequence[Vector3]) -> float:
        pairs = zip(poses, self._scenario.agents, strict=True)
        return max(math.dist(pose[:2], agent.goal[:2]) for pose, agent in pairs)

    def arrived(self, poses: Sequence[Vector3]) -> bool:
        return self.off_goal(poses) <= self._scenario.keys.goal_tolerance

    def recording(self, log: Log, least: float, notes: list[str]) -> Recording:
        """`least` is the least gap between the steps as well as at them."""
        scenario, poses = self._scenario, np.array(log.poses)
        agents, clearances = scenario.agents, self.clearances(log.poses, log.times)
        least = min(least, clearances.min())
        summary = {
            "reached": bool(least > 0.0 and self.arrived(log.poses[-1])),
            "contact": bool(least <= 0.0),
            "min_clearance": finite_or_none(max(least, 0.0)),
            "time": round(log.times[-1], 6),
            "final_pose": poses[-1, 0].tolist(),
        }
        if len(agents) > 1:
            summary["final_poses"] = poses[-1].tolist()
        outlines, robot = [agent.robot.shape.drawn() for agent in agents], agents[0].robot
        return Recording(
            scenario.name,
            scenario.keys.description,
            summary,
            log,
            clearances,
            robot.margin,
            scenario.polygons
            + [drawn_outline(c[None, :2], max(c[2], 0.005)) for c in scenario.circles],
            lambda step: [[place(*pair)] for pair in zip(outlines, poses[step], strict=True)],
            poses[:, :, :2],
            [agent.goal[:2] for agent in agents],
            barrier=Barrier(robot.shape, scenario.obstacles(), robot.alpha)
            if len(agents) == 1
            else None,
            people=(lambda step: as_bodies(places_at(scenario.walkers, log.times[step])))
            if len(scenario.walkers)
            else None,
            notes=notes,
            off_goal=self.off_goal(log.poses[-1]),
        )
