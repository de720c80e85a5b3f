"""A driver who aims at the nearest obstacle, over all models, footprints, worlds and delays."""

import math
import sys
from typing import Any

import numpy as np
import shapely

from benchmarks.common import BOX, in_parallel, parser, verdict
from polytope_cbf import Obstacles, SafetyFilter
from polytope_cbf._jit import Array, Vector3
from polytope_cbf.geometry._footprint import place
from polytope_cbf.sim._judge import Judge, bodies
from polytope_cbf.sim._plant import Plant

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


def random_plant(rng: np.random.Generator, robot: dict[str, Any], early: bool) -> Plant:
    """Mostly as slow as the settings allow, sometimes quicker. An `early` one has less delay."""
    quicker = rng.choice([1.0, 1.0, 1.0, rng.uniform(1.0, 3.0), math.inf])
    delay = robot["latency"] * (1.0 - early * rng.uniform())
    # The sofa's drive axis is the diagonal of its body's two.
    scale = quicker * np.array([0.5**0.5] * 2 + [1.0] if robot["model"] == "sofa" else [1.0] * 3)
    return Plant(
        (0, 0, 0), delay, list(scale * robot["max_accel"]), list(scale * robot["max_decel"])
    )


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


def episode(
    seed: int, extra: dict[str, Any] | None = None, early: bool = False
) -> tuple[float, float, float, int]:
    """The least clearance, the margin, the distance driven, and the number of fault steps."""
    rng = np.random.default_rng(seed)
    robot = random_robot(rng)
    outline, radius = (
        (robot["footprint"], 0.0) if robot["footprint"] else ([[0, 0]], robot["robot_radius"])
    )
    body = bodies(outline, [(0, 0, 0)])[0]
    polygons, circles = random_world(rng, body, radius + robot["margin"] + 0.005)
    rims = [shapely.get_coordinates(shapely.segmentize(shapely.Polygon(p), 0.1)) for p in polygons]
    targets = np.vstack([*rims, circles[:, :2], [[50.0, 0.0]]])
    plant, obstacles = random_plant(rng, robot, early), Obstacles(polygons, circles)
    safety = SafetyFilter.from_params(robot | {"steering": bool(rng.integers(4))} | (extra or {}))
    track, faults, change = [plant.pose], 0, 0.0
    measured = rng.uniform() < 0.8
    while plant.time < DURATION:
        if plant.time >= change:
            change = plant.time + rng.uniform(0.5, 2.5)
            style, random = (
                int(rng.choice(4, p=[0.4, 0.2, 0.15, 0.25])),
                np.sign(rng.normal(size=3)),
            )
            random[2] *= rng.uniform()
        offsets = targets - plant.pose[:2]
        nearest = targets[np.argmin(np.einsum("ij,ij->i", offsets, offsets))]
        nominal = attack(style, plant.pose, nearest, robot, random)
        result = safety.step(plant.pose, plant.velocity if measured else None, nominal, obstacles)
        faults += result.status.is_fault
        plant.send(result.command)
        track += plant.advance(1.0 / robot["rate"])
    driven = float(np.hypot(*np.diff(track, axis=0).T[:2]).sum())
    return Judge(outline, radius, polygons, circles).least(track), robot["margin"], driven, faults


def main() -> int:
    args, holds = parser(__doc__, 10_000).parse_args(), True
    print(
        "controller                episodes  contacts  margin broken"
        " by 1 mm  worst intrusion  mean drive"
    )
    for name, mode, early, count in (
        ("paper", "paper", False, args.count),
        ("guarded", "guarded", False, args.count),
        ("guarded, delay overstated", "guarded", True, args.count // 4),
    ):
        extra = {"mode": mode, "formulation": args.formulation}
        runs = np.array(in_parallel(episode, [(args.seed + k, extra, early) for k in range(count)]))
        intrusion, contacts = runs[:, 1] - runs[:, 0], (runs[:, 0] <= 0).sum()
        broken = np.flatnonzero(intrusion > 1e-3) + args.seed
        print(
            f"{name:25} {count:8}  {contacts:8}  {len(broken):21}"
            f"  {1e3 * max(intrusion.max(), 0.0):12.2f} mm  {runs[:, 2].mean():8.2f} m"
        )
        if name == "guarded" and (len(broken) or runs[:, 3].any()):
            print("broken:", *broken[:30], "faults:", *np.flatnonzero(runs[:, 3])[:30] + args.seed)
            holds = False
        holds = holds and (mode == "paper" or not contacts)
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
