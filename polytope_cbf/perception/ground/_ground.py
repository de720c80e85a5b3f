"""One sensor's layer of the ground. Each reading makes a new one from the last."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.geometry._plane import Frame
from polytope_cbf.perception._rules import GroundRules
from polytope_cbf.perception.ground._grid import (
    LEVEL,
    NO_GRID,
    Grid,
    Plane,
    Reach,
    rolled,
    side_for,
)
from polytope_cbf.perception.ground._growth import grow
from polytope_cbf.perception.ground._heights import Band
from polytope_cbf.perception.ground._levels import (
    lowest_layers,
    mismatches,
    raise_levels,
    take_levels,
)
from polytope_cbf.perception.ground._planes import MOST_TILT, Fit, fit_plane, nearest_levels
from polytope_cbf.sensors._observation import Observation

_FEWEST_CELLS = 12  # that make a plane
_LONGEST_LEVER = 8.0  # a narrower strip, such as the top of a box, says nothing of the wheels
_PLAIN_FLOOR = 100  # cells in one plane, which are a floor however it lies
_ON_PLANE = 0.6  # of a step
_DEEPEST_FLOOR = 0.7  # m under the base frame, which may be in a legged robot's trunk
_STATED_WITHIN = 0.03  # m; a floor that is measured this near its stated height is taken as there
_MOST_SUNKEN = 0.25  # of a step; the wheels stand under the top of grass, and a rock does too
_BRIDGED = 0.6  # m of slope by which a crest between the wheels, and drift, put the ground off
_OVER_NOISE = 0.015  # m; a `min_height` that is no higher over the floor only names the floor
_LEARNT_OVER, _AT_REST = 5.0, 0.02  # m of travel for the mount; what a reading at rest counts for
_MOST_MOUNT_ERROR = 0.06  # rad; a floor that seems steeper is taken to slope
_LEVER = 1.0  # m of travel that one radian of turn counts as


class Ground(NamedTuple):
    """Planes are over the base's own, along the odometry's axes."""

    grid: Grid = NO_GRID
    base: Frame = Frame(0.0, 0.0, 1.0, 0.0)
    base_slope: tuple[float, float] = (0.0, 0.0)
    travel: float = 0.0  # m since the last reading
    risen: Plane = LEVEL  # by which all that was kept from it has moved
    wheels: Plane = LEVEL  # the ground under the base
    horizon: Plane = LEVEL  # it slopes as level ground would
    mount: Plane = LEVEL  # the mean of `wheels`, along the base's axes: the mount's error
    learnt: float = 0.0  # m of travel behind that mean. With none, no floor has been found.
    reach: Reach = Reach(0.0, 0.0)  # that it was grown with


def find_ground(
    last: Ground, observation: Observation, ends: Array, rules: GroundRules, keep_range: float
) -> Ground:
    base, reach = observation.base, rules.reach
    moved, travel = _motion(last, base)
    grid = rolled(last.grid, side_for(keep_range), base, travel)
    layers = lowest_layers(grid, ends, observation.kinds, base, reach.step)
    # Odometry's roll and pitch say how the base has rocked. The overlap says the rest.
    risen, tolerance = _rocking(last, observation), _ON_PLANE * reach.step
    match = fit_plane(mismatches(grid, layers, base), risen, tolerance)
    bounce = reach.step + reach.slope * math.hypot(*moved)
    if _is_spread(match) and abs(match.plane.height - risen.height) < bounce:
        risen = match.plane
    raise_levels(grid, risen, base)
    take_levels(grid, layers, reach.step)
    before = _added(_moved(last.wheels, moved), risen)
    wheels, mount, learnt = _stand(last, grid, base, before, rules, travel)
    level = _level(mount if learnt else LEVEL, base, observation.base_slope)
    share = min(travel / _LEARNT_OVER, 1.0) if last.learnt and last.grid.cells.size else 1.0
    horizon = _toward(_added(last.horizon, risen), level, share)._replace(height=0.0)
    # With no floor to start from, the feet of things would pass for one.
    reach = reach if learnt else Reach(tolerance, reach.slope)
    grow(grid, base, wheels, horizon, reach)
    planes = risen, wheels, horizon, mount
    return Ground(grid, base, observation.base_slope, travel, *planes, learnt, reach)


def band_over(ground: Ground, rules: GroundRules, band: tuple[float, float]) -> Band:
    """Heights that the user has set count from the base's plane, wherever the floor is found."""
    if not ground.learnt:
        return Band(rules.floor, *band)
    low, high = band
    lift = rules.floor - ground.mount.height
    sunken = min(max(-lift - _STATED_WITHIN, 0.0), _MOST_SUNKEN * rules.reach.step)
    lift *= abs(lift) > _STATED_WITHIN
    on_purpose = rules.sets_low and low + lift >= rules.floor + _OVER_NOISE
    return Band(
        rules.floor,
        low + lift if on_purpose else rules.floor + rules.reach.step - sunken,
        high + lift * rules.sets_high,
    )


def _stand(
    last: Ground, grid: Grid, base: Frame, before: Plane, rules: GroundRules, travel: float
) -> tuple[Plane, Plane, float]:
    """The ground under the wheels, and the new `mount` and `learnt`."""
    step, stated = rules.reach.step, Plane(rules.floor, 0.0, 0.0)
    usual = _turned(last.mount, base.cos, base.sin) if last.learnt else stated
    samples = nearest_levels(grid, base, rules.floor + step)
    if len(samples) < _FEWEST_CELLS:
        return usual, last.mount, last.learnt
    if not last.learnt:
        before = Plane(float(np.average(samples[:, 2], weights=samples[:, 3])), 0.0, 0.0)
    fits = [fit_plane(samples, start, _ON_PLANE * step) for start in (usual, before)]
    possible = [
        fit for fit in fits if _is_floor(fit, usual, before if last.learnt else None, rules)
    ]
    if not possible:
        best = max(fits, key=lambda fit: fit.inliers)
        plain = not last.learnt and best.inliers >= max(_PLAIN_FLOOR, 0.5 * len(samples))
        return usual, _turned(best.plane, base.cos, -base.sin) if plain else last.mount, last.learnt
    wheels, weight = max(possible, key=lambda fit: fit.weight).plane, travel + _AT_REST
    learnt = min(last.learnt + weight, _LEARNT_OVER)
    seen = _turned(wheels, base.cos, -base.sin)
    return wheels, _toward(last.mount, seen, min(weight / learnt, 1.0)), learnt


def _is_spread(fit: Fit) -> bool:
    return fit.inliers >= _FEWEST_CELLS and fit.lever <= _LONGEST_LEVER


def _is_floor(fit: Fit, usual: Plane, before: Plane | None, rules: GroundRules) -> bool:
    (height, slope_x, slope_y), step = fit.plane, rules.reach.step
    under, over = (step, step) if before else (_DEEPEST_FLOOR, step)
    if before and abs(height - before.height) < _ON_PLANE * step:
        under = over = step + rules.reach.slope * _BRIDGED
    at_wheels = (
        min(usual.height, rules.floor) - under <= height <= max(usual.height, rules.floor) + over
    )
    return _is_spread(fit) and at_wheels and math.hypot(slope_x, slope_y) <= MOST_TILT


def _motion(last: Ground, base: Frame) -> tuple[tuple[float, float], float]:
    """The base's move since the last reading, and the travel that it counts as."""
    if not last.grid.cells.size:
        return (0.0, 0.0), 0.0
    moved = base.x - last.base.x, base.y - last.base.y
    return moved, math.hypot(*moved) + _LEVER * math.dist(base[2:], last.base[2:])


def _rocking(last: Ground, observation: Observation) -> Plane:
    """By how much a fixed point has risen over the base's plane, as the sensor measures it."""
    mount, base = last.mount if last.learnt else LEVEL, observation.base
    then = _level(mount, last.base, last.base_slope)
    now, (moved, _) = _level(mount, base, observation.base_slope), _motion(last, base)
    turn = Plane(0.0, now.slope_x - then.slope_x, now.slope_y - then.slope_y)
    tilted = _moved(_level(mount, last.base, (0.0, 0.0)), moved)
    return turn._replace(height=0.5 * _moved(turn, moved).height - tilted.height)


def _level(mount: Plane, base: Frame, base_slope: tuple[float, float]) -> Plane:
    """How level ground would seem to slope."""
    share = _MOST_MOUNT_ERROR / max(math.hypot(*mount[1:]), _MOST_MOUNT_ERROR)
    _, x, y = _turned(mount, share * base.cos, share * base.sin)
    return Plane(0.0, x - base_slope[0], y - base_slope[1])


def _moved(plane: Plane, by: tuple[float, float]) -> Plane:
    return plane._replace(height=plane.height + plane.slope_x * by[0] + plane.slope_y * by[1])


def _turned(plane: Plane, cos: float, sin: float) -> Plane:
    height, x, y = plane
    return Plane(height, cos * x - sin * y, sin * x + cos * y)


def _added(one: Plane, other: Plane) -> Plane:
    return Plane(*(a + b for a, b in zip(one, other, strict=True)))


def _toward(one: Plane, other: Plane, share: float) -> Plane:
    return Plane(*(a + share * (b - a) for a, b in zip(one, other, strict=True)))
