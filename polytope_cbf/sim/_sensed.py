"""A simulated robot that knows the world only by raw messages, through a Pipeline."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from polytope_cbf._jit import Vector3
from polytope_cbf.control._result import Result
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.sim import _messages
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._rays import Target

EPOCH = 1000.0  # s on the clock when a run begins; a stamp of zero would mean "now"


class Sensor(Protocol):
    kind: str
    rate: float
    mount: Transform

    def message(self, pose: Vector3, stamp: float, frame: str, others: Sequence[Target]) -> Any: ...


class Odometer:
    """Wheel odometry whose distances and turns are off by a share, with noise on its twist.

    It comes once in `period`, or at every step, and its twist is the mean over `smoothing` seconds.
    """

    def __init__(
        self,
        scale_error: float = 0.0,
        noise: float = 0.0,
        seed: int = 0,
        period: float = 0.0,
        smoothing: float = 0.0,
    ) -> None:
        self._period, self._smoothing, self._due = period, smoothing, period * (seed % 5 / 5 - 1)
        self._scale, self._noise, self._rng = 1.0 + scale_error, noise, np.random.default_rng(seed)
        self._true: Vector3 | None = None
        self.pose: Vector3 = (0.0, 0.0, 0.0)
        self.lifted: Callable[[float, float, float], Transform] = Transform.planar

    def is_due(self, time: float) -> bool:
        due = time >= self._due - 1e-9
        self._due += self._period * due
        return due

    def message(self, plant: Plant, stamp: float) -> Any:
        if self._true is None or self._scale == 1.0:
            self.pose = plant.pose
        else:
            dx, dy, turn = (
                self._scale * (now - then) for now, then in zip(plant.pose, self._true, strict=True)
            )
            x, y, yaw = self.pose
            cos, sin = math.cos(yaw - self._true[2]), math.sin(yaw - self._true[2])
            self.pose = x + cos * dx - sin * dy, y + sin * dx + cos * dy, yaw + turn
        velocity = plant.mean_velocity(self._smoothing) if self._smoothing else plant.velocity
        self._true, (vx, vy, wz) = plant.pose, (self._scale * speed for speed in velocity)
        ahead, spin = self._rng.normal(0.0, self._noise, 2).tolist()
        return _messages.odometry(stamp, self.lifted(*self.pose), (vx + ahead, vy, wz + spin))


class SensedRobot:
    """Each sensor is a source of its own name, in a frame of that name."""

    def __init__(
        self,
        params: Mapping[str, Any],
        plant: Plant,
        sensors: Mapping[str, Sensor],
        odometer: Odometer | None = None,
        delay: float = 0.0,
    ) -> None:
        """`delay` is how old a reading is when it comes, in seconds."""
        sources = {f"{name}.type": sensor.kind for name, sensor in sensors.items()}
        self.pipeline = Pipeline({"observation_sources": list(sensors)} | sources | dict(params))
        self.plant, self.sensors, self.odometer = plant, sensors, odometer or Odometer()
        self.passers_by: Callable[[float], Sequence[Target]] = lambda _: ()
        self._delay, self._due = delay, dict.fromkeys(sensors, 0.0)
        self._in_flight: deque[tuple[float, str, Any]] = deque()
        for name, sensor in sensors.items():
            self.pipeline.on_transforms(
                _messages.transforms(0.0, "base_link", name, sensor.mount), True
            )

    def sense(self) -> None:
        """Give the pipeline the messages that are due."""
        plant, now = self.plant, EPOCH + self.plant.time
        if self.odometer.is_due(plant.time):
            self.pipeline.on_odometry(self.odometer.message(plant, now), now)
        for name, sensor in self.sensors.items():
            if plant.time >= self._due[name] - 1e-9:
                self._due[name] = max(self._due[name], plant.time - 1.0) + 1.0 / sensor.rate
                message = sensor.message(plant.pose, now, name, self.passers_by(plant.time))
                self._in_flight.append((now + self._delay, name, message))
        while self._in_flight and self._in_flight[0][0] <= now + 1e-9:
            self.pipeline.on_reading(*self._in_flight.popleft()[1:], now)

    def filtered(self, nominal: Vector3) -> Result:
        now = EPOCH + self.plant.time
        self.sense()
        self.pipeline.on_nominal(_messages.twist(*nominal), now)
        return self.pipeline.step(now)

    def drive(self, nominal: Vector3) -> tuple[Result, list[Vector3]]:
        """One period: the filter's result, and the true poses along the way."""
        result = self.filtered(nominal)
        self.plant.send(result.command)
        return result, self.plant.advance(1.0 / self.pipeline.config.filter.rate)
