"""The report's figures. No text of the user's goes into them."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from polytope_cbf._jit import Array
from polytope_cbf.report import _ground
from polytope_cbf.report._traces import Traces, traces
from polytope_cbf.sim._recording import Log, Recording, Relief

COLOURS = ["#1f77b4", "#e8710a", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#17becf"]


def view_box(recording: Recording) -> Array:
    """The low and the high corner of what is worth showing."""
    last = len(recording.log.times) - 1
    rings = [
        ring for step in (0, last // 2, last) for body in recording.bodies(step) for ring in body
    ]
    points = np.vstack([recording.trails.reshape(-1, 2), *rings, *recording.goals])
    low, high = points.min(axis=0), points.max(axis=0)
    around = np.vstack([points, *recording.fixed])
    room = 3.0 if recording.points or recording.people else 1.8 if recording.relief else 0.3
    return np.array(
        [
            np.maximum(around.min(axis=0), low - 1.2) - room,
            np.minimum(around.max(axis=0), high + 1.2) + room,
        ]
    )


def _plan(recording: Recording) -> tuple[Figure, Any]:
    """The fixed obstacles, from above."""
    low, high = view_box(recording)
    figure = Figure(
        figsize=(7.5, float(np.clip(7.0 * (high - low)[1] / (high - low)[0], 3.0, 7.5))),
        layout="constrained",
    )
    axes = figure.subplots()
    axes.add_collection(
        PolyCollection(
            recording.fixed, facecolors="#7a869466", edgecolors="#5b6570", linewidths=0.4
        )
    )
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xlabel="m", ylabel="m")
    return figure, axes


def snapshots(recording: Recording) -> Figure:
    figure, axes = _plan(recording)
    count, robots = recording.trails.shape[:2]
    if recording.relief:
        _ground.shade(axes, recording.relief, view_box(recording))
        _ground.draw_edges(axes, recording.relief, view_box(recording))
    steps = np.linspace(
        0, count - 1, 12 if robots == 1 and len(recording.bodies(0)[0]) == 1 else 4
    ).astype(int)
    if recording.points:
        seen = np.vstack(
            [recording.points(step) for step in np.linspace(0, count - 1, 80).astype(int)]
        )
        axes.plot(*seen.T, ".", color="#5b6570", markersize=1)
    if recording.movers:
        x, y, _, vx, vy = np.vstack(
            [recording.movers(k) for k in range(0, count, count // 60 + 1)]
        ).T
        arrows: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 4.0, "width": 0.003}
        axes.quiver(x, y, vx, vy, color=COLOURS[1], **arrows)
    for order, step in enumerate(steps):
        for robot, rings in enumerate(recording.bodies(step)):
            colour, strength = COLOURS[robot % len(COLOURS)], 0.2 + 0.6 * order / len(steps)
            axes.add_collection(
                PolyCollection(
                    rings, facecolors=colour, edgecolors=colour, alpha=strength / len(rings) ** 0.5
                )
            )
    for robot in range(robots):
        axes.plot(*recording.trails[:, robot].T, color=COLOURS[robot % len(COLOURS)], linewidth=1)
    for robot, goal in enumerate(recording.goals):
        axes.plot(
            *goal, "*", color=COLOURS[robot % len(COLOURS)], markersize=10, markeredgecolor="white"
        )
    return _legend(figure) if recording.relief else figure


def _chart(y_label: str, x_label: str = "time (s)") -> tuple[Figure, Any]:
    figure = Figure(figsize=(7.5, 2.9), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    return figure, axes


def _legend(figure: Figure) -> Figure:
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize="small")
    return figure


def _ground_figures(recording: Recording, relief: Relief) -> Iterator[tuple[str, Figure]]:
    figure, axes = _chart("height (m)", "from the start (m)")
    _ground.draw_section(axes, recording, relief, COLOURS[0])
    yield "The ground from the side, along the line to the farthest place.", _legend(figure)
    if relief.found:
        (figure, axes), box = _plan(recording), view_box(recording)
        _ground.draw_edges(axes, relief, box)
        _ground.draw_found(axes, relief, box)
        axes.plot(*recording.trails[:, 0].T, color=COLOURS[0], linewidth=1, label="its way")
        yield "What the filter made of the ground, over the whole run.", _legend(figure)


def _clearance(recording: Recording) -> Figure:
    figure, axes = _chart("clearance (m)")
    axes.plot(recording.log.times, recording.clearances, label="clearance")
    axes.axhline(recording.margin, color="black", linestyle="--", linewidth=1, label="margin")
    axes.set_ylim(bottom=min(axes.get_ylim()[0], 0.0))
    return _legend(figure)


def _commands(recording: Recording) -> Figure:
    figure, axes = _chart("m/s, rad/s")
    nominals, commands = np.array(recording.log.nominals), np.array(recording.log.commands)
    names = ("vx", "vy", "ω") if commands.shape[1] == 3 else ("vx", "vy", "vz", "ωx", "ωy", "ωz")
    for axis, name in enumerate(names):
        if axis == 0 or nominals[:, axis].any() or commands[:, axis].any():
            axes.plot(recording.log.times, nominals[:, axis], ":", color=COLOURS[axis], linewidth=1)
            axes.plot(
                recording.log.times,
                commands[:, axis],
                color=COLOURS[axis],
                linewidth=1.2,
                label=name,
            )
    return _legend(figure)


def _step_times(recording: Recording) -> Figure:
    figure, axes = _chart("step time (ms)")
    axes.semilogy(
        recording.log.times,
        1e3 * np.maximum(recording.log.step_times, 1e-7),
        ".",
        markersize=2,
        label="step",
    )
    if len(recording.log.times) > 1:
        axes.axhline(
            1e3 * np.median(np.diff(recording.log.times)),
            color="black",
            linestyle="--",
            linewidth=1,
            label="period",
        )
    return _legend(figure)


def _barrier_figures(found: Traces, log: Log, margin: float) -> Iterator[tuple[str, Figure]]:
    figure, axes = _chart("h (m²)")
    axes.semilogy(
        found.times,
        np.maximum(found.h, 1e-7),
        label=found.labels if len(found.labels) > 1 else found.labels[0],
    )
    axes.axhline(max(margin**2, 1e-7), color="black", linestyle="--", linewidth=1, label="ε₁²")
    yield "The barrier h, the squared distance, stays above ε₁².", _legend(figure)

    figure, axes = _chart("m²/s")
    axes.plot(found.times, found.rate, linewidth=2.5, alpha=0.5, label="dh/dt, measured")
    axes.plot(found.times, found.bound, linewidth=1, label="its bound dL/dt, commanded")
    axes.plot(found.times, found.limit, "k--", linewidth=1, label="limit −α(h − ε₁²)")
    solved = [
        (t, d.rows[0].rate) for t, d in zip(log.times, log.duals, strict=True) if d and d.rows
    ]
    if solved:
        axes.plot(*np.transpose(solved), ".", markersize=1.5, label="dL/dt in the dual QP")
    yield "The nearest pair's rate, its dual bound, and the paper's limit.", _legend(figure)

    figure, axes = _chart("λ (m)")
    used = np.flatnonzero(found.multipliers.any(axis=0))
    for face in used:
        axes.plot(found.times, found.multipliers[:, face], linewidth=1, label=f"face {face}")
    yield (
        "λ on the robot's faces, for the nearest pair.",
        _legend(figure) if 0 < len(used) <= 8 else figure,
    )


def figures(recording: Recording) -> Iterator[tuple[str, Figure]]:
    """Each figure with its caption."""
    arrows = " Arrows are what was found to move." if recording.movers else ""
    yield f"Snapshots at equal times; later ones are darker.{arrows}", snapshots(recording)
    if recording.relief:
        yield from _ground_figures(recording, recording.relief)
    yield "The least distance to anything.", _clearance(recording)
    yield "Safe commands (solid) and nominal ones (dotted).", _commands(recording)
    found = recording.barrier and traces(recording.barrier, recording.log, recording.margin)
    if found:
        yield from _barrier_figures(found, recording.log, recording.margin)
    yield "The filter's time for each step.", _step_times(recording)


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    return buffer.getvalue()
