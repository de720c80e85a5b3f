"""What the page tells of a replay's interventions: a timeline, and a card for each."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control._causes import Cause
from polytope_cbf.report._picture import Picture, picture
from polytope_cbf.sim._intervention import Intervention
from polytope_cbf.sim._recording import Recording

_BINS = 500  # across a timeline, however long the run
_MAX_TEXT = 400  # characters of a reason or a setting
_TICKS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600)  # s


class Card(NamedTuple):
    number: int  # among all of the run's
    cause: Cause
    when: str
    time: float  # s, of the picture
    shown_at: str
    reason: str
    wanted: str
    sent: str
    picture: Picture
    left: float  # % of the timeline
    width: float


class Timeline(NamedTuple):
    letter: str  # empty unless runs are compared
    total: int  # interventions, with a picture or without
    top_speed: float  # m/s at the top of the chart
    wanted: str  # the points of a line, in a box of _BINS × 100
    sent: str
    lanes: dict[Cause, str]  # the path of each one's stretches, in a box of _BINS × 1
    ticks: list[tuple[float, str]]  # % and label
    cards: list[Card]


def by_cause(interventions: Sequence[Intervention]) -> str:
    counts = Counter(one.cause for one in interventions).most_common()
    causes = ", ".join(f"{cause} {count}" for cause, count in counts)
    return f"{len(interventions)} ({causes})" if counts else "0"


def changed_settings(first: Recording, second: Recording) -> dict[str, list[str]]:
    """Each setting that differs, with its two values as text."""
    keys = dict.fromkeys([*first.settings, *second.settings])
    values = {key: [_setting(run.settings.get(key)) for run in (first, second)] for key in keys}
    return {key: list(map(_cut, pair)) for key, pair in values.items() if pair[0] != pair[1]}


def timelines(runs: Sequence[Recording]) -> list[Timeline]:
    """On common scales, so that they can be read against each other."""
    duration = max(0.1, *(run.log.times[-1] for run in runs))
    speeds = [
        [
            _binned(run.log.times, twists, duration)
            for twists in (run.log.nominals, run.log.commands)
        ]
        for run in runs
    ]
    fastest = max(line[:, 1].max() for pair in speeds for line in pair)
    top = max(math.ceil(10.0 * fastest - 1e-6), 1) / 10
    tick = next((one for one in _TICKS if duration / one <= 6), duration / 6)
    ticks = [(100 * t / duration, _clock(t, tick < 1)) for t in np.arange(0, 0.86 * duration, tick)]
    made = []
    for letter, run, (wanted, sent) in zip("AB" if runs[1:] else [""], runs, speeds, strict=True):
        found = run.interventions or []
        causes = [cause for cause in Cause if any(one.cause is cause for one in found)]
        lanes = {c: _lane([one for one in found if one.cause is c], duration) for c in causes}
        cards = [card for k, one in enumerate(found, 1) if (card := _card(k, one, duration))]
        lines = _line(wanted, top), _line(sent, top)
        made.append(Timeline(letter, len(found), top, *lines, lanes, ticks, cards))
    return made


def _binned(times: list[float], twists: list[Any], duration: float) -> Array:
    """Rows of a bin and the mean speed in it."""
    bins = np.minimum(np.array(times) / duration * _BINS, _BINS - 1).astype(int)
    speeds = np.hypot(*np.clip(np.nan_to_num(twists), -50.0, 50.0)[:, :2].T)
    used = np.unique(bins)
    return np.column_stack([used, np.bincount(bins, speeds)[used] / np.bincount(bins)[used]])


def _line(binned: Array, top: float) -> str:
    return " ".join(f"{x:.0f},{100 - 100 * speed / top:.0f}" for x, speed in binned)


def _lane(interventions: list[Intervention], duration: float) -> str:
    busy = np.zeros(_BINS, bool)
    for one in interventions:
        busy[int(one.start / duration * _BINS) : math.ceil(one.end / duration * _BINS)] = True
    edges = np.flatnonzero(np.diff(busy, prepend=False, append=False)).reshape(-1, 2)
    return "".join(f"M{left} 0H{right}V1H{left}z" for left, right in edges)


def _card(number: int, one: Intervention, duration: float) -> Card | None:
    if one.snapshot is None:
        return None
    moment, left = one.moment, 100 * one.start / duration
    return Card(
        number,
        one.cause,
        f"{_clock(one.start)} for {one.end - one.start:.{1 + (one.end - one.start < 0.1)}f} s",
        round(moment.time, 3),
        _clock(moment.time),
        _cut(moment.reason),
        _twist(moment.nominal),
        _twist(moment.command),
        picture(moment, one.snapshot),
        round(left, 2),
        round(min(100 * one.end / duration, 100) - left, 2),
    )


def _clock(seconds: float, tenths: bool = True) -> str:
    """Minutes and seconds."""
    minutes, rest = divmod(round(seconds, 1), 60)
    return f"{minutes:.0f}:{rest:04.1f}" if tenths else f"{minutes:.0f}:{rest:02.0f}"


def _twist(twist: Vector3) -> str:
    vx, vy, wz = (f"{round(one, 2) + 0.0:.{'2f' if abs(one) < 1e3 else '3g'}}" for one in twist)
    return f"{vx} m/s, {f'{vy} m/s left, ' * bool(twist[1])}{wz} rad/s"


def _setting(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(_setting, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return "unset" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def _cut(text: str) -> str:
    return text if len(text) <= _MAX_TEXT else text[:_MAX_TEXT] + "…"
