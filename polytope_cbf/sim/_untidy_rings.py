"""Random rings with the faults that real outlines have."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import shapely

from polytope_cbf._jit import Array
from polytope_cbf.sim._outlines import star

Random = np.random.Generator


def _one_of(rng: Random, options: Sequence[Any]) -> Any:
    return options[int(rng.random() * len(options))]


def _collinear(rng: Random) -> Array:
    count = int(rng.integers(1, 14))
    along = np.linspace(-2.0, 2.0, count) if rng.integers(2) else rng.uniform(-2.0, 2.0, count)
    return np.column_stack([np.zeros(count), along])


def _nearly_collinear(rng: Random) -> Array:
    line = _collinear(rng)
    return line + rng.normal(0.0, 10.0 ** rng.uniform(-17, -2), line.shape)


def _simple(rng: Random) -> Array:
    return star(rng, 0.05, 2.0)


def _subdivided(rng: Random) -> Array:
    return shapely.get_coordinates(shapely.segmentize(shapely.linearrings(_simple(rng)), 0.7))


def _repeated(rng: Random) -> Array:
    ring = _simple(rng)
    ring = np.repeat(ring, rng.integers(1, 4, len(ring)), axis=0)
    ring = np.tile(ring, (_one_of(rng, [1, 1, 2]), 1))
    return ring + rng.integers(2) * rng.normal(0.0, 10.0 ** rng.uniform(-17, -6), ring.shape)


def _retraced(rng: Random) -> Array:
    """With a spike, or a slit that leads to a hole."""
    ring = star(rng, 1.0, 2.0)
    detour = 0.1 * ring[::-1] if rng.integers(2) else 1.5 * ring[-1:]
    return np.vstack([ring, detour, detour[:1], ring[-1:]])


def _crossing(rng: Random) -> Array:
    ring = _simple(rng)
    swapped = rng.choice(len(ring), 2, replace=False)
    ring[swapped] = ring[swapped[::-1]]
    return ring


def _unordered(rng: Random) -> Array:
    return rng.normal(size=(_one_of(rng, [4, 5, 8, 40]), 2))


def _on_a_lattice(rng: Random) -> Array:
    """Its edges overlap, touch and stand upright."""
    steps = rng.integers(-2, 3, (rng.integers(3, 12), 2))
    if rng.integers(2):
        steps[np.arange(len(steps)), np.arange(len(steps)) % 2] = 0
    return np.cumsum(steps, axis=0) * _one_of(rng, [1.0, 0.1])


KINDS: dict[str, Callable[[Random], Array]] = {
    "collinear": _collinear,
    "nearly collinear": _nearly_collinear,
    "simple": _simple,
    "subdivided": _subdivided,
    "repeated": _repeated,
    "retraced": _retraced,
    "crossing": _crossing,
    "unordered": _unordered,
    "on a lattice": _on_a_lattice,
}


def untidy_ring(kind: str, rng: Random) -> Array:
    """At any pose. Some are also tiny, far away or rounded to float32."""
    ring = KINDS[kind](rng)[:: _one_of(rng, [1, -1])]
    tiny, far, rounded = rng.uniform(size=3) < 0.25
    turn = _one_of(rng, [0.0, math.radians(rng.integers(360)), rng.uniform(0.0, math.tau)])
    cos, sin = math.cos(turn), math.sin(turn)
    ring = ring @ [[cos, sin], [-sin, cos]] * (10.0 ** rng.uniform(-14, -2) if tiny else 1.0)
    ring += rng.uniform(-1.0, 1.0, 2) * (
        10.0 ** rng.uniform(2, 7.5) if far else _one_of(rng, [0, 5])
    )
    return ring.astype(np.float32).astype(float) if rounded else ring
