"""Finds where a footprint first met an edge of the true ground. It shares no filter code."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import shapely

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.sim._ground import Ground
from polytope_cbf.sim._judge import bodies

_PIECE = 0.05  # m of edge that have one height
_ASIDE = 1e-5  # m from an edge, where its two levels are measured
_CRACK = 0.005  # m; where two features do not quite meet, there is no edge
_STRIDE = 32  # poses that are measured together
_ON_THING = 0.05  # m from the touched place, within which a ray must have struck
_AT_EDGE = 0.1  # m along a drop's edge, and before it, within which rays count
_SKIMS = 0.15  # m; a ray that passes higher over an edge says little about that place


class Look(NamedTuple):
    """The true rays of one reading, in the world's frame."""

    time: float  # s on the plant's clock
    origin: Vector3
    rays: Array  # 3 × n
    ranges: Array  # NaN where a ray gave no reading, or a mirrored one


class Edges(NamedTuple):
    """Short pieces of the lines where the firm ground jumps."""

    ends: Array  # n × 2 × 2
    downhill: Array  # n × 2: the unit normal towards the lower side
    top: Array  # m
    foot: Array


class Mishap(NamedTuple):
    fell: bool  # over an edge; if not, it touched what rises
    sample: int  # of the first pose that did
    place: Array  # x and y
    downhill: Array
    top: float  # m
    foot: float


def edges(ground: Ground, bounds: Any, least: float) -> Edges:
    """Those that jump by more than `least`, within the left, bottom, right and top."""
    rings = [patch.outline for patch in ground.patches]
    sides = [np.stack([ring, np.roll(ring, -1, axis=0)], axis=1) for ring in rings]
    lines = shapely.linestrings(np.concatenate([np.empty((0, 2, 2)), *sides]))
    lines = shapely.intersection(lines, shapely.box(*bounds))
    lines = shapely.segmentize(lines[shapely.length(lines) > _ASIDE], _PIECE)
    points, line = shapely.get_coordinates(lines, return_index=True)
    ends = np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]]
    (dx, dy), middles = (ends[:, 1] - ends[:, 0]).T, ends.mean(axis=1)
    normals = np.column_stack([dy, -dx]) / np.hypot(dx, dy)[:, None]
    behind, ahead = (ground.height(*(middles + side * _ASIDE * normals).T) for side in (-1, 1))
    downhill, sheer = normals * np.sign(behind - ahead)[:, None], abs(behind - ahead) > least
    wider = [ground.height(*(middles + side * _CRACK * normals).T) for side in (-1, 1)]
    sheer &= abs(wider[0] - wider[1]) > 0.5 * least
    top, foot = np.maximum(behind, ahead), np.minimum(behind, ahead)
    return Edges(ends[sheer], downhill[sheer], top[sheer], foot[sheer])


class GroundJudge:
    """A robot, an outline grown by a radius, that can take a `step` in metres, up or down."""

    def __init__(self, ground: Ground, outline: Any, radius: float, step: float) -> None:
        self._ground, self._outline, self._radius = ground, np.asarray(outline, float), radius
        self._step, self._reach = step, float(np.hypot(*self._outline.T).max())

    def _edges_near(self, poses: Array, within: float, least: float) -> Edges:
        reach = self._reach + self._radius + within
        bounds = *(poses[:, :2].min(axis=0) - reach), *(poses[:, :2].max(axis=0) + reach)
        return edges(self._ground, bounds, least + 10 * _ASIDE)

    def clearances(self, poses: Any, within: float = 5.0) -> Array:
        """The gap at each pose to the nearest edge over the step; infinite beyond `within`."""
        found = self._edges_near(np.asarray(poses, float), within, self._step)
        if not len(found.ends):
            return np.full(len(poses), math.inf)
        tree = shapely.STRtree(shapely.linestrings(found.ends))
        robots = bodies(self._outline, poses)
        gaps = tree.query_nearest(robots, return_distance=True, all_matches=False)[1] - self._radius
        return np.where(gaps <= within, gaps, math.inf)

    def mishap(self, poses: Any, excess: float = 0.0) -> Mishap | None:
        """The first on a dense track. An edge counts if it is `excess` or more over the step."""
        poses = np.asarray(poses, float)
        found = self._edges_near(poses, _PIECE, self._step + max(excess - 20 * _ASIDE, 0.0))
        tree = shapely.STRtree(shapely.linestrings(found.ends))
        for first in range(0, len(poses) if len(found.ends) else 0, _STRIDE):
            robots = bodies(self._outline, poses[first : first + _STRIDE])
            met, pieces = tree.query(robots, "dwithin", self._radius + 1e-12)
            if len(met):
                return self._describe(
                    poses, first + int(met.min()), found, pieces[met == met.min()]
                )
        return None

    def _describe(self, poses: Array, index: int, found: Edges, pieces: Array) -> Mishap:
        """The side that the robot came from tells a fall from a touch."""
        before = bodies(self._outline, poses[[max(index - 1, 0)]])[0]
        ways = shapely.shortest_line(before, shapely.linestrings(found.ends[pieces]))
        nearest = int(np.argmin(shapely.length(ways)))
        piece, place = pieces[nearest], shapely.get_coordinates(ways[nearest])[1]
        # At a corner the normal can mislead, so go by the level under the body.
        top, foot, downhill = (
            float(found.top[piece]),
            float(found.foot[piece]),
            found.downhill[piece],
        )
        inward = np.asarray(before.centroid.coords[0]) - place
        near = shapely.get_coordinates(ways[nearest])[0] + 1e-3 * inward / np.hypot(*inward)
        fell = float(self._ground.height(*near)) > 0.5 * (top + foot)
        return Mishap(fell, index, place, downhill, top, foot)

    def in_view(self, mishap: Mishap, looks: Iterable[Look]) -> bool:
        """Whether the true rays of these looks showed it.

        A thing: one struck it near the touched place, more than the step over its foot.
        A drop: one struck the ground just before it; and one, of any look, skimmed the edge there
        and returned from more than the step below the upper ground, were that to go on.
        """
        if not mishap.fell:
            return any(self._struck_thing(mishap, look) for look in looks)
        looks = list(looks)
        return any(self._struck_brink(mishap, look) for look in looks) and any(
            self._passed_over(mishap, look) for look in looks
        )

    def _struck_thing(self, mishap: Mishap, look: Look) -> bool:
        beyond, along, z = _struck(mishap, look)[1]
        return bool(((np.hypot(beyond, along) <= _ON_THING) & (z > mishap.foot + self._step)).any())

    def _struck_brink(self, mishap: Mishap, look: Look) -> bool:
        beyond, along, z = _struck(mishap, look)[1]
        near = (beyond < 0.0) & (beyond >= -_AT_EDGE) & (abs(along) <= _AT_EDGE)
        return bool((near & (z > 0.5 * (mishap.top + mishap.foot))).any())

    def _passed_over(self, mishap: Mishap, look: Look) -> bool:
        origin, struck = _struck(mishap, look)
        if origin[0] >= 0.0:
            return False
        struck = struck[:, struck[0] > _ASIDE]
        _, along, z = origin + (struck - origin) * origin[0] / (origin[0] - struck[0])
        there = (abs(along) <= _AT_EDGE) & (z <= mishap.top + _SKIMS)
        # Ground that was already going down is no news where it goes on doing so.
        back = self._ground.height(*(mishap.place - _AT_EDGE * mishap.downhill))
        going_on = mishap.top + min(mishap.top - float(back), 0.0) / _AT_EDGE * struck[0]
        return bool((there & (struck[2] < going_on - self._step)).any())


def _struck(mishap: Mishap, look: Look) -> tuple[Array, Array]:
    """The sensor (3 × 1) and its rays' ends: how far beyond the edge, how far along it, and z."""
    (cos, sin), place = mishap.downhill, np.append(mishap.place, 0.0)
    turn = np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]])
    origin = (turn @ (look.origin - place))[:, None]
    return origin, origin + turn @ (look.rays * look.ranges)
