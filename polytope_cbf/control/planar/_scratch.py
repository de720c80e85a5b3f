"""The tables that a step works in. They are made once, so that the kernels allocate nothing."""

from typing import NamedTuple

from polytope_cbf._jit import Array, inlined
from polytope_cbf._records import Record, record, table
from polytope_cbf.control.barrier._row import Row
from polytope_cbf.control.steering._headings import free_runs
from polytope_cbf.geometry._clumps import Clump
from polytope_cbf.geometry._convex import Gap
from polytope_cbf.geometry._nearby import MAX_WALLS, Disc, Found, NearRoom
from polytope_cbf.geometry._parts import Edge, Part
from polytope_cbf.geometry._plane import Frame
from polytope_cbf.geometry._twist import Twist, TwistBox, as_twist
from polytope_cbf.verifier._paths import Sample, Start

_MAX_STARTS = 5
_MAX_SAMPLES = 1024  # of a path; a command whose stop needs more is not sent


class Proposal(Record):
    """What the first half of a step hands to the solver and to the second half."""

    now: float
    frame: Frame  # where the rows apply
    time: float  # s from now at which they do
    nominal: Twist  # within the velocity limits
    target: Twist  # after steering
    box: TwistBox  # what the acceleration limits let this command be
    answer: Twist  # the QP's, not yet checked
    relaxed: bool  # the answer is to the QP without that box
    on_line: bool  # it is on the target's own arc, and may lie outside the box too
    tolerance: float  # m/s by which the answer may break a row
    unseen_side: float  # rad in the drive frame, if unseen space slows the robot; else NaN
    zone_share: float  # the least share of a twist that a speed zone has allowed
    zone_limit: float  # m/s in that zone; NaN if none slows the robot
    starts: int  # how many rows of these tables are in use
    rows: int


class Scratch(NamedTuple):
    proposal: Proposal
    near: NearRoom
    starts: Array  # of Start
    rows: Array  # of Row
    moved: Array  # of Edge: one obstacle's outline in another frame
    path: Array  # of Sample
    free: Array  # each heading's free run


def scratch_for(items: int, rows: int) -> Scratch:
    """Room for this many points, discs and vertices together, and this many rows."""
    discs, clumps, edges, parts = (table(kind, items) for kind in (Disc, Clump, Edge, Part))
    return Scratch(
        record(Proposal),
        NearRoom(record(Found), discs, clumps, edges, parts, table(Gap, MAX_WALLS)),
        table(Start, _MAX_STARTS),
        table(Row, rows),
        table(Edge, items),
        table(Sample, _MAX_SAMPLES),
        free_runs(),
    )


@inlined
def box_of(proposal: Proposal) -> TwistBox:
    return TwistBox(as_twist(proposal.box.low), as_twist(proposal.box.high))
