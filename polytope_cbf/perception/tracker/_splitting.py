"""People who pass or walk close together make one cluster. Each keeps their own part of it."""

import math

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, kernel
from polytope_cbf.geometry._plane import norm
from polytope_cbf.perception._returns import Return
from polytope_cbf.perception.tracker._clusters import (
    Cluster,
    Grouping,
    clusters_of,
    has_arrived,
    width_of,
)
from polytope_cbf.perception.tracker._track import BROAD, GATE, Track

_ONE_PERSON = 0.75  # m across two legs in a long stride, feet and all
_WAIST = 0.4  # m across a body; a leg with its foot can be 0.3
_ANYONE_ELSE = -1


@kernel
def split_between(tracks: Array, found: Grouping, returns: Array) -> Grouping:
    """Each return of a wide cluster goes with the walker who is expected there, if one is."""
    owners, sizes = found.owners, (len(found.clusters), len(tracks) + 1)
    firsts, links = np.full(sizes, -1, np.int32), np.full(len(owners), -1, np.int32)
    for k in range(len(owners)):
        if owners[k] >= 0:
            shared = _may_be_shared(found.clusters[owners[k]])
            walker = _walker_at(tracks, returns[k]) if shared else _ANYONE_ELSE
            if firsts[owners[k], walker] < 0:
                firsts[owners[k], walker] = k
            links[k] = firsts[owners[k], walker]
    if (firsts >= 0).sum() == len(found.clusters):
        return found
    clusters = clusters_of(returns, found.arrived, links)
    for cluster in clusters:
        cluster.on_wall = found.clusters[owners[cluster.middle]].on_wall
    return Grouping(clusters, links, found.in_reach, found.arrived, found.well_placed)


@helper
def part_bodies(tracks: Array, clusters: Array) -> None:
    """A track joins two legs. But a whole body and something a step from it are two things."""
    for body in clusters:
        for other in clusters[: len(clusters) if _is_a_body(body) else 0]:
            if other.track == body.track >= 0 and norm(other.x - body.x, other.y - body.y) > GATE:
                x, y = tracks[body.track].x, tracks[body.track].y
                stays = norm(body.x - x, body.y - y) < norm(other.x - x, other.y - y)
                (other if stays else body).track = _ANYONE_ELSE


@inlined
def _is_a_body(cluster: Cluster) -> bool:
    return _WAIST < width_of(cluster) < BROAD and _may_be_people(cluster)


@inlined
def _may_be_shared(cluster: Cluster) -> bool:
    return width_of(cluster) > _ONE_PERSON and _may_be_people(cluster)


@inlined
def _may_be_people(cluster: Cluster) -> bool:
    """A piece that is cut from something fixed would hold a passing walker's track."""
    return has_arrived(cluster) and not (cluster.on_wall or cluster.flat)


@inlined
def _walker_at(tracks: Array, one: Return) -> int:
    nearest, least = _ANYONE_ELSE, math.inf
    for k in range(len(tracks)):
        distance = norm(one.x - tracks[k].x, one.y - tracks[k].y)
        if _is_a_walker(tracks[k]) and distance < min(least, GATE):
            nearest, least = k, distance
    return nearest


@inlined
def _is_a_walker(track: Track) -> bool:
    return track.confirmed and track.width < BROAD and not track.flat
