"""From an observation to a reading that is ready for the map. It is the long part of the work."""

import math
from collections.abc import Callable, Generator

from polytope_cbf._jit import Array
from polytope_cbf.perception._averaging import average_ranges, with_room
from polytope_cbf.perception._free_layer import FreeLayer
from polytope_cbf.perception._frozen import find_frozen, new_repeats
from polytope_cbf.perception._missing_echo import read_silence
from polytope_cbf.perception._outliers import screen_outliers
from polytope_cbf.perception._range_image import RangeImage, range_image
from polytope_cbf.perception._returns import beam_returns
from polytope_cbf.perception._self_filter import sort_rays
from polytope_cbf.perception._sensor_map import Reading, SensorMap
from polytope_cbf.perception._sensor_model import new_sectors, sectors_of
from polytope_cbf.perception._voxels import grid_for, join_upright, voxel_returns
from polytope_cbf.perception.ground._layer import with_drops
from polytope_cbf.sensors._observation import SELF, Observation

_REAIMED = 0.02  # rad by which a sensor may turn on the robot before its view is learnt anew


def prepare(
    sensor: SensorMap, observation: Observation, layer: Callable[[], FreeLayer]
) -> Generator[None, None, Reading]:
    """It pauses after each stage, and changes nothing that a step can see.

    The sensor's `layer` is asked for when it is needed, since a step may move it.
    """
    rules, sectors, stamp = sensor.rules, sectors_of(observation.projection), observation.stamp
    if sensor.last and math.dist(sensor.last.sensor.aim, observation.sensor.aim) > _REAIMED:
        sensor.model.sectors[:] = new_sectors()
    ends = sort_rays(observation, rules.shapes, rules.limits, sensor.model.sectors, sectors)
    yield
    survey = None
    if rules.ground and observation.projection.rows > 1:
        survey = yield from sensor.ground.survey(observation, ends, rules, rules.ground)
    low = survey.band.low if survey else rules.limits.low
    fresh, owners = _returns_of(sensor, observation, ends)
    yield
    image = range_image(observation, ends, owners, sectors, low)
    yield
    frozen = rules.watched and _silence_frozen(sensor, observation, image)
    if rules.averages:
        sensor.history = with_room(sensor.history, len(observation.ranges))
        average_ranges(observation, ends, sensor.history, stamp - sensor.stamp, float(rules.margin))
    if frozen or rules.averages:
        fresh, owners = _returns_of(sensor, observation, ends)
        image = range_image(observation, ends, owners, sectors, low)
    if rules.watched and observation.sensor.placed and not observation.sensor.cone:
        pixels = observation.rays.pixels
        fresh = screen_outliers(fresh, owners, pixels, image, sensor.outliers, layer(), stamp)
        yield
    if observation.projection.rows > 1 and observation.sensor.placed:
        join_upright(fresh, owners, observation, image)
    read_silence(image, sensor.model, rules.limits)
    yield
    if survey:
        survey = with_drops(survey, image, fresh, rules.limits.keep_range)
        yield
    return Reading(observation, image, fresh, frozen, low, survey)


def _returns_of(sensor: SensorMap, observation: Observation, ends: Array) -> tuple[Array, Array]:
    keep_range = sensor.rules.limits.keep_range
    if observation.projection.rows == 1:
        return beam_returns(observation, ends, keep_range)
    sensor.grid = grid_for(keep_range, sensor.grid)
    return voxel_returns(ends, observation.kinds, observation.base, keep_range, sensor.grid)


def _silence_frozen(sensor: SensorMap, observation: Observation, image: RangeImage) -> bool:
    """Frozen columns say nothing, so what they showed last is remembered where it was."""
    if len(sensor.repeats) != len(image.columns):
        sensor.repeats = new_repeats(len(image.columns))
    frozen = find_frozen(
        image, sensor.repeats, (sensor.last or image).base, observation.stamp - sensor.stamp
    )
    if not frozen.any():
        return False
    if not observation.sensor.cone:  # in a corridor a cone repeats its echo honestly
        observation.blind[frozen] = True
        observation.kinds[frozen[observation.rays.pixels // observation.projection.rows]] = SELF
    return True
