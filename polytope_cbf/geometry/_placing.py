"""Parts that are already packed, moved rigidly.

Their edges are turned, and not found again from the moved vertices, whose rounding could bend them.
"""

from polytope_cbf._jit import Array, entry, float_array
from polytope_cbf._records import table
from polytope_cbf.geometry._parts import Edge, Part, PartSet, outline_of
from polytope_cbf.geometry._plane import Frame, out_of_frame, turned_out_of


def placed_parts(packed: PartSet, chosen: Array, frames: Array) -> PartSet:
    """The parts with the `chosen` indexes, each out of its own frame: a row of x, y, cos, sin."""
    sizes = packed.parts["end_edge"][chosen] - packed.parts["first_edge"][chosen]
    placed = PartSet(table(Edge, int(sizes.sum())), table(Part, len(chosen)))
    _place(packed, chosen, float_array(frames), placed)
    return placed


@entry
def _place(packed: PartSet, chosen: Array, frames: Array, placed: PartSet) -> None:
    row = 0
    for k in range(len(chosen)):
        placed.parts[k] = packed.parts[chosen[k]]
        part, frame = placed.parts[k], Frame(frames[k, 0], frames[k, 1], frames[k, 2], frames[k, 3])
        outline, part.first_edge = outline_of(packed.edges, part), row
        for edge in outline:
            moved, row = placed.edges[row], row + 1
            moved.x, moved.y = out_of_frame(edge.x, edge.y, frame)
            moved.dx, moved.dy = turned_out_of(edge.dx, edge.dy, frame)
            moved.length = edge.length
        part.end_edge = row
        part.centre_x, part.centre_y = out_of_frame(part.centre_x, part.centre_y, frame)
