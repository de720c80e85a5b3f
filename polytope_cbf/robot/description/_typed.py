"""Holds a typed footprint against the robot's description."""

import math

import numpy as np
import shapely

from polytope_cbf._jit import Array
from polytope_cbf.robot._footprint import Footprint
from polytope_cbf.robot.description._model import Model

_HARMLESS = 0.002  # m
_SIDES = ("front", "front left", "left", "rear left", "rear", "rear right", "right", "front right")
_SPACING = 0.01  # m between the points of the silhouette that are tried


def too_small(typed: Footprint, model: Model, frames: Array) -> str:
    """Where the robot sticks out of a footprint. Empty if it does not."""
    points = shapely.get_coordinates(shapely.segmentize(model.silhouette(frames), _SPACING))
    core = shapely.Point(0.0, 0.0) if typed.radius else shapely.Polygon(typed.outline)
    outside = shapely.distance(core, shapely.points(points)) - typed.radius
    if outside.max() <= _HARMLESS:
        return ""
    x, y = worst = points[np.argmax(outside)]
    # By the robot's own proportions, so that a long one's corners are called corners.
    half, middle = 0.5 * np.ptp(points, axis=0), 0.5 * (points.min(axis=0) + points.max(axis=0))
    ahead, left = ((points - middle) / np.maximum(half, 1e-9)).T
    sides = np.round(np.arctan2(left, ahead) * len(_SIDES) / math.tau).astype(int) % len(_SIDES)
    names = [_SIDES[side] for side in np.unique(sides[outside > _HARMLESS])]
    where = "all round" if len(names) >= len(_SIDES) - 1 else f"at the {', '.join(names)}"
    what = f"robot_radius, {typed.radius:g} m," if typed.radius else "footprint"
    needed = f"; it reaches {np.hypot(*points.T).max():.3f} m" if typed.radius else ""
    return (
        f"the typed {what} is too small {where}: link"
        f" '{_nearest_link(model, frames, worst)}' sticks out by"
        f" {outside.max():.3f} m at ({x:.3f}, {y:.3f}){needed}"
    )


def _nearest_link(model: Model, frames: Array, point: Array) -> str:
    gaps = [np.hypot(*(solid.vertices[:, :2] - point).T).min() for solid in model.solids(frames)]
    return model.links(frames)[int(np.argmin(gaps))]
