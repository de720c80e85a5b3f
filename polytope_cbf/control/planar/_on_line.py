"""The answers that keep to the driver's own arc. The QP is for when there is none."""

from polytope_cbf._jit import Array, helper
from polytope_cbf.control._twists import dot, store_twist
from polytope_cbf.control.barrier._row import EXACT, most_broken
from polytope_cbf.control.planar._arcs import onto_arc
from polytope_cbf.control.planar._history import DETOURING, ON_LINE, PROJECTING
from polytope_cbf.control.planar._scratch import Proposal, box_of
from polytope_cbf.geometry._plane import norm
from polytope_cbf.geometry._twist import Twist, as_twist, scaled

_HEAD_ON = 0.5  # the cosine between a plane's normal and the travel; below it the robot grazes


@helper
def answer_on_line(manner: int, proposal: Proposal, rows: Array, last: Twist) -> bool:
    """Put one in the proposal, if there is one. Else leave the QP a target that is slowed."""
    if manner == DETOURING:
        return False
    target = as_twist(proposal.target)
    answer = onto_arc(last, target, box_of(proposal))
    if manner != PROJECTING and most_broken(rows, answer, EXACT) >= 0:
        answer = scaled(target, _allowed_share(rows, target, manner == ON_LINE))
        store_twist(proposal.target, answer)
    store_twist(proposal.answer, answer)
    return most_broken(rows, answer, EXACT) < 0


@helper
def _allowed_share(rows: Array, target: Twist, only_head_on: bool) -> float:
    share, grazing = 1.0, _HEAD_ON * norm(target.vx, target.vy)
    for row in rows:
        closing = dot(as_twist(row.normal), target)
        grazes = row.normal.vx * target.vx + row.normal.vy * target.vy < grazing
        if closing > max(row.limit, 0.0) and not (grazes and only_head_on):
            share = min(share, max(row.limit, 0.0) / closing)
    return share
