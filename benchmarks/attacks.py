"""Random robots and worlds, and a driver who aims at the nearest obstacle."""

import math
from typing import Any

import numpy as np
import shapely

from benchmarks.common import BOX
from polytope_cbf._jit import Array, Vector3
from polytope_cbf.robot._footprint import place

DURATION = 6.0  # s
ELL = [[0, 0], [0, -1], [0.1, -1], [0.1, -0.1], [1, -0.1], [1, 0]]
FORK = [
    [-0.3, -0.3],
    [0.6, -0.3],
    [0.6, -0.2],
    [0.1, -0.2],
    [0.1, 0.2],
    [0.6, 0.2],
    [0.6, 0.3],
    [-0.3, 0.3],
]


def star(rng: np.random.Generator, low: float, high: float) -> Array:
    """A random simple polygon, often not convex."""
    count = int(rng.integers(4, 10))
    angles = (np.arange(count) + rng.uniform(0.0, 0.8, count)) * math.tau / count
    return rng.uniform(low, high, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])


def rectangle(x0: float, y0: float, x1: float, y1: float) -> Array:
    return np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])


def random_robot(rng: np.random.Generator) -> dict[str, Any]:
    shapes = [BOX, ELL, FORK, star(rng, 0.15, 0.6).tolist(), None]
    speed, accel = rng.uniform(0.5, 2.0), rng.uniform(0.7, 3.0)
    gains = np.array([accel, accel, rng.uniform(1.5, 5.0)])
    return {
        "model": str(rng.choice(["diff_drive", "omni", "ackermann", "sofa"])),
        "footprint": shapes[rng.integers(len(shapes))],
        "robot_radius": rng.uniform(0.1, 0.45),
        "min_turning_radius": rng.uniform(0.3, 1.5),
        "max_velocity": [speed, speed * rng.uniform(0.5, 1.0), rng.uniform(0.8, 2.5)],
        "max_accel": gains.tolist(),
        "max_decel": (-gains * rng.choice([1.0, 0.7, 1.5])).tolist(),
        "rate": float(rng.choice([10, 15, 20, 30, 50])),
        "latency": float(rng.choice([0.0, 0.2, rng.uniform(0.0, 0.2), rng.uniform(0.0, 0.2)])),
        "margin": float(rng.choice([0.01, 0.02, 0.05])),
    }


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


def shape_of(robot: dict[str, Any]) -> tuple[Any, float]:
    """The outline and the radius, as the judge takes them."""
    return (robot["footprint"], 0.0) if robot["footprint"] else ([[0, 0]], robot["robot_radius"])


def attack(style: int, pose: Vector3, target: Any, robot: dict[str, Any], random: Array) -> Vector3:
    """Full speed at the target: head on, backwards, while swinging round, or at random."""
    top = robot["max_velocity"]
    bearing = math.atan2(target[1] - pose[1], target[0] - pose[0]) - pose[2]
    offset = math.pi / 4 if robot["model"] == "sofa" else 0.0
    if style == 3:
        return top[0] * random[0], top[1] * random[1], top[2] * random[2]
    error = math.remainder(bearing - offset + (math.pi if style == 1 else 0.0), math.tau)
    turn = math.copysign(top[2], random[2]) if style == 2 else 4.0 * error
    if robot["model"] != "omni":
        bearing = offset + (math.pi if style == 1 else 0.0)
    return top[0] * math.cos(bearing), top[0] * math.sin(bearing), turn


class Attacker:
    """Changes its style every second or two."""

    def __init__(
        self, rng: np.random.Generator, robot: dict[str, Any], polygons: Any, circles: Array
    ) -> None:
        rims = [
            shapely.get_coordinates(shapely.segmentize(shapely.Polygon(p), 0.1)) for p in polygons
        ]
        self._targets = np.vstack([*rims, circles[:, :2], [[50.0, 0.0]]])
        self._rng, self._robot, self._change = rng, robot, 0.0

    def __call__(self, pose: Vector3, time: float) -> Vector3:
        rng = self._rng
        if time >= self._change:
            self._change = time + rng.uniform(0.5, 2.5)
            self._style, self._random = (
                int(rng.choice(4, p=[0.4, 0.2, 0.15, 0.25])),
                np.sign(rng.normal(size=3)),
            )
            self._random[2] *= rng.uniform()
        offsets = self._targets - pose[:2]
        nearest = self._targets[np.argmin(np.einsum("ij,ij->i", offsets, offsets))]
        return attack(self._style, pose, nearest, self._robot, self._random)
