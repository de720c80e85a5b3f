"""The clearance that a result reports. No command depends on it being exact."""

import math

from polytope_cbf._jit import Array, helper
from polytope_cbf.geometry._convex import body_gap, bounding_box, exposed_gap
from polytope_cbf.geometry._parts import PartSet, outline_of, seen_from
from polytope_cbf.geometry._plane import Frame, into_frame, near_box
from polytope_cbf.verifier._near import disc_of
from polytope_cbf.verifier._world import World

_SAMPLED = 12  # one disc in this many is tried first, so that most of the rest are soon ruled out


@helper
def nearest_obstacle(body: PartSet, world: World, pose: Frame, room: Array) -> tuple[float, int]:
    """Its distance and its item; infinity and -1 if there is none."""
    box, count, least, nearest = (
        bounding_box(body),
        len(world.points) + len(world.discs),
        math.inf,
        -1,
    )
    for stride in (_SAMPLED, 1):
        for item in range(0, count, stride):
            x, y, radius, levels = disc_of(world, item)
            x, y = into_frame(x, y, pose)
            if near_box(box, x, y, max(least + radius, 0.0)):
                gap = exposed_gap(body, levels, x, y).distance - radius
                least, nearest = (gap, item) if gap < least else (least, nearest)
    for k in range(len(world.parts)):
        part = world.parts[k]
        x, y = into_frame(part.centre_x, part.centre_y, pose)
        if not part.guessed and near_box(box, x, y, max(least, 0.0) + part.bound):
            outline = seen_from(outline_of(world.edges, part), pose, room)
            gap = body_gap(body, outline).distance - part.radius
            least, nearest = (gap, count + k) if gap < least else (least, nearest)
    return least, nearest
