"""Runs a scenario that has a `ground`."""

import bisect
import itertools
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control._result import Result
from polytope_cbf.sim._ground_scenario import SOURCE, GroundScenario
from polytope_cbf.sim._ground_sensor import Flaws, GroundSensor
from polytope_cbf.sim._judge_ground import GroundJudge, edges
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._recording import Found, Recording, Relief
from polytope_cbf.sim._ride import Ride
from polytope_cbf.sim._run import Parties, drive, unfiltered
from polytope_cbf.sim._scenario import naming
from polytope_cbf.sim._sensed import SensedRobot
from polytope_cbf.sim._world import Controller, Referee, make_controller, make_plant

_GLANCES = 150  # at the filter's ground in a run's time limit, at most
_GLANCE = 0.2  # s between two, at least


class _GroundReferee(Referee):
    """An edge that rises or falls by more than the step counts as an obstacle."""

    def __init__(self, scenario: GroundScenario, step: float) -> None:
        super().__init__(scenario.planar)
        self.edges = GroundJudge(scenario.ground, *self._shapes[0], step)

    def clearances(self, poses: Any, times: Any = None) -> Array:
        to_edges = self.edges.clearances(np.asarray(poses)[:, 0])
        return np.asarray(np.minimum(super().clearances(poses, times), to_edges))


def _robot(scenario: GroundScenario, plant: Plant) -> SensedRobot:
    planar, keys, cloud = scenario.planar, scenario.keys, scenario.cloud
    ride = Ride(scenario.ground, plant, planar.agents[0].robot.shape.drawn(), keys.wobble)
    sensor = GroundSensor(cloud.eye, scenario.ground, ride, Flaws(cloud.mount_error, keys.floor))
    sensor.world.append(Scenery(planar.polygons, planar.circles))
    with naming(f"{planar.name}: robot"):
        robot = SensedRobot(scenario.params, plant, {SOURCE: sensor})
    if keys.odometry == "full":
        robot.odometer.lifted = ride.lifted
    return robot


def _scripted(commands: list[Any], plant: Plant) -> Controller:
    ends = list(itertools.accumulate(command[0] for command in commands[:-1]))

    def control(_: Vector3, blocked: bool) -> Vector3:
        _, vx, vy, wz = commands[bisect.bisect(ends, plant.time + 1e-6)]
        return vx, vy, wz

    return control


class _Glances:
    """What the filter takes for ground, now and then. Odometry here is exact."""

    def __init__(self, robot: SensedRobot, time_limit: float) -> None:
        self._robot, self._period = robot, max(_GLANCE, time_limit / _GLANCES)
        self.found: list[Found] = []

    def sense(self) -> None:
        self._robot.sense()
        now = self._robot.plant.time
        if now >= self._period * len(self.found) - 1e-9:
            known = self._robot.pipeline.local_map._ground()
            self.found.append(Found(now, np.array(known.ground[:, :2]), np.array(known.drops)))


def run_on_ground(scenario: GroundScenario, filtered: bool = True) -> Recording:
    """`commands` run to their end. A controller drives until it arrives."""
    planar, agent = scenario.planar, scenario.planar.agents[0]
    plant, obstacles = make_plant(agent), planar.obstacles()
    robot, step = _robot(scenario, plant), agent.robot.max_step_height
    referee, glances = _GroundReferee(scenario, step), _Glances(robot, planar.keys.time_limit)
    controller = (
        _scripted(scenario.commands, plant)
        if scenario.commands
        else make_controller(agent, planar.keys.goal_tolerance, lambda: obstacles)
    )

    def by_cloud(_: Any, nominals: list[Vector3], *rest: Any) -> list[Result]:
        return [robot.filtered(nominals[0])]

    parties = Parties(
        [plant], [controller], unfiltered, referee, to_the_end=bool(scenario.commands)
    )
    if filtered:
        robot.pipeline.warm_up()
        parties = parties._replace(step=by_cloud, sense=glances.sense)
    recording = drive(planar, parties, obstacles)
    track, notes = [poses[0] for poses in recording.log.poses], []
    at_edge = referee.edges.clearances(track[-1:])[0] <= recording.clearances[-1] + 1e-6
    if recording.summary["contact"] and at_edge:
        notes = _mishap_notes(referee.edges, track, plant)
    relief = Relief(
        partial(scenario.ground.height, grass=True),
        lambda bounds: edges(scenario.ground, bounds, step + 1e-4).ends,
        step,
        glances.found,
    )
    return replace(recording, barrier=None, relief=relief, notes=recording.notes + notes)


def _mishap_notes(judge: GroundJudge, track: list[Vector3], plant: Plant) -> list[str]:
    """The log ends just before the contact, and the plant a little after it."""
    mishap = judge.mishap([*track, *np.linspace(track[-1], plant.pose, 200)])
    if mishap is None:
        return []
    what = "went over an edge that falls" if mishap.fell else "touched an edge that rises"
    x, y = mishap.place
    return [f"It {what} by {mishap.top - mishap.foot:.2f} m, at x = {x:.2f} m, y = {y:.2f} m."]
