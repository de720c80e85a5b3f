"""Figures with ids, and the velocities that their history gives them."""

import math
from collections import deque
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.geometry._obstacles import (
    Obstacles,
    check_vertex_count,
    from_arrays,
    pack_obstacles,
)
from polytope_cbf.geometry._parts import PartSet

_WINDOW = 0.25  # s of history behind a velocity
_GAP = 2.0  # s; after a longer silence the history is void
_COAST = 1.1  # s for which a figure moves on without news
_STILL = 0.02  # m/s; anything slower is fixed
_TELEPORT = 15.0  # m/s; anything faster is a new object with an old id


@dataclass(frozen=True, eq=False)
class Figure:
    """Convex parts and discs (x, y, r), in metres in the odometry frame."""

    parts: Sequence[Array] = ()
    discs: Array = field(default_factory=lambda: np.empty((0, 3)))


class _Sighting:
    def __init__(self) -> None:
        self.figure, self.stamp, self.expires = Figure(), 0.0, math.inf
        self.velocity = (0.0, 0.0)
        self.history: deque[tuple[float, float, float]] = deque(maxlen=200)

    def observe(self, figure: Figure, stamp: float, rigid: bool) -> None:
        self.figure, self.stamp, history = figure, stamp, self.history
        if not rigid:
            return
        # The middle of the bounding box does not move when vertices are added or reordered.
        points = np.concatenate([*figure.parts, figure.discs[:, :2]])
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


class Figures:
    """Keeps the latest figure of each id until it expires or is removed. Times are in seconds."""

    def __init__(self) -> None:
        self._sightings: dict[Hashable, _Sighting] = {}
        self._removed: dict[Hashable, _Sighting] = {}
        self._built: tuple[Obstacles, Array] | None = None
        self._next_expiry = self._next_halt = math.inf

    def observe(
        self,
        key: Hashable,
        figure: Figure,
        stamp: float,
        expires: float = math.inf,
        rigid: bool = True,
    ) -> None:
        """Add or move a figure.

        One that is not `rigid`, such as a list of points, gets no velocity.
        """
        if not len(figure.parts) + len(figure.discs):
            return self.remove(key)
        sighting = self._sightings.get(key) or self._removed.pop(key, None) or _Sighting()
        sighting.observe(figure, stamp, rigid)
        sighting.expires, self._next_expiry = expires, min(self._next_expiry, expires)
        self._sightings[key], self._built = sighting, None

    def remove(self, key: Hashable) -> None:
        self._sightings.pop(key, None)
        self._built = None

    def clear(self, chosen: Callable[[Any], bool]) -> None:
        """Remove the chosen ids. Those that come straight back keep their history."""
        removed = {key: self._sightings.pop(key) for key in list(self._sightings) if chosen(key)}
        self._removed, self._built = removed or self._removed, None

    def obstacles(self, now: float) -> Obstacles:
        """The figures, moved on to where they are by now."""
        if now > self._next_expiry:
            self._sightings = {key: t for key, t in self._sightings.items() if t.expires >= now}
            self._next_expiry = min((t.expires for t in self._sightings.values()), default=math.inf)
            self._built = None
        if now > self._next_halt:  # a figure that is no longer updated stands where it was left
            for sighting in self._sightings.values():
                if now > sighting.stamp + _COAST:
                    sighting.velocity = (0.0, 0.0)
            self._built = None
        if self._built is None:
            self._built = self._build()
            moving = (t.stamp for t in self._sightings.values() if t.velocity != (0.0, 0.0))
            self._next_halt = min(moving, default=math.inf) + _COAST
        still, stamps = self._built
        if self._next_halt == math.inf:
            return still
        edges, parts, elapsed = (
            still._edges.copy(),
            still._parts.copy(),
            np.maximum(now - stamps, 0.0),
        )
        for axis in "xy":
            shift = parts[f"v{axis}"] * elapsed
            parts[f"centre_{axis}"] += shift
            edges[axis] += np.repeat(shift, parts["end_edge"] - parts["first_edge"])
        return from_arrays(still._discs, PartSet(edges, parts))

    def _build(self) -> tuple[Obstacles, Array]:
        discs = [np.empty((0, 3))]
        parts: list[Array] = []
        about = []
        for owner, sighting in enumerate(self._sightings.values()):
            if sighting.velocity != (0.0, 0.0):
                parts += list(sighting.figure.discs[:, None, :2])
                about += [
                    (owner, r, *sighting.velocity, sighting.stamp)
                    for r in sighting.figure.discs[:, 2]
                ]
            else:
                discs.append(sighting.figure.discs)
            parts += sighting.figure.parts
            about += [(owner, 0.0, *sighting.velocity, sighting.stamp)] * len(sighting.figure.parts)
        check_vertex_count(0, sum(map(len, parts)))
        owners, radii, vxs, vys, stamps = np.reshape(about, (-1, 5)).T
        packed = pack_obstacles(parts, owners, radii, np.column_stack([vxs, vys]))
        return from_arrays(np.concatenate(discs), packed), stamps
