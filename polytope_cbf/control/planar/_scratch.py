"""The tables that a step works in. They are made once, so that the kernels allocate nothing."""

from typing import NamedTuple

from polytope_cbf._jit import Array, inlined
from polytope_cbf._records import Record, record, table
from polytope_cbf.control.barrier._clumps import Clump
from polytope_cbf.control.barrier._row import Row
from polytope_cbf.control.planar._history import Blame
from polytope_cbf.control.steering._headings import free_runs
from polytope_cbf.geometry._parts import Edge, Part
from polytope_cbf.geometry._plane import Frame
from polytope_cbf.geometry._twist import Twist, TwistBox, as_twist
from polytope_cbf.verifier._margins import Disc, Near, Wall
from polytope_cbf.verifier._near import Found, Room
from polytope_cbf.verifier._tube import Sample
from polytope_cbf.verifier._verify import MOST_SPLITS, Cell
from polytope_cbf.verifier._world import Group

_MAX_WALLS = 8  # directions in which the robot can slide along what is inside its margin
_MAX_SAMPLES = 4096  # of a tube; a command whose stop needs more is not sent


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
    steered: Twist  # the target before any row has slowed it
    pose: Frame  # the measured one
    clearance: float  # m to the nearest obstacle
    nearest: int  # its item
    clumps: int  # how many rows of these tables are in use
    rows: int


class Scratch(NamedTuple):
    proposal: Proposal
    blame: Blame
    near: Room  # with the obstacles that the steering and the QP see
    clumps: Array  # of Clump
    rows: Array  # of Row
    groups: Array  # the world's
    room: Room  # the verifier's; other stages borrow its tube and its edges
    free: Array  # each heading's free run


def scratch_for(items: int, rows: int) -> Scratch:
    """Room for this many points, discs and vertices together, and this many rows."""
    return Scratch(
        record(Proposal),
        record(Blame),
        room_for(items, 0),
        table(Clump, items),
        table(Row, rows),
        table(Group, 1),
        room_for(items),
        free_runs(),
    )


def room_for(items: int, samples: int = _MAX_SAMPLES) -> Room:
    near = Near(*(table(kind, items) for kind in (Disc, Edge, Part)))
    walls, tube, edges = table(Wall, _MAX_WALLS), table(Sample, samples), table(Edge, items + 1)
    return Room(record(Found), near, walls, tube, edges, table(Cell, MOST_SPLITS + 1))


@inlined
def box_of(proposal: Proposal) -> TwistBox:
    return TwistBox(as_twist(proposal.box.low), as_twist(proposal.box.high))
