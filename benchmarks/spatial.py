"""3D: distances against coal, and a hostile driver among polytopes."""

import math
import sys

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.common import in_parallel, parser, verdict
from benchmarks.peers import coal_convex
from polytope_cbf import Polytope, SystemFilter, distance, rigid_body
from polytope_cbf.sim._judge_3d import hull_distance
from polytope_cbf.sim._spatial import fly, spatial_gap

PYRAMID = np.array([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0], [0, 0, 1.5]])
OCTAHEDRON = np.vstack([np.eye(3), -np.eye(3)])
MARGIN = 0.02


def random_shape(rng: np.random.Generator) -> Polytope:
    """A cloud's hull, a box with redundant faces, a pyramid, an octahedron or a thin plate."""
    kind, size = rng.integers(5), rng.uniform(0.15, 0.6, 3)
    if kind == 1:
        faces = np.vstack([OCTAHEDRON, 3.0 * OCTAHEDRON, np.ones((1, 3))])
        return Polytope.from_halfspaces(faces, [*size, *size, *(3 * size), *(4 * size), size.sum()])
    if kind == 4:
        return Polytope.box(-size * (1, 1, 0.01), size * (1, 1, 0.01))
    return Polytope.from_vertices(
        size * (rng.normal(0, 0.6, (12, 3)), None, PYRAMID, OCTAHEDRON)[kind]
    )


def random_pair(seed: int) -> tuple[Polytope, Polytope]:
    """In general position, or with parallel or nearly parallel faces; some touch or overlap."""
    rng = np.random.default_rng(seed)
    first, second = random_shape(rng), random_shape(rng)
    tilt = rng.choice([0.0, 1e-9, 1e-6, 1e-3, 3.0, 3.0]) * rng.normal(size=3)
    second = second.placed(Rotation.from_rotvec(tilt).as_matrix(), rng.uniform(-1.5, 1.5, 3))
    if rng.uniform() < 0.4:  # stack them
        gap = (
            first.vertices[:, 2].max()
            - second.vertices[:, 2].min()
            + rng.choice([0, 1e-7, 1e-3, 0.3])
        )
        second = second.placed(np.eye(3), np.append(-second.vertices.mean(axis=0)[:2], gap))
    turn = Rotation.from_rotvec(rng.choice([0.0, 2.0]) * rng.normal(size=3)).as_matrix()
    return first.placed(turn, np.zeros(3)), second.placed(turn, np.zeros(3))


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


def episode(seed: int, duration: float = 3.0) -> tuple[float, float, int]:
    """The least clearance, the distance flown, and the number of fault steps."""
    rng = np.random.default_rng(seed)
    body, state, obstacles = [random_shape(rng)], np.array([0, 0, 0, 0, 0, 0, 1.0]), []
    while len(obstacles) < 3:
        turn = Rotation.from_rotvec(rng.choice([0.0, 2.0]) * rng.normal(size=3)).as_matrix()
        shape = random_shape(rng).placed(turn, rng.uniform(-1.3, 1.3, 3))
        if spatial_gap(body, [shape], state) > 2 * MARGIN:
            obstacles.append(shape)
    rate, centres = (
        rng.choice([10.0, 20.0, 50.0]),
        np.array([o.vertices.mean(axis=0) for o in obstacles]),
    )
    safety = SystemFilter(rigid_body(body, [1.0] * 6), state, margin=MARGIN, rate=rate)
    least, flown, faults = math.inf, 0.0, 0
    for step in range(int(duration * rate)):
        if step % rate == 0:
            spin = rng.choice([0.0, 1.0, 1.0]) * rng.uniform(-1, 1, 3)
        offsets = centres - state[:3]
        aim = (
            Rotation.from_quat(state[3:])
            .inv()
            .apply(offsets[np.linalg.norm(offsets, axis=1).argmin()])
        )
        result = safety.step(state, [*(aim / np.abs(aim).max()), *spin], obstacles)
        states = fly(state, result.command, 1.0 / rate)
        least = min(least, *(spatial_gap(body, obstacles, between) for between in states))
        flown, faults = (
            flown + math.dist(state[:3], states[-1][:3]),
            faults + result.status.is_fault,
        )
        state = states[-1]
    return least, flown, faults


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
