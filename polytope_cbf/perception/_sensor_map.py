"""One sensor's part of the map. `prepare`, `commit` and `obstacles` are a return's whole way."""

import math
from collections.abc import Generator, Hashable
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf._records import stacked, table
from polytope_cbf.control._obstacles import NO_LEVELS, Obstacles, from_arrays
from polytope_cbf.geometry._levels import NO_SCALE, Scale
from polytope_cbf.perception._averaging import allowance, average_ranges, new_history, with_room
from polytope_cbf.perception._free_layer import FreeLayer
from polytope_cbf.perception._free_space import FreeSpace
from polytope_cbf.perception._frozen import FROZEN_AFTER, find_frozen, new_repeats
from polytope_cbf.perception._health import STRUCK_FOR, check_echoes
from polytope_cbf.perception._memory import Motion, describe_fresh, note_motion, remembered
from polytope_cbf.perception._missing_echo import near_zone_of, read_silence
from polytope_cbf.perception._occlusion import NO_EDGES
from polytope_cbf.perception._outliers import Earlier, new_outliers, screen_outliers
from polytope_cbf.perception._range_image import RangeImage, range_image
from polytope_cbf.perception._returns import Return, as_discs, beam_returns, touching_returns
from polytope_cbf.perception._rules import Rules
from polytope_cbf.perception._self_filter import are_own, drop_covered, sort_rays
from polytope_cbf.perception._sensor_model import learn_noise, new_model, new_sectors, sectors_of
from polytope_cbf.perception._slip import SlipCheck, yaw_between
from polytope_cbf.perception._visibility import look_for
from polytope_cbf.perception._voxels import CELL, grid_for, join_upright, voxel_returns
from polytope_cbf.perception.ground._layer import GroundLayer, Survey, with_drops
from polytope_cbf.sensors._observation import SELF, TOO_NEAR, Observation

_STILL = 2e-4  # m or rad between two readings
_REAIMED = 0.02  # rad by which a sensor may turn on the robot before its view is learnt anew
_USUAL_DELAY, _LONGEST_DELAY = 0.2, 1.0  # s; a period and an age, of a 10 Hz and a 2 Hz sensor
_DELAY_KEPT = 0.95  # of the longest, from one reading to the next
_LEAST_NOISE = 0.002  # m


class Reading(NamedTuple):
    """An observation that is ready to be committed."""

    observation: Observation
    image: RangeImage
    fresh: Array  # its returns
    frozen: bool
    low: float  # m over the base's plane, from which a point was an obstacle
    survey: Survey | None


class SensorMap:
    def __init__(self, rules: Rules, bit: int, free: FreeSpace, key: Hashable) -> None:
        """`bit` stands for it in a return's `seen_by`, and `key` in the `free` space."""
        self._free, self._key = free, key
        self.rules, self.bit, self.model = rules, bit, new_model()
        self.last: RangeImage | None = None  # it outlasts `forget`, as the sensor's layout does
        self.grid = np.empty((0, 0), np.int32)  # room to sort a cloud in
        self.history, self.ground = new_history(rules.averages), GroundLayer()
        self.forget()

    def forget(self) -> None:
        """Drop the returns, but not what is known of the sensor itself."""
        self.returns, self.stamp, self.surveyed = table(Return, 0), -math.inf, -math.inf
        self.shadows, self.delay = NO_EDGES, _USUAL_DELAY
        self.endless = False  # it hears something that no other sensor sees
        self.outliers, self.repeats = new_outliers(), new_repeats(0)
        self._obstacles: Obstacles | None = None
        self._slip = SlipCheck()
        self.history.scans["age"], self.model.stats.frozen_for = math.inf, -1.0
        self.ground.forget()

    def forget_remembered(self) -> None:
        """Keep only the latest reading. A blank sensor is taken to face the open, with caution."""
        stats = self.model.stats
        self.returns = self.returns[self.returns["fresh"] & (stats.blank_for < 0.0)]
        self.model.sectors["struck"] = STRUCK_FOR if stats.blank_for >= 0.0 else 0.0
        stats.blank_for, stats.frozen_for, stats.floor_columns = -1.0, -1.0, 0
        self.repeats, self._obstacles, self.shadows = new_repeats(0), None, NO_EDGES
        self.ground.forget_remembered()

    def follow(self, rules: Rules) -> None:
        """What a new shape or mask takes for the robot's own is no obstacle in memory either."""
        before, self.rules = self.rules.body, rules
        if rules.body.footprint is not before.footprint and self.last is not None:
            self.returns["dropped"] |= are_own(self.returns, rules.shapes, self.last.base)
            self._obstacles = None
        if not rules.limits.detect_drops:
            self.ground.forget_drops()

    @property
    def fault(self) -> str:
        if self.model.stats.blank_for >= 0.0:
            return "has lost all its returns at once; it is covered or broken"
        if self.model.stats.frozen_for >= FROZEN_AFTER:
            return "repeats its ranges while the robot moves; its driver or a merger has frozen"
        return ""

    def layer(self, observation: Observation) -> FreeLayer:
        """Its free space. Ask for it when it is needed, since a step may move it."""
        return self._free.layer(None if observation.sensor.cone else self._key, observation.stamp)

    def prepare(self, observation: Observation) -> Generator[None, None, Reading]:
        """The long part. It pauses after each stage, and changes nothing that a step can see."""
        rules, sectors, stamp = self.rules, sectors_of(observation.projection), observation.stamp
        if self.last and math.dist(self.last.sensor.aim, observation.sensor.aim) > _REAIMED:
            self.model.sectors[:] = new_sectors()
        ends = sort_rays(observation, rules.shapes, rules.limits, self.model.sectors, sectors)
        yield
        survey = None
        if rules.ground and observation.projection.rows > 1:
            survey = yield from self.ground.survey(observation, ends, rules, rules.ground)
        low = survey.band.low if survey else rules.limits.low
        fresh, owners = self._returns_of(observation, ends)
        yield
        image = range_image(observation, ends, owners, sectors, low)
        yield
        frozen = rules.watched and self._silence_frozen(observation, image)
        if rules.averages:
            self.history = with_room(self.history, len(observation.ranges))
            average_ranges(observation, ends, self.history, stamp - self.stamp, float(rules.margin))
        if frozen or rules.averages:
            fresh, owners = self._returns_of(observation, ends)
            image = range_image(observation, ends, owners, sectors, low)
        if rules.watched and observation.sensor.placed and not observation.sensor.cone:
            pixels, layer = observation.rays.pixels, self.layer(observation)
            earlier = Earlier(self.outliers, self.returns)
            fresh = screen_outliers(fresh, owners, pixels, image, earlier, layer, stamp)
            yield
        if observation.projection.rows > 1 and observation.sensor.placed:
            join_upright(fresh, owners, observation, image)
        read_silence(image, self.model, rules.limits)
        yield
        if survey:
            survey = with_drops(survey, image, fresh, rules.limits.keep_range)
            yield
        return Reading(observation, image, fresh, frozen, low, survey)

    def _returns_of(self, observation: Observation, ends: Array) -> tuple[Array, Array]:
        keep_range = self.rules.limits.keep_range
        if observation.projection.rows == 1:
            return beam_returns(observation, ends, keep_range)
        self.grid = grid_for(keep_range, self.grid)
        return voxel_returns(ends, observation.kinds, observation.base, keep_range, self.grid)

    def _silence_frozen(self, observation: Observation, image: RangeImage) -> bool:
        """Frozen columns say nothing, so what they showed last is remembered where it was."""
        if len(self.repeats) != len(image.columns):
            self.repeats = new_repeats(len(image.columns))
        frozen = find_frozen(
            image, self.repeats, (self.last or image).base, observation.stamp - self.stamp
        )
        if not frozen.any():
            return False
        if not observation.sensor.cone:  # in a corridor a cone repeats its echo honestly
            observation.blind[frozen] = True
            observation.kinds[frozen[observation.rays.pixels // observation.projection.rows]] = SELF
        return True

    def commit(self, reading: Reading, layer: FreeLayer) -> Array | None:
        """The returns that it has seen to go. None if the sensor is blank."""
        (observation, image, fresh, frozen, _, survey), limits = reading, self.rules.limits
        stats, motion = self.model.stats, self._motion(observation)
        self.returns = old = note_motion(self.returns, motion, image.base)
        self.last, self.stamp, self._obstacles = image, observation.stamp, None
        if survey:
            self.ground.commit(survey, old, motion, self.rules, frozen)
        faulty = frozen and not image.sensor.cone
        stats.frozen_for = self.repeats["frozen_for"].max() if faulty else -1.0
        stats.floor_columns *= not faulty  # frozen columns are silenced, and not blank
        findings = look_for(old, image, True, self.near_zone, limits.drift)
        if limits.watched and not check_echoes(image, old, findings, self.model, limits, motion):
            return None
        describe_fresh(fresh, image, layer)
        self.returns, gone = remembered(fresh, old, findings, image, limits, motion.passed)
        drop_covered(self.returns, self.rules.shapes.body, self.rules.scale, image.base)
        if image.projection.rows == 1:
            learn_noise(image.columns, stats)
            if TOO_NEAR in observation.kinds:
                touching = touching_returns(observation, self.rules.shapes.body)
                self.returns = stacked(self.returns, touching)
        return gone

    def note_survey(self, stamp: float, now: float) -> None:
        """Its `delay` is the age that a survey has lately had when the next one came."""
        if self.surveyed > -math.inf:
            self.delay = max(min(now - self.surveyed, _LONGEST_DELAY), _DELAY_KEPT * self.delay)
        self.surveyed = stamp

    def check_odometry(self) -> float:
        """The share of the odometry's motion that has happened, each time that it can be told."""
        image, horizon = self.last, self.ground.horizon
        if image is None or image.sensor.cone or not (self.rules.watched and image.sensor.placed):
            return 1.0
        tilt = horizon.slope_x, horizon.slope_y
        return self._slip.share(image, self.returns, tilt, self.rules.limits.keep_range)

    def _motion(self, observation: Observation) -> Motion:
        if self.last is None or self.stamp == -math.inf:
            return Motion(0.0, 0.0, 0.0, 0.0, 0.0)
        now, then, passed = observation.base, self.last.base, observation.stamp - self.stamp
        places = (*now, *observation.sweep.start), (*then, *self.last.sweep.start)
        passed, moved = max(passed, 0.0), math.dist(*places) > _STILL
        return Motion(
            passed, passed * moved, now.x - then.x, now.y - then.y, yaw_between(then, now)
        )

    @property
    def near_zone(self) -> float:
        if self.last is None or not self.rules.watched:
            return 0.0 if self.last is None else self.last.sensor.near
        return max(near_zone_of(self.last.sensor, self.model.stats.nearest), self.rules.min_range)

    @property
    def scale(self) -> Scale:
        """The height bins that its returns count in. A fan says nothing of other heights."""
        return NO_SCALE if self.last is None or self.last.projection.rows == 1 else self.rules.scale

    def changed(self) -> None:
        """Its returns were written from outside."""
        self._obstacles = None

    def obstacles(self) -> Obstacles:
        if self.last is None:
            return Obstacles()
        if self._obstacles is None:
            rules, scale, flat = self.rules, self.scale, self.last.projection.rows == 1
            growth = rules.limits.drift, float(rules.margin)
            discs, levels = as_discs(
                self.returns, scale, rules.shapes.body, self.last.base, *growth
            )
            if rules.sigma:
                discs[:, 2] += allowance(float(rules.sigma), float(rules.margin))
            noise = self.history.noise.of_average if rules.averages else self.model.stats.noise
            self._obstacles = from_arrays(
                discs,
                noise=_LEAST_NOISE + 2.0 * float(noise) if flat else 0.5 * CELL,
                levels=NO_LEVELS if scale == NO_SCALE else levels,
            )
            self._obstacles._endless = self.endless
        return self._obstacles
