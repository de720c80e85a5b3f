"""The feed of a range sensor, whose readings go into the local map."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control._result import Status
from polytope_cbf.control._settings import Settings
from polytope_cbf.geometry._levels import EVERY_LEVEL
from polytope_cbf.perception._coverage import bearings_of, sees_top_from
from polytope_cbf.perception._local_map import LocalMap
from polytope_cbf.perception._rules import GroundRules, Rules
from polytope_cbf.perception._sensor_map import Reading
from polytope_cbf.perception._warm_up import warm_up_sensor
from polytope_cbf.perception.ground._grid import Reach
from polytope_cbf.perception.tracker._movers import Movers
from polytope_cbf.pipeline._feed import Feed, Waiting
from polytope_cbf.pipeline._mount import mount_advice
from polytope_cbf.sensors._body import Body
from polytope_cbf.sensors._range_source import MAX_SENSORS, RangeSource

_LIFT_TOLERANCE = 1e-3  # m
_BESIDE = 1.5  # m past the body's reach; it may rock there for long, and then drive on blind


@dataclass
class _Begun:
    message: Any
    stages: Generator[None, None, Reading | None]
    done: bool = False
    reading: Reading | None = None

    def advance(self) -> bool:
        """False if no stage was left."""
        if self.done:
            return False
        try:
            next(self.stages)
        except StopIteration as end:
            self.done, self.reading = True, end.value
        return True


class RangeFeed(Feed):
    """Several sensors may share its topic. Each frame is one."""

    source: RangeSource

    def __init__(
        self, name: str, source: RangeSource, local_map: LocalMap, movers: Movers, drift: float
    ) -> None:
        super().__init__(name, source)
        self._map, self._movers, self._drift = local_map, movers, drift
        self._lift = 0.0  # m of the base frame over the `height_frame`
        self._begun: _Begun | None = None
        self.rules = self._rules()

    def __getstate__(self) -> dict[str, Any]:
        """A copy begins anew the reading that is half done."""
        return vars(self) | {"_begun": None}

    @property
    def is_reading(self) -> bool:
        return self._begun is not None

    def _rules(self) -> Rules:
        source = self.source
        settings, shape = source.settings, source.robot.shape
        return Rules(
            Body(
                shape,
                settings.mask(shape, not source.tells_heights),
                shape if shape.heights else None,
            ),
            self._band(),
            settings.memory,
            keep_range=source.keep_range,
            kept_within=shape.reach + _BESIDE if settings.keeps_what_is_beside else 0.0,
            min_range=settings.min_range,
            drift=self._drift,
            margin=source.robot.margin,
            no_echo=settings.no_echo,
            sigma=settings.sigma,
            averages=settings.averages,
            ground=self._ground_rules() if source.tells_heights else None,
        )

    def _ground_rules(self) -> GroundRules:
        settings, robot = self.source.settings, self.source.robot
        heights = robot.shape.heights
        return GroundRules(
            Reach(float(robot.max_step_height), math.tan(robot.max_slope)),
            float(heights.stature.floor(heights.spans) if heights else -self._lift),
            settings.detect_drops,
            settings.min_height is not None,
            settings.max_height is not None or not heights,
        )

    def _band(self) -> tuple[float, float]:
        """A description tells where the floor is, and how high the robot reaches."""
        settings, heights = self.source.settings, self.source.robot.shape.heights
        low, high = (height - self._lift for height in settings.height_band)
        if not self.source.tells_heights:
            return low, high
        if settings.min_height is None:
            ground = self._ground_rules()
            low = ground.floor + ground.reach.step
        if heights is not None and settings.max_height is None:
            scale, _, margin = heights.stature
            high = max(scale.span(EVERY_LEVEL)[1], heights.spans.max() + margin)
        return low, high

    def configure(self, settings: Any, robot: Settings) -> None:
        super().configure(settings, robot)
        before, self.rules = self.rules, self._rules()
        if before.scale != self.rules.scale or not robot.shape.heights:
            self._begun = None
        for sensor in self._map._sensors_of(self.name).values():
            sensor.follow(self.rules)

    def warm_up(self) -> None:
        warm_up_sensor(self.source.example, self.rules)

    def restart(self) -> None:
        super().restart()
        self._begun = None
        for sensor in self._map._sensors_of(self.name).values():
            sensor.forget()

    def _prepare(self, waiting: Waiting) -> bool:
        begun, self._begun = self._begun, None  # an error gives it up
        if begun is None or begun.message is not waiting.message:
            begun = _Begun(waiting.message, self._stages(waiting))
        advanced, self._begun = begun.advance(), begun
        return advanced

    def _take(self, waiting: Waiting, now: float) -> None:
        while self._prepare(waiting):
            pass
        begun, self._begun = self._begun, None
        if begun is not None and begun.reading is not None:
            changes = self._map._commit((self.name, str(waiting.channel)), begun.reading)
            if changes is not None:
                self._movers.see(changes)
                self._map._forget_roamed(self._movers.roamed(changes.stamp), changes.stamp)

    def _stages(self, waiting: Waiting) -> Generator[None, None, Reading | None]:
        (message, stamp, arrival, frame), sensors = waiting, self._map._sensors_of(self.name)
        if frame not in sensors and len(sensors) >= MAX_SENSORS:
            raise InputError(f"more than {MAX_SENSORS} frames on its topic")
        if frame in sensors and stamp < sensors[str(frame)].stamp:
            return None
        rules, observation = self._rules_at(stamp), self.source.observe(message, stamp, arrival)
        yield
        return (yield from self._map._prepare((self.name, str(frame)), observation, rules))

    def _rules_at(self, stamp: float) -> Rules:
        """An arm's own returns are where it was at the reading, and not where it is now."""
        context, heights = self.source.context, self.source.robot.shape.heights
        if frame := self.source.settings.height_frame.lstrip("/"):
            lift = context.frames.lookup(frame, context.base_frame).z
            if abs(lift - self._lift) > _LIFT_TOLERANCE:
                self._lift = lift
                self.rules = self._rules()
        if heights is not None and (own := heights.at(stamp)) is not self.rules.body.own:
            self.rules = self.rules.replaced(body=replace(self.rules.body, own=own))
        return self.rules

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        self.source.latest = self._map._obstacles(self.name)
        return self.source.latest

    def _trouble(self, now: float) -> tuple[Status, str] | None:
        for frame, sensor in self._map._sensors_of(self.name).items():
            if sensor.fault:
                return Status.SENSOR_FAULT, f"'{frame}' {sensor.fault}"
            if sensor.last is not None and now - sensor.stamp > self.source.context.timeout():
                return Status.STALE_INPUT, (
                    f"nothing new from '{frame}' on {self.source.settings.topic}; if that sensor is"
                    f" gone, set {self.name}.enabled to false and back"
                )
        return None

    def remark(self) -> str:
        sensors, said = self._map._sensors_of(self.name).values(), self.source.remark()
        if not any(sensor.ground.is_missing for sensor in sensors):
            return said
        missing = (
            "sees no ground where it should: a drop, or a dark or shiny floor. Only where there"
            f" are no drops at all, set {self.name}.detect_drops to false"
        )
        return "; ".join(filter(None, (said, missing)))

    def advice(self) -> list[str]:
        sensors = self._map._sensors_of(self.name).items()
        return [line for frame, one in sensors if (line := mount_advice(self.name, frame, one))]

    def bearings(self) -> Array:
        return np.concatenate([[], *map(bearings_of, self._map._sensors_of(self.name).values())])

    def sees_top_from(self, height: float) -> float:
        sensors = self._map._sensors_of(self.name).values()
        return min((sees_top_from(sensor, height) for sensor in sensors), default=0.0)

    @property
    def noise(self) -> float:
        """Its noisiest sensor's measured σ, in metres. Zero unless it averages."""
        sensors = self._map._sensors_of(self.name).values() if self.rules.averages else ()
        return max((float(sensor.history.noise.of_range) for sensor in sensors), default=0.0)
