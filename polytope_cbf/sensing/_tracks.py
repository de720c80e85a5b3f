"""Shapes with ids, and the velocities that their history gives them."""

import math
from collections import deque
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.geometry._convex import CENTRE_X, CENTRE_Y, END, FIRST, SPEED_X, SPEED_Y
from polytope_cbf.geometry._obstacles import Obstacles, check_vertex_count, from_arrays, pack_shapes

_WINDOW = 0.25  # s of history behind a velocity
_GAP = 2.0  # s; after a longer silence the history is void
_COAST = 1.1  # s for which a shape moves on without news
_STILL = 0.02  # m/s; anything slower is fixed
_TELEPORT = 15.0  # m/s; anything faster is a new object with an old id


@dataclass(frozen=True, eq=False)
class Shape:
    """Convex parts and discs (x, y, r), in metres in the odometry frame."""

    parts: Sequence[Array] = ()
    discs: Array = field(default_factory=lambda: np.empty((0, 3)))


class _Track:
    def __init__(self) -> None:
        self.shape, self.stamp, self.expires = Shape(), 0.0, math.inf
        self.velocity = (0.0, 0.0)
        self.history: deque[tuple[float, float, float]] = deque(maxlen=200)

    def observe(self, shape: Shape, stamp: float, rigid: bool) -> None:
        self.shape, self.stamp, history = shape, stamp, self.history
        if not rigid:
            return
        # The middle of the bounding box does not move when vertices are added or reordered.
        points = np.concatenate([*shape.parts, shape.discs[:, :2]])
        x, y = (0.5 * (points.min(axis=0) + points.max(axis=0))).tolist()
        if history:
            then, last_x, last_y = history[-1]
            if stamp == then:
                history.pop()
            elif (
                not math.hypot(x - last_x, y - last_y)
                <= _TELEPORT * (stamp - then)
                <= _TELEPORT * _GAP
            ):
                history.clear()
        while len(history) > 1 and history[1][0] <= stamp - _WINDOW:
            history.popleft()
        self.velocity = (0.0, 0.0)
        if history:
            then, first_x, first_y = history[0]
            velocity = (x - first_x) / (stamp - then), (y - first_y) / (stamp - then)
            self.velocity = velocity if math.hypot(*velocity) > _STILL else (0.0, 0.0)
        history.append((stamp, x, y))


class Tracker:
    """Keeps the latest shape of each id until it expires or is removed. Times are in seconds."""

    def __init__(self) -> None:
        self._tracks: dict[Hashable, _Track] = {}
        self._removed: dict[Hashable, _Track] = {}
        self._built: tuple[Obstacles, Array] | None = None
        self._next_expiry = self._next_halt = math.inf

    def observe(
        self,
        key: Hashable,
        shape: Shape,
        stamp: float,
        expires: float = math.inf,
        rigid: bool = True,
    ) -> None:
        """Add or move a shape.

        One that is not `rigid`, such as a list of points, gets no velocity.
        """
        if not len(shape.parts) + len(shape.discs):
            return self.remove(key)
        track = self._tracks.get(key) or self._removed.pop(key, None) or _Track()
        track.observe(shape, stamp, rigid)
        track.expires, self._next_expiry = expires, min(self._next_expiry, expires)
        self._tracks[key], self._built = track, None

    def remove(self, key: Hashable) -> None:
        self._tracks.pop(key, None)
        self._built = None

    def clear(self, chosen: Callable[[Any], bool]) -> None:
        """Remove the shapes of the chosen ids. Those that come straight back keep their history."""
        removed = {key: self._tracks.pop(key) for key in list(self._tracks) if chosen(key)}
        self._removed, self._built = removed or self._removed, None

    def obstacles(self, now: float) -> Obstacles:
        """The shapes, moved on to where they are by now."""
        if now > self._next_expiry:
            self._tracks = {key: t for key, t in self._tracks.items() if t.expires >= now}
            self._next_expiry = min((t.expires for t in self._tracks.values()), default=math.inf)
            self._built = None
        if now > self._next_halt:  # a shape that is no longer updated stands where it was left
            for track in self._tracks.values():
                if now > track.stamp + _COAST:
                    track.velocity = (0.0, 0.0)
            self._built = None
        if self._built is None:
            self._built = self._build()
            moving = (t.stamp for t in self._tracks.values() if t.velocity != (0.0, 0.0))
            self._next_halt = min(moving, default=math.inf) + _COAST
        still, stamps = self._built
        velocities = still._shapes[:, SPEED_X : SPEED_Y + 1]
        if self._next_halt == math.inf:
            return still
        edges, shapes = still._edges.copy(), still._shapes.copy()
        shift = velocities * np.maximum(now - stamps, 0.0)[:, None]
        shapes[:, CENTRE_X : CENTRE_Y + 1] += shift
        edges[:, :2] += np.repeat(shift, (shapes[:, END] - shapes[:, FIRST]).astype(int), axis=0)
        return from_arrays(still._discs, edges, shapes)

    def _build(self) -> tuple[Obstacles, Array]:
        discs = [np.empty((0, 3))]
        parts: list[Array] = []
        about = []
        for owner, track in enumerate(self._tracks.values()):
            if track.velocity != (0.0, 0.0):
                parts += list(track.shape.discs[:, None, :2])
                about += [(owner, r, *track.velocity, track.stamp) for r in track.shape.discs[:, 2]]
            else:
                discs.append(track.shape.discs)
            parts += track.shape.parts
            about += [(owner, 0.0, *track.velocity, track.stamp)] * len(track.shape.parts)
        check_vertex_count(0, sum(map(len, parts)))
        table = np.array(about).reshape(-1, 5)
        edges, shapes = pack_shapes(parts, table[:, 0], table[:, 1], table[:, 2:4])
        return from_arrays(np.concatenate(discs), edges, shapes), table[:, 4]
