"""A source's figures at one moment, packed once and then placed wherever their anchors are."""

from collections.abc import Sequence

import numpy as np

from polytope_cbf._jit import Array, Vector3, float_array
from polytope_cbf.control._obstacles import Obstacles, from_arrays, pack_obstacles, parts_of_both
from polytope_cbf.geometry._parts import PartSet
from polytope_cbf.geometry._placing import placed_parts
from polytope_cbf.geometry._split import Outlines
from polytope_cbf.sensors.shapes._anchor import Anchor, Placement
from polytope_cbf.sensors.shapes._figure import NO_DISCS, NO_OUTLINES
from polytope_cbf.sensors.shapes._shape import Shape

_COAST = 1.1  # s for which a figure moves on without news


class Layout:
    def __init__(self, shapes: Sequence[Shape]) -> None:
        """Of those that have a figure."""
        numbers: dict[Anchor, int] = {}
        about: list[float] = []
        figures = []
        for shape in shapes:
            if shape.figure is not None and shape.anchor is not None:
                _, low, high = shape.figure.extent
                anchor, when = numbers.setdefault(shape.anchor, len(numbers)), shape.stamp
                figures.append(shape.figure)
                about += anchor, shape.rigid, *shape.velocity, when or shape.arrival, low, high
        self.anchors, columns = list(numbers), float_array(about).reshape(-1, 7)
        self._anchor_of, self._rigid = columns[:, 0].astype(int), columns[:, 1:2]
        self._velocities, self._stamps = columns[:, 2:4], columns[:, 4]
        self._heights, each = columns[:, 5:], np.arange(len(figures))

        outlines = [NO_OUTLINES, *(figure.parts for figure in figures)]
        owners = np.repeat(each, [len(figure.parts.counts) for figure in figures])
        radii = np.array([figure.radius for figure in figures])[owners]
        joined = Outlines(*map(np.concatenate, zip(*outlines, strict=True)))
        self._packed = pack_obstacles(joined, owners, radii, np.zeros((len(owners), 2)))
        self._discs = np.concatenate([NO_DISCS, *(one.discs for one in figures if len(one.discs))])
        self._disc_owners = np.repeat(each, [len(figure.discs) for figure in figures])
        self._placements: list[Placement] | None = None

    def obstacles(self, now: float, pose: Vector3, reach: float) -> Obstacles:
        """Each figure where it was last seen, and before them those that move, carried on to now.

        So a figure that stops dead is still guarded. `reach` is the robot's, in metres.
        """
        placements = [anchor.placement(pose[:2], now) for anchor in self.anchors]
        if placements != self._placements:
            self._place(np.reshape(placements, (-1, len(Placement._fields))), reach)
            self._placements = placements
        if now > self._moves_until:
            return self._fixed
        moving = self._carried_on(now)
        fixed = PartSet(self._fixed._edges, self._fixed._parts)
        return from_arrays(self._fixed._discs, parts_of_both(moving, fixed))

    def _place(self, placements: Array, reach: float) -> None:
        rows = placements[self._anchor_of]  # by figure
        _, _, cos, sin, tilt, height, _, _, stamps = rows.T
        above = np.abs(self._heights - height[:, None]).max(axis=1, initial=0.0)
        self._growth = np.sin(np.minimum(tilt, 0.5 * np.pi)) * above + (1.0 - np.cos(tilt)) * reach
        self._frames = rows[:, :4]
        fixed = self._placed(np.arange(len(self._packed.parts)), self._frames)
        self._fixed = from_arrays(self._placed_discs(), fixed)

        vx, vy = self._velocities.T
        own = np.column_stack([cos * vx - sin * vy, sin * vx + cos * vy])
        self._motions = [(own, self._stamps), (rows[:, 6:8] * self._rigid, stamps)]
        self._moves_until = _COAST + max(
            since[velocities.any(axis=1)].max(initial=-np.inf)
            for velocities, since in self._motions
        )

    def _placed(self, chosen: Array, frames: Array) -> PartSet:
        owners = self._packed.parts["owner"][chosen]
        placed = placed_parts(self._packed, chosen, frames[owners])
        placed.parts["radius"] += self._growth[owners]
        placed.parts["bound"] += self._growth[owners]
        return placed

    def _placed_discs(self) -> Array:
        if not len(self._discs):
            return NO_DISCS
        (x, y, cos, sin), (xs, ys, radii) = self._frames[self._disc_owners].T, self._discs.T
        radii = radii + self._growth[self._disc_owners]
        return np.column_stack([x + cos * xs - sin * ys, y + sin * xs + cos * ys, radii])

    def _carried_on(self, now: float) -> PartSet:
        frames, total = self._frames.copy(), np.zeros((len(self._frames), 2))
        for velocities, since in self._motions:
            age = np.maximum(now - since, 0.0)[:, None]
            recent = velocities * (age <= _COAST)
            frames[:, :2] += recent * age
            total += recent
        by_part = total[self._packed.parts["owner"]]
        chosen = np.flatnonzero(by_part.any(axis=1))
        placed = self._placed(chosen, frames)
        placed.parts["vx"], placed.parts["vy"] = by_part[chosen].T
        placed.parts["moving"] = True
        return placed
