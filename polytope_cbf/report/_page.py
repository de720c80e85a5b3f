"""Fills the page's template, which escapes every name."""

import base64
from collections import Counter
from typing import Any

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.report import _ground
from polytope_cbf.report._figures import COLOURS, figures, png, view_box
from polytope_cbf.report._interventions import by_cause, changed_settings, timelines
from polytope_cbf.report._templates import filled
from polytope_cbf.robot._footprint import drawn_outline
from polytope_cbf.sim._recording import Recording, Relief, finite_or_none

_AT_GOAL = 0.25  # m; a scenario may be content with less, and the report then says how far off
_MAX_FRAMES = 500
_MAX_POINTS = 300  # in a frame


def _animation(recording: Recording) -> dict[str, Any]:
    log, (low, high) = recording.log, view_box(recording)

    def millimetres(points: Array) -> list[int]:
        return list(np.rint((points - low) * 1e3).astype(int).ravel().tolist())

    def frame(step: int) -> dict[str, Any]:
        seen = recording.points(step) if recording.points else np.empty((0, 2))
        movers = recording.movers(step) if recording.movers else np.empty((0, 5))
        people = recording.people(step) if recording.people else np.empty((0, 3))
        return {
            "people": [millimetres(drawn_outline(p[None, :2], p[2])[::2]) for p in people],
            "movers": [millimetres(np.array([m[:2], m[:2] + m[3:]])) for m in movers],
            "time": round(log.times[step], 3),
            "status": log.statuses[step],
            "clearance": finite_or_none(round(float(recording.clearances[step]), 4)),
            "bodies": [[millimetres(ring) for ring in body] for body in recording.bodies(step)],
            "centres": millimetres(recording.trails[step]),
            "points": millimetres(seen[:: len(seen) // _MAX_POINTS + 1]),
        }

    def ground(relief: Relief) -> dict[str, Any]:
        box = np.array([low, high])
        return {
            "image": _ground.shaded_image(relief, box),
            "edges": [millimetres(line) for line in _ground.edge_lines(relief, box)],
            "drops": [
                (round(found.time, 3), millimetres(_ground.distinct(found.drops, _ground.CELL)))
                for found in relief.found
            ],
            "colours": [_ground.EDGE, _ground.DROP],
        }

    steps = np.unique(np.linspace(0, len(log.times) - 1, _MAX_FRAMES).astype(int))
    shown = [
        r for r in recording.fixed if (r.max(axis=0) > low).all() and (r.min(axis=0) < high).all()
    ]
    return {
        "size": millimetres(high),
        "fixed": [millimetres(ring) for ring in shown],
        "frames": [frame(int(step)) for step in steps],
        "colours": COLOURS,
        "ground": recording.relief and ground(recording.relief),
    }


def _arrival(recording: Recording) -> str:
    reached, off = recording.summary["reached"], recording.off_goal
    if off is None or (reached and off <= _AT_GOAL):
        return "reached the goal" if reached else "did not reach the goal"
    driven = np.hypot(*np.diff(recording.trails[:, 0], axis=0).T).sum()
    verdict = "as near as the scenario asks" if reached else "did not arrive"
    return f"drove {driven:.1f} m and ended {off:.1f} m from the goal ({verdict})"


def facts(recording: Recording) -> list[tuple[str, str]]:
    """The summary as labels and values that a person reads."""
    summary, spent = recording.summary, 1e3 * np.array(recording.log.step_times)
    rows = []
    if "reached" in summary:
        outcome = "CONTACT" if summary["contact"] else f"{_arrival(recording)}, no contact"
        rows += [("Outcome", outcome)]
    if "scans" in summary:
        rows += [("Scans", str(summary["scans"]))]
    if "commands" in summary:
        rows += [("Commands", f"{summary['commands']}, with {summary['interventions']} changed")]
    if recording.interventions is not None:
        rows += [("Interventions", by_cause(recording.interventions))]
    if recording.with_movers is not None:
        rows += [("Movers", f"in {recording.with_movers:.0%} of the scans")]
    least = summary["min_clearance"]
    gap = "nothing seen" if least is None else f"{1e3 * least:.1f} mm"
    rows += [("Least clearance", f"{gap} (margin {1e3 * recording.margin:g} mm)")]
    rows += [("Time", f"{recording.log.times[-1]:.1f} s")]
    if "command_rate" in summary:
        rows += [
            (
                "Command rate",
                f"{summary['command_rate']:.1f} Hz, longest gap"
                f" {1e3 * summary['longest_gap']:.0f} ms",
            )
        ]
    rows += [
        ("Step time", f"{np.median(spent):.3f} ms median, {np.percentile(spent, 99):.3f} ms p99")
    ]
    counts = Counter(recording.log.statuses).most_common()
    return [
        *rows,
        ("Statuses", ", ".join(f"{name} {count / len(spent):.1%}" for name, count in counts)),
    ]


def render(recording: Recording, compared: Recording | None = None) -> str:
    """`compared` is the same drive with other settings."""
    runs = [recording, compared] if compared else [recording]
    columns = [dict(facts(run)) for run in runs]
    rows = [(label, [column.get(label, "") for column in columns]) for label in columns[0]]
    others = [note for note in compared.notes if note not in recording.notes] if compared else []
    return filled(
        "page.html",
        name=recording.name,
        recording=recording,
        facts=rows,
        notes=recording.notes + [f"B: {note}" for note in others],
        settings=compared and changed_settings(recording, compared),
        compares=compared is not None,
        timelines=timelines(runs) if recording.interventions is not None else [],
        animation=_animation(recording),
        figures=[(caption, base64.b64encode(png(f)).decode()) for caption, f in figures(recording)],
    )
