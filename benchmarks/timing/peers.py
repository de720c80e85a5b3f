"""The peers, each set up as its own documentation advises for speed on a CPU."""

import math
import os
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from benchmarks.timing.approach import approach
from polytope_cbf._jit import Array, Vector3


def cbfpy_filter(discs: Array, radius: float, backend: str) -> Callable[[Array, Array], Any]:
    """CBFpy for a round robot that moves in any direction, its cheapest model."""
    os.environ.update(JAX_PLATFORMS="cpu", JAX_ENABLE_X64="1", OPENBLAS_NUM_THREADS="1")
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    import jax.numpy as jnp
    from cbfpy import CBF, CBFConfig

    class Config(CBFConfig):
        def f(self, z: Any, discs: Any) -> Any:
            return jnp.zeros(2)

        def g(self, z: Any, discs: Any) -> Any:
            return jnp.eye(2)

        def h_1(self, z: Any, discs: Any) -> Any:
            return jnp.linalg.norm(discs[:, :2] - z, axis=1) - discs[:, 2] - radius

    config = Config(
        n=2, m=2, u_min=-np.ones(2), u_max=np.ones(2), init_args=(discs,), backend=backend
    )
    cbf, on_device = CBF.from_config(config), jnp.asarray(discs)
    return lambda position, wanted: cbf.safety_filter(
        position, wanted, on_device
    ).block_until_ready()


def coal_convex(vertices: Array) -> Any:
    import coal
    from scipy.spatial import ConvexHull

    points, triangles = coal.StdVec_Vec3s(), coal.StdVec_Triangle()
    points.extend(list(vertices))
    triangles.extend([coal.Triangle(*map(int, face)) for face in ConvexHull(vertices).simplices])
    return coal.Convex(points, triangles)


def coal_distances(firsts: list[Array], seconds: list[Array]) -> Callable[[], list[float]]:
    """Polygons as prisms, each pair with a distance functor that is built once."""
    import coal

    def prism(ring: Array) -> Any:
        return coal_convex(
            np.vstack([np.column_stack([ring, np.full(len(ring), z)]) for z in (0, 1)])
        )

    shapes = [(prism(a), prism(b)) for a, b in zip(firsts, seconds, strict=True)]
    functors = [coal.ComputeDistance(*pair) for pair in shapes]
    here, request, result = coal.Transform3s(), coal.DistanceRequest(), coal.DistanceResult()

    def distances(keep_alive: Any = shapes) -> list[float]:
        found = []
        for functor in functors:
            result.clear()
            found.append(functor(here, here, request, result))
        return found

    return distances


@numba.njit(cache=True)
def approach_scan(outline: Array, ranges: Array, directions: Array, command: Vector3) -> Vector3:
    points, count = np.empty((len(ranges), 2)), 0
    for i in range(len(ranges)):
        if 0.0 < ranges[i] < math.inf:
            points[count, 0], points[count, 1] = (
                ranges[i] * directions[i, 0],
                ranges[i] * directions[i, 1],
            )
            count += 1
    return approach(outline, points[:count], *command)


@numba.njit(cache=True)
def approach_cloud(outline: Array, cloud: Array, m: Array, command: Vector3) -> Vector3:
    """`m` is the sensor's pose in the base frame, as a flat 3 × 4 matrix."""
    points, count = np.empty((len(cloud), 2)), 0
    for i in range(len(cloud)):
        x, y, z = cloud[i, 0], cloud[i, 1], cloud[i, 2]
        if 0.05 <= m[8] * x + m[9] * y + m[10] * z + m[11] <= 2.0:
            points[count, 0] = m[0] * x + m[1] * y + m[2] * z + m[3]
            points[count, 1] = m[4] * x + m[5] * y + m[6] * z + m[7]
            count += 1
    return approach(outline, points[:count], *command)
