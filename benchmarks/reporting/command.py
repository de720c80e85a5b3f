"""A benchmark's options, its workers and its verdict."""

import argparse
import multiprocessing
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from polytope_cbf import Pipeline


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
        return pool.starmap(function, jobs, chunksize=1)


def verdict(holds: bool) -> int:
    """Print whether the targets hold, and return the exit code."""
    print("targets met" if holds else "TARGET MISSED")
    return int(not holds)
