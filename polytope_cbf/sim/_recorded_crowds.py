"""Recorded pedestrians, a robot's errand through them, and the judge of a contact."""

import math
from pathlib import Path

import numpy as np
import shapely

from polytope_cbf._files import read_table
from polytope_cbf._jit import Array, Vector3
from polytope_cbf.sim._judge import bodies
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._robots import BARN_BODY
from polytope_cbf.sim._walkers import RADIUS

SCENES = {"eth": 15.0, "hotel": 25.0, "zara01": 25.0}  # frames per second
TIME_LIMIT, SETTLING, AT_FAULT = 60.0, 1.0, 0.05  # s, s, m/s


def load(data: Path) -> dict[str, Array]:
    columns = ("frame", "id", "x", "y")
    return {
        scene: strides(read_table(data / "pedestrians" / f"{scene}.csv", columns) / (rate, 1, 1, 1))
        for scene, rate in SCENES.items()
    }


def strides(tracks: Array) -> Array:
    """From rows of time, id, x, y: each straight stride's start, end, x, y, vx, vy, age and id."""
    tracks = tracks[np.lexsort((tracks[:, 0], tracks[:, 1]))]
    _, first, person = np.unique(tracks[:, 1], return_index=True, return_inverse=True)
    age = tracks[:, 0] - tracks[first[person], 0]
    same = np.flatnonzero(tracks[1:, 1] == tracks[:-1, 1])
    start, end = tracks[same], tracks[same + 1]
    velocity = (end[:, 2:] - start[:, 2:]) / (end[:, :1] - start[:, :1])
    return np.column_stack([start[:, 0], end[:, 0], start[:, 2:], velocity, age[same], start[:, 1]])


def people_at(walks: Array, time: float) -> tuple[Array, Array, Array, Array]:
    """Positions, velocities, how long each has been tracked, and their ids."""
    now = walks[(walks[:, 0] <= time) & (time < walks[:, 1])]
    elapsed = time - now[:, 0]
    return now[:, 2:4] + elapsed[:, None] * now[:, 4:6], now[:, 4:6], now[:, 6] + elapsed, now[:, 7]


def errand(walks: Array, seed: int) -> tuple[Array, float, Vector3, Array]:
    """A straight 10 m through the scene: the strides that matter, its time, its start and goal."""
    rng = np.random.default_rng(seed)
    low, high = np.percentile(walks[:, 2:4], [5, 95], axis=0)
    middle = rng.uniform(0.75 * low + 0.25 * high, 0.25 * low + 0.75 * high)
    angle = rng.uniform(0, math.tau)
    half = 5.0 * np.array([math.cos(angle), math.sin(angle)])
    begin = rng.choice(walks[:, 0]) - 3.0  # a time when someone is about
    walks = walks[(walks[:, 1] > begin) & (walks[:, 0] < begin + TIME_LIMIT + 1.0)]
    x, y = middle - half
    return walks, begin, (x, y, angle), middle + half


def touches(plant: Plant, people: Array) -> dict[int, float]:
    """For each person in contact, how fast the robot's touching point moves toward them."""
    (x, y, yaw), speeds = plant.pose, {}
    for k in np.flatnonzero(np.hypot(people[:, 0] - x, people[:, 1] - y) < RADIUS + 0.34):
        line = shapely.shortest_line(bodies(BARN_BODY, [plant.pose])[0], shapely.Point(people[k]))
        if line.length <= RADIUS:
            point = np.array(line.coords[0])
            toward = people[k] - (point if line.length > 0 else (x, y))
            forward, _, turn = plant.velocity
            velocity = forward * np.array([math.cos(yaw), math.sin(yaw)])
            velocity += turn * np.array([y - point[1], point[0] - x])
            speeds[int(k)] = float(velocity @ toward / np.linalg.norm(toward))
    return speeds
