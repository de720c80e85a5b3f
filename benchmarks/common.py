"""What the closed-loop benchmarks share."""

import argparse
import multiprocessing
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from polytope_cbf import Pipeline

BOX = [[0.5, 0.3], [-0.5, 0.3], [-0.5, -0.3], [0.5, -0.3]]
BARN_BODY = [[0.254, 0.215], [-0.254, 0.215], [-0.254, -0.215], [0.254, -0.215]]


def barn_robot(speed: float) -> dict[str, Any]:
    return {
        "footprint": str(BARN_BODY),
        "max_velocity": [speed, 0.0, 1.57],
        "max_accel": [2.0, 0.0, 4.0],
        "latency": 0.06,
        "margin": 0.01,
    }


def parser(
    description: str | None, count: int, needs_data: bool = False
) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    if needs_data:
        result.add_argument("data", type=Path, help="the data folder: see docs/performance.md")
    else:
        result.add_argument(
            "data", type=Path, nargs="?", help="unused: this one makes its own worlds"
        )
    result.add_argument("--count", type=int, default=count, help="runs, at most")
    result.add_argument("--seed", type=int, default=0, help="the first seed")
    result.add_argument("--formulation", choices=["reduced", "dual"], default="reduced")
    return result


def in_parallel(function: Callable[..., Any], jobs: Iterable[Sequence[Any]]) -> list[Any]:
    kinds = {"scan.type": "scan", "cloud.type": "pointcloud"}
    Pipeline({"robot_radius": 1, "observation_sources": ["scan", "cloud"]} | kinds).warm_up()
    with multiprocessing.get_context("fork").Pool(len(os.sched_getaffinity(0))) as pool:
        return pool.starmap(function, jobs, chunksize=4)


def verdict(holds: bool) -> int:
    """Print whether the targets hold, and return the exit code."""
    print("targets met" if holds else "TARGET MISSED")
    return int(not holds)
