"""One sensor's part of the map: its returns, and what is known of the sensor itself."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf._records import stacked, table
from polytope_cbf.control._obstacles import NO_LEVELS, Obstacles, from_arrays
from polytope_cbf.geometry._levels import NO_SCALE, Scale
from polytope_cbf.geometry._plane import Frame
from polytope_cbf.perception._averaging import allowance, new_history
from polytope_cbf.perception._free_layer import FreeLayer
from polytope_cbf.perception._frozen import FROZEN_AFTER, new_repeats
from polytope_cbf.perception._health import STRUCK_FOR, check_echoes
from polytope_cbf.perception._memory import Motion, describe_fresh, note_motion, remembered
from polytope_cbf.perception._missing_echo import near_zone_of
from polytope_cbf.perception._occlusion import NO_EDGES
from polytope_cbf.perception._outliers import new_outliers
from polytope_cbf.perception._range_image import RangeImage
from polytope_cbf.perception._returns import Return, as_discs, touching_returns
from polytope_cbf.perception._rules import Rules
from polytope_cbf.perception._self_filter import are_own, drop_covered
from polytope_cbf.perception._sensor_model import learn_noise, new_model
from polytope_cbf.perception._slip import KEYFRAME_SPACING, Keyframe, real_share
from polytope_cbf.perception._visibility import look_for
from polytope_cbf.perception._voxels import CELL
from polytope_cbf.perception.ground._layer import GroundLayer, Survey
from polytope_cbf.sensors._observation import TOO_NEAR, Observation

_STILL = 2e-4  # m or rad between two readings
_KEYFRAME_TURN = 0.2  # rad; over more, a late stamp looks like a wrong distance
_KEYFRAME_TILT = 0.015  # rad; it moves the top of a wall by less than a misfit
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
    def __init__(self, rules: Rules, bit: int) -> None:
        """`bit` stands for it in a return's `seen_by`."""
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
        self._keyframe: Keyframe | None = None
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
        image, keyframe, share = self.last, self._keyframe, 1.0
        if image is None or image.sensor.cone or not (self.rules.watched and image.sensor.placed):
            return share
        alike = keyframe is not None and len(keyframe.distances) == len(image.columns)
        tilt = self.ground.horizon.slope_x, self.ground.horizon.slope_y
        if (
            keyframe is not None
            and alike
            and abs(_turn(keyframe.base, image.base)) < _KEYFRAME_TURN
            and math.dist(keyframe.tilt, tilt) < _KEYFRAME_TILT
        ):
            if math.dist(keyframe.base[:2], image.base[:2]) < KEYFRAME_SPACING:
                return share
            share = real_share(image, self.returns, keyframe, self.rules.limits.keep_range)
        self._keyframe = Keyframe(image.columns["obstacle"].copy(), image.base, tilt)
        return share

    def _motion(self, observation: Observation) -> Motion:
        if self.last is None or self.stamp == -math.inf:
            return Motion(0.0, 0.0, 0.0, 0.0, 0.0)
        now, then, passed = observation.base, self.last.base, observation.stamp - self.stamp
        places = (*now, *observation.sweep.start), (*then, *self.last.sweep.start)
        passed, moved = max(passed, 0.0), math.dist(*places) > _STILL
        return Motion(passed, passed * moved, now.x - then.x, now.y - then.y, _turn(then, now))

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


def _turn(then: Frame, now: Frame) -> float:
    return math.atan2(
        now.sin * then.cos - now.cos * then.sin, now.cos * then.cos + now.sin * then.sin
    )
