"""Measures clearance with Shapely. It shares no code with the filter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

_STRIDE = 8


def bodies(outline: Any, poses: Any) -> Any:
    """An outline as a Shapely shape at each pose (x, y, yaw). A single point stays a point."""
    x, y, yaw = np.asarray(poses, dtype=float).T[:, :, None]
    ox, oy = np.asarray(outline, dtype=float).T
    cos, sin = np.cos(yaw), np.sin(yaw)
    corners = np.stack([x + cos * ox - sin * oy, y + sin * ox + cos * oy], axis=-1)
    return shapely.points(corners[:, 0]) if len(ox) == 1 else shapely.polygons(corners)


class Judge:
    """A robot, an outline grown by a radius, among fixed polygons and circles (x, y, r)."""

    def __init__(
        self, outline: Any, radius: float, polygons: Sequence[Any] = (), circles: Any = ()
    ) -> None:
        self._outline, self._radius = np.asarray(outline, dtype=float), radius
        discs = np.asarray(circles, dtype=float).reshape(-1, 3)
        shapes = [
            shapely.Polygon(p) if len(p) > 2 else shapely.LineString([p[0], p[-1]])
            for p in polygons
        ]
        self._tree = shapely.STRtree([*shapes, *shapely.points(discs[:, :2])])
        self._radii = np.append(np.zeros(len(shapes)), discs[:, 2])

    def clearances(self, poses: Any) -> Any:
        """The gap at each pose in metres; zero or less is contact."""
        if not len(self._radii):
            return np.full(len(poses), np.inf)
        robots = bodies(self._outline, poses)
        (_, nearest), cores = self._tree.query_nearest(
            robots, return_distance=True, all_matches=False
        )
        gaps = cores - self._radii[nearest]
        if np.ptp(self._radii) > 0:  # a larger circle may be nearer than the nearest centre
            robot, other = self._tree.query(robots, "dwithin", gaps + self._radii.max())
            cores = shapely.distance(robots[robot], self._tree.geometries[other])
            np.minimum.at(gaps, robot, cores - self._radii[other])
        return gaps - self._radius

    def least(self, poses: Any) -> float:
        """The least gap over a dense track. It skips only poses that cannot be the least."""
        poses = np.asarray(poses, dtype=float)
        steps = np.diff(poses, axis=0)
        reach = np.hypot(*self._outline.T).max()
        travel = np.append(0.0, np.cumsum(np.hypot(*steps.T[:2]) + reach * np.abs(steps[:, 2])))
        gaps = self.clearances(poses[::_STRIDE])
        anchor = np.arange(len(poses)) // _STRIDE
        open_ = gaps[anchor] - (travel - travel[anchor * _STRIDE]) < gaps.min()
        return (
            float(self.clearances(poses[open_]).min(initial=gaps.min()))
            if open_.any()
            else float(gaps.min())
        )


def mutual_clearances(shapes: Sequence[tuple[Any, float]], tracks: Any) -> Any:
    """The least gap between any two robots at each instant; shapes are (outline, radius)."""
    least = np.full(tracks.shape[1], np.inf)
    reach = np.array(
        [np.hypot(*np.asarray(outline).T).max() + radius for outline, radius in shapes]
    )
    first, second = np.triu_indices(len(shapes), 1)
    if not len(first):
        return least
    apart = np.linalg.norm(tracks[first, :, :2] - tracks[second, :, :2], axis=2)
    spans = (reach[first] + reach[second])[:, None]
    pair, instant = np.nonzero(apart - spans <= (apart + spans).min(axis=0))
    robots = np.array(
        [bodies(outline, track) for (outline, _), track in zip(shapes, tracks, strict=True)]
    )
    radii = np.array([radius for _, radius in shapes])
    gaps = shapely.distance(robots[first[pair], instant], robots[second[pair], instant])
    np.minimum.at(least, instant, gaps - radii[first[pair]] - radii[second[pair]])
    return least
