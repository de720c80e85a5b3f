"""One reading: give each piece to a track, update the tracks, and tell which of them move."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._held import Held
from polytope_cbf._jit import Array, helper, inlined, kernel
from polytope_cbf._records import Record, dtype_of
from polytope_cbf.geometry._plane import norm
from polytope_cbf.sensing._returns import Return
from polytope_cbf.sensing.movers._pieces import (
    Grouping,
    Piece,
    Viewpoint,
    find_pieces,
    may_move,
    width_of,
)
from polytope_cbf.sensing.movers._track import Mark, Track, advance, correct, start
from polytope_cbf.sensing.seen._canvas import Canvas, was_free
from polytope_cbf.sensing.seen._settled import is_settled, place_of, settle

COASTS_FOR = 0.7  # s for which a mover that is hidden is taken to go on
SLOWEST = 0.2  # m/s of a mover
_GATE, _STRIDE = 0.45, 0.42  # m from a track to its pieces; between the two legs of a new one
_FASTEST, _LOST_SPEED = 4.0, 0.4  # m/s of a mover; by which one that is hidden may be off
_NOISE, _STEADY = 0.05, 0.15  # m of a measurement; m by which a new mover's forecasts may miss
_MARKED_EVERY, _LEAST_SHIFT = 0.5, 0.1  # s; m that a mover has gone since the older mark
_FAR_SHIFT = 0.3  # m; more than a flicker of clutter explains
_PASSING = 0.2  # m²/s² of opposed velocities, which are two people who pass
_MOST_SIGNS, _NO_HURRY = 4, 3.0  # readings; m beyond which there is time for them all
_PROVED_WITHIN, _PAUSES_FOR = 0.35, 8.0  # s
_STAYS_FOR = 1.5  # s for which a mover is one after its last sign of motion
_LATE = 0.1  # s by which a reading's stamp may be wrong
_MISSED_FOR = 0.25  # s; another sensor may be the one that sees it
_UNSEEN_FOR = 0.35  # s after which a track that is no mover is dropped


class Count(Record):
    tracks: int
    heeded: int  # of those, by the filter


class Tracker(NamedTuple):
    tracks: Array  # of Track
    counts: Count
    cells: Array  # for grouping
    settled: Array


@kernel
def follow(held: Held[Tracker], returns: Array, canvas: Canvas, eye: Viewpoint) -> None:
    tracks, count, cells, settled = held.value
    found = find_pieces(returns, canvas, eye, cells, settled)
    count.tracks = _survivors(tracks[: count.tracks], eye.now)
    known, merged = count.tracks, np.zeros(len(tracks), _PIECE)
    _assign(tracks[:known], found.pieces, eye.now)
    count.tracks = _found_new(tracks, known, found.pieces, eye)
    _merge(found.pieces, merged)
    count.heeded = 0
    for k in range(count.tracks):
        if merged[k].returns:
            _update(tracks[k], merged[k], returns[merged[k].middle], eye.now)
            if found.well_placed:
                _look_for_motion(tracks[k], merged[k], canvas, settled, eye)
        elif _is_seen_through(tracks[k], canvas):
            _drop(tracks[k])
        count.heeded += is_suspect(tracks[k]) or has_paused(tracks[k])
    if count.heeded:
        _unite_legs(tracks[: count.tracks])
    _remember(tracks, found, returns, settled, canvas.now)


_PIECE = dtype_of(Piece)


@inlined
def is_suspect(track: Track) -> bool:
    """Whether it turned up a moment ago, in the open, and may yet prove to be a mover."""
    unproved = track.measured == track.born or norm(track.vx, track.vy) > SLOWEST
    return track.sudden and unproved and track.time - track.born < _PROVED_WITHIN


@inlined
def has_paused(track: Track) -> bool:
    """Whether it was a mover a moment ago."""
    return track.time - track.moved < _PAUSES_FOR


@inlined
def _is_seen_through(track: Track, canvas: Canvas) -> bool:
    """A track goes on only while it may be hidden."""
    missed = track.time - track.measured > _MISSED_FOR
    return missed and was_free(canvas, track.x, track.y, 0.5 * _GATE, canvas.now - 1e-3)


@inlined
def _drop(track: Track) -> None:
    track.confirmed, track.signs, track.measured = False, 0, -math.inf


@helper
def _survivors(tracks: Array, now: float) -> int:
    """Bring the tracks to the reading's time, and drop those that have not been seen of late."""
    count = 0
    for k in range(len(tracks)):
        track = tracks[k]
        track.confirmed &= now - track.signed <= _STAYS_FOR
        if now - track.measured <= (COASTS_FOR if track.confirmed else _UNSEEN_FOR):
            advance(track, now)
            tracks[count], count = track, count + 1
    return count


@helper
def _assign(tracks: Array, pieces: Array, now: float) -> None:
    """Each goes to the nearest track. What stands still takes only what is at its own place."""
    for piece in pieces:
        least, arrived = math.inf, 2 * piece.arrived > piece.returns
        for k in range(len(tracks) if may_move(piece) else 0):
            track, gate = tracks[k], _GATE + 0.25 * width_of(piece)
            gate += _LOST_SPEED * (now - track.measured) if track.confirmed else 0.0
            if abs(piece.x - track.x) > gate or abs(piece.y - track.y) > gate:
                continue
            distance = norm(piece.x - track.x, piece.y - track.y)
            settled = now - track.born > _MARKED_EVERY and now - track.signed > _STAYS_FOR
            if settled and not arrived:
                gate = 0.5 * (gate + track.width) - 0.1
            # A mover keeps a leg that stands for a moment, and leaves alone what it passes.
            cost = distance * (0.5 if track.confirmed or settled != arrived else 1.0)
            if distance < gate and cost < least:
                least, piece.track = cost, k


@helper
def _found_new(tracks: Array, known: int, pieces: Array, eye: Viewpoint) -> int:
    """Start a track for each piece that has none, or for two that are a stride apart."""
    count = known
    for piece in pieces:
        if piece.track >= 0 or piece.returns < 2 or not may_move(piece):
            continue
        for k in range(known, count):
            if norm(piece.x - tracks[k].x, piece.y - tracks[k].y) < _STRIDE:
                piece.track = k
        if piece.track < 0 and count < len(tracks):
            start(tracks[count], piece.x, piece.y, _NOISE, eye.now)
            tracks[count].measured = -math.inf
            piece.track, count = count, count + 1
    return count


@helper
def _merge(pieces: Array, merged: Array) -> None:
    """Each track's pieces as one."""
    for piece in pieces:
        if piece.track < 0:
            continue
        if not merged[piece.track].returns:
            merged[piece.track] = piece
            continue
        whole = merged[piece.track]
        whole.min_x, whole.min_y = min(whole.min_x, piece.min_x), min(whole.min_y, piece.min_y)
        whole.max_x, whole.max_y = max(whole.max_x, piece.max_x), max(whole.max_y, piece.max_y)
        whole.returns, whole.arrived = whole.returns + piece.returns, whole.arrived + piece.arrived


@helper
def _update(track: Track, piece: Piece, one: Return, now: float) -> None:
    """The middle of the box round the returns stands for the track."""
    x, y = 0.5 * (piece.min_x + piece.max_x), 0.5 * (piece.min_y + piece.max_y)
    if track.measured == -math.inf:
        start(track, x, y, _NOISE, now)
        track.width = width_of(piece)
        _mark(track.older, track, one)
        _mark(track.newer, track, one)
    else:
        # A change of width means that a part was hidden, which moves the middle too.
        wider = width_of(piece) - track.width
        correct(track, x, y, _NOISE + abs(wider) * (1.0 if track.confirmed else 0.3))
        track.width += (0.4 if wider > 0.0 else 0.2) * wider
    if now - track.newer.time >= _MARKED_EVERY:
        older, newer = track.older, track.newer
        older.x, older.y, older.time = newer.x, newer.y, newer.time
        older.return_x, older.return_y = newer.return_x, newer.return_y
        _mark(newer, track, one)


@inlined
def _mark(mark: Mark, track: Track, one: Return) -> None:
    mark.x, mark.y, mark.time = track.x, track.y, track.time
    mark.return_x, mark.return_y = one.x, one.y


@helper
def _look_for_motion(
    track: Track, piece: Piece, canvas: Canvas, settled: Array, eye: Viewpoint
) -> None:
    """A mover is where it was free, or has left free where it was.

    It has also gone farther than drift or a late reading can make a fixed thing seem to go.
    """
    was, speed = track.older, norm(track.vx, track.vy)
    distance = norm(track.x - eye.x, track.y - eye.y)
    seeming = eye.speed + eye.spin * distance
    error = seeming * (_LATE + eye.drift * (eye.now - was.time))
    gone = norm(track.x - was.x, track.y - was.y) - error
    moves, steady = gone > _LEAST_SHIFT and SLOWEST < speed < _FASTEST, track.miss < _STEADY
    track.travels = moves and (steady or track.confirmed)

    arrived = piece.arrived >= max(2, 0.3 * piece.returns)
    in_open = not is_settled(settled, track.x, track.y, canvas.now)
    away = in_open or (track.confirmed and gone > _FAR_SHIFT)
    left = away and was_free(
        canvas, was.return_x, was.return_y, eye.blur * distance, canvas.now - 1e-3
    )
    track.sudden = arrived and in_open and (piece.arrived > 2 or track.signs > 0)
    if not (arrived or left):
        track.signs = max(track.signs - 1, 0)
        return
    # In clutter a track hops from one thing to the next. Someone who sets off looks the same.
    hopped = is_settled(settled, was.return_x, was.return_y, canvas.now)
    needed = _MOST_SIGNS if hopped or piece.returns < 3 or distance > _NO_HURRY else 2
    track.signs = min(track.signs + 1, _MOST_SIGNS)
    track.confirmed |= moves and steady and in_open and track.signs >= needed and eye.now > was.time
    track.signed = eye.now if moves or not track.confirmed else track.signed
    track.moved = track.signed if track.confirmed else track.moved


@helper
def _unite_legs(tracks: Array) -> None:
    """Of two narrow tracks within a stride that both show motion, the younger goes."""
    for i in range(len(tracks)):
        for j in range(len(tracks) if tracks[i].confirmed else 0):
            one, other = tracks[i], tracks[j]
            if j == i or not other.signs or (other.confirmed and j < i):
                continue
            if other.confirmed and one.vx * other.vx + one.vy * other.vy < -_PASSING:
                continue
            apart = norm(one.x - other.x, one.y - other.y)
            if apart < _STRIDE and apart + 0.5 * (one.width + other.width) < 1.5 * _STRIDE:
                _drop(other)


@helper
def _remember(tracks: Array, found: Grouping, returns: Array, settled: Array, now: float) -> None:
    """A mover's returns are obstacles now, but leave no trail. The others settle their places."""
    last = (0, 0)
    for k in range(len(found.owners)):
        index = found.pieces[found.owners[k]].track if found.owners[k] >= 0 else -1
        track, one = tracks[max(index, 0)], returns[k]
        if index >= 0 and track.travels:
            one.age = math.inf if track.confirmed and found.arrived[k] else one.age
        elif found.in_reach[k] and place_of(one.x, one.y) != last:
            last = place_of(one.x, one.y)
            settle(settled, *last, now)
