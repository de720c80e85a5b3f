"""The calibration page: commanded, measured and fitted speed."""

import base64
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from polytope_cbf._jit import Array
from polytope_cbf.report._figures import COLOURS, png
from polytope_cbf.report._templates import filled

_CLOSE_UP = (1.0, 2.0)  # s before and after the hardest braking


class Speeds(NamedTuple):
    label: str
    command_times: Array
    commanded: Array
    times: Array
    measured: Array
    fitted: Array


def _hardest_braking(speeds: Speeds) -> float:
    """When the fitted speed begins its largest fall within half a second."""
    size = np.abs(speeds.fitted)
    fall = size - np.interp(speeds.times + 0.5, speeds.times, size)
    return float(speeds.times[np.argmax(fall)])


def speed_figure(plots: list[Speeds]) -> Figure:
    figure = Figure(figsize=(10.0, 0.9 + 2.3 * len(plots)), layout="constrained")
    rows = figure.subplots(len(plots), 2, squeeze=False, sharey="row", width_ratios=(3, 1))
    for (whole, close), one in zip(rows, plots, strict=True):
        for axes, dot in ((whole, 2.5), (close, 5.0)):
            commands = one.command_times, one.commanded
            axes.step(*commands, where="post", color="#8a949e", lw=1.0, label="commanded")
            axes.plot(one.times, one.measured, ".", color=COLOURS[0], ms=dot, label="measured")
            axes.plot(one.times, one.fitted, color=COLOURS[1], lw=1.2, label="fitted")
            axes.grid(alpha=0.25)
        # One wild sample must not flatten the plot.
        shown = np.concatenate([one.commanded, one.fitted, np.percentile(one.measured, (1, 99))])
        room = 0.1 * np.ptp(shown)
        whole.set(ylabel=one.label, ylim=(shown.min() - room, shown.max() + room))
        whole.set_xlim(one.times[0], one.times[-1])
        braking = _hardest_braking(one)
        close.set_xlim(braking - _CLOSE_UP[0], braking + _CLOSE_UP[1])
    for axes, title in zip(rows[0], ("The drive", "Its hardest braking"), strict=True):
        axes.set_title(title, loc="left")
    for axes in rows[-1]:
        axes.set_xlabel("time (s)")
    rows[0, 0].legend(loc="lower right", bbox_to_anchor=(1.0, 1.0), ncols=3, frameon=False)
    return figure


def render_speeds(name: str, parameters: str, notes: list[str], plots: list[Speeds]) -> str:
    image = base64.b64encode(png(speed_figure(plots))).decode()
    return filled("speeds.html", name=name, parameters=parameters, notes=notes, image=image)
