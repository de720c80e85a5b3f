"""One scan: read its beams, check the sensor, screen dust, average, mark free space, remember."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._held import Held
from polytope_cbf._jit import Array, Vector3, helper, inlined, kernel, unsigned
from polytope_cbf._records import dtype_of
from polytope_cbf.geometry._convex import ANY_HEIGHT, exposed_gap
from polytope_cbf.geometry._parts import PartSet
from polytope_cbf.geometry._plane import Frame, into_frame
from polytope_cbf.sensing._body import place_mask
from polytope_cbf.sensing._dust import Match, Speck, forget_old, is_believed, is_reliable
from polytope_cbf.sensing._mounting import Mounting, Poses
from polytope_cbf.sensing._returns import RETURN, SEEN_AGAIN, Ageing, as_discs, sight
from polytope_cbf.sensing._rigid import floor_frame, levelled
from polytope_cbf.sensing.scan._averaging import History, average_returns
from polytope_cbf.sensing.scan._beams import (
    HIT,
    SPECK,
    TOO_NEAR,
    Beam,
    Fan,
    Habits,
    Scan,
    along,
    end_of,
    free_silent_beams,
    learn_habits,
    learn_noise,
    note_looks,
    read_beams,
    write_ends,
    write_free_outline,
)
from polytope_cbf.sensing.scan._health import has_gone_blank, strike_lost_beams
from polytope_cbf.sensing.scan._memory import carry_over, locate
from polytope_cbf.sensing.seen._canvas import Canvas, paint, was_free

_MAX_HALF_GAP = 0.05  # rad; beams farther apart than twice this are separate sensors, not a fan
_BEAM, _SPECK = dtype_of(Beam), dtype_of(Speck)


class Laser(NamedTuple):
    """What lasts from one scan to the next."""

    mounting: Mounting
    fan: Fan
    sectors: Array  # of Sector
    habits: Habits
    specks: Array
    watched: bool  # its health is checked, and its dust is screened
    history: History


@kernel
def take_scan(
    held: Held[Laser],
    ranges: Array,
    limits: tuple[float, float],
    poses: Poses,
    old: Array,
    ageing: Ageing,
    canvas: Canvas,
) -> tuple[Array, Array, float]:
    """The new returns followed by the old ones that are kept, their discs, and the noise."""
    mounting, fan, sectors, habits, specks, watched, history = held.value
    first, last = levelled(poses.sensor, poses.base), levelled(poses.sensor_at_end, poses.base)
    scan = Scan(ranges, *limits, mounting.ignored_within, first, last, np.empty((3, len(ranges))))
    base = floor_frame(poses.base)
    write_ends(fan, scan)
    beams, located = np.empty(len(scan.ranges), _BEAM), locate(old, fan, scan.first)
    read_beams(
        fan, scan, place_mask(mounting.mask, mounting.own, base), mounting.band, sectors, beams
    )
    known = forget_old(specks, canvas.now)
    if watched:
        habits.blank = has_gone_blank(fan, scan, beams, old, located, canvas, habits)
        if habits.blank:
            return old, np.empty((0, 3)), habits.noise
        strike_lost_beams(fan, scan, beams, old, located, canvas, habits, sectors)
        _screen_dust(fan, scan, beams, specks, canvas, np.empty(1, _SPECK))
    if len(history.scans):
        sums = np.empty((2, len(beams)))
        average_returns(fan, scan, beams, history, ageing.passed, mounting.margin, sums)

    new = np.empty(len(beams) + len(old) + known, RETURN)
    count = _new_returns(fan, scan, beams, mounting.body, base, ageing.keep_range, new)
    count += carry_over(old, located, scan, beams, ageing, base, new[count:])
    for speck in specks[:known]:  # a pole that is thinner than the gap between beams
        if is_reliable(speck) and speck.seen < canvas.now and speck.radius > 0.004:
            sight(new[count], (speck.x, speck.y, speck.z), speck.radius, math.inf)
            new[count].fresh, count = False, count + 1

    if ageing.surveys:
        _survey(held.value, scan, beams, canvas, np.empty((2 * len(beams) + 2, 2)))
    discs = as_discs(new[:count], mounting.body, base, mounting.drift, mounting.margin)
    return new[:count], discs, history.noise.of_average if len(history.scans) else habits.noise


@helper
def _survey(laser: Laser, scan: Scan, beams: Array, canvas: Canvas, outline: Array) -> None:
    """Learn the laser's habits, and paint what it shows to be free."""
    fan, sectors, habits = laser.fan, laser.sectors, laser.habits
    learn_habits(fan, beams, sectors, habits)
    learn_noise(beams, habits)
    free_silent_beams(fan, scan, habits, sectors, beams)
    note_looks(fan, beams, sectors)
    if len(canvas.times):
        paint(canvas, outline[: write_free_outline(fan, scan, beams, canvas.reach, outline)])


@inlined
def _half_gap(fan: Fan) -> float:
    return min(0.5 * abs(fan.increment), _MAX_HALF_GAP)


@helper
def _screen_dust(
    fan: Fan, scan: Scan, beams: Array, specks: Array, canvas: Canvas, room: Array
) -> None:
    """Hold back each lone return in space that was seen free, unless it has been there before."""
    for i in range(len(beams)):
        beam = beams[i]
        if beam.kind != HIT or not _is_lone(beams, i):
            continue
        x, y, _ = end_of(scan, i)
        if was_free(canvas, x, y, 0.0, canvas.since):
            lone, radius = room[0], beam.far * _half_gap(fan)
            lone.x, lone.y, lone.z, lone.radius, lone.seen = x, y, 0.0, radius, canvas.now
            if not is_believed(specks, lone, Match(0.035 + 2.0 * radius, 2)):
                beam.kind = SPECK


@inlined
def _is_lone(beams: Array, i: int) -> bool:
    """Whether no neighbouring beam ends near this one, and one of them passes it."""
    before = _beyond(beams, i, i - 1)
    if abs(before) < SEEN_AGAIN:
        return False
    after = _beyond(beams, i, i + 1)
    return abs(after) >= SEEN_AGAIN and max(before, after) > 0.0


@inlined
def _beyond(beams: Array, i: int, other: int) -> float:
    """How much farther another beam goes. One that is not there goes nowhere."""
    if not 0 <= other < len(beams):
        return -math.inf
    far = beams[unsigned(other)].far
    return far - beams[unsigned(i)].far if far > 0.0 else math.inf


@helper
def _new_returns(
    fan: Fan, scan: Scan, beams: Array, body: PartSet, base: Frame, keep_range: float, new: Array
) -> int:
    """Each is a disc as wide as the gap between beams."""
    count, half_gap, too_near = 0, _half_gap(fan), False
    for i in range(len(beams)):
        beam = beams[i]
        if beam.kind == HIT:
            age = 0.0 if beam.far <= keep_range else math.inf
            sight(new[unsigned(count)], end_of(scan, i), beam.far * half_gap, age)
            count += 1
        too_near |= beam.kind == TOO_NEAR
    for i in range(len(beams) if too_near else 0):
        if beams[i].kind == TOO_NEAR:  # it may be touching the body
            sight(new[count], _exit_point(fan, scan, i, body, base), 0.0, math.inf)
            new[count].fresh, count = False, count + 1
    return count


@helper
def _exit_point(fan: Fan, scan: Scan, i: int, body: PartSet, base: Frame) -> Vector3:
    """Where a beam is first just outside the body."""
    distance = 0.0
    for _ in range(1000):
        x, y, _ = along(fan, scan, i, distance)
        gap = exposed_gap(body, ANY_HEIGHT, *into_frame(x, y, base)).distance
        if gap > 1e-3:
            break
        distance += max(-gap, 2e-3)
    return along(fan, scan, i, distance)
