"""A run as CSV: its series, and the paper's timing table."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from polytope_cbf.control.barrier._dual_step import DualStep
from polytope_cbf.report._traces import Traces, traces
from polytope_cbf.sim._recording import Recording

Row = dict[str, Any]

_PLANAR = ("x", "y", "yaw"), ("vx", "vy", "wz")
_SPATIAL = ("x", "y", "z", "qx", "qy", "qz", "qw"), ("vx", "vy", "vz", "wx", "wy", "wz")
_WHY = "cause", "cause_x", "cause_y", "reason"
_DUAL = (
    "dual_pairs",
    "dual_h",
    "dual_l_dot",
    "dual_l_dot_limit",
    "distance_qps_time",
    "ncbf_qp_time",
)
# Where the list separator is a semicolon, a spreadsheet begins a cell after each one too.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@])')


def series_csv(runs: Sequence[Recording]) -> str:
    """A row for each step, of the first robot, in SI units. What was not measured is empty."""
    return _csv(runs, _series)


def timing_csv(runs: Sequence[Recording]) -> str:
    return _csv(runs, _timing)


def _series(recording: Recording) -> Iterator[Row]:
    log, barrier = recording.log, recording.barrier
    planar = len(log.commands[0]) == 3
    places, axes = _PLANAR if planar else _SPATIAL
    found = barrier and traces(barrier, log, recording.margin, every_step=True)
    for step, why in enumerate(log.whys):
        row: Row = {"time": log.times[step]}
        row |= zip(places, log.poses[step][0] if planar else log.poses[step], strict=True)
        row |= zip((f"nominal_{axis}" for axis in axes), log.nominals[step], strict=True)
        row |= zip((f"command_{axis}" for axis in axes), log.commands[step], strict=True)
        row |= {"clearance": recording.clearances[step], "status": log.statuses[step]}
        said = (why.cause.value, *(why.position or (None, None)), why.reason) if why else [None] * 4
        row |= zip(_WHY, said, strict=True)
        row["step_time"] = log.step_times[step]
        row |= zip(_DUAL, _dual(log.duals[step]), strict=True)
        yield row | _barrier(found, step) if found and step < len(found.times) else row


def _dual(step: DualStep | None) -> Sequence[float | None]:
    if step is None:
        return [None] * len(_DUAL)
    nearest = min(step.rows) if step.rows else (None, None, None)
    return len(step.rows), *nearest, sum(step.distance_times), step.ncbf_time


def _barrier(found: Traces, step: int) -> Row:
    """The series of the report's figures."""
    names = ("h_" + re.sub(r"\W+", "_", label) for label in found.labels)
    row: Row = dict(zip(names, found.h[step], strict=True))
    row |= {"h_dot": found.rate[step], "l_dot": found.bound[step], "l_dot_limit": found.limit[step]}
    return row | {f"lambda_{face}": value for face, value in enumerate(found.multipliers[step])}


def _timing(recording: Recording) -> Iterator[Row]:
    """As in the paper, the first row is of one distance QP, and the total is of a step's QPs."""
    duals = list(filter(None, recording.log.duals))
    samples = {
        "distance_qp": [spent for step in duals for spent in step.distance_times],
        "ncbf_qp": [step.ncbf_time for step in duals],
        "total_qps": [sum(step.distance_times) + step.ncbf_time for step in duals],
        "whole_step": recording.log.step_times,
    }
    for name, seconds in samples.items():
        if seconds:
            ms = 1e3 * np.array(seconds)
            values = ms.mean(), ms.std(), *np.percentile(ms, [50, 99, 100])
            names = "mean_ms", "std_ms", "p50_ms", "p99_ms", "max_ms"
            figures = dict(zip(names, np.round(values, 4), strict=True))
            yield {"timing": name, "count": len(ms)} | figures


def _csv(runs: Sequence[Recording], rows_of: Callable[[Recording], Iterator[Row]]) -> str:
    """Two runs follow one another, and are told apart by a first column."""
    text, writer = io.StringIO(), None
    for letter, run in zip("AB", runs, strict=False):
        for row in rows_of(run):
            cells = {"run": letter} if len(runs) > 1 else {}
            cells |= {name: _cell(value) for name, value in row.items()}
            if writer is None:
                writer = csv.DictWriter(text, list(cells), lineterminator="\n")
                writer.writeheader()
            writer.writerow(cells)
    return text.getvalue()


def _cell(value: Any) -> str:
    """Text is one line, and an apostrophe keeps it from being taken for a formula."""
    if isinstance(value, str):
        line = (
            value if value.isprintable() else "".join(c if c.isprintable() else " " for c in value)
        )
        return _FORMULA.sub(r"\1'", line)
    return "" if value is None or math.isnan(value) else f"{value + 0.0:.10g}"
