"""Seeded rooms of tables, shelves and overhangs. Each solid is its eight corners, in metres."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from polytope_cbf._jit import Array


class Piece(NamedTuple):
    kind: str
    pose: tuple[float, float, float]  # its front faces along -x of this
    depth: float
    solids: list[Array]


def block(x: tuple[float, float], y: tuple[float, float], z: tuple[float, float]) -> Array:
    return np.array(list(itertools.product(x, y, z)))


def table(depth: float, width: float, height: float, thickness: float = 0.04) -> list[Array]:
    x, y = 0.5 * depth, 0.5 * width
    legs = itertools.product([(-x, 0.05 - x), (x - 0.05, x)], [(-y, 0.05 - y), (y - 0.05, y)])
    top = block((-x, x), (-y, y), (height, height + thickness))
    return [top, *(block(*leg, (0.0, height)) for leg in legs)]


def walls(half: float) -> list[Array]:
    sides, across = [(-half - 0.1, -half), (half, half + 0.1)], (-half, half)
    pairs = [(side, across) for side in sides] + [(across, side) for side in sides]
    return [block(*pair, (0.0, 2.4)) for pair in pairs]


def _solids(rng: np.random.Generator, kind: str, depth: float) -> list[Array]:
    x, y = 0.5 * depth, 0.5 * rng.uniform(1.0, 1.8)
    if kind == "table":
        return table(depth, 2.0 * y, rng.uniform(0.45, 1.05), rng.uniform(0.025, 0.06))
    if kind == "shelf":  # boards that stand out from a back panel
        heights = rng.uniform(0.3, 0.8) + np.arange(3) * rng.uniform(0.35, 0.5)
        boards = [block((-x, x), (-y, y), (z, z + 0.03)) for z in heights]
        return [block((x - 0.03, x), (-y, y), (0.0, 1.9)), *boards]
    low = rng.uniform(0.5, 1.8)
    if kind == "overhang":  # a duct or a cabinet, with nothing under it
        return [block((-x, x), (-y, y), (low, low + rng.uniform(0.05, 0.5)))]
    return [block((-x, x), (-0.5 * y, 0.5 * y), (0.0, rng.uniform(0.12, 0.45)))]


def random_piece(rng: np.random.Generator, half: float, kind: str = "") -> Piece:
    kind = kind or str(
        rng.choice(["table", "shelf", "overhang", "bench"], p=[0.35, 0.2, 0.3, 0.15])
    )
    depth = rng.uniform(0.7, 1.1) if kind == "table" else rng.uniform(0.3, 0.6)
    (x, y), yaw = rng.uniform(-half + 0.5, half - 0.5, 2), rng.uniform(0.0, math.tau)
    turn = Rotation.from_euler("z", yaw)
    solids = [turn.apply(one) + np.array([x, y, 0.0]) for one in _solids(rng, kind, depth)]
    return Piece(kind, (x, y, yaw), depth, solids)
