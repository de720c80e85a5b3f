"""The report of `crowds --laser` and `crowds --real`."""

import numpy as np

from benchmarks.reporting.command import in_parallel
from polytope_cbf._jit import Array
from polytope_cbf.sim.trials._crowds_sensed import crossing

GUARDS = {"no filter": None, "tracking off": {"track_movers": False}, "defaults": {}}


def report(scenes: dict[str, Array], first_seed: int, count: int, real: bool) -> bool:
    jobs = [(walks, first_seed + k) for walks in scenes.values() for k in range(count)]
    print(f"{len(jobs)} crossings\nguard         finished  at fault  mean time")
    for name, extra in GUARDS.items():
        runs = np.array(in_parallel(crossing, [(*job, extra, real) for job in jobs]))
        finished, at_fault, time = runs.T
        print(f"{name:12}  {finished.sum():8.0f}  {at_fault.sum():8.0f}  {time.mean():7.1f} s")
    names = [f"{scene} {first_seed + k}" for scene in scenes for k in range(count)]
    print("at fault:", ", ".join(names[k] for k in np.flatnonzero(at_fault)) or "none")
    return bool(at_fault.mean() <= 0.01 and finished.mean() >= 0.95)
