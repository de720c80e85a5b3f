"""The ground is grown outward from the wheels, a ring of cells at a time.

Each cell takes a height and a slope from its inner neighbours. If its own level is within a step
of that it is ground, and corrects them, as in an alpha-beta filter. No correction may be steeper
than the wheels can climb, so the ground cannot creep up a low thing.
"""

import math
from typing import NamedTuple

from polytope_cbf._jit import entry, inlined, unsigned
from polytope_cbf.geometry._plane import Frame, norm
from polytope_cbf.perception.ground._grid import (
    CELL,
    GROUND,
    HIGH,
    LONGEST_SHADOW,
    LOW,
    UNSEEN,
    Cell,
    Grid,
    Plane,
    Reach,
    carried,
    height_on,
    middle_of,
    nearest_cell,
    slack,
)

_UNDER_WHEELS = 2  # rings of cells
_ALIKE = 0.7  # of a step, between two neighbours' heights that are of one surface
_ROUGH = 0.3  # of a step; a level that is farther off than a slope explains is a step, or a face
_TREAD = 0.25  # m for which such a level must go on, before the ground follows it
_SLOPE_OVER = 0.5  # m over which a slope is learnt
_UNSEEN_FOOT = 0.35  # m of gap, in which a ramp may have begun
_SLOPE_SLACK = 0.035  # a mount that is 2° off, before that has been learnt


class _Guess(NamedTuple):
    height: float
    slope_x: float
    slope_y: float
    gap: float
    behind: float
    stepped: float


@entry
def grow(grid: Grid, base: Frame, wheels: Plane, horizon: Plane, reach: Reach) -> None:
    """`wheels` is the ground under the base, and `horizon` slopes as level ground would."""
    middle = len(grid.cells) // 2
    for ring in range(middle + 1):
        for down in range(-ring, ring + 1):
            for across in range(-ring, ring + 1, 1 if abs(down) == ring else 2 * ring):
                row, column = middle + down, middle + across
                cell = grid.cells[unsigned(row), unsigned(column)]
                if ring <= _UNDER_WHEELS:
                    x, y = middle_of(grid, row, column)
                    cell.height = height_on(wheels, x - base.x, y - base.y)
                    cell.slope_x, cell.slope_y = wheels.slope_x, wheels.slope_y
                    cell.gap, cell.behind, cell.stepped, cell.kind = 0.0, 0.0, 0.0, GROUND
                    flat = cell.age < math.inf and not cell.upright
                    if flat and abs(cell.level - cell.height) < reach.step:
                        cell.behind = cell.level - cell.height
                else:
                    guess, distance = _from_inside(grid, down, across, reach), norm(down, across)
                    outward = across / distance, down / distance
                    if guess.gap > _UNSEEN_FOOT and cell.age < math.inf and not cell.upright:
                        guess = _up_a_ramp(grid, (row, column), guess, outward, horizon, reach)
                    bump = _is_a_bump(grid, (row, column), guess.height, outward, reach)
                    _correct(cell, guess, outward, bump, horizon, reach)


@inlined
def _inner(down: int, across: int, k: int) -> tuple[int, int]:
    """One of the three nearest cells in the ring before. At a corner they are the same."""
    last = max(abs(down), abs(across)) - 1
    down, across = (down, across + k) if abs(down) > last else (down + k, across)
    return min(max(down, -last), last), min(max(across, -last), last)


@inlined
def _from_neighbour(grid: Grid, down: int, across: int, k: int) -> _Guess:
    middle, (i, j) = len(grid.cells) // 2, _inner(down, across, k)
    one = grid.cells[unsigned(middle + i), unsigned(middle + j)]
    height = carried(grid, middle + i, middle + j, middle + across + 0.5, middle + down + 0.5)
    gap = one.gap + CELL * (1.0 if i == down or j == across else math.sqrt(2.0))
    return _Guess(
        height, 1.0 * one.slope_x, 1.0 * one.slope_y, gap, 1.0 * one.behind, 1.0 * one.stepped
    )


@inlined
def _from_inside(grid: Grid, down: int, across: int, reach: Reach) -> _Guess:
    """Beside a ramp there are two surfaces. A cell joins the one that its level is on."""
    middle = len(grid.cells) // 2
    cell = grid.cells[unsigned(middle + down), unsigned(middle + across)]
    guesses = (
        _from_neighbour(grid, down, across, -1),
        _from_neighbour(grid, down, across, 0),
        _from_neighbour(grid, down, across, 1),
    )
    best, least, joined = 0.0, math.inf, False
    for k in range(3):
        joins = cell.age < math.inf and abs(cell.level - guesses[k].height) <= reach.step
        if joins > joined or (joins == joined and guesses[k].gap < least):
            best, least, joined = guesses[k].height, guesses[k].gap, joins
    total = height = slope_x = slope_y = behind = 0.0
    gap = stepped = math.inf
    for k in range(3):
        one = guesses[k]
        if abs(one.height - best) <= _ALIKE * reach.step:
            weight, gap = 1.0 / (one.gap * one.gap), min(gap, one.gap)
            behind, stepped = behind + weight * one.behind, min(stepped, one.stepped)
            total, height = total + weight, height + weight * one.height
            slope_x, slope_y = slope_x + weight * one.slope_x, slope_y + weight * one.slope_y
    return _Guess(height / total, slope_x / total, slope_y / total, gap, behind / total, stepped)


@inlined
def _up_a_ramp(
    grid: Grid,
    place: tuple[int, int],
    guess: _Guess,
    outward: tuple[float, float],
    horizon: Plane,
    reach: Reach,
) -> _Guess:
    """A rise after a gap is a ramp if its own slope leads back to the ground within that gap.

    The top of a thing does not, and nor does level ground beside a ramp that the wheels go down.
    """
    (row, column), (cos, sin) = place, outward
    error, rises = grid.cells[row, column].level - guess.height, 0.0
    middle, level_rise = len(grid.cells) // 2, horizon.slope_x * cos + horizon.slope_y * sin
    down, across = row - middle, column - middle
    over_wheels = grid.cells[row, column].level - grid.cells[middle, middle].height
    over_wheels -= level_rise * CELL * norm(down, across)
    for stride in (0.5 * _SLOPE_OVER, _SLOPE_OVER):
        u, v = column + 0.5 + stride / CELL * cos, row + 0.5 + stride / CELL * sin
        i, j = nearest_cell(grid, u, v)
        beyond, run = grid.cells[i, j], CELL * norm(i - row, j - column)
        if error <= reach.step or beyond.age == math.inf or beyond.upright or run == 0.0:
            return guess
        rise = (beyond.level - grid.cells[row, column].level) / run
        rises = rise - guess.slope_x * cos - guess.slope_y * sin
        climbable = _climbable(guess, outward, rises, horizon, reach) > rises - _SLOPE_SLACK
        if not (climbable and rises * guess.gap >= error - 0.5 * reach.step):
            return guess
        if over_wheels > reach.step + max(rise - level_rise, 0.0) * CELL * norm(down, across):
            return guess
    slope_x, slope_y = guess.slope_x + rises * cos, guess.slope_y + rises * sin
    return _Guess(guess.height + error, slope_x, slope_y, guess.gap, 0.0, 0.0)


@inlined
def _is_a_bump(
    grid: Grid, place: tuple[int, int], height: float, outward: tuple[float, float], reach: Reach
) -> bool:
    """One high cell, such as a glimpse of someone's shin. The floor behind it is no drop."""
    row, column = place
    if grid.cells[unsigned(row), unsigned(column)].level - height < _ALIKE * reach.step:
        return False
    beyond = grid.cells[nearest_cell(grid, column + 0.5 + outward[0], row + 0.5 + outward[1])]
    return bool(beyond.age < math.inf and abs(beyond.level - height) < _ROUGH * reach.step)


@inlined
def _correct(
    cell: Cell,
    guess: _Guess,
    outward: tuple[float, float],
    bump: bool,
    horizon: Plane,
    reach: Reach,
) -> None:
    cell.height, cell.slope_x, cell.slope_y, cell.gap, cell.behind, cell.stepped = guess
    error, run = cell.level - guess.height, guess.gap
    most = reach.step + slack(reach, run)
    if cell.age == math.inf:
        cell.kind = UNSEEN
    elif not -most - reach.slope * max(run - LONGEST_SHADOW, 0.0) <= error <= most:
        cell.kind = HIGH if error > 0.0 else LOW
        if cell.fresh and error > 0.0:  # a box stands there; its top was never ground
            cell.parts = 0
    elif cell.upright:
        cell.kind = HIGH
    else:
        cell.kind, cell.gap = GROUND, 0.0
        smooth = not bump and (
            min(abs(error), abs(error - guess.behind)) <= reach.slope * run + _ROUGH * reach.step
        )
        cell.stepped = 0.0 if smooth else guess.stepped + CELL
        gain = run / (run + CELL) if smooth or cell.stepped > _TREAD else 0.0
        cell.height += run * _climbable(guess, outward, gain * error / run, horizon, reach)
        cell.behind = smooth * (cell.level - cell.height)
        change = _climbable(guess, outward, smooth * error / (run + _SLOPE_OVER), horizon, reach)
        cell.slope_x += change * outward[0]
        cell.slope_y += change * outward[1]


@inlined
def _climbable(
    guess: _Guess, outward: tuple[float, float], change: float, horizon: Plane, reach: Reach
) -> float:
    """As much of a change in the outward slope as keeps the whole slope within the limit."""
    (cos, sin), x, y = outward, guess.slope_x - horizon.slope_x, guess.slope_y - horizon.slope_y
    along, sideways = x * cos + y * sin, y * cos - x * sin
    most = math.sqrt(max((reach.slope + _SLOPE_SLACK) ** 2 - sideways * sideways, 0.0))
    return min(max(along + change, -most), most) - along
