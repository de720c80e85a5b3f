"""One reading: give each piece to a track, update the tracks, and tell which of them move."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._held import Held
from polytope_cbf._jit import Array, helper, inlined, kernel
from polytope_cbf._records import Record, dtype_of
from polytope_cbf.geometry._plane import norm
from polytope_cbf.sensing._returns import Return
from polytope_cbf.sensing.movers._pieces import Piece, Viewpoint, find_pieces, may_move, width_of
from polytope_cbf.sensing.movers._signs import has_paused, is_suspect, look_for_motion
from polytope_cbf.sensing.movers._track import GATE, Mark, Track, advance, correct, start
from polytope_cbf.sensing.movers._trails import clear_trails, remember
from polytope_cbf.sensing.seen._canvas import Canvas, was_free

COASTS_FOR = 0.7  # s for which a mover that is hidden is taken to go on
_UNSEEN_FOR = 0.35  # s after which any other track is dropped
_MISSED_FOR = 0.25  # s before one that is seen through is; another sensor may be the one to see it
_STAYS_FOR = 1.5  # s for which a mover is one after its last sign of motion
_MARKED_EVERY = 0.5  # s
_NOISE = 0.05  # m of a measurement
_STRIDE = 0.42  # m between the two legs of a new track
_LOST_SPEED = 0.4  # m/s by which a mover that is hidden may be off
_PASSING = 0.2  # m²/s² of opposed velocities, which are two people who pass
_PIECE = dtype_of(Piece)


class Count(Record):
    tracks: int


class Tracker(NamedTuple):
    tracks: Array  # of Track
    counts: Count
    cells: Array  # for grouping
    settled: Array


@kernel
def follow(held: Held[Tracker], returns: Array, canvas: Canvas, eye: Viewpoint) -> int:
    """Returns how many tracks there are, or 0 if the filter need heed none of them."""
    tracks, count, cells, settled = held.value
    found = find_pieces(returns, canvas, eye, cells, settled)
    count.tracks = _survivors(tracks[: count.tracks], eye.now)
    known, merged = count.tracks, np.zeros(len(tracks), _PIECE)
    _assign(tracks[:known], found.pieces, eye.now)
    count.tracks = _found_new(tracks, known, found.pieces)
    _merge(found.pieces, merged)
    heeded = False
    for k in range(count.tracks):
        if merged[k].returns:
            _update(tracks[k], merged[k], returns[merged[k].middle], eye.now)
            if found.well_placed:
                look_for_motion(tracks[k], merged[k], canvas, settled, eye)
        elif _is_seen_through(tracks[k], canvas):
            _drop(tracks[k])
        heeded |= is_suspect(tracks[k]) or has_paused(tracks[k])
    if heeded:
        _unite_legs(tracks[: count.tracks])
        clear_trails(tracks[: count.tracks], returns[len(found.owners) :], canvas)
    remember(tracks, found, returns, settled, canvas.now)
    return count.tracks if heeded else 0


@inlined
def _is_seen_through(track: Track, canvas: Canvas) -> bool:
    """A track goes on only while it may be hidden."""
    missed = track.time - track.measured > _MISSED_FOR
    return missed and was_free(canvas, track.x, track.y, 0.5 * GATE, canvas.now - 1e-3)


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
            track, gate = tracks[k], GATE + 0.25 * width_of(piece)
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
def _found_new(tracks: Array, known: int, pieces: Array) -> int:
    """Add a track for each piece that has none, or for two that are a stride apart."""
    count = known
    for piece in pieces:
        if piece.track >= 0 or piece.returns < 2 or not may_move(piece):
            continue
        for k in range(known, count):
            if norm(piece.x - tracks[k].x, piece.y - tracks[k].y) < _STRIDE:
                piece.track = k
        if piece.track < 0 and count < len(tracks):
            new = tracks[count]  # `_update` starts it, once it has all its pieces
            new.x, new.y, new.measured = piece.x, piece.y, -math.inf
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
