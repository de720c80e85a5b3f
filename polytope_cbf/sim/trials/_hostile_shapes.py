"""The hostile driver in a world that Pipeline knows only as untidy markers and polygons."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from polytope_cbf._jit import Array
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.robot._footprint import place
from polytope_cbf.sensors import _marker_figures as kinds
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._attacker import DURATION, Attacker
from polytope_cbf.sim._judge import Judge, bodies
from polytope_cbf.sim._localised import LocalisedRobot, plant_for
from polytope_cbf.sim._random_worlds import random_world
from polytope_cbf.sim._real_base import SMOOTHED, misstatement
from polytope_cbf.sim._robots import random_robot, shape_of
from polytope_cbf.sim._sensed import Odometer

FRAMES = ("odom", "map")
DRIFT = 0.02  # of the odometry, where the world is in `map`
_RESENT = 1.0  # s, where the world is not latched
Random = np.random.Generator


class Outcome(NamedTuple):
    least: float  # m of clearance
    margin: float
    driven: float
    faults: int  # steps


def _untidy(ring: Array, rng: Random) -> Array:
    """The same obstacle, with more points, repeated ones, or its corners in no order."""
    style = rng.integers(4)
    if style == 1:
        line = shapely.segmentize(shapely.linearrings(ring), rng.uniform(0.4, 1.5))
        return np.asarray(shapely.get_coordinates(line))
    if style == 2:
        return np.repeat(ring, rng.integers(1, 4, len(ring)), axis=0)
    if (
        style == 3
        and len(ring) == 4
        and shapely.Polygon(ring).convex_hull.equals(shapely.Polygon(ring))
    ):
        return rng.permutation(ring)
    return ring[:: rng.choice([1, -1])]


def _thinned(ring: Array, rng: Random) -> Array:
    """Half of the thin walls are mere lines."""
    sides = np.hypot(*(ring - np.roll(ring, 1, axis=0)).T)
    if len(ring) != 4 or sides.min() > 0.011 or rng.integers(2):
        return ring
    return ring[[sides.argmax() - 1, sides.argmax()]]


def _rings(polygons: list[Array], rng: Random) -> Iterator[Array]:
    for ring in polygons:
        if len(ring) == 2:
            yield np.linspace(ring[0], ring[1], rng.integers(2, 12))
        else:
            yield _untidy(ring, rng)


def messages(
    polygons: list[Array], circles: Array, world: Transform, head: Any, rng: Random
) -> list[tuple[str, Any]]:
    """Each with its source. They all share the header `head`. Two publishers share the markers."""
    sent: list[tuple[str, Any]] = []
    arrays: list[list[Any]] = [[], []]
    for number, ring in enumerate(_rings(polygons, rng)):
        if rng.integers(3) == 0:
            sent.append(("polygons", raw.polygon(head, place(ring, world.pose()), number)))
            continue
        x, y = rng.uniform(-3.0, 3.0, 2)
        at = Transform.planar(x, y, math.radians(rng.integers(360)))
        points = place(ring, at.inverse().pose())
        arrays[rng.integers(2)].append(raw.marker(head, kinds.LINE_STRIP, world @ at, points))
    for x, y, radius in circles.tolist():
        kind = int(rng.choice([kinds.CYLINDER, kinds.SPHERE, kinds.SPHERE_LIST]))
        size = raw.vector(2.0 * radius, 2.0 * radius, 1.0)
        made = raw.marker(head, kind, world @ Transform(x, y), [(0.0, 0.0)], scale=size)
        arrays[rng.integers(2)].append(made)
    for name, array in zip("ab", arrays, strict=True):
        wipes, numbered, locked = rng.integers(2, size=3).tolist()
        for number, marker in enumerate(array):
            marker.ns, marker.id, marker.frame_locked = name, number * numbered, bool(locked)
        wipe = [raw.marker(head, 0, Transform(), ns=name, action=kinds.DELETEALL)] * wipes
        sent.append(("markers", raw.Fields(markers=wipe + array)))
    return [*sent, ("polygons", raw.polygon(head, [], -1))]


def episode(seed: int, extra: dict[str, Any] | None = None, smoothed: bool = False) -> Outcome:
    """If `smoothed`, the world is in `odom`, the base is misstated and its odometry is slow."""
    rng, frame = np.random.default_rng([seed, 2]), FRAMES[0 if smoothed else seed % 2]
    robot = random_robot(rng) | (extra or {})
    outline, radius = shape_of(robot)
    room = radius + robot["margin"] + 0.005
    solids, circles = random_world(rng, bodies(outline, [(0, 0, 0)])[0], room)
    attacker = Attacker(rng, robot, solids, circles)
    polygons, latched = [_thinned(ring, rng) for ring in solids], bool(rng.integers(2))
    sources: dict[str, Any] = {"markers.type": "markers", "polygons.type": "polygon"}
    sources |= {"observation_sources": ["markers", "polygons"]}
    sources |= {"source_timeout": 0.0 if latched else 1.5 * _RESENT}
    world, drift = Transform(), 0.0
    if frame == "map":
        world, drift = Transform.planar(*rng.uniform(-50.0, 50.0, 3)), rng.choice([DRIFT, -DRIFT])
    plant = plant_for(robot, (0.0, 0.0, 0.0), *(misstatement(seed) if smoothed else ()))
    head, slow = raw.header(0.0, frame), SMOOTHED * smoothed
    sensed = LocalisedRobot(
        robot | sources, plant, Odometer(float(drift), 0.01, seed, slow, slow), world
    )
    sent, track, faults, due = messages(polygons, circles, world, head, rng), [plant.pose], 0, 0.0
    while plant.time < DURATION:
        if plant.time >= due:
            head.stamp, due = (
                raw.header(sensed.now, "").stamp,
                math.inf if latched else due + _RESENT,
            )
            for source, message in sent:
                sensed.pipeline.on_reading(source, message, sensed.now)
        result, poses = sensed.drive(attacker(plant.pose, plant.time))
        track, faults = track + poses, faults + result.status.is_fault
    driven = float(np.hypot(*np.diff(track, axis=0).T[:2]).sum())
    least = Judge(outline, radius, polygons, circles).least(track)
    return Outcome(least, robot["margin"], driven, faults)
