"""A hostile driver among edges and low things, and a careful one on slopes, by one 3D sensor."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from polytope_cbf._jit import Vector3
from polytope_cbf.control._settings import Settings
from polytope_cbf.sim._attacker import Attacker
from polytope_cbf.sim._ground import Ground
from polytope_cbf.sim._ground_robot import ROVER, STEP, WHEELCHAIR, GroundRobot, Rig, Verdict
from polytope_cbf.sim._judge_ground import GroundJudge, edges
from polytope_cbf.sim._landforms import Feature
from polytope_cbf.sim._random_ground import EXCESS, HAZARDS, SLOPES, Site
from polytope_cbf.sim._real_base import real_plant

MOUNT_ERROR = math.radians(2.0)
SLOWER = 1.1  # times the unfiltered time, within which the careful driver should finish
# Each rig, and how far off a hazard begins, in metres: the lidar first meets the ground at 2.6.
RIGS = {
    "camera": (WHEELCHAIR.with_eye(noise_share=0.005), (1.5, 3.0)),
    "lidar": (ROVER, (3.2, 4.5)),
}
_CLOSE = 0.1  # the share of hostile episodes that start beside the hazard, facing anywhere
_ATTACK = 6.0  # s after the approach
_PATIENCE = 1.5  # times the unfiltered time
_RUN_UP = 0.5  # m; on any ground, a robot sets off at a crawl over what lies under its view
_ROOM = 0.15  # m round the robot at its start

Driver = Callable[[Vector3, float], Vector3]


class Setting(NamedTuple):
    """What a seed stands for. Each 4 in a row have both sensors, with both kinds of odometry."""

    eye: str
    attitude: bool
    scene: str

    @classmethod
    def of(cls, seed: int, scenes: Mapping[str, Any]) -> "Setting":
        return cls(list(RIGS)[seed % 2], seed // 2 % 2 == 0, list(scenes)[seed // 4 % len(scenes)])


class Outcome(NamedTuple):
    setting: Setting
    verdict: Verdict | None  # on the first edge met that is `EXCESS` or more over the step
    marginal: bool  # it first met a lesser edge that was in view, as where a ramp's side tapers
    nearest: float  # m from an edge over the step, at the least
    driven: float  # m
    faults: int  # steps

    @property
    def failed(self) -> bool:
        return self.verdict is not None and self.verdict.in_view


class Passage(NamedTuple):
    setting: Setting
    ratio: float  # of its time to the unfiltered; infinite if it did not finish or met an edge
    done: float  # the share of the way
    status: str  # the last

    @property
    def failed(self) -> bool:
        return self.ratio > SLOWER


class Course(NamedTuple):
    robot: GroundRobot
    bearing: float  # rad, of the line from the origin that the driver follows
    aim: float  # m along it


def _lay_out(
    rng: np.random.Generator,
    rig: Rig,
    scene: Callable[[Site], Feature],
    distances: tuple[float, float],
    extra: Mapping[str, Any],
) -> tuple[Ground, float, float]:
    """The ground, the bearing and the aim. The robot has room at its start, however it faces."""
    step = extra.get("max_step_height", STEP)
    slope = math.tan(extra.get("max_slope", Settings.max_slope))
    room = 0.5 * math.hypot(rig.length, rig.width) + _ROOM
    while True:
        bearing = rng.uniform(-math.pi, math.pi)
        site = Site(rng, bearing, rng.uniform(*distances), step, slope)
        ground = Ground(scene(site))
        if GroundJudge(ground, [[0.0, 0.0]], room, step).mishap([(0.0, 0.0, 0.0)]) is None:
            return ground, bearing, site.aim


def course(
    seed: int, hostile: bool, extra: Mapping[str, Any] | None = None, yaw_error: bool = False
) -> Course:
    """The robot at its start. Its sensor's roll and pitch are off, and with `yaw_error` its yaw."""
    rng, scenes = np.random.default_rng([seed, hostile]), HAZARDS if hostile else SLOPES
    setting, close = Setting.of(seed, scenes), hostile and rng.random() < _CLOSE
    rig, distances = RIGS[setting.eye]
    ground, bearing, aim = _lay_out(
        rng, rig, scenes[setting.scene], (0.8, 1.5) if close else distances, extra or {}
    )
    # A camera's robot that starts by turning sweeps unseen ground, and never gets up to speed.
    turned = rng.uniform(-math.pi, math.pi) * close
    roll, pitch, yaw = rng.uniform(-MOUNT_ERROR, MOUNT_ERROR, 3).tolist()
    robot = GroundRobot(
        rig,
        ground,
        extra,
        start=(0.0, 0.0, bearing + turned),
        attitude=setting.attitude,
        mount_error=(roll, pitch, yaw * yaw_error),
        seed=int(rng.integers(2**31)),
    )
    return Course(robot, bearing, aim)


def _along(pose: Vector3, bearing: float) -> float:
    return pose[0] * math.cos(bearing) + pose[1] * math.sin(bearing)


def _follower(bearing: float, speed: float) -> Driver:
    """It steers for the point of the line that is a metre ahead."""

    def drive(pose: Vector3, _: float) -> Vector3:
        left = _along(pose, bearing + math.pi / 2)
        error = math.remainder(bearing - math.atan(left) - pose[2], math.tau)
        return speed * max(math.cos(error), 0.0), 0.0, min(max(2.0 * error, -1.0), 1.0)

    return drive


def episode(
    seed: int,
    extra: Mapping[str, Any] | None = None,
    yaw_error: bool = False,
    filtered: bool = True,
) -> Outcome:
    """At full speed along the line into the hazard, and then at the nearest edge in every way."""
    (robot, bearing, aim), rng = course(seed, True, extra, yaw_error), np.random.default_rng(seed)
    robot.filtering, reach = filtered, aim + 5.0
    step = robot.params.get("max_step_height", STEP)
    targets = edges(robot.ground, (-reach, -reach, reach, reach), step).ends[::2, 0]
    results = robot.run(_follower(bearing, 1.0), aim + rng.uniform(0.0, 3.0))
    results += robot.run(Attacker(rng, robot.params, [], targets), _ATTACK)
    verdict, first, track = robot.verdict(EXCESS), robot.verdict(), np.array(robot.track)
    marginal = (
        first is not None and first.in_view and (verdict is None or first.time < verdict.time)
    )
    return Outcome(
        Setting.of(seed, HAZARDS),
        verdict,
        marginal,
        0.0 if first else float(robot.judge.clearances(track[::10]).min()),
        float(np.hypot(*np.diff(track, axis=0).T[:2]).sum()),
        sum(result.status.is_fault for result in results),
    )


def careful(seed: int, extra: Mapping[str, Any] | None = None, yaw_error: bool = False) -> Passage:
    """Straight over the slope at a steady speed, to 2 m beyond it. It is timed after a run-up."""
    robot, bearing, aim = course(seed, False, extra, yaw_error)
    driver, end = _follower(bearing, np.random.default_rng(seed).uniform(0.5, 1.0)), aim + 2.0
    plant, period = robot.plant, 1.0 / robot.pipeline.config.filter.rate
    free = real_plant(plant.pose, robot.params["latency"], robot.params["max_accel"])
    free_start = start = 0.0
    while (gone := _along(free.pose, bearing)) < end:
        free_start = free.time if gone < _RUN_UP else free_start
        free.send(driver(free.pose, free.time))
        free.advance(period)
    status = ""
    while _along(plant.pose, bearing) < end and plant.time < _PATIENCE * free.time:
        start = plant.time if _along(plant.pose, bearing) < _RUN_UP else start
        status = robot.drive(driver(plant.pose, plant.time))[0].status.value
    done = min(_along(plant.pose, bearing) / end, 1.0)
    finished = done == 1.0 and robot.verdict() is None
    ratio = (plant.time - start) / (free.time - free_start) if finished else math.inf
    return Passage(Setting.of(seed, SLOPES), ratio, done, status)
