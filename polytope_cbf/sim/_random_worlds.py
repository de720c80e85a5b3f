"""Seeded planar worlds round a robot at the origin."""

from typing import Any

import numpy as np
import shapely

from polytope_cbf._jit import Array
from polytope_cbf.robot._footprint import place
from polytope_cbf.sim._outlines import rectangle, star


def random_world(rng: np.random.Generator, body: Any, room: float) -> tuple[list[Array], Array]:
    """A corridor, clutter or thin walls, all at least `room` from the body at the origin."""
    kind = rng.integers(3)
    circles = np.empty((0, 3))
    if kind == 0:
        _, low, _, high = body.bounds
        low, high = low - room - rng.uniform(0.01, 0.4), high + room + rng.uniform(0.01, 0.4)
        ends = rng.uniform(2.0, 8.0, 2)
        polygons = [rectangle(-9, high, 9, high + 0.3), rectangle(-9, low - 0.3, 9, low)]
        polygons += [rectangle(x, low, x + 0.01, high) for x in (ends[0], -ends[1])]
    elif kind == 1:
        polygons = [star(rng, 0.1, 0.7) + rng.uniform(-3.5, 3.5, 2) for _ in range(8)]
        circles = np.column_stack(
            [rng.uniform(-3.5, 3.5, (12, 2)), rng.choice([0.0, 0.02, 0.3], 12)]
        )
    else:
        wall = rectangle(-1.5, 0.0, 1.5, 0.01)
        polygons = [place(wall, rng.uniform(-4.0, 4.0, 3)) for _ in range(8)]
    clear = shapely.distance(body, shapely.points(circles[:, :2])) - circles[:, 2] > room
    return [p for p in polygons if body.distance(shapely.Polygon(p)) > room], circles[clear]
