"""One moment from above, as the paths of an SVG. The robot faces up the page."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.robot._footprint import drawn_outline, rotation
from polytope_cbf.sim._intervention import Moment, Snapshot

SIZE = 600  # of the square, in the SVG's units
ARROW_TIME = 1.5  # s
_LONGEST_ARROW, _MOST_TURN = 2.0, 0.75 * math.tau  # m, rad
_FARTHEST = 15.0  # m; a cause beyond this is off the picture
_PADDING = 0.6  # m
_HEAD, _DOT = 24.0, 5.0  # in the SVG's units
_BARS = (0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0)  # m


class Picture(NamedTuple):
    """Each text is a path's data, which holds nothing but numbers and commands."""

    free: str
    strip_width: int
    zones: str
    shapes: str
    dots: str
    drops: str
    moving: str
    movers: str
    robot: str
    wanted: str
    sent: str
    standing: list[int] | None  # where the sent command's arrow would begin, if it has no length
    cause: list[int] | None
    bar: tuple[float, int]  # m, and its length


def picture(moment: Moment, snapshot: Snapshot) -> Picture:
    x, y, yaw = snapshot.pose

    def in_base(points: Array) -> Array:
        return np.asarray((points - (x, y)) @ rotation(yaw))

    body = np.vstack(snapshot.outlines)
    nominal, command = (_finite(twist) for twist in (moment.nominal, moment.command))
    nose = _nose(body, nominal if any(nominal) else command)
    wanted, sent = _tracks(nose, nominal, command)
    cause = in_base(np.reshape(moment.position or (), (-1, 2)))
    shown = np.vstack([body, wanted, sent, cause[np.hypot(*cause.T) < _FARTHEST]])
    middle = 0.5 * (shown.min(axis=0) + shown.max(axis=0))
    scale = SIZE / (1.1 * np.ptp(shown, axis=0).max() + 2.0 * _PADDING)

    def on_page(points: Array) -> Array:
        return np.asarray(0.5 * SIZE - scale * (points - middle)[..., ::-1])

    def seen(points: Array) -> Array:
        return on_page(in_base(points))

    discs, free = snapshot.discs, snapshot.free
    large = scale * discs[:, 2] > _DOT
    circles = [drawn_outline(disc[None, :2], disc[2])[::4] for disc in discs[large]]
    strips = seen(np.stack([free[:, [0, 2]], free[:, [1, 2]]], axis=1))
    heading = on_page(np.array([[0.0, 0.0], [0.6 * max(body[:, 0].max(), 0.0), 0.0]]))
    movers = [seen(np.array([m[:2], m[:2] + ARROW_TIME * m[3:]])) for m in snapshot.movers]
    bar = max((one for one in _BARS if one * scale < SIZE / 3), default=_BARS[0])
    sent_arrow = _arrow(on_page(sent))
    return Picture(
        _path(strips),
        math.ceil(scale * snapshot.strip_width) + 1,
        _path(map(seen, snapshot.zones), "z"),
        _path(map(seen, [*snapshot.rings, *circles]), "z"),
        _path(seen(discs[~large, None, :2]), "h0"),
        _path(seen(snapshot.drops[:, None]), "h0"),
        _path(map(seen, snapshot.moving), "z"),
        "".join(map(_arrow, movers)),
        _path(map(on_page, snapshot.outlines), "z") + _path([heading]),
        _arrow(on_page(wanted)),
        sent_arrow,
        None if sent_arrow else _whole(on_page(nose)),
        _whole(on_page(cause[0])) if len(cause) else None,
        (bar, round(bar * scale)),
    )


def _finite(twist: Vector3) -> Array:
    return np.asarray(np.clip(np.nan_to_num(twist), -1e3, 1e3))


def _nose(body: Array, twist: Array) -> Array:
    """The robot's leading point. An arrow from there shows a turn on the spot too."""
    speed = math.hypot(*twist[:2])
    way = twist[:2] / speed if speed > 1e-3 else np.array([1.0, 0.0])
    return np.asarray(way * max((body @ way).max(), 0.05))


def _tracks(point: Array, *twists: Array) -> list[Array]:
    """Where each twist takes a point of the robot, over one time, which is cut if one is fast."""
    speed, spin = max(math.hypot(*one[:2]) for one in twists), max(abs(one[2]) for one in twists)
    time = ARROW_TIME / max(
        1.0, ARROW_TIME * speed / _LONGEST_ARROW, ARROW_TIME * spin / _MOST_TURN
    )
    tracks, step = [], time / 16
    for vx, vy, wz in twists:
        turns = np.exp(1j * wz * step * np.arange(17))
        moves = step * complex(vx, vy) * turns[:-1] * np.exp(0.5j * wz * step)
        track = np.append(0.0, np.cumsum(moves)) + complex(*point) * turns
        tracks.append(np.column_stack([track.real, track.imag]))
    return tracks


def _arrow(line: Array) -> str:
    length, back = np.hypot(*np.diff(line, axis=0).T).sum(), complex(*(line[-2] - line[-1]))
    if length < _DOT or not back:
        return ""
    barbs = min(_HEAD, length) * back / abs(back) * np.exp([0.5j, -0.5j])
    left, right = line[-1] + np.column_stack([barbs.real, barbs.imag])
    return _path([line, np.array([left, line[-1], right])])


def _path(lines: Iterable[Array], end: str = "") -> str:
    """Of those that can reach into the picture."""
    return "".join(
        f"M{' '.join(map(str, _whole(line)))}{end}"
        for line in lines
        if (line.max(axis=0) > -_HEAD).all() and (line.min(axis=0) < SIZE + _HEAD).all()
    )


def _whole(points: Array) -> list[int]:
    return list(np.rint(np.clip(points, -1e8, 1e8)).astype(int).ravel().tolist())
