"""One reading: give each cluster to a track, update the tracks, and tell which of them move."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._held import Held
from polytope_cbf._jit import Array, allocating, helper, inlined, kernel
from polytope_cbf._records import Record, dtype_of
from polytope_cbf.geometry._plane import norm
from polytope_cbf.perception._free_layer import FreeLayer, was_free
from polytope_cbf.perception._returns import Return
from polytope_cbf.perception._static_occupancy import cell_at, settle
from polytope_cbf.perception.tracker._clusters import (
    Cluster,
    Grouping,
    SensorOrigin,
    find_clusters,
    has_arrived,
    may_move,
    width_of,
)
from polytope_cbf.perception.tracker._legs import look_for_legs
from polytope_cbf.perception.tracker._signs import (
    has_paused,
    is_suspect,
    look_for_motion,
    note_first_sight,
)
from polytope_cbf.perception.tracker._splitting import part_bodies, split_between
from polytope_cbf.perception.tracker._track import BROAD, GATE, Mark, Track, advance, correct, start

COASTS_FOR = 0.7  # s for which a mover that is hidden is taken to go on
_UNSEEN_FOR = 0.35  # s after which any other track is dropped
_MISSED_FOR = 0.25  # s before one that is seen through is; another sensor may be the one to see it
_STAYS_FOR = 1.5  # s for which a mover is one after its last sign of motion
_MARKED_EVERY = 0.5  # s
_NOISE = 0.05  # m of a measurement
_STRIDE = 0.42  # m between the two legs of a new track
_LOST_SPEED = 0.4  # m/s by which a mover that is hidden may be off
_LONGEST, _THIN = 1.5, 0.2  # m along a broad mover, and across a piece of its side
_PASSING = 0.2  # m²/s² of opposed velocities, which are two people who pass
_CLUSTER = dtype_of(Cluster)


class Count(Record):
    tracks: int
    readings: int


class Tracker(NamedTuple):
    tracks: Array  # of Track
    counts: Count
    cells: Array  # for grouping
    static: Array


@kernel
def follow(held: Held[Tracker], returns: Array, layer: FreeLayer, origin: SensorOrigin) -> int:
    """Returns how many tracks there are, or 0 if the filter need heed none of them."""
    tracks, count, cells, static = held.value
    found = find_clusters(returns, layer, origin, cells, static)
    count.tracks = _survivors(tracks[: count.tracks], origin.now)
    known, merged = count.tracks, np.zeros(len(tracks), _CLUSTER)
    found = split_between(tracks[:known], found, returns)
    _assign(tracks[:known], found.clusters, origin.now)
    part_bodies(tracks[:known], found.clusters)
    count.tracks = _found_new(tracks, known, found.clusters)
    _merge(found.clusters, merged)
    heeded = False
    for k in range(count.tracks):
        if merged[k].returns:
            _update(tracks[k], merged[k], returns[merged[k].middle], origin.now)
            look_for_legs(tracks[k], k, found, returns, origin)
            if not count.readings:
                note_first_sight(tracks[k], merged[k], origin)
            if found.well_placed:
                look_for_motion(tracks[k], merged[k], layer, static, origin)
        elif _is_seen_through(tracks[k], layer):
            _drop(tracks[k])
        heeded |= tracks[k].confirmed or is_suspect(tracks[k]) or has_paused(tracks[k])
    count.readings += 1
    if heeded:
        _unite_legs(tracks[: count.tracks])
        _measure_breadths(tracks[: count.tracks], found, returns)
    _settle(tracks, found, returns, static, layer.now)
    return count.tracks if heeded else 0


@allocating
def _measure_breadths(tracks: Array, found: Grouping, returns: Array) -> None:
    """A long cart in its own lane takes less room than a disc round it would."""
    halves = np.zeros(len(tracks))
    for k in range(len(found.owners)):
        index = found.clusters[found.owners[k]].track if found.owners[k] >= 0 else -1
        if index >= 0:
            track, one = tracks[index], returns[k]
            across = (one.x - track.x) * track.vy - (one.y - track.y) * track.vx
            halves[index] = max(halves[index], abs(across) / max(norm(track.vx, track.vy), 1e-9))
    for k in range(len(tracks)):
        if halves[k]:
            tracks[k].breadth += 0.5 * (2.0 * halves[k] - tracks[k].breadth)


@helper
def _settle(tracks: Array, found: Grouping, returns: Array, static: Array, now: float) -> None:
    """A mover's returns are obstacles now, but leave no trail. The others settle their places."""
    last = (0, 0)
    for k in range(len(found.owners)):
        index = found.clusters[found.owners[k]].track if found.owners[k] >= 0 else -1
        track, one = tracks[max(index, 0)], returns[k]
        if index >= 0 and track.travels:
            one.moving = track.confirmed and found.arrived[k]
        elif found.in_reach[k] and cell_at(one.x, one.y) != last:
            last = cell_at(one.x, one.y)
            settle(static, *last, now)


@inlined
def _is_seen_through(track: Track, layer: FreeLayer) -> bool:
    """A track goes on only while it may be hidden."""
    missed = track.time - track.measured > _MISSED_FOR
    return missed and was_free(layer, track.x, track.y, 0.5 * GATE, layer.now - 1e-3)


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
def _assign(tracks: Array, clusters: Array, now: float) -> None:
    """Each goes to the nearest track. What stands still takes only what is at its own place."""
    for cluster in clusters:
        least, arrived = math.inf, has_arrived(cluster)
        for k in range(len(tracks) if may_move(cluster) else 0):
            track, gate = tracks[k], GATE + 0.25 * width_of(cluster)
            gate += _LOST_SPEED * (now - track.measured) if track.confirmed else 0.0
            if abs(cluster.x - track.x) > gate or abs(cluster.y - track.y) > gate:
                continue
            distance = norm(cluster.x - track.x, cluster.y - track.y)
            settled = now - track.born > _MARKED_EVERY and now - track.signed > _STAYS_FOR
            if settled and not arrived:
                gate = 0.5 * (gate + track.width) - 0.1
            # A mover keeps a leg that stands for a moment, and leaves alone what it passes.
            cost = distance * (0.5 if track.confirmed or settled != arrived else 1.0)
            if distance < gate and cost < least:
                least, cluster.track = cost, k


@helper
def _found_new(tracks: Array, known: int, clusters: Array) -> int:
    """Add a track for each cluster that has none, or for two that are a stride apart."""
    count = known
    for cluster in clusters:
        if cluster.track >= 0 or cluster.returns < 2 or not may_move(cluster):
            continue
        for k in range(known, count):
            if norm(cluster.x - tracks[k].x, cluster.y - tracks[k].y) < _STRIDE:
                cluster.track = k
        if cluster.track < 0 and count < len(tracks):
            new = tracks[count]  # `_update` starts it, once it has all its clusters
            new.x, new.y, new.measured = cluster.x, cluster.y, -math.inf
            cluster.track, count = count, count + 1
    return count


@helper
def _merge(clusters: Array, merged: Array) -> None:
    """Each track's clusters as one."""
    for cluster in clusters:
        if cluster.track < 0:
            continue
        if not merged[cluster.track].returns:
            merged[cluster.track] = cluster
            continue
        whole = merged[cluster.track]
        whole.flat = False
        whole.min_x, whole.min_y = min(whole.min_x, cluster.min_x), min(whole.min_y, cluster.min_y)
        whole.max_x, whole.max_y = max(whole.max_x, cluster.max_x), max(whole.max_y, cluster.max_y)
        whole.returns, whole.arrived = (
            whole.returns + cluster.returns,
            whole.arrived + cluster.arrived,
        )


@helper
def _update(track: Track, cluster: Cluster, one: Return, now: float) -> None:
    """The middle of the box round the returns stands for the track."""
    x, y = 0.5 * (cluster.min_x + cluster.max_x), 0.5 * (cluster.min_y + cluster.max_y)
    if track.measured == -math.inf:
        start(track, x, y, _NOISE, now)
        track.width = track.breadth = width_of(cluster)
        _mark(track.older, track, one)
        _mark(track.newer, track, one)
    else:
        # A change of width means that a part was hidden, which moves the middle too.
        wider = width_of(cluster) - track.width
        correct(track, x, y, _NOISE + abs(wider) * (1.0 if track.confirmed else 0.3))
        track.width += (0.4 if wider > 0.0 else 0.2) * wider
    track.flat = cluster.flat
    if now - track.newer.time >= _MARKED_EVERY:
        older, newer = track.older, track.newer
        older.x, older.y, older.time = newer.x, newer.y, newer.time
        older.return_x, older.return_y, older.width = newer.return_x, newer.return_y, newer.width
        _mark(newer, track, one)


@inlined
def _mark(mark: Mark, track: Track, one: Return) -> None:
    mark.x, mark.y, mark.time = track.x, track.y, track.time
    mark.return_x, mark.return_y, mark.width = one.x, one.y, track.width


@helper
def _unite_legs(tracks: Array) -> None:
    """Of two narrow tracks within a stride that both show motion, the younger goes.

    So does a piece of a broad mover.
    """
    for i in range(len(tracks)):
        for j in range(len(tracks) if tracks[i].confirmed else 0):
            one, other = tracks[i], tracks[j]
            if j == i or not other.signs or (other.confirmed and j < i):
                continue
            if other.confirmed and one.vx * other.vx + one.vy * other.vy < -_PASSING:
                continue
            apart = norm(one.x - other.x, one.y - other.y)
            legs = apart < _STRIDE and apart + 0.5 * (one.width + other.width) < 1.5 * _STRIDE
            if legs or _is_flank(one, other):
                _drop(other)


@inlined
def _is_flank(one: Track, other: Track) -> bool:
    """Of a broad mover. Its side is seen at a slant, in pieces that trail its front."""
    dx, dy, speed = other.x - one.x, other.y - one.y, max(norm(one.vx, one.vy), 1e-9)
    behind, across = -(dx * one.vx + dy * one.vy) / speed, (dx * one.vy - dy * one.vx) / speed
    at_side = -2.0 * _THIN < abs(across) - 0.5 * one.breadth < _NOISE and 0.0 < behind < _LONGEST
    thin = other.breadth < _THIN and not other.legs
    return at_side and one.breadth > BROAD and thin
