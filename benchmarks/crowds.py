"""The BARN robot crosses recorded crowds, who do not react to it."""

import math
import sys
from typing import Any

import numpy as np
import shapely

from benchmarks.common import BARN_BODY, barn_robot, in_parallel, parser, verdict
from polytope_cbf import Obstacles, SafetyFilter
from polytope_cbf._files import read_table
from polytope_cbf._jit import Array
from polytope_cbf._schema import build
from polytope_cbf.nominal._follower import PathFollower
from polytope_cbf.safety._settings import Settings
from polytope_cbf.sim._judge import bodies
from polytope_cbf.sim._plant import Plant

SCENES = {"eth": 15.0, "hotel": 25.0, "zara01": 25.0}  # frames per second
RADIUS, TIME_LIMIT, SETTLING, AT_FAULT = 0.25, 60.0, 1.0, 0.05  # m, s, s, m/s


def strides(tracks: Array) -> Array:
    """From rows of time, id, x, y: each straight stride's start, end, x, y, vx, vy, and age."""
    tracks = tracks[np.lexsort((tracks[:, 0], tracks[:, 1]))]
    _, first, person = np.unique(tracks[:, 1], return_index=True, return_inverse=True)
    age = tracks[:, 0] - tracks[first[person], 0]
    same = np.flatnonzero(tracks[1:, 1] == tracks[:-1, 1])
    start, end = tracks[same], tracks[same + 1]
    velocity = (end[:, 2:] - start[:, 2:]) / (end[:, :1] - start[:, :1])
    return np.column_stack([start[:, 0], end[:, 0], start[:, 2:], velocity, age[same]])


def people_at(walks: Array, time: float) -> tuple[Array, Array, Array]:
    """Positions, velocities, and how long each has been tracked."""
    now = walks[(walks[:, 0] <= time) & (time < walks[:, 1])]
    elapsed = time - now[:, 0]
    return now[:, 2:4] + elapsed[:, None] * now[:, 4:6], now[:, 4:6], now[:, 6] + elapsed


def speed_toward(plant: Plant, people: Array) -> list[float]:
    """For each person in contact, how fast the robot's touching point moves toward them."""
    x, y, yaw = plant.pose
    near = people[np.hypot(people[:, 0] - x, people[:, 1] - y) < RADIUS + 0.34]
    speeds = []
    for centre in near:
        line = shapely.shortest_line(bodies(BARN_BODY, [plant.pose])[0], shapely.Point(centre))
        if line.length <= RADIUS:
            point = np.array(line.coords[0])
            toward = centre - (point if line.length > 0 else (x, y))
            forward, _, turn = plant.velocity
            velocity = forward * np.array([math.cos(yaw), math.sin(yaw)])
            velocity += turn * np.array([y - point[1], point[0] - x])
            speeds.append(float(velocity @ toward / np.linalg.norm(toward)))
    return speeds


def crossing(
    walks: Array, seed: int, extra: dict[str, Any] | None
) -> tuple[bool, bool, bool, float]:
    """Finished, touched, touched at fault, and the time. With no `extra` there is no filter."""
    rng = np.random.default_rng(seed)
    low, high = np.percentile(walks[:, 2:4], [5, 95], axis=0)
    middle, angle = (
        rng.uniform(0.75 * low + 0.25 * high, 0.25 * low + 0.75 * high),
        rng.uniform(0, math.tau),
    )
    half = 5.0 * np.array([math.cos(angle), math.sin(angle)])
    begin = rng.choice(walks[:, 0]) - 3.0  # a time when someone is about
    walks = walks[(walks[:, 1] > begin) & (walks[:, 0] < begin + TIME_LIMIT + 1.0)]
    params = barn_robot(1.0) | (extra or {})
    safety, plant = (
        SafetyFilter.from_params(params),
        Plant((*(middle - half), angle), 0.06, [2, 2, 4]),
    )
    follower = PathFollower(
        build(Settings, params), np.array([middle - half, middle + half]), 1.0, 0.6
    )
    speeds: list[float] = []
    while plant.time < TIME_LIMIT and math.dist(plant.pose[:2], middle + half) > 0.5:
        command = follower(plant.pose)
        if extra is not None:
            positions, velocities, _ = people_at(walks, begin + plant.time)
            circles = np.column_stack([positions, np.full(len(positions), RADIUS)])
            seen = Obstacles(circles=circles, circle_velocities=velocities)
            command = safety.step(plant.pose, plant.velocity, command, seen).command
        plant.send(command)
        for _ in range(2):
            plant.advance(0.01)
            positions, _, ages = people_at(walks, begin + plant.time)
            speeds += speed_toward(plant, positions[ages >= SETTLING])
    return plant.time < TIME_LIMIT, bool(speeds), max(speeds, default=0.0) > AT_FAULT, plant.time


def main() -> int:
    args, holds = parser(__doc__, 200, needs_data=True).parse_args(), True
    print(
        f"{args.count} crossings of each scene\nscene   filter"
        "  finished  touched  at fault  mean time"
    )
    for scene, rate in SCENES.items():
        table = read_table(args.data / "pedestrians" / f"{scene}.csv", ("frame", "id", "x", "y"))
        walks = strides(table / (rate, 1, 1, 1))
        for extra in (None, {"formulation": args.formulation}):
            runs = np.array(
                in_parallel(crossing, [(walks, args.seed + k, extra) for k in range(args.count)])
            )
            finished, touched, at_fault = runs[:, :3].sum(axis=0).astype(int)
            print(
                f"{scene:7} {'on' if extra else 'off':6}  {finished:8}  {touched:7}"
                f"  {at_fault:8}  {runs[:, 3].mean():7.1f} s"
            )
        if at_fault:
            print("seeds:", *np.flatnonzero(runs[:, 2]) + args.seed)
        holds = holds and at_fault == 0 and finished >= 0.9 * args.count
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
