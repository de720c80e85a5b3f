"""Runs a planar scenario in this process, faster than real time."""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control._result import Result, Status
from polytope_cbf.control.fleet._filter import FleetFilter
from polytope_cbf.control.planar._filter import SafetyFilter
from polytope_cbf.nominal._navigator import Navigator
from polytope_cbf.sim._graph import filter_params
from polytope_cbf.sim._laser import SimulatedLaser
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._recording import Log, Recording
from polytope_cbf.sim._scenario import Scenario
from polytope_cbf.sim._sensed import SensedRobot
from polytope_cbf.sim._walkers import passers_by
from polytope_cbf.sim._world import Controller, Referee, make_controller, make_plant

Step = Callable[[list[Vector3], list[Vector3], Obstacles, list[Vector3]], list[Result]]
_JUDGED_TOGETHER = 25  # steps


class Parties(NamedTuple):
    """All that takes part in a run."""

    plants: list[Plant]
    controllers: list[Controller]
    step: Step
    referee: Referee
    sense: Callable[[], None] = lambda: None  # before each step, and not timed with it
    to_the_end: bool = False  # it goes on past the goal


def unfiltered(_: Any, nominals: list[Vector3], *rest: Any) -> list[Result]:
    return [Result(nominal, math.nan, Status.DISABLED) for nominal in nominals]


def _filter_step(scenario: Scenario, plant: Plant, movers: list[Array]) -> Step:
    """Each step by a laser adds what it has found moving to `movers`."""
    if scenario.laser:
        agent = scenario.agents[0]
        laser = SimulatedLaser(scenario.laser, scenario.polygons, scenario.circles)
        robot = SensedRobot(filter_params(scenario, agent, ""), plant, {"scan": laser})
        robot.pipeline.warm_up()
        robot.passers_by = partial(passers_by, scenario.walkers)

        def by_laser(_: Any, nominals: list[Vector3], *rest: Any) -> list[Result]:
            result = robot.filtered(nominals[0])
            movers.append(robot.pipeline.movers)
            return [result]

        return by_laser
    safety = SafetyFilter(scenario.agents[0].robot)
    safety.warm_up()
    if len(scenario.agents) > 1:
        return FleetFilter(
            [agent.params for agent in scenario.agents], scenario.keys.coordination
        ).step
    return lambda poses, nominals, seen, speeds: [
        safety.step(poses[0], speeds[0], nominals[0], seen)
    ]


def run(scenario: Scenario, filtered: bool = True) -> Recording:
    agents, obstacles = scenario.agents, scenario.obstacles()
    ideal = len(agents) > 1 and scenario.keys.coordination == "centralised"
    plants = [make_plant(agent, ideal) for agent in agents]
    controllers = [
        make_controller(agent, scenario.keys.goal_tolerance, lambda: obstacles) for agent in agents
    ]
    movers: list[Array] = []
    step = _filter_step(scenario, plants[0], movers) if filtered else unfiltered
    recording = drive(scenario, Parties(plants, controllers, step, Referee(scenario)), obstacles)
    return replace(recording, movers=movers.__getitem__) if movers else recording


def drive(scenario: Scenario, parties: Parties, obstacles: Obstacles) -> Recording:
    """Drive until every robot has arrived, one touches, a planner gives up, or time is over."""
    (plants, controllers, step, referee, sense, to_the_end), log = parties, Log()
    agents = scenario.agents
    navigators = [controller for controller in controllers if isinstance(controller, Navigator)]
    period, blocked = 1.0 / agents[0].robot.rate, [False] * len(agents)
    unjudged = [(0, 0.0, tuple(plant.pose for plant in plants))]
    least, notes, reasons = math.inf, [], Counter[str]()
    while True:
        now, poses = len(log.times) * period, [plant.pose for plant in plants]
        nominals = [
            control(pose, stuck)
            for control, pose, stuck in zip(controllers, poses, blocked, strict=True)
        ]
        sense()
        began = time.perf_counter()
        results = step(poses, nominals, obstacles, [plant.velocity for plant in plants])
        spent = time.perf_counter() - began
        first = results[0]
        log.add(now, poses, nominals[0], first.command, first.status.value, spent, first)
        reasons.update(result.reason for result in results if result.status.is_fault)
        blocked = [result.status is Status.BLOCKED for result in results]
        notes = [f"planner: {n.state}" for n in navigators if n.state.startswith("no path")]
        arrived = not to_the_end and referee.arrived(poses)
        over = now >= scenario.keys.time_limit - 1e-9 or arrived or bool(notes)
        if over or len(log.times) % _JUDGED_TOGETHER == 0:
            steps, times, places = zip(*unjudged, strict=True)
            gaps = referee.clearances(places, times)
            least = min(least, *gaps)
            if least <= 0.0:
                log.keep(1 + steps[int(np.argmax(gaps <= 0.0))])
            if over or least <= 0.0:
                break
            unjudged = []
        for plant, result in zip(plants, results, strict=True):
            plant.send(result.command)
        pieces = math.ceil(period / 0.005 - 1e-9)
        for _ in range(pieces):
            moved = tuple(plant.advance(period / pieces)[-1] for plant in plants)
            unjudged.append((len(log.times), plants[0].time, moved))
    notes += [f"Braked for {count} steps: {reason}" for reason, count in reasons.most_common(1)]
    notes += ["The filter was off."] * (step is unfiltered)
    recording = referee.recording(log, least, notes)
    if navigators:
        recording.summary["planning_times"] = [t for n in navigators for t in n.planning_times]
    return recording
