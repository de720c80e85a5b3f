"""CARMEN laser logs."""

import bz2
import gzip
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.sim import _messages

_NO_ECHO = 49.9  # m; the logs write 50 or about 81.9 for it


class Scan(NamedTuple):
    time: float  # s
    pose: Vector3
    ranges: Array

    @property
    def angles(self) -> tuple[float, float]:
        """The first and the increment. An odd number of beams has one at each end."""
        return -math.pi / 2, math.pi / (len(self.ranges) // 2 * 2)

    def message(self, stamp: float) -> Any:
        limits = 0.0, _NO_ECHO
        return _messages.scan(_messages.header(stamp, "laser"), self.ranges, self.angles, limits)


def read_log(path: Path) -> list[Scan]:
    scans = []
    with (bz2.open if path.suffix == ".bz2" else gzip.open)(path, "rt") as file:
        for fields in (line.split() for line in file if line.startswith("FLASER")):
            end = 2 + int(fields[1])
            x, y, yaw = map(float, fields[end : end + 3])
            scans.append(Scan(float(fields[end + 6]), (x, y, yaw), np.array(fields[2:end], float)))
    return scans
