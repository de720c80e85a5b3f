"""3D: distances against coal, and a hostile driver among polytopes."""

import sys

import numpy as np

from benchmarks.reporting.command import in_parallel, parser, verdict
from benchmarks.timing.peers import coal_convex
from polytope_cbf import Polytope, distance
from polytope_cbf.sim._judge_3d import hull_distance
from polytope_cbf.sim._random_polytopes import random_pair
from polytope_cbf.sim.trials._spatial import MARGIN, episode


def coal_distance(first: Polytope, second: Polytope) -> float:
    import coal

    shapes = [
        x for shape in (first, second) for x in (coal_convex(shape.vertices), coal.Transform3s())
    ]
    request = coal.DistanceRequest()
    request.gjk_tolerance, request.gjk_max_iterations = 1e-9, 1000
    return max(float(coal.distance(*shapes, request, coal.DistanceResult())), 0.0)


def differences(seed: int) -> tuple[float, float]:
    first, second = random_pair(seed)
    ours = distance(first, second).distance
    return abs(ours - coal_distance(first, second)), abs(
        ours - hull_distance(first.vertices, second.vertices)
    )


def main() -> int:
    args = parser(__doc__, 1000).parse_args()
    errors = np.array(
        in_parallel(differences, [(args.seed + k,) for k in range(10 * args.count)])
    ).max(axis=0)
    print(
        f"{10 * args.count} pairs: at most {errors[0]:.1e} m from"
        f" coal, {errors[1]:.1e} m from the judge",
        flush=True,
    )
    runs = np.array(in_parallel(episode, [(args.seed + k,) for k in range(args.count)]))
    print(
        f"{args.count} hostile episodes: {(runs[:, 0] <= 0).sum()} contacts,"
        f" least clearance {1e3 * runs[:, 0].min():.1f} mm"
        f" of a {1e3 * MARGIN:.0f} mm margin, mean flight {runs[:, 1].mean():.2f}"
        f" m, {int(runs[:, 2].sum())} fault steps"
    )
    return verdict(errors[0] <= 1e-6 and runs[:, 0].min() > 0.0)


if __name__ == "__main__":
    sys.exit(main())
