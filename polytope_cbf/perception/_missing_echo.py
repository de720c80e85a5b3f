"""What the rays with no return say. A missing echo may be open space, a mask or a bad reading."""

import math

from polytope_cbf._jit import Array, entry, helper, inlined, kernel
from polytope_cbf.perception._range_image import Column, RangeImage, wrapped
from polytope_cbf.perception._rules import FREE, GUESSED, UNKNOWN, Limits
from polytope_cbf.perception._sensor_model import SECTORS, SensorModel
from polytope_cbf.sensors._observation import HIT, MISS, NO_DATA, OUTLIER, SILENT, Sensor

_DROPOUT = 0.06  # rad; a narrower run with no reading is as free as its neighbours
_OPENED, _OPENED_COLUMNS = 0.025, 3  # rad and columns of a silent run that must once have worked
_WIDEST_EXIT = 1.3  # rad that never worked, and may yet be a way out; a corridor's end is narrower
_NARROWEST_MASK, _WIDEST_MASK = 0.8, 3.3  # rad; a doorway is narrower, and a wider run is a field
_ENCLOSED = 0.9  # of the other columns have returns, if a run is a mask
_FADED = 0.75  # of the greatest range, past which a surface may go on unseen
_STRAY_MISSES = 0.1  # of the silences
_FLOOR_COLUMNS = 10  # that must show the floor; fewer may be a step or noise
_NEAR_LIMIT = 1.0  # m; no common depth camera is blind from farther off


@kernel
def read_silence(image: RangeImage, model: SensorModel, limits: Limits) -> None:
    """Learn from the returns. Then say what each other column refutes, and how far it is free.

    MISS refutes at once, SILENT after a while, and NO_DATA never.
    """
    _learn_view(image, model)
    model.stats.needs_floor = model.stats.sees_floor and limits.detect_drops
    columns, count, first = image.columns, len(image.columns), 0
    while image.wraps and first < count - 1 and _has_no_echo(columns[first]):
        first += 1  # so that no run is cut at the seam
    last, returned = first + count, 0
    for column in columns:
        returned += column.kind == HIT
    while first < last:
        end = first
        while end < last and _has_no_echo(columns[end % count]):
            end += 1
        if end > first:
            _read_run(image, model, limits, (first, end), returned)
        first = end + 1


@inlined
def _has_no_echo(column: Column) -> bool:
    return column.kind == MISS or column.kind == SILENT or column.kind == OUTLIER


@entry
def near_zone_of(sensor: Sensor, nearest: float) -> float:
    """The metres within which a thing may be too near to give a return.

    A cloud does not state them. `nearest` is the least range that it ever gave.
    """
    return sensor.near if sensor.far < math.inf else min(1.5 * nearest + 0.05, _NEAR_LIMIT)


@helper
def _learn_view(image: RangeImage, model: SensorModel) -> None:
    (sectors, stats), floors = model, 0
    spread = min(int(0.5 * abs(image.projection.step) * SECTORS / math.tau + 0.5), 8)
    for column in image.columns:
        sector = sectors[column.sector]
        column.lowest = sector.lowest = min(sector.lowest, column.lowest)
        column.highest = sector.highest = max(sector.highest, column.highest)
        if column.kind != HIT:
            continue
        floors += column.nearest_floor < math.inf
        stats.nearest = min(stats.nearest, column.nearest)
        stats.farthest = max(stats.farthest, column.farthest)
        if sector.struck > 0.0 or not sector.worked:
            for k in range(column.sector - spread, column.sector + spread + 1):
                beside = sectors[k % SECTORS]
                beside.worked, beside.masked, beside.struck = True, False, 0.0
    stats.sees_floor |= image.projection.rows > 1 and floors >= _FLOOR_COLUMNS


@helper
def _read_run(
    image: RangeImage, model: SensorModel, limits: Limits, run: tuple[int, int], returned: int
) -> None:
    (sectors, stats), columns, (first, end) = model, image.columns, run
    count, gap = len(columns), abs(image.projection.step)
    limit = image.sensor.far if image.sensor.far < math.inf else stats.farthest
    sides = _reach(image, first - 1), _reach(image, end)
    bridge = min(sides) if (end - first) * gap <= _DROPOUT else 0.0
    faded, worked = min(sides) >= _FADED * limit, 0
    for k in range(first, end):
        worked += sectors[columns[k % count].sector].worked
    opened = worked >= _OPENED_COLUMNS and worked * gap >= _OPENED
    # A sensor that has a word for "nothing in range", or that sees the floor, is silent for some
    # other reason.
    may_be_open = stats.misses <= _STRAY_MISSES * stats.silences and not stats.needs_floor
    enclosed = returned >= max(_ENCLOSED * (count - (end - first)), 1.0)
    while first < end:  # a stretch at a time, of columns that have all worked or all never have
        works, stop = sectors[columns[first % count].sector].worked, first
        while stop < end and sectors[columns[stop % count].sector].worked == works:
            stop += 1
        width = (stop - first) * gap
        # Only a fan states its field of view, so only there can a wide stretch be open space.
        explained = image.sensor.far < math.inf and (faded or _looks_ahead(image, first, stop))
        is_open = (
            may_be_open and (opened or faded) and (works or explained or width <= _WIDEST_EXIT)
        )
        masked = enclosed and limits.watched and not (works or explained or opened)
        masked = masked and _NARROWEST_MASK <= width <= _WIDEST_MASK
        for k in range(first, stop):
            column = columns[k % count]
            sectors[column.sector].masked |= masked
            _read_column(column, sectors, limits, (limit, bridge), is_open)
            column.skipped |= bridge > 0.0 and not works and column.kind != MISS
        first = stop


@inlined
def _read_column(
    column: Column, sectors: Array, limits: Limits, reach: tuple[float, float], is_open: bool
) -> None:
    sector, (limit, bridge) = sectors[column.sector], reach
    column.struck = sector.struck > 0.0 and limits.no_echo == GUESSED
    if column.kind == OUTLIER:
        column.kind, column.far = NO_DATA, bridge
    elif limits.no_echo == FREE:
        column.kind, column.far = MISS, limit
    elif limits.no_echo == UNKNOWN or column.struck or sector.masked:
        column.kind, column.far = NO_DATA, 0.0 if column.struck else bridge
    elif column.kind == MISS or is_open:
        column.far = limit
    else:
        column.kind, column.far = SILENT if sector.worked else NO_DATA, bridge


@inlined
def _reach(image: RangeImage, k: int) -> float:
    """How far the returns of the column beside a run go. Zero if it has none."""
    k = wrapped(image, k)
    if k < 0 or image.columns[k].kind != HIT:
        return 0.0
    return float(min(image.columns[k].farthest, image.columns[k].obstacle))


@inlined
def _looks_ahead(image: RangeImage, first: int, end: int) -> bool:
    """Whether some columns hold the robot's heading, which nobody masks."""
    projection, to_base = image.projection, image.sweep.start
    middle = projection.first + 0.5 * (first + end - 1) * projection.step
    ahead = to_base.xx * math.cos(middle) + to_base.xy * math.sin(middle)
    return ahead >= math.cos(0.5 * (end - first) * projection.step)
