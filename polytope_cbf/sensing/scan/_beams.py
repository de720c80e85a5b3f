"""What each beam of a scan says, and how far along it space is free."""

import math
from typing import NamedTuple

from polytope_cbf._jit import Array, Vector3, helper, inlined, single, unsigned
from polytope_cbf._records import Record, Single, Small
from polytope_cbf.sensing._body import PlacedMask, is_masked
from polytope_cbf.sensing._own import is_own
from polytope_cbf.sensing._returns import Band
from polytope_cbf.sensing._rigid import Matrix, transformed

# A beam gives
(
    HIT,  # an obstacle
    SPECK,  # a lone return that is not yet believed
    IGNORED,  # a return outside the height band
    CLEAR,  # +inf or a range past the limit: nothing is in range
    QUIET,  # zero or NaN, from a beam that has worked: nothing in range, or a bad reading
    BLIND,  # no news: the robot's own body, or a beam that has never worked or has been struck
    TOO_NEAR,  # -inf
) = range(7)

SECTORS = 1440  # round the sensor; beams are remembered by angle, since their number may vary
_DROPOUT = 0.06  # rad; a narrower run with no reading is as free as its neighbours
_WIDENED, _WIDENED_BEAMS = 0.025, 3  # rad and beams of a silent run that must once have worked
_NOISE_WITHIN, _SMOOTH = 1.5, 0.07  # m
_ERROR_CODES = 0.02  # m; Hokuyo lasers give smaller ranges for a beam with no echo
_STRAY_CLEAR = 0.1  # of the quiet beams
_WIDEST_GAP = 0.1  # rad; beams farther apart than this see nothing of the space between them


class Fan(NamedTuple):
    """A scan's beams, in the sensor's frame."""

    cos: Array
    sin: Array
    sectors: Array  # each beam's
    lateness: Array  # from 0 for the first beam to 1 for the last
    first_angle: float
    increment: float


class Scan(NamedTuple):
    ranges: Array
    range_min: float
    range_max: float
    ignored_within: float  # m
    first: Matrix  # the sensor in the odometry frame, at the first beam and at the last
    last: Matrix
    ends: Array  # the rows are x, y and z of where each beam ends, if it has a return


class Beam(Record):
    near: Single  # m; it is free from here to `far`
    far: Single
    refutes: Single  # m up to which it, or a neighbour, would have found an old return again
    kind: Small


class Sector(Record):
    worked: bool  # it has had a return from beyond the robot
    looks: bool  # it has shown some space to be free
    struck: bool  # a wide, fixed surface vanished from it, and nothing has come back since


class Habits(Record):
    """What a laser has shown of itself."""

    clear: int  # beams that said "nothing in range",
    quiet: int  # and beams that said nothing
    farthest: float  # m
    noise: float  # m; the standard deviation of a range
    blank: bool  # all its returns vanished, and none has come back


@inlined
def along(fan: Fan, scan: Scan, i: int, distance: float) -> Vector3:
    """A point on beam i, from where the sensor was when it fired that beam."""
    forward, left = distance * fan.cos[unsigned(i)], distance * fan.sin[unsigned(i)]
    late = fan.lateness[unsigned(i)]
    x, y, z = transformed(scan.first, forward, left, 0.0)
    end_x, end_y, end_z = transformed(scan.last, forward, left, 0.0)
    return x + late * (end_x - x), y + late * (end_y - y), z + late * (end_z - z)


@helper
def write_ends(fan: Fan, scan: Scan) -> None:
    """The loop has no branch, so it is vectorised."""
    xs, ys, zs = scan.ends[0], scan.ends[1], scan.ends[2]
    for i in range(len(scan.ranges)):
        xs[i], ys[i], zs[i] = along(fan, scan, i, scan.ranges[i])


@inlined
def end_of(scan: Scan, i: int) -> Vector3:
    return scan.ends[0, i], scan.ends[1, i], float(single(scan.ends[2, i]))


@inlined
def has_return(beam: Beam) -> bool:
    return (beam.kind == HIT) | (beam.kind == IGNORED)


@inlined
def is_silent(beam: Beam) -> bool:
    return (beam.kind == CLEAR) | (beam.kind == QUIET)


@helper
def read_beams(
    fan: Fan, scan: Scan, mask: PlacedMask, band: Band, sectors: Array, beams: Array
) -> None:
    """Give each beam its kind."""
    eye = scan.first.x, scan.first.y, scan.first.z
    for i in range(len(beams)):
        beam, value = beams[i], scan.ranges[i]
        beam.near = beam.far = 0.0
        if value > 0.0 and scan.range_min <= value < scan.range_max:
            end = end_of(scan, i)
            if value < scan.ignored_within or _is_robot(mask, end, eye):
                beam.kind = BLIND
            else:
                beam.kind, beam.far = HIT if band.low <= end[2] <= band.high else IGNORED, value
            continue
        sector = sectors[fan.sectors[i]]
        if value == -math.inf:
            beam.kind = BLIND if _is_own_part(fan, scan, i, mask, sector) else TOO_NEAR
        elif sector.struck or _ERROR_CODES < value < scan.range_min:
            beam.kind = BLIND
        else:
            beam.kind = CLEAR if value >= scan.range_max else QUIET if sector.worked else BLIND


@inlined
def _is_robot(mask: PlacedMask, point: Vector3, eye: Vector3) -> bool:
    return is_masked(mask, point[0], point[1]) or is_own(mask.own, point, eye)


@helper
def _is_own_part(fan: Fan, scan: Scan, i: int, mask: PlacedMask, sector: Sector) -> bool:
    """For a beam that is too near to measure. A part of the robot has always been in its way."""
    if scan.ignored_within > 0.0 and scan.ignored_within >= scan.range_min:
        return True
    masked, eye = 0, along(fan, scan, i, 0.0)
    for step in range(1, 9):
        masked += _is_robot(mask, along(fan, scan, i, scan.range_min * step / 8), eye)
    return masked == 8 or (masked > 0 and not sector.worked)


@helper
def learn_habits(fan: Fan, beams: Array, sectors: Array, habits: Habits) -> None:
    spread = min(int(0.5 * abs(fan.increment) * SECTORS / math.tau + 0.5), 8)
    for i in range(len(beams)):
        beam, middle = beams[i], fan.sectors[i]
        habits.clear += beam.kind == CLEAR
        habits.quiet += beam.kind == QUIET
        if has_return(beam):
            habits.farthest = max(habits.farthest, beam.far)
            if sectors[middle].struck or not sectors[middle].worked:
                for k in range(middle - spread, middle + spread + 1):
                    sectors[k % SECTORS].worked, sectors[k % SECTORS].struck = True, False


@helper
def learn_noise(beams: Array, habits: Habits) -> None:
    """On a smooth surface, the second difference of three ranges is 1.95 deviations on average."""
    total, count = 0.0, 0
    for i in range(1, len(beams) - 1, 3):
        bend = abs(beams[i - 1].far - 2.0 * beams[i].far + beams[i + 1].far)
        if beams[i].kind == HIT and beams[i].far < _NOISE_WITHIN and bend < _SMOOTH:
            total, count = total + bend, count + 1
    if count >= 10:
        habits.noise = total / (1.95 * count)


@helper
def free_silent_beams(fan: Fan, scan: Scan, habits: Habits, sectors: Array, beams: Array) -> None:
    """Say how far the beams with no return are free."""
    # Some lasers give the same reading for too near as for too far.
    near, end = scan.range_min if habits.farthest > 0.0 else 0.0, 0
    # If it has its own reading for "nothing in range", then zero and NaN mean something else.
    says_clear = habits.clear > _STRAY_CLEAR * habits.quiet
    while end < len(beams):
        first, worked = end, 0
        while end < len(beams) and _has_no_reading(scan, end):
            worked, end = worked + (beams[end].kind == QUIET), end + 1
        if first == end:
            if beams[end].kind == CLEAR:
                beams[end].near, beams[end].far = near, scan.range_max
            end += 1
            continue
        far, gap = 0.0, abs(fan.increment)
        # A masked sector never works. An opening's edges move, onto beams that have.
        if not says_clear and worked >= _WIDENED_BEAMS and worked * gap >= _WIDENED:
            far = scan.range_max
        elif (end - first) * gap <= _DROPOUT and first > 0 and end < len(beams):
            after = scan.range_max if beams[end].kind == CLEAR else beams[end].far
            far = min(beams[first - 1].far, after)
        for i in range(first, end):
            if not sectors[fan.sectors[i]].struck:
                beams[i].near, beams[i].far = min(near, far), far


@helper
def note_looks(fan: Fan, beams: Array, sectors: Array) -> None:
    for i in range(len(beams)):
        sectors[fan.sectors[i]].looks |= beams[i].far > 0.0


@inlined
def _has_no_reading(scan: Scan, i: int) -> bool:
    value = scan.ranges[i]
    is_code = value <= _ERROR_CODES and value < scan.range_min
    return (is_code or not value > 0.0) and value != -math.inf


@helper
def write_free_outline(fan: Fan, scan: Scan, beams: Array, reach: float, room: Array) -> int:
    """Write the outline of the space that the scan shows free, and count its corners."""
    count, total, gap = 0, len(beams), abs(fan.increment)
    if gap > _WIDEST_GAP or total < 2:
        return 0
    all_round = (total - 1) * gap >= math.tau - _WIDEST_GAP
    for k in range(total + all_round):  # out along the far ends
        i = k if k < total else 0
        beam = beams[i]
        if beam.kind == HIT and beam.far <= reach:
            room[count, 0], room[count, 1], _ = end_of(scan, i)
        else:
            room[count, 0], room[count, 1], _ = along(fan, scan, i, min(beam.far, reach))
        count += 1
    for k in range(total + all_round - 1, -1, -1):  # and back along the near ones
        i = k if k < total else 0
        if k == 0 or k >= total - 1 or beams[i - 1].near + beams[i].near + beams[i + 1].near > 0.0:
            room[count, 0], room[count, 1], _ = along(fan, scan, i, min(beams[i].near, reach))
            count += 1
    return count
