"""Obstacles indexed for the planner: exact clearance at any pose, and a guide to the goal."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, helper, kernel, view
from polytope_cbf._records import table
from polytope_cbf.control._obstacles import Obstacles, convex_items, pack_obstacles
from polytope_cbf.geometry._convex import body_gap, point_gap
from polytope_cbf.geometry._parts import Edge, PartSet, outline_of, seen_from
from polytope_cbf.geometry._plane import Frame, frame_of_pose, norm
from polytope_cbf.geometry._split import Outlines
from polytope_cbf.geometry._twist import Twist, advance, rim_speed, scaled

MAX_CELLS = 4_000_000
_BLOCK = 0.5  # m, the side of a bucket
_CELL = 0.05  # m, the finest cell of the guide
_FINEST = 0.01  # m between the poses that are checked along a move


class Index(NamedTuple):
    """Obstacles, and for each bucket of a grid the parts that can be seen from it."""

    edges: Array
    parts: Array
    starts: Array  # of each bucket's run in `members`
    members: Array
    left: float
    bottom: float
    columns: int
    lines: int
    moved: Array  # room for one part's edges


class Berth(NamedTuple):
    """In metres."""

    reach: float  # the body's
    plenty: float  # more clearance than this is not measured
    floor: float


@view
def _bucket(index: Index, x: float, y: float) -> Array:
    column, line = math.floor((x - index.left) / _BLOCK), math.floor((y - index.bottom) / _BLOCK)
    if not (0 <= column < index.columns and 0 <= line < index.lines):
        return index.members[:0]
    at = line * index.columns + column
    return index.members[index.starts[at] : index.starts[at + 1]]


@helper
def _clearance(body: PartSet, index: Index, frame: Frame, berth: Berth) -> float:
    best = berth.plenty
    for k in _bucket(index, frame.x, frame.y):
        outline, radius = outline_of(index.edges, index.parts[k]), index.parts[k].radius
        if point_gap(outline, frame.x, frame.y).distance - radius - berth.reach < best:
            best = min(
                best, body_gap(body, seen_from(outline, frame, index.moved)).distance - radius
            )
    return best


@kernel
def try_moves(body: PartSet, index: Index, pose: Array, moves: Array, berth: Berth) -> Array:
    """For each move, a twist held for one second: the end pose and the clearance there.

    The clearance is NaN if the move comes nearer than the floor, and nearer than it started.
    """
    x, y, yaw = pose
    start = frame_of_pose(x, y, yaw)
    first = _clearance(body, index, start, berth)
    floor, out = min(berth.floor, first - 1e-9), np.empty((len(moves), 4))
    for k, (vx, vy, wz) in enumerate(moves):
        move, done, gap, frame = Twist(vx, vy, wz), 0.0, first, start
        length = rim_speed(move, berth.reach)
        while done < 1.0 and gap >= floor:
            done = min(done + max(gap - floor, _FINEST) / max(length, 1e-9), 1.0)
            frame = advance(start, scaled(move, done))
            gap = _clearance(body, index, frame, berth)
        out[k, 0], out[k, 1], out[k, 2] = frame.x, frame.y, yaw + wz
        out[k, 3] = gap if gap >= floor else math.nan
    return out


@kernel
def _distance_field(index: Index, cell: float, columns: int, lines: int, most: float) -> Array:
    field = np.full((lines, columns), most)
    for line in range(lines):
        for column in range(columns):
            x, y = index.left + (column + 0.5) * cell, index.bottom + (line + 0.5) * cell
            for k in _bucket(index, x, y):
                part = index.parts[k]
                if norm(part.centre_x - x, part.centre_y - y) - part.bound < field[line, column]:
                    gap = point_gap(outline_of(index.edges, part), x, y).distance - part.radius
                    field[line, column] = min(field[line, column], gap)
    return field


def _solid_items(obstacles: Obstacles) -> list[tuple[Array, float]]:
    """Without the room round movers: it can close a corridor, and is gone when the robot comes."""
    items, guessed = convex_items(obstacles), obstacles._parts["guessed"]
    return list(compress(items, [True] * (len(items) - len(guessed)) + (~guessed).tolist()))


class FloorPlan:
    """The obstacles and the `ends`, with `border` metres round them. Lookups see `sight` metres."""

    def __init__(self, obstacles: Obstacles, ends: Array, sight: float, border: float) -> None:
        items = _solid_items(obstacles)
        radii = np.array([radius for _, radius in items])
        outlines = Outlines.of([vertices for vertices, _ in items])
        edges, parts = pack_obstacles(outlines, 0, radii, np.zeros((len(items), 2)))
        lows = np.array([v.min(axis=0) - r for v, r in items]).reshape(-1, 2)
        highs = np.array([v.max(axis=0) + r for v, r in items]).reshape(-1, 2)
        # A detour is sought as far out as the obstacles go, up to a long way round.
        detour = 20.0 + np.ptp(ends, axis=0).max()
        self.corner = (
            np.maximum(np.vstack([lows, ends]).min(axis=0), ends.min(axis=0) - detour) - border
        )
        far = np.minimum(np.vstack([highs, ends]).max(axis=0), ends.max(axis=0) + detour) + border
        self.size, self._sight = far - self.corner, sight
        columns, lines = np.ceil(self.size / _BLOCK).astype(int).tolist()
        if columns * lines > MAX_CELLS:
            raise InputError(
                f"the planning area is {self.size[0]:.0f} ×"
                f" {self.size[1]:.0f} m; the limit is 1 km²"
            )
        firsts = (
            np.floor((lows - sight - self.corner) / _BLOCK).clip(0, (columns, lines)).astype(int)
        )
        lasts = (
            np.ceil((highs + sight - self.corner) / _BLOCK).clip(0, (columns, lines)).astype(int)
        )
        places = [
            np.add.outer(np.arange(low[1], high[1]) * columns, np.arange(low[0], high[0])).ravel()
            for low, high in zip(firsts, lasts, strict=True)
        ]
        flat = np.concatenate([np.empty(0, dtype=np.int64), *places])
        order = np.argsort(flat, kind="stable")
        members = np.repeat(np.arange(len(places)), [len(p) for p in places] or 0)[order]
        starts = np.searchsorted(flat[order], np.arange(columns * lines + 1))
        (left, bottom), moved = self.corner.tolist(), table(Edge, len(edges))
        self.index = Index(edges, parts, starts, members, left, bottom, columns, lines, moved)
        self.cell = max(_CELL, math.sqrt(self.size.prod() / 500_000))

    def guide(self, goal: Array, slack: float, needs: float, prefers: float) -> Array:
        """Each cell's path length to within `slack` of the goal, for a disc of radius `needs`.

        Passing nearer than `prefers` costs more. It is infinite where no path exists.
        """
        from scipy.sparse import coo_matrix, csgraph

        columns, lines = np.ceil(self.size / self.cell).astype(int).tolist()
        field = _distance_field(self.index, self.cell, columns, lines, self._sight)
        toll = 1.0 + 2.0 * np.clip(1.0 - field / prefers, 0.0, 1.0)
        free, ids = field > needs - 0.71 * self.cell, np.arange(field.size).reshape(field.shape)
        links = []
        for here, there, length in (
            (np.s_[:, :-1], np.s_[:, 1:], 1.0),
            (np.s_[:-1], np.s_[1:], 1.0),
            (np.s_[:-1, :-1], np.s_[1:, 1:], math.sqrt(2.0)),
            (np.s_[:-1, 1:], np.s_[1:, :-1], math.sqrt(2.0)),
        ):
            both = free[here] & free[there]
            links.append((toll[here][both] * length * self.cell, ids[here][both], ids[there][both]))
        costs, tails, heads = map(np.concatenate, zip(*links, strict=True))
        y, x = (np.indices(field.shape) + 0.5) * self.cell + self.corner[::-1, None, None]
        sources = ids[np.hypot(x - goal[0], y - goal[1]) <= slack + self.cell]
        graph = coo_matrix((costs, (tails, heads)), shape=(field.size, field.size))
        lengths = csgraph.dijkstra(graph, directed=False, indices=sources, min_only=True)
        return np.asarray(lengths.reshape(field.shape))
