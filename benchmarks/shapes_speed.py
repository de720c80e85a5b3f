"""How time and memory grow with a message of shapes, and how soon too large a one is refused."""

import sys
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.reporting.command import parser, verdict
from polytope_cbf import Pipeline
from polytope_cbf._jit import Array
from polytope_cbf.sensing import Transform
from polytope_cbf.sensors import _marker_figures as kinds
from polytope_cbf.sensors._messages import Points
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._robots import BARN_BODY

_HEAD = raw.header(0.0, "odom")
_MOST_GROWTH = 2.0  # times that of the vertices
_REFUSED_WITHIN = 0.25  # of the time for the largest that is taken


def _marker(kind: int, points: Array, number: int = 0, **fields: Any) -> Any:
    """Its points are as the node's reader gives them."""
    made = raw.marker(
        _HEAD, kind, Transform(5.0 + number % 100, number // 100), id=number, **fields
    )
    made.points = Points(np.pad(points, ((0, 0), (0, 1))))
    return made


def _ring(count: int, radius: Any) -> Array:
    angles = np.linspace(0.0, 2.0 * np.pi, count, endpoint=False)
    return np.asarray(np.column_stack([np.cos(angles), np.sin(angles)]) * radius(angles)[:, None])


def _cluster(count: int) -> Array:
    return np.random.default_rng(0).uniform(-2.0, 2.0, (count, 2))


def _wipes(count: int) -> list[Any]:
    return [
        _marker(kinds.CUBE, _cluster(0), ns=str(k), action=action)
        for action in (0, kinds.DELETEALL)
        for k in range(count // 2)
    ]


def _one(kind: int, points: Callable[[int], Array]) -> Callable[[int], list[Any]]:
    return lambda count: [_marker(kind, points(count))]


_STAR = _ring(10, lambda angles: 0.3 + 0.1 * np.cos(5.0 * angles))
WORKLOADS: dict[str, tuple[int, Callable[[int], list[Any]]]] = {  # with each one's limit
    "cubes": (20_000, lambda n: [_marker(kinds.CUBE, _cluster(0), k) for k in range(n)]),
    "stars of 10 points": (
        20_000,
        lambda n: [_marker(kinds.LINE_STRIP, _STAR, k) for k in range(n)],
    ),
    "a DELETEALL for each": (20_000, _wipes),
    "one round ring": (10_000, _one(kinds.LINE_STRIP, lambda n: _ring(n, np.ones_like))),
    "one wavy ring": (
        10_000,
        _one(kinds.LINE_STRIP, lambda n: _ring(n, lambda a: 2.0 + 0.2 * np.sin(40.0 * a))),
    ),
    "one ring of spikes": (
        10_000,
        _one(kinds.LINE_STRIP, lambda n: _ring(n, lambda a: 2.0 + np.sin(1e6 * a))),
    ),
    "one unordered ring": (10_000, _one(kinds.LINE_STRIP, _cluster)),
    "a list of lines": (200_000, _one(kinds.LINE_LIST, _cluster)),
    "a list of cubes": (50_000, _one(kinds.CUBE_LIST, _cluster)),
    "a list of points": (200_000, _one(kinds.POINTS, _cluster)),
}


def _taken(markers: list[Any]) -> tuple[float, float, bool]:
    """The seconds for the message and a step, those of its longest stage, and whether it counts."""
    pipeline = Pipeline({"footprint": BARN_BODY, "source_timeout": 0.0})
    pipeline.on_odometry(raw.odometry(1.0, Transform(), (0.0, 0.0, 0.0)), 1.0)
    pipeline.on_nominal(raw.twist(0.5), 1.0)
    times = [time.process_time()]
    pipeline.on_reading("obstacles", raw.Fields(markers=markers), 1.0)
    while pipeline._read_some(1.0):
        times.append(time.process_time())
    taken = not pipeline.step(1.0).status.is_fault
    times.append(time.process_time())
    return times[-1] - times[0], float(np.diff(times).max()), taken


def _cost(markers: list[Any]) -> tuple[float, float, float, bool]:
    """The same, with the peak of memory in bytes."""
    seconds, stage, taken = min(_taken(markers) for _ in range(2))
    tracemalloc.start()
    _taken(markers)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, stage, peak, taken


def main() -> int:
    parser(__doc__, 0).parse_args()
    Pipeline({"footprint": BARN_BODY}).warm_up()
    print(
        f"{'message':23} limit  time there  longest stage  memory   ×10: time  memory  refused in"
    )
    holds = True
    for name, (limit, make) in WORKLOADS.items():
        small, large = _cost(make(limit // 10)), _cost(make(limit))
        refusal, _, taken = _taken(make(limit + 2))
        slower, larger = large[0] / small[0], large[2] / small[2]
        print(
            f"{name:21} {limit:7} {1e3 * large[0]:8.0f} ms {1e3 * large[1]:11.0f} ms"
            f" {large[2] / 1e6:4.0f} MB {slower:10.1f}× {larger:6.1f}× {1e3 * refusal:8.1f} ms"
        )
        holds &= small[3] and large[3] and max(slower, larger) <= 10.0 * _MOST_GROWTH
        holds &= not taken and refusal <= _REFUSED_WITHIN * large[0]
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
