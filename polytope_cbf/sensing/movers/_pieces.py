"""A reading's returns, grouped into the pieces that are small enough to be something that moves."""

from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, kernel, unsigned
from polytope_cbf._records import Record, dtype_of
from polytope_cbf.geometry._plane import norm
from polytope_cbf.sensing._returns import Return, count_fresh
from polytope_cbf.sensing.seen._canvas import Canvas, was_free
from polytope_cbf.sensing.seen._settled import is_settled

SIDE = 128  # cells; returns in neighbouring ones, about 12 cm apart, are one piece
WATCHED = 3.0  # s; a return in space that was free as lately as this has arrived there
ARRIVED_BY = 0.03  # m round it that must have been free
_SMALL, _WIDEST = 0.9, 2.0  # m across any piece, and across one that has wholly arrived
_MISPLACED = 0.25  # of the walls' returns
_NOWHERE = -1


class Piece(Record):
    x: float  # the mean of its returns, in the odometry frame
    y: float
    min_x: float
    min_y: float
    max_x: float
    max_y: float
    returns: int
    arrived: int  # of those
    middle: int  # the one nearest to their mean
    on_wall: bool  # it was cut from something wide
    track: int  # that it belongs to, or -1


class Viewpoint(NamedTuple):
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
    pieces: Array  # of Piece
    owners: Array  # each return's piece, or -1
    in_reach: Array
    arrived: Array  # whether it is in space that was free
    well_placed: bool  # false if walls seem to move too, as when the pose is off


_PIECE = dtype_of(Piece)


@inlined
def width_of(piece: Piece) -> float:
    return norm(piece.max_x - piece.min_x, piece.max_y - piece.min_y)


@kernel
def find_pieces(
    returns: Array, canvas: Canvas, eye: Viewpoint, cells: Array, settled: Array
) -> Grouping:
    """The fresh returns in the canvas's reach of a sensor. `cells` is left as it was."""
    x, y, fresh, since = eye.x, eye.y, count_fresh(returns), canvas.now - WATCHED
    places, arrived = np.full(fresh, _NOWHERE, np.int32), np.zeros(fresh, np.bool_)
    per_metre = (SIDE // 2 - 2) / (canvas.reach + 0.3)
    for k in range(fresh):
        column, row = (returns[k].x - x) * per_metre, (returns[k].y - y) * per_metre
        if column * column + row * row < (SIDE // 2 - 2) ** 2:
            places[k] = int(row + SIDE // 2) * SIDE + int(column + SIDE // 2)
            one = returns[k]
            distance = norm(one.x - x, one.y - y)
            room = max(ARRIVED_BY, eye.blur * distance)
            room += eye.drift * (eye.travelled + eye.turned * distance)
            arrived[k] = not is_settled(settled, one.x, one.y, canvas.now) and was_free(
                canvas, one.x, one.y, room, since
            )
    pieces, owners = _grouped(returns, places, arrived, cells)
    found = Grouping(pieces, owners, places != _NOWHERE, arrived, _walls_stay(pieces))
    if _leave_out_walls(found, places):
        pieces, owners = _grouped(returns, places, arrived, cells)
        for k in range(fresh):
            if owners[k] >= 0 and width_of(found.pieces[found.owners[k]]) > _WIDEST:
                pieces[owners[k]].on_wall = True
    return Grouping(pieces, owners, found.in_reach, arrived, found.well_placed)


@helper
def _walls_stay(pieces: Array) -> bool:
    returns = arrived = 0
    for piece in pieces:
        if width_of(piece) > _WIDEST:
            returns, arrived = returns + piece.returns, arrived + piece.arrived
    return arrived <= _MISPLACED * returns


@helper
def _leave_out_walls(found: Grouping, places: Array) -> bool:
    """Of a large piece only what has arrived stays, such as a walker who brushes a wall.

    True if any such part needs to be grouped again.
    """
    again = False
    for k in range(len(places)):
        if places[k] != _NOWHERE:
            piece = found.pieces[found.owners[k]]
            if width_of(piece) > _SMALL:
                again |= found.arrived[k]
                places[k] = places[k] if found.arrived[k] else _NOWHERE
    return again


@inlined
def may_move(piece: Piece) -> bool:
    """A wider one is a wall, or the floor under a laser that pitches."""
    stands_free = piece.arrived == piece.returns and not piece.on_wall
    return width_of(piece) <= (_WIDEST if stands_free else _SMALL)


@kernel
def _grouped(returns: Array, places: Array, arrived: Array, cells: Array) -> tuple[Array, Array]:
    """The pieces, and each return's."""
    owners, pieces = np.empty(len(places), np.int32), np.empty(len(places), _PIECE)
    _join_neighbours(places, cells, owners)
    count = 0
    for k in range(len(places)):
        if places[k] == _NOWHERE:
            continue
        x, y, cells[places[k]] = returns[k].x, returns[k].y, _NOWHERE
        if owners[k] == k:  # each other return points to an earlier one of its piece
            owners[k], piece, count = count, pieces[count], count + 1
            piece.min_x, piece.min_y, piece.max_x, piece.max_y = x, y, x, y
            piece.x, piece.y, piece.returns, piece.arrived = 0.0, 0.0, 0, 0
            piece.middle, piece.on_wall, piece.track = k, False, -1
        else:
            owners[k] = owners[owners[k]]
        piece = pieces[unsigned(owners[k])]
        piece.min_x, piece.min_y = min(piece.min_x, x), min(piece.min_y, y)
        piece.max_x, piece.max_y = max(piece.max_x, x), max(piece.max_y, y)
        piece.x, piece.y = piece.x + x, piece.y + y
        piece.returns, piece.arrived = piece.returns + 1, piece.arrived + arrived[k]
    for piece in pieces[:count]:
        piece.x, piece.y = piece.x / piece.returns, piece.y / piece.returns
    for k in range(len(places)):
        if owners[k] >= 0:
            piece = pieces[unsigned(owners[k])]
            if _off_middle(piece, returns[k]) < _off_middle(piece, returns[piece.middle]):
                piece.middle = k
    return pieces[:count], owners


@inlined
def _off_middle(piece: Piece, one: Return) -> float:
    return abs(one.x - piece.x) + abs(one.y - piece.y)


@helper
def _join_neighbours(places: Array, cells: Array, parents: Array) -> None:
    """A union-find over the cells, in which the root of a piece is its first return."""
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
