"""A reading's returns, in the clusters that are small enough to be something that moves."""

from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, kernel, unsigned
from polytope_cbf._records import Record, dtype_of
from polytope_cbf.geometry._covariance import principal_variances
from polytope_cbf.geometry._plane import norm
from polytope_cbf.perception._free_layer import FreeLayer, was_free
from polytope_cbf.perception._returns import Return, count_fresh
from polytope_cbf.perception._static_occupancy import is_static

SIDE = 128  # cells; returns in neighbouring ones, about 12 cm apart, are one cluster
WATCHED = 3.0  # s; a return in space that was free as lately as this has arrived there
ARRIVED_BY = 0.03  # m round it that must have been free
_SMALL, _WIDEST = 0.9, 2.0  # m across any cluster, and across one that has wholly arrived
_WIDEST_BACK, _FLAT = 0.5, 0.03  # m; and σ off a line for each metre, of which a back has 0.05
_MISPLACED = 0.25  # of the walls' returns
_NOWHERE = -1


class Cluster(Record):
    x: float  # the mean of its returns, in the odometry frame
    y: float
    min_x: float
    min_y: float
    max_x: float
    max_y: float
    xx: float  # m², the covariance of its returns
    xy: float
    yy: float
    returns: int
    arrived: int  # of those
    middle: int  # the one nearest to their mean
    flat: bool  # it is straight, and wider than a person's back
    on_wall: bool  # it was cut from something wide
    track: int  # that it belongs to, or -1


class SensorOrigin(NamedTuple):
    """A sensor in the odometry frame, and how its robot has moved of late."""

    x: float
    y: float
    now: float  # s
    blur: float  # rad by which its free space may overlap what it sees
    speed: float  # m/s, at the most
    spin: float  # rad/s
    travelled: float  # m
    turned: float  # rad
    drift: float  # the odometry's error, as a share of the motion


class Grouping(NamedTuple):
    clusters: Array  # of Cluster
    owners: Array  # each return's cluster, or -1
    in_reach: Array
    arrived: Array  # whether it is in space that was free
    well_placed: bool  # false if walls seem to move too, as when the pose is off


_CLUSTER = dtype_of(Cluster)


@inlined
def width_of(cluster: Cluster) -> float:
    return norm(cluster.max_x - cluster.min_x, cluster.max_y - cluster.min_y)


@inlined
def has_arrived(cluster: Cluster) -> bool:
    """Whether most of it is in space that was free."""
    return 2 * cluster.arrived > cluster.returns


@kernel
def find_clusters(
    returns: Array, layer: FreeLayer, origin: SensorOrigin, cells: Array, static: Array
) -> Grouping:
    """The fresh returns in the layer's reach of a sensor. `cells` is left as it was."""
    x, y, fresh, since = origin.x, origin.y, count_fresh(returns), layer.now - WATCHED
    places, arrived = np.full(fresh, _NOWHERE, np.int32), np.zeros(fresh, np.bool_)
    per_metre = (SIDE // 2 - 2) / (layer.reach + 0.3)
    for k in range(fresh):
        column, row = (returns[k].x - x) * per_metre, (returns[k].y - y) * per_metre
        if column * column + row * row < (SIDE // 2 - 2) ** 2 and not returns[k].terrain:
            places[k] = int(row + SIDE // 2) * SIDE + int(column + SIDE // 2)
            one = returns[k]
            distance = norm(one.x - x, one.y - y)
            room = max(ARRIVED_BY, origin.blur * distance)
            room += origin.drift * (origin.travelled + origin.turned * distance)
            arrived[k] = not is_static(static, one.x, one.y, layer.now) and was_free(
                layer, one.x, one.y, room, since
            )
    clusters, owners = _grouped(returns, places, arrived, cells)
    found = Grouping(clusters, owners, places != _NOWHERE, arrived, _walls_stay(clusters))
    if _leave_out_walls(found, places):
        clusters, owners = _grouped(returns, places, arrived, cells)
        for k in range(fresh):
            if owners[k] >= 0 and width_of(found.clusters[found.owners[k]]) > _WIDEST:
                clusters[owners[k]].on_wall = True
    return Grouping(clusters, owners, found.in_reach, arrived, found.well_placed)


@helper
def _walls_stay(clusters: Array) -> bool:
    returns = arrived = 0
    for cluster in clusters:
        if width_of(cluster) > _WIDEST:
            returns, arrived = returns + cluster.returns, arrived + cluster.arrived
    return arrived <= _MISPLACED * returns


@helper
def _leave_out_walls(found: Grouping, places: Array) -> bool:
    """Of a large cluster only what has arrived stays, such as a walker who brushes a wall.

    True if any such part needs to be grouped again.
    """
    again = False
    for k in range(len(places)):
        if places[k] != _NOWHERE:
            cluster = found.clusters[found.owners[k]]
            if width_of(cluster) > _SMALL:
                again |= found.arrived[k]
                places[k] = places[k] if found.arrived[k] else _NOWHERE
    return again


@inlined
def _is_flat(cluster: Cluster) -> bool:
    across, width = principal_variances(cluster.xx, cluster.xy, cluster.yy)[0], width_of(cluster)
    return width > _WIDEST_BACK and across < (_FLAT * width) ** 2


@inlined
def may_move(cluster: Cluster) -> bool:
    """A wider one is a wall, or the floor under a laser that pitches."""
    stands_free = cluster.arrived == cluster.returns and not cluster.on_wall
    return width_of(cluster) <= (_WIDEST if stands_free else _SMALL)


@kernel
def _grouped(returns: Array, places: Array, arrived: Array, cells: Array) -> tuple[Array, Array]:
    """The clusters, and each return's."""
    owners = np.empty(len(places), np.int32)
    _join_neighbours(places, cells, owners)
    for place in places:
        if place != _NOWHERE:
            cells[place] = _NOWHERE
    return clusters_of(returns, arrived, owners), owners


@kernel
def clusters_of(returns: Array, arrived: Array, owners: Array) -> Array:
    """Each of `owners` names an earlier return of its cluster, or itself, and then the cluster."""
    clusters, count = np.empty(len(owners), _CLUSTER), 0
    for k in range(len(owners)):
        if owners[k] == _NOWHERE:
            continue
        x, y = returns[k].x, returns[k].y
        if owners[k] == k:
            owners[k], cluster, count = count, clusters[count], count + 1
            cluster.min_x, cluster.min_y, cluster.max_x, cluster.max_y = x, y, x, y
            cluster.x, cluster.y, cluster.returns, cluster.arrived = 0.0, 0.0, 0, 0
            cluster.xx = cluster.xy = cluster.yy = 0.0
            cluster.middle, cluster.on_wall, cluster.track = k, False, -1
        else:
            owners[k] = owners[owners[k]]
        cluster = clusters[unsigned(owners[k])]
        cluster.min_x, cluster.min_y = min(cluster.min_x, x), min(cluster.min_y, y)
        cluster.max_x, cluster.max_y = max(cluster.max_x, x), max(cluster.max_y, y)
        cluster.x, cluster.y = cluster.x + x, cluster.y + y
        cluster.returns, cluster.arrived = cluster.returns + 1, cluster.arrived + arrived[k]
    for cluster in clusters[:count]:
        cluster.x, cluster.y = cluster.x / cluster.returns, cluster.y / cluster.returns
    for k in range(len(owners)):
        if owners[k] >= 0:
            cluster = clusters[unsigned(owners[k])]
            _add_spread(cluster, returns[k])
            if _off_middle(cluster, returns[k]) < _off_middle(cluster, returns[cluster.middle]):
                cluster.middle = k
    for cluster in clusters[:count]:
        cluster.flat = _is_flat(cluster)
    return clusters[:count]


@inlined
def _add_spread(cluster: Cluster, one: Return) -> None:
    dx, dy, share = one.x - cluster.x, one.y - cluster.y, 1.0 / cluster.returns
    cluster.xx += share * dx * dx
    cluster.xy += share * dx * dy
    cluster.yy += share * dy * dy


@inlined
def _off_middle(cluster: Cluster, one: Return) -> float:
    return abs(one.x - cluster.x) + abs(one.y - cluster.y)


@helper
def _join_neighbours(places: Array, cells: Array, parents: Array) -> None:
    """A union-find over the cells, in which the root of a cluster is its first return."""
    for k in range(len(places)):
        place = places[k]
        parents[k] = _NOWHERE if place == _NOWHERE else cells[unsigned(place)]
        if place == _NOWHERE or parents[k] != _NOWHERE:
            continue
        cells[place] = parents[k] = k
        for row in (place - SIDE, place + 0, place + SIDE):
            for other in range(row - 1, row + 2):
                if cells[unsigned(other)] != _NOWHERE:
                    mine, theirs = _root(parents, k), _root(parents, cells[unsigned(other)])
                    parents[max(mine, theirs)] = min(mine, theirs)


@inlined
def _root(parents: Array, k: int) -> int:
    while parents[k] != k:
        parents[k] = parents[parents[k]]
        k = parents[k]
    return k
