"""How the local map's time and memory grow with the distance driven, and with a reading's size."""

import gc
import sys
import time
import tracemalloc
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.reporting.command import parser, verdict
from polytope_cbf import Pipeline
from polytope_cbf.sensing import Transform
from polytope_cbf.sim import _messages
from polytope_cbf.sim._depth import LIDAR, SimulatedDepth
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._real_base import real_laser
from polytope_cbf.sim._robots import BARN_BODY
from polytope_cbf.sim._sensed import EPOCH

STEP, PERIOD, BAY = 0.1, 0.1, 2.0  # m and s between readings; m after which the aisle repeats
USUAL_DISTANCE, TIMES = 20.0, 10  # m; how much larger the second case is
MOST_WITH_DISTANCE = 1.25  # the ratio that the machine's noise allows
USUAL_RAYS = {"scan": 1080, "pointcloud": 28_800}


def _sensor(kind: str, rays: int) -> Any:
    walls = [rectangle(-30, y, 30, y + 0.1) for y in (-1.3, 1.2)]
    posts = [(x, y, 0.1) for x in np.arange(-30, 30, BAY) for y in (-0.8, 0.8)]
    if kind == "scan":
        return real_laser(walls, posts, 0, beams=rays)
    return SimulatedDepth(replace(LIDAR, columns=rays // 32, rows=32), [Scenery(walls, posts)])


class Drive:
    """Down an endless aisle at 1 m/s."""

    def __init__(self, kind: str, rays: int) -> None:
        sensor, self._count = _sensor(kind, rays), 0
        self._readings = [
            sensor.message((STEP * k, 0.0, 0.0), 0.0, "eye") for k in range(round(BAY / STEP))
        ]
        source = {"observation_sources": ["eye"], "eye.type": kind}
        self._pipeline = Pipeline({"footprint": BARN_BODY} | source)
        self._pipeline.on_transforms(
            _messages.transforms(0.0, "base_link", "eye", sensor.mount), True
        )
        self._pipeline.warm_up()

    def go(self, metres: float) -> float:
        """The median seconds that a reading takes."""
        return float(np.median([self._read() for _ in range(round(metres / STEP))]))

    def _read(self) -> float:
        k, self._count = self._count, self._count + 1
        now, reading = EPOCH + PERIOD * k, self._readings[k % len(self._readings)]
        reading.header = _messages.header(now, "eye")
        self._pipeline.on_odometry(_messages.odometry(now, Transform(STEP * k), (1, 0, 0)), now)
        began = time.perf_counter()
        self._pipeline.on_reading("eye", reading, now)
        if fault := self._pipeline.sense(now):
            raise RuntimeError(fault[1])
        return time.perf_counter() - began


def _held(kind: str, rays: int, metres: float) -> int:
    """The bytes that a Pipeline holds after such a drive."""
    tracemalloc.start()
    drive = Drive(kind, rays)
    drive.go(metres)
    gc.collect()
    with_it = tracemalloc.get_traced_memory()[0]
    del drive._pipeline
    gc.collect()
    without = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return with_it - without


def _times(one: Drive, other: Drive) -> tuple[float, float]:
    """They take turns, so the machine's load is the same for both."""
    first, second = np.median([(one.go(BAY), other.go(BAY)) for _ in range(10)], axis=0)
    return float(first), float(second)


def main() -> int:
    parser(__doc__, 0).parse_args()
    holds = True
    for kind, rays in USUAL_RAYS.items():
        usual = Drive(kind, rays)
        usual.go(USUAL_DISTANCE)
        memory = _held(kind, rays, USUAL_DISTANCE)
        cases = (
            ("the distance", rays, TIMES * USUAL_DISTANCE, MOST_WITH_DISTANCE),
            ("the points", TIMES * rays, USUAL_DISTANCE, TIMES),
        )
        for name, size, metres, most in cases:
            larger = Drive(kind, size)
            larger.go(metres)
            (before, after), held = _times(usual, larger), _held(kind, size, metres)
            print(
                f"{kind} of {rays} rays, {1e3 * before:.2f} ms and {1e-6 * memory:.1f} MB; at"
                f" {TIMES}× {name}: {after / before:.2f}× the time, {held / memory:.2f}× the memory"
            )
            holds = holds and max(after / before, held / memory) <= most
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
