"""Obstacles indexed for the planner: exact clearance at any pose, and a guide to the goal."""

import math

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, helper, kernel
from polytope_cbf.dynamics._motion import Frame, advance, rim_speed, row, scaled
from polytope_cbf.geometry import _convex as convex
from polytope_cbf.geometry._convex import body_distance, move_edges, norm, point_distance, span
from polytope_cbf.geometry._obstacles import Obstacles, convex_items, pack_shapes

MAX_CELLS = 4_000_000
_BLOCK = 0.5  # m, the side of a bucket
_CELL = 0.05  # m, the finest cell of the guide
_FINEST = 0.01  # m between the poses that are checked along a move

Index = tuple[Array, Array, Array, Array, Array]  # edges, shapes, bucket starts, members, grid


@helper
def _bucket(index: Index, x: float, y: float) -> tuple[int, int]:
    grid = index[4]
    column, line = math.floor((x - grid[0]) / _BLOCK), math.floor((y - grid[1]) / _BLOCK)
    if not (0 <= column < grid[2] and 0 <= line < grid[3]):
        return 0, 0
    at = int(line * grid[2] + column)
    return index[2][at], index[2][at + 1]


@helper
def _clearance(
    body: Array, parts: Array, index: Index, frame: Frame, most: Array, scratch: Array
) -> float:
    """The body's clearance, up to most[1] metres; most[0] is the body's reach."""
    edges, shapes, _, members, _ = index
    best = most[1]
    first, end = _bucket(index, frame[0], frame[1])
    for k in members[first:end]:
        rows = span(shapes, k)
        gap = point_distance(edges, rows, frame[0], frame[1])[0] - shapes[k, convex.RADIUS]
        if gap - most[0] < best:
            move_edges(edges, rows, frame, scratch, 0)
            gap = body_distance(body, parts, scratch, (0, rows[1] - rows[0]))[0]
            best = min(best, gap - shapes[k, convex.RADIUS])
    return best


@kernel
def try_moves(
    body: Array, parts: Array, index: Index, pose: Array, moves: Array, sizes: Array, scratch: Array
) -> Array:
    """For each move, a twist held for one second: the end pose and the clearance there.

    `sizes` is the body's reach, the clearance that is plenty, and the floor. The clearance is NaN
    if the move comes nearer than the floor, and nearer than it started.
    """
    start = (pose[0], pose[1], math.cos(pose[2]), math.sin(pose[2]))
    first = _clearance(body, parts, index, start, sizes, scratch)
    floor, out = min(sizes[2], first - 1e-9), np.empty((len(moves), 4))
    for k in range(len(moves)):
        move, done, gap, frame = row(moves, k), 0.0, first, start
        length = rim_speed(move, sizes[0])
        while done < 1.0 and gap >= floor:
            done = min(done + max(gap - floor, _FINEST) / max(length, 1e-9), 1.0)
            frame = advance(start, scaled(move, done))
            gap = _clearance(body, parts, index, frame, sizes, scratch)
        out[k, 0], out[k, 1], out[k, 2] = frame[0], frame[1], pose[2] + move[2]
        out[k, 3] = gap if gap >= floor else math.nan
    return out


@kernel
def _distance_field(index: Index, cell: float, columns: int, lines: int, most: float) -> Array:
    edges, shapes, _, members, grid = index
    field = np.full((lines, columns), most)
    for line in range(lines):
        for column in range(columns):
            x, y = grid[0] + (column + 0.5) * cell, grid[1] + (line + 0.5) * cell
            first, end = _bucket(index, x, y)
            for k in members[first:end]:
                centre = norm(shapes[k, convex.CENTRE_X] - x, shapes[k, convex.CENTRE_Y] - y)
                if centre - shapes[k, convex.BOUND] < field[line, column]:
                    gap = point_distance(edges, span(shapes, k), x, y)[0] - shapes[k, convex.RADIUS]
                    field[line, column] = min(field[line, column], gap)
    return field


class FloorPlan:
    """The obstacles and the `ends`, with `border` metres round them. Lookups see `sight` metres."""

    def __init__(self, obstacles: Obstacles, ends: Array, sight: float, border: float) -> None:
        items = convex_items(obstacles)
        radii = np.array([radius for _, radius in items])
        edges, shapes = pack_shapes([v for v, _ in items], 0, radii, np.zeros((len(items), 2)))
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
        self.index: Index = (
            edges,
            shapes,
            starts,
            members,
            np.array([*self.corner, columns, lines]),
        )
        self.scratch = np.empty((max(len(edges), 1), 5))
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
