"""CARMEN laser logs."""

import bz2
import gzip
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.sim import _messages

_NO_ECHO = 49.9  # m; the logs write 50 or about 81.9 for it


class Scan(NamedTuple):
    time: float  # s
    pose: Vector3  # the laser's
    ranges: Array

    @property
    def angles(self) -> tuple[float, float]:
        """The first and the increment. An odd number of beams has one at each end."""
        return -math.pi / 2, math.pi / (len(self.ranges) // 2 * 2)

    def nearest(self, offset: float) -> float:
        """The metres from the axle to the nearest return, for a laser `offset` metres ahead."""
        first, step = self.angles
        returns = self.ranges * np.exp(1j * (first + step * np.arange(len(self.ranges))))
        return float(np.abs(returns[self.ranges > 0.0] + offset).min(initial=math.inf))

    def message(self, stamp: float) -> Any:
        limits = 0.0, _NO_ECHO
        return _messages.scan(_messages.header(stamp, "laser"), self.ranges, self.angles, limits)


def read_log(path: Path, raw: bool = False) -> list[Scan]:
    """With `raw`, a log that GMapping has corrected gets its odometry back.

    There the ODOM line before a scan is the last corrected pose, moved on by odometry alone.
    """
    scans, predicted, corrected = [], [], False
    odometry = [0.0, 0.0, 0.0]
    for kind, *fields in _lines(path):
        corrected |= kind == "NEFF"
        if kind == "ODOM":
            odometry = list(map(float, fields[:3]))
        elif kind == "FLASER":
            end = 1 + int(fields[0])
            x, y, yaw = map(float, fields[end : end + 3])
            ranges = np.array(fields[1:end], float)
            scans.append(Scan(float(fields[end + 6]), (x, y, yaw), ranges))
            predicted.append(odometry)
    return _dead_reckoned(scans, predicted) if raw and corrected else scans


def laser_offset(path: Path) -> float:
    """The metres by which the laser is ahead of the axle."""
    stated = (line[2] for line in _lines(path) if line[:2] == ["PARAM", "robot_frontlaser_offset"])
    return float(next(stated, 0.0))


def _lines(path: Path) -> Iterator[list[str]]:
    with (bz2.open if path.suffix == ".bz2" else gzip.open)(path, "rt") as file:
        yield from filter(None, map(str.split, file))


def _dead_reckoned(scans: list[Scan], predicted: list[list[float]]) -> list[Scan]:
    result = scans[:1]
    for before, scan, guess in zip(scans, scans[1:], predicted[1:], strict=False):
        (x, y, yaw), (dx, dy, turn) = result[-1].pose, np.subtract(guess, before.pose).tolist()
        cos, sin = math.cos(yaw - before.pose[2]), math.sin(yaw - before.pose[2])
        pose = x + cos * dx - sin * dy, y + sin * dx + cos * dy, yaw + turn
        result.append(scan._replace(pose=pose))
    return result
