"""Robots that ride over simulated ground on a real base, and know it only by one sensor."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from polytope_cbf._jit import Vector3
from polytope_cbf.control._result import Result, Status
from polytope_cbf.control._settings import Settings
from polytope_cbf.sim._depth import level
from polytope_cbf.sim._ground import Ground
from polytope_cbf.sim._ground_sensor import EyeSettings, Finish, Flaws, GroundSensor
from polytope_cbf.sim._judge_ground import GroundJudge, Look, Mishap
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._real_base import real_odometer, real_plant
from polytope_cbf.sim._ride import Ride
from polytope_cbf.sim._sensed import SensedRobot

STEP = Settings.max_step_height  # m
LATENCY, ACCEL = 0.1, (1.0, 0.0, 2.0)  # s; m/s² and rad/s²


class Rig(NamedTuple):
    """A differential base, with its origin in the middle of its rectangle."""

    length: float  # m
    width: float
    eye: EyeSettings
    wobble: float = 0.0  # rad

    @property
    def params(self) -> dict[str, Any]:
        x, y = self.length / 2, self.width / 2
        return {
            "model": "diff_drive",
            "footprint": rectangle(-x, -y, x, y).tolist(),
            "max_velocity": [1.0, 0.0, 1.0],
            "max_accel": list(ACCEL),
            "latency": LATENCY,
        }

    def with_eye(self, **changes: Any) -> "Rig":
        return self._replace(eye=replace(self.eye, **changes))


CAMERA = EyeSettings(
    (0.0, 0.0, 0.9, 0.0, math.radians(25.0), 0.0), columns=120, rows=80, noise=0.002
)
RINGS = EyeSettings(level(z=0.7), math.tau, math.radians(30.0), 900, 16, 20.0, 0.01, nearest=0.3)
MID_360 = replace(
    RINGS,
    pose=level(0.2, z=0.45),
    columns=200,
    rows=100,
    nearest=0.1,
    scatter=(math.radians(-7.0), math.radians(52.0)),
)
WHEELCHAIR = Rig(1.1, 0.66, CAMERA)
ROVER = Rig(1.0, 0.7, RINGS)
LEGGED = Rig(0.7, 0.35, MID_360, math.radians(3.0))


class Verdict(NamedTuple):
    mishap: Mishap
    time: float  # s
    speed: float  # m/s of the point that met the edge
    in_view: bool  # at any time before


class GroundRobot(SensedRobot):
    """Its source is named `eye`. It keeps its true track and its true rays, for the judge."""

    def __init__(
        self,
        rig: Rig,
        ground: Ground,
        params: Mapping[str, Any] | None = None,
        *,
        start: Vector3 = (0.0, 0.0, 0.0),
        attitude: bool = True,
        mount_error: Vector3 = (0.0, 0.0, 0.0),
        floor: Finish = "matt",
        grazing: float = math.pi / 2,
        seed: int = 0,
    ) -> None:
        """With `attitude`, odometry gives height, roll and pitch. For the rest, see `Flaws`."""
        self.params = params = rig.params | dict(params or {})
        plant, odometer = (
            real_plant(start, params["latency"], params["max_accel"]),
            real_odometer(seed),
        )
        self.ground, self.ride = ground, Ride(ground, plant, params["footprint"], rig.wobble)
        self.eye = GroundSensor(
            rig.eye, ground, self.ride, Flaws(mount_error, floor, grazing), seed
        )
        if attitude:
            odometer.lifted = self.ride.lifted
        super().__init__(params, plant, {"eye": self.eye}, odometer)
        self.judge = GroundJudge(
            ground, params["footprint"], 0.0, params.get("max_step_height", STEP)
        )
        self.track, self.times = [plant.pose], [0.0]
        self.looks: list[Look] = []
        self.filtering = True

    def sense(self) -> None:
        due = self._due["eye"]
        super().sense()
        if self._due["eye"] != due:
            self.looks.append(self.eye.look(self.plant.time))

    def filtered(self, nominal: Vector3) -> Result:
        if self.filtering:
            return super().filtered(nominal)
        self.sense()
        top = np.array(self.params["max_velocity"])
        vx, vy, wz = np.clip(nominal, -top, top).tolist()
        return Result((vx, vy, wz), math.nan, Status.DISABLED)

    def drive(self, nominal: Vector3) -> tuple[Result, list[Vector3]]:
        result, poses = super().drive(nominal)
        self.track += poses
        self.times += self.plant.sample_times
        return result, poses

    def run(
        self, nominal: Vector3 | Callable[[Vector3, float], Vector3], seconds: float
    ) -> list[Result]:
        """Hold a command, or obey a driver who is given the true pose and the time."""
        plant, results = self.plant, []
        end = plant.time + seconds - 1e-9
        while plant.time < end:
            wanted = nominal(plant.pose, plant.time) if callable(nominal) else nominal
            results.append(self.drive(wanted)[0])
        return results

    def verdict(self, excess: float = 0.0) -> Verdict | None:
        """On the first edge that it met, of those `excess` metres or more over the step."""
        mishap = self.judge.mishap(self.track, excess)
        if mishap is None:
            return None
        last, time = max(mishap.sample - 1, 0), self.times[mishap.sample]
        dx, dy, turn = np.subtract(self.track[mishap.sample], self.track[last])
        arm_x, arm_y = mishap.place - self.track[last][:2]
        moved = math.hypot(dx - turn * arm_y, dy + turn * arm_x)
        seen = self.judge.in_view(mishap, (look for look in self.looks if look.time < time))
        return Verdict(mishap, time, moved and moved / (time - self.times[last]), seen)
