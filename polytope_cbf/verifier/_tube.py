"""A tube is a path with its doubt: samples of a pose, and how far the real one may be from it."""

import math

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf._records import Record
from polytope_cbf.geometry._plane import Frame, as_frame, norm, store_frame
from polytope_cbf.geometry._twist import Twist, TwistBox, added, advance, rim_speed, scaled

_ARC_ERROR = 0.002  # m by which the chords of a plain arc may stray


class Sample(Record):
    frame: Frame
    time: float  # s from now
    travel: float  # m; no point of the body has moved farther since the tube began
    along: float  # m that the base may be off, along this frame's x axis
    across: float
    turn: float  # rad
    blur: float  # m by which a point may stray from its chords to the next samples
    swing: float  # m more for each metre that it is from the base


@inlined
def begin(sample: Sample, frame: Frame, time: float) -> None:
    store_frame(sample.frame, frame)
    sample.time = time
    sample.travel = sample.along = sample.across = sample.turn = sample.blur = sample.swing = 0.0


@inlined
def extend(
    last: Sample, new: Sample, motion: TwistBox, sag: Twist, most: Twist, dt: float, size: float
) -> None:
    """The frame takes the middle of a substep's motion, and the rest adds to the doubt."""
    low, high = motion
    middle, half = scaled(added(high, low), 0.5), scaled(added(high, scaled(low, -1.0)), 0.5)
    begin(new, advance(as_frame(last.frame), middle), last.time + dt)
    new.travel = last.travel + rim_speed(most, size)
    new.turn = turn = last.turn + half.wz
    length, bend = norm(most.vx, most.vy), norm(sag.vx, sag.vy)
    # It is not quite an arc, and a heading that is off shortens it.
    skew = bend * most.wz + (sag.wz + 0.5 * turn * turn) * length
    along, across = last.along + half.vx, last.across + half.vy
    new.along = along + abs(middle.wz) * across + turn * most.vy + skew
    new.across = across + abs(middle.wz) * along + turn * most.vx + skew
    new.blur = bend + 0.25 * length * most.wz
    new.swing = sag.wz + 0.125 * most.wz**2
    last.blur, last.swing = max(last.blur, new.blur), max(last.swing, new.swing)


@helper
def write_arc(
    frame: Frame, time: float, twist: Twist, span: float, size: float, room: Array
) -> int:
    """The tube of a steady twist over a span of time, with no doubt. It counts the samples."""
    travel = rim_speed(twist, size) * span
    sag = travel * abs(twist.wz) * span / 8.0  # of a single chord
    pieces = min(int(math.sqrt(sag / _ARC_ERROR)) + 1, len(room) - 1)
    for i in range(pieces + 1):
        begin(room[i], advance(frame, scaled(twist, span * i / pieces)), time + span * i / pieces)
        room[i].travel = travel * i / pieces
    return pieces + 1
