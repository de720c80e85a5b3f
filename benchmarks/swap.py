"""Eight robots of mixed shapes swap places across a circle; and how a step grows with the fleet."""

import math
import sys
import time

import numpy as np

from benchmarks.reporting.command import in_parallel, parser, verdict
from polytope_cbf import FleetFilter
from polytope_cbf.sim._scenario import read_scenario
from polytope_cbf.sim.trials._swap import circle, swap


def step_time_per_robot(count: int) -> float:
    """Seconds, for robots that drive at random on a grid with one to each 4 m²."""
    rng, content = np.random.default_rng(0), read_scenario("swap")[1]
    fleet = FleetFilter(
        [content["robot"] | content["robots"][k % 8]["robot"] for k in range(count)]
    )
    side = math.ceil(math.sqrt(count))
    poses = np.array(
        [(2.0 * (k % side), 2.0 * (k // side), rng.uniform(-3, 3)) for k in range(count)]
    )
    times = []
    for _ in range(100):
        began = time.perf_counter()
        results = fleet.step(poses, [(0.5, 0.0, 0.0)] * count)
        times.append(time.perf_counter() - began)
        vx, vy, wz = np.array([result.command for result in results]).T
        cos, sin = np.cos(poses[:, 2]), np.sin(poses[:, 2])
        poses += (
            np.column_stack([cos * vx - sin * vy, sin * vx + cos * vy, wz])
            / content["robot"]["rate"]
        )
    return float(np.median(times[5:])) / count


def circles(first_seed: int, count: int) -> bool:
    """From 2 to 12 like robots, exactly symmetric and then `count` times each with jitter."""
    starts = [(0.0, 0)] + [((0.1, 0.01)[k % 2], first_seed + k) for k in range(count)]
    jobs = [(robots, *start) for robots in range(2, 13) for start in starts]
    runs = dict(zip(jobs, in_parallel(circle, jobs), strict=True))
    failed = [job for job, run in runs.items() if run["contact"] or not run["reached"]]
    for robots in range(2, 13):
        times = [f"{run['time']:.0f}" for job, run in runs.items() if job[0] == robots]
        print(f"{robots:2} robots: {times[0]} s if exactly symmetric, else", *times[1:])
    print(f"{len(jobs) - len(failed)} of {len(jobs)} end with all there and no contact", *failed)
    return not failed


def main() -> int:
    options = parser(__doc__, 200)
    options.add_argument("--circles", type=int, metavar="N", help="only the circles of like robots")
    args, holds = options.parse_args(), True
    if args.circles is not None:
        return verdict(circles(args.seed, args.circles))
    for coordination in ("decentralised", "centralised"):
        runs = np.array(
            in_parallel(swap, [(args.seed + k, coordination) for k in range(args.count)])
        )
        arrived = runs[:, 0] > 0
        print(
            f"{coordination:13}: all arrive in {arrived.sum()} of {args.count}"
            f" runs, in {runs[arrived, 3].mean():.1f} s;"
            f" {int(runs[:, 1].sum())} contacts; least clearance {1e3 * runs[:, 2].min():.1f} mm",
            flush=True,
        )
        holds = holds and arrived.mean() >= 0.95 and not runs[:, 1].any()
    few, many = np.median([[step_time_per_robot(n) for n in (10, 100)] for _ in range(7)], axis=0)
    print(
        f"step per robot: {1e6 * few:.0f} µs among 10, {1e6 * many:.0f}"
        f" µs among 100 ({many / few:.2f}×)"
    )
    return verdict(holds and many <= 2.0 * few)


if __name__ == "__main__":
    sys.exit(main())
