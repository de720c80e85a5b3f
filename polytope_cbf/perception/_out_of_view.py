"""The remembered return that holds the robot up, and from where its sensor would see it."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, Vector3, kernel, with_floats
from polytope_cbf.geometry._convex import bounding_box, exposed_gap
from polytope_cbf.geometry._levels import Scale
from polytope_cbf.geometry._parts import PartSet
from polytope_cbf.geometry._plane import ORIGIN, Frame, Point, into_frame, near_box, norm
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.geometry._twist import Twist, advance, rim_speed, scaled
from polytope_cbf.perception._doubt import TALLER
from polytope_cbf.perception._returns import levels_of
from polytope_cbf.perception._sensor_map import SensorMap
from polytope_cbf.perception._visibility import TOO_NEAR, look_for
from polytope_cbf.sensors._observation import HIT, frame_under

_HOLDS_UP = 0.02  # m past the margin; a robot stops nearer than that to what blocks it
_STEP, _NEARER = 0.05, 0.005  # m of the asked motion, and by which it nears what is in its way
_WELL_IN_VIEW = 0.04  # m round a return; at the view's very edge, no ray can clear it
_ROUND_ABOUT = _WELL_IN_VIEW * np.array([1.0, -1.0, 1.0j, -1.0j])
_MOST_ASKED = 200  # of the returns in the way
_SAME_PLACE, ONE_THING = 0.01, 0.4  # m
_MOST_OF_IT = 7  # returns that stand for the rest of a thing


class Remembered(NamedTuple):
    """A return that its sensor can neither confirm nor clear from where the robot is."""

    sensor: SensorMap
    rows: Array  # it leads; the others are a few that are out of view beside it, and as tall

    @property
    def place(self) -> Point:
        return float(self.rows["x"][0]), float(self.rows["y"][0])

    def hidden_from(self, poses: Array) -> Array:
        """The share of the rows that stay out of view; infinite if the return itself does.

        For each row of the base's x, y and yaw, in the odometry frame.
        """
        shows = _in_view(self.sensor, np.repeat(self.rows[:1], len(poses)), poses, False)
        shares, count = np.full(len(poses), math.inf), len(self.rows)
        each = np.tile(self.rows, shows.sum()), np.repeat(poses[shows], count, axis=0)
        shares[shows] = 1.0 - _in_view(self.sensor, *each, False).reshape(-1, count).mean(axis=1)
        return shares


def remembered_at(
    sensors: Iterable[SensorMap], place: Point, pose: Vector3, twist: Vector3
) -> Remembered | None:
    """None if there is no such return, or if something that is in view blocks the twist too."""
    base, found = frame_under(Transform.planar(*pose)), None
    for sensor in sensors:
        returns, rules = sensor.returns, sensor.rules
        asked = with_floats((base, Twist(*twist), place, rules.margin))
        blocks, there = _in_the_way(returns, sensor.scale, rules.shapes.body, *asked)
        rows = np.concatenate([there, blocks[:: len(blocks) // _MOST_ASKED + 1]])
        in_view = _in_view(sensor, returns[rows], np.tile(pose, (len(rows), 1)), True)
        if in_view[len(there) :].any():
            return None
        if len(hidden := there[~in_view[: len(there)]]):
            found = Remembered(sensor, _with_its_like(returns, hidden[0]))
    return found


def _with_its_like(returns: Array, row: int) -> Array:
    one = returns[row]
    distances = np.hypot(returns["x"] - one["x"], returns["y"] - one["y"])
    like = returns["blind"] & ~(returns["dropped"] | returns["refuted"]) & (distances < ONE_THING)
    like = np.flatnonzero(like & (np.abs(returns["top"] - one["top"]) < TALLER))
    return returns[[row, *like[:: len(like) // _MOST_OF_IT + 1]]]


@kernel
def _in_the_way(
    returns: Array,
    scale: Scale,
    body: PartSet,
    base: Frame,
    twist: Twist,
    place: Point,
    margin: float,
) -> tuple[Array, Array]:
    """The rows of the returns that a step of the twist brings to the margin; those at a place."""
    blocks, there = np.zeros(len(returns), np.bool_), np.zeros(len(returns), np.bool_)
    box = bounding_box(body)
    size = norm(max(-box.min_x, box.max_x), max(-box.min_y, box.max_y))
    after = advance(ORIGIN, scaled(twist, _STEP / max(rim_speed(twist, size), 1e-9)))
    for k in range(len(returns)):
        one = returns[k]
        if one.dropped or one.refuted:
            continue
        there[k] = norm(one.x - place[0], one.y - place[1]) < _SAME_PLACE
        (x, y), reach = into_frame(one.x, one.y, base), margin + _HOLDS_UP + one.radius
        if near_box(box, x, y, reach + _STEP):
            gap = exposed_gap(body, levels_of(one, scale), x, y).distance
            later = exposed_gap(body, levels_of(one, scale), *into_frame(x, y, after)).distance
            blocks[k] = later < min(gap - _NEARER, reach)
    return np.flatnonzero(blocks), np.flatnonzero(there)


def _in_view(sensor: SensorMap, returns: Array, poses: Array, from_here: bool) -> Array:
    """Each from its own pose. It is put where it would then lie, in the last reading's view.

    `from_here`, silent rays show it too: it is too near to measure, and they will end when it goes.
    """
    image = sensor.last
    if image is None or image.sensor.cone or not image.sensor.placed:  # no view would tell more
        return np.ones(len(returns), np.bool_)
    (xs, ys, yaws), base = poses.T, image.base
    places = (returns["x"] - xs + 1.0j * (returns["y"] - ys)) * np.exp(-1.0j * yaws)
    places = np.add.outer(places, _ROUND_ABOUT).ravel() * complex(base.cos, base.sin)
    moved = np.repeat(returns, len(_ROUND_ABOUT))
    moved["x"], moved["y"] = base.x + places.real, base.y + places.imag
    moved["slid_x"] = np.abs(moved["slid_x"]) + _WELL_IN_VIEW  # it has left the ray that gave it
    scratch = image._replace(columns=image.columns.copy())  # which `look_for` writes on
    found = look_for(moved, scratch, True, sensor.near_zone, sensor.rules.limits.drift)
    columns, too_near = image.columns[found["column"]], found["distance"] < sensor.near_zone
    silent = (columns["kind"] != HIT) & sensor.model.sectors["looks"][columns["sector"]]
    silent &= too_near & (found["column"] >= 0)
    shown = (found["verdict"] > TOO_NEAR) | (silent & from_here)
    return np.asarray(shown.reshape(-1, len(_ROUND_ABOUT)).all(axis=1))
