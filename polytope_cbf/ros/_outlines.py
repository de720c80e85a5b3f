"""Obstacles as lines and as points to draw, in metres in the odometry frame."""

import math

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.control._causes import Cause
from polytope_cbf.control._obstacles import Obstacles

DOT = 0.03  # m; a disc with a smaller radius is drawn as a point
_SPACING, _MOST_POINTS = 0.025, 20_000  # m along an outline; for outlines, and for returns
_SIDES = 16  # of a circle
_STRAIGHT = 1e-9  # rad; rounding must not make a whole turn of a straight corner
_RING = np.exp(2j * np.pi * np.arange(_SIDES + 1) / _SIDES)


def as_rows(points: Array) -> Array:
    """From complex numbers."""
    return np.column_stack([points.real.ravel(), points.imag.ravel()])


def discs_of(obstacles: Obstacles) -> Array:
    """Rows of x, y and radius, of the points too. The drops come last, and are drawn apart."""
    points, discs, sets = obstacles._points, obstacles._discs, obstacles._merged.values()
    kept = len(discs) - sum(len(one) for one in sets if one._cause is Cause.DROP)
    return np.vstack([np.column_stack([points, np.zeros(len(points))]), discs[:kept]])


def disc_lines(discs: Array) -> Array:
    """Rows of two complex numbers, the ends of a line."""
    rings = (discs[:, 0] + 1j * discs[:, 1])[:, None] + discs[:, 2:] * _RING
    return np.column_stack([rings[:, :-1].ravel(), rings[:, 1:].ravel()])


def part_lines(edges: Array, parts: Array) -> Array:
    """The same for convex parts. One with a radius has its edges moved out, and round corners."""
    counts = parts["end_edge"] - parts["first_edge"]
    own, lasts = _ranges(parts["first_edge"], counts), np.cumsum(counts) - 1
    corners, radii = edges["x"][own] + 1j * edges["y"][own], np.repeat(parts["radius"], counts)
    following = np.arange(1, len(own) + 1)
    following[lasts] -= counts
    normals = np.angle(corners[following] - corners) - 0.5 * np.pi  # outlines run anticlockwise
    out = radii * np.exp(1j * normals)
    alone = np.repeat(counts == 1, counts)
    sides = np.column_stack([corners + out, corners[following] + out])[~alone]
    turns = np.where(alone, math.tau, (normals[following] - normals + _STRAIGHT) % math.tau)
    pieces = np.nan_to_num((radii > 0.0) * np.maximum(np.rint(turns * _SIDES / math.tau), 1.0))
    edge = np.repeat(np.arange(len(own)), pieces.astype(int))
    steps = _ranges(np.zeros(len(own), int), pieces.astype(int))[:, None] + (0, 1)
    swung = np.exp(1j * steps * (turns[edge] / pieces[edge])[:, None])
    return np.vstack([sides, corners[following[edge], None] + out[edge, None] * swung])


def part_triangles(edges: Array, parts: Array) -> Array:
    """Rows of three complex numbers: a fan over each part's core."""
    first, counts = parts["first_edge"], np.maximum(parts["end_edge"] - parts["first_edge"] - 2, 0)
    second = _ranges(first + 1, counts)
    corners = np.column_stack([np.repeat(first, counts), second, second + 1])
    return np.asarray(edges["x"][corners] + 1j * edges["y"][corners])


def obstacle_points(obstacles: Obstacles) -> Array:
    """Every return, and points along every fixed outline. A huge scene is thinned evenly."""
    discs, parts = discs_of(obstacles), obstacles._parts
    dots, discs = discs[discs[:, 2] < DOT], discs[discs[:, 2] >= DOT]
    discs = _thinned(discs, _MOST_POINTS // _SIDES)
    parts = parts[_thinned(np.flatnonzero(~is_mover(parts)), _MOST_POINTS // 4)]
    lines = np.vstack([disc_lines(discs), part_lines(obstacles._edges, parts)])
    starts, ends = _thinned(lines[np.isfinite(lines).all(axis=1)], _MOST_POINTS).T
    lengths = np.abs(ends - starts)
    counts = (lengths / max(_SPACING, lengths.sum() / _MOST_POINTS)).astype(int) + 1
    steps = _ranges(np.zeros_like(counts), counts) * np.repeat((ends - starts) / counts, counts)
    outlines = as_rows(np.repeat(starts, counts) + steps)
    return np.vstack([_thinned(dots, _MOST_POINTS)[:, :2], outlines])


def is_mover(parts: Array) -> Array:
    """A track that has paused is one too."""
    return np.asarray(parts["moving"] | parts["guessed"])


def _thinned(rows: Array, most: int) -> Array:
    return rows[:: max(-(-len(rows) // most), 1)]


def _ranges(firsts: Array, counts: Array) -> Array:
    """Runs of consecutive integers, one after the other."""
    return np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
