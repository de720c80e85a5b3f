"""One sensor's ground and drops, from reading to reading."""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf._records import table
from polytope_cbf.control._obstacles import Obstacles, from_arrays
from polytope_cbf.geometry._levels import NO_SCALE
from polytope_cbf.perception._memory import Motion, note_motion
from polytope_cbf.perception._range_image import RangeImage
from polytope_cbf.perception._returns import Return, as_discs
from polytope_cbf.perception._rules import GroundRules, Rules
from polytope_cbf.perception._self_filter import drop_covered
from polytope_cbf.perception.ground._drops import kept_drops
from polytope_cbf.perception.ground._edges import find_edges
from polytope_cbf.perception.ground._grid import CELL, GROUND, PART, UNSEEN, Grid, Plane
from polytope_cbf.perception.ground._ground import Ground, band_over, find_ground
from polytope_cbf.perception.ground._heights import Band, flatten, follow_ground, stand_on_ground
from polytope_cbf.perception.ground._missing import end_ground
from polytope_cbf.sensors._observation import Observation

_LOOKS_DOWN = 0.15  # rad; such a sensor is meant to see the floor, though it never has
_BARE_COLUMNS = 20  # with no ground, which are 30°
_SAID_FOR = 2.0  # m of travel; the robot crawls over a dark mat after it has left the view
_DROPS_LAST = 10.0  # times as long as returns; a drop is not carried away
_NO_DROPS = table(Return, 0)


class Survey(NamedTuple):
    """What one reading shows of the ground."""

    ground: Ground
    rules: GroundRules
    band: Band
    drops: Array = _NO_DROPS
    bare: int = 0  # columns that should show ground, and show none


class GroundView(NamedTuple):
    ground: Array  # rows of x and y in the odometry frame, and the height over the base's plane
    drops: Array  # rows of x and y


class GroundLayer:
    """Each sensor has its own, since each mount has its own error."""

    def __init__(self) -> None:
        self._last = Ground()
        self.told: Plane | None = None  # the mount's error, as the user was told of it
        self.forget()

    def forget(self) -> None:
        """All but what is known of the mount."""
        self._last = Ground(mount=self._last.mount, learnt=self._last.learnt)
        self.forget_drops()

    def forget_drops(self) -> None:
        self.drops, self._since_bare = _NO_DROPS, math.inf
        self._obstacles: Obstacles | None = None

    def forget_remembered(self) -> None:
        cells = self.grid.cells
        cells["age"][~cells["fresh"]], cells["kind"][~cells["fresh"]] = math.inf, UNSEEN
        self.drops, self._obstacles = self.drops[self.drops["fresh"]], None

    @property
    def mount(self) -> Plane:
        """The floor as the sensor measures it, in the base frame."""
        return self._last.mount

    @property
    def horizon(self) -> Plane:
        return self._last.horizon

    @property
    def grid(self) -> Grid:
        return self._last.grid

    @property
    def is_missing(self) -> bool:
        return self._since_bare < _SAID_FOR

    def survey(
        self, observation: Observation, ends: Array, rules: Rules, ground_rules: GroundRules
    ) -> Generator[None, None, Survey]:
        """A stage of preparation. It leaves the heights of `ends` counted from the ground."""
        ground = find_ground(self._last, observation, ends, ground_rules, rules.limits.keep_range)
        yield
        band = band_over(ground, ground_rules, (rules.limits.low, rules.limits.high))
        flatten(
            ground.grid,
            ends,
            observation.kinds,
            ground.base,
            band,
            ground.reach,
            rules.limits.keep_range,
        )
        yield
        return Survey(ground, ground_rules, band)

    def commit(
        self, survey: Survey, returns: Array, motion: Motion, rules: Rules, frozen: bool
    ) -> None:
        """A frozen sensor would carry its last view of the ground over the edge."""
        ground, reach = survey.ground, survey.rules.reach
        self.drops, self._obstacles = note_motion(self.drops, motion, ground.base), None
        if frozen:
            return
        self._last, where = ground, (ground.grid, ground.base, ground.risen)
        follow_ground(returns, *where, survey.band, reach)
        fresh = survey.drops if rules.limits.detect_drops else _NO_DROPS
        self.drops = kept_drops(fresh, self.drops, *where, reach, _DROPS_LAST * rules.limits.memory)
        drop_covered(self.drops, rules.shapes.body, rules.scale, ground.base)
        bare = survey.bare >= _BARE_COLUMNS and rules.limits.detect_drops
        self._since_bare = 0.0 if bare else self._since_bare + ground.travel

    def obstacles(self, rules: Rules) -> Obstacles:
        if self._obstacles is None:
            growth = rules.limits.drift, float(rules.margin)
            self.drops["terrain"] = True  # so that they grow into the robot's way too
            discs, _ = as_discs(self.drops, NO_SCALE, rules.shapes.body, self._last.base, *growth)
            self._obstacles = from_arrays(discs, noise=0.5 * PART)
        return self._obstacles

    def seen(self) -> Array:
        """Rows of x, y and height."""
        cells, left, bottom = self._last.grid
        rows, columns = np.nonzero((cells["kind"] == GROUND) & (cells["age"] < math.inf))
        xs, ys = (left + columns + 0.5) * CELL, (bottom + rows + 0.5) * CELL
        return np.column_stack([xs, ys, cells["level"][rows, columns]])


def with_drops(survey: Survey, image: RangeImage, fresh: Array, keep_range: float) -> Survey:
    """The last stage. It also gives the fresh returns their ground, and the columns its end."""
    ground, rules, sensor = survey.ground, survey.rules, image.sensor
    stand_on_ground(fresh, ground.grid, survey.band)
    expects_floor = ground.learnt or sensor.tilt < -_LOOKS_DOWN
    drops, bare = _NO_DROPS, 0
    if rules.detect_drops and expects_floor:
        drops = find_edges(ground.grid, image, rules.reach, keep_range)
        if sensor.placed and (rise := image.sweep.start.z - ground.wheels.height) > 0.0:
            axis = math.inf if ground.learnt else math.tan(sensor.tilt)
            bare = end_ground(image, ground.grid, survey.band, rules.reach.step, rise, axis)
    return survey._replace(drops=drops, bare=bare)


def view_of(layers: list[GroundLayer]) -> GroundView:
    drops = [np.column_stack([one.drops["x"], one.drops["y"]]) for one in layers]
    return GroundView(
        np.concatenate([np.empty((0, 3)), *(one.seen() for one in layers)]),
        np.concatenate([np.empty((0, 2)), *drops]),
    )
