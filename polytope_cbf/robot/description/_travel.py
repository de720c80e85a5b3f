"""Joints whose travel adds little, such as a wheel's steering or a latch pin.

While TF does not place one, all that it carries counts as the space that it can reach.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
import shapely

from polytope_cbf._jit import Array
from polytope_cbf.robot.description._limbs import cage
from polytope_cbf.robot.description._skeleton import Hinge, Skeleton
from polytope_cbf.robot.description._solids import convex_hull, moved

LITTLE = 0.15  # m past where it rests, or past the fixed parts
_WHEEL_SIZES = 0.75  # diameters that a larger wheel may reach past itself
_LONGEST_SLIDE = 2.0  # m
_STEP = math.pi / 16  # rad between the poses that are tried
_HAIR = 1e-4  # m


class Carried(NamedTuple):
    """A moving solid."""

    body: int
    corners: Array  # of its cage, in that body's frame
    wheel: float  # its diameter in m; 0 if it is not a wheel


class Reach(NamedTuple):
    """A joint that adds little, with all the joints that it carries."""

    body: int  # that it hangs from
    hinges: list[int]
    cages: dict[int, Array]  # by solid, all that each can reach, in that body's frame


def little_reaches(
    skeleton: Skeleton, solids: list[Carried], outlines: list[Array], spans: Array
) -> list[Reach]:
    """`outlines` and `spans` are the fixed parts."""
    reaches: dict[int, Reach] = {}
    rests = {k: solid.corners for k, solid in enumerate(solids)}
    for index, hinge in reversed(list(enumerate(skeleton.hinges))):
        children = [k for k, one in enumerate(skeleton.hinges) if one.body == index + 1]
        if not (positions := _positions(hinge)) or any(k not in reaches for k in children):
            continue
        held = {k: solid.corners for k, solid in enumerate(solids) if solid.body == index + 1}
        for child in children:
            held |= reaches[child].cages
        poses = np.reshape([(hinge.offset @ hinge.at(at)).matrix() for at in positions], (-1, 3, 4))
        turns, shifts = poses[:, :, :3].transpose(0, 2, 1), poses[:, None, :, 3]
        paths = {k: corners @ turns + shifts for k, corners in held.items()}
        rests |= {k: moved(rests[k], hinge.offset @ hinge.at(hinge.joint.rest)) for k in held}
        points = np.concatenate([path.reshape(-1, 3) for path in paths.values()])
        allowed = max(LITTLE, *(_WHEEL_SIZES * solids[k].wheel for k in held))
        far = points[_past_hull(points, np.concatenate([rests[k] for k in held])) > allowed]
        if not hinge.body and outlines:
            far = far[_past_prisms(far, outlines, spans) > allowed]
        if not len(far):
            hinges = [index, *itertools.chain(*(reaches.pop(k).hinges for k in children))]
            turn = 0.0 if hinge.joint.kind == "prismatic" else positions[1] - positions[0]
            cages = {k: _around(path, turn) for k, path in paths.items()}
            reaches[index] = Reach(hinge.body, hinges, cages)
    return list(reaches.values())


def _positions(hinge: Hinge) -> list[float]:
    """Evenly over its travel. Empty if that has no bound."""
    (low, high), kind = hinge.joint.travel, hinge.joint.kind
    if kind == "prismatic":
        return [low, high] if high - low <= _LONGEST_SLIDE else []
    if kind not in ("revolute", "continuous"):
        return []
    if not high - low < math.tau:
        low, high = -math.pi, math.pi
    return list(np.linspace(low, high, int((high - low) / _STEP) + 2).tolist())


def _around(path: Array, turn: float) -> Array:
    """A cage round the corners at each pose, and round the arcs that bulge between the poses."""
    bulge = 0.5 * np.linalg.norm(np.diff(path, axis=0), axis=2).max() * math.tan(0.25 * turn)
    return cage(path.reshape(-1, 3), bulge + _HAIR)


def _past_hull(points: Array, corners: Array) -> Array:
    planes = convex_hull(corners).equations
    return np.asarray((points @ planes[:, :3].T + planes[:, 3]).max(axis=1))


def _past_prisms(points: Array, outlines: list[Array], spans: Array) -> Array:
    flat, heights = shapely.points(points[:, :2]), points[:, 2]
    gaps = [
        np.hypot(shapely.distance(shapely.Polygon(one), flat), heights - heights.clip(low, high))
        for one, (low, high) in zip(outlines, spans, strict=True)
    ]
    return np.asarray(np.min(gaps, axis=0))
