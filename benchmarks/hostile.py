"""A driver who aims at the nearest obstacle, over all models, footprints, worlds and delays."""

import math
import sys
from typing import Any

import numpy as np

from benchmarks import hostile_late, hostile_sensed, hostile_shapes
from benchmarks.attacks import DURATION, Attacker, random_robot, random_world, shape_of
from benchmarks.common import in_parallel, parser, verdict
from polytope_cbf import Obstacles, SafetyFilter
from polytope_cbf.sim._judge import Judge, bodies
from polytope_cbf.sim._plant import Plant


def random_plant(rng: np.random.Generator, robot: dict[str, Any], early: bool) -> Plant:
    """Mostly as slow as the settings allow, sometimes quicker. An `early` one has less delay."""
    quicker = rng.choice([1.0, 1.0, 1.0, rng.uniform(1.0, 3.0), math.inf])
    delay = robot["latency"] * (1.0 - early * rng.uniform())
    # The sofa's drive axis is the diagonal of its body's two.
    scale = quicker * np.array([0.5**0.5] * 2 + [1.0] if robot["model"] == "sofa" else [1.0] * 3)
    return Plant(
        (0, 0, 0), delay, list(scale * robot["max_accel"]), list(scale * robot["max_decel"])
    )


def episode(
    seed: int, extra: dict[str, Any] | None = None, early: bool = False, late: bool = False
) -> tuple[float, float, float, int]:
    """The least clearance, the margin, the distance driven, and the number of fault steps."""
    rng = np.random.default_rng(seed)
    robot = random_robot(rng)
    outline, radius = shape_of(robot)
    body = bodies(outline, [(0, 0, 0)])[0]
    polygons, circles = random_world(rng, body, radius + robot["margin"] + 0.005)
    plant, obstacles = random_plant(rng, robot, early), Obstacles(polygons, circles)
    safety = SafetyFilter.from_params(robot | {"steering": bool(rng.integers(4))} | (extra or {}))
    track, faults, attacker = [plant.pose], 0, Attacker(rng, robot, polygons, circles)
    measured = rng.uniform() < 0.8
    gaps = hostile_late.late_gaps(seed, 1.0 / robot["rate"])
    while plant.time < DURATION:
        nominal = attacker(plant.pose, plant.time)
        velocity, time = plant.velocity if measured else None, plant.time if late else None
        result = safety.step(plant.pose, velocity, nominal, obstacles, time=time)
        faults += result.status.is_fault
        plant.send(result.command)
        track += plant.advance(next(gaps) if late else 1.0 / robot["rate"])
    driven = float(np.hypot(*np.diff(track, axis=0).T[:2]).sum())
    return Judge(outline, radius, polygons, circles).least(track), robot["margin"], driven, faults


def main() -> int:
    options = parser(__doc__, 0)
    options.add_argument("--sensed", action="store_true", help="on a real base, by sensor alone")
    options.add_argument("--misstated", action="store_true", help="the same, on a slower base")
    options.add_argument("--shapes", action="store_true", help="by untidy markers and polygons")
    options.add_argument("--late", action="store_true", help="with up to 150 ms between steps")
    options.add_argument(
        "--noise", type=float, help="--sensed at this σ in m, and at the margin derived for Nav2"
    )
    args, holds = options.parse_args(), True
    if args.late:
        extra, seeds = {"formulation": args.formulation}, range(args.count or 5000)
        runs = in_parallel(episode, [(args.seed + k, extra, False, True) for k in seeds])
        return verdict(hostile_late.report(np.array(runs), args.seed))
    if args.shapes:
        extra = {"formulation": args.formulation}
        return verdict(hostile_shapes.report(args.seed, args.count or 5000, extra))
    sensed = args.seed, args.count or 2000, {"formulation": args.formulation}
    if args.misstated:
        return verdict(hostile_sensed.report_misstated(*sensed))
    if args.sensed or args.noise is not None:
        return verdict(hostile_sensed.report(*sensed, args.noise))
    args.count = args.count or 10_000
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
