"""Which rays end on the robot itself, and which outside the heights that count."""

from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, Vector3, helper, inlined, kernel
from polytope_cbf.geometry._convex import ANY_HEIGHT, bounding_box, exposed_gap, face_gap, point_gap
from polytope_cbf.geometry._levels import Scale
from polytope_cbf.geometry._parts import Outline, Part, PartSet, outline_of
from polytope_cbf.geometry._plane import EMPTY_BOX, Box, Frame, into_frame, near_box, norm
from polytope_cbf.perception._returns import SAME_SURFACE, levels_of
from polytope_cbf.perception._rules import Limits, Shapes
from polytope_cbf.sensors._observation import HIT, IGNORED, SELF, TOO_NEAR, Observation, along

_NEAR_SAMPLES = 8  # along a ray that is too near to measure


class Ray(NamedTuple):
    """In the base frame."""

    origin: Vector3  # the same as its end, if that is not known
    end: Vector3
    onward: Vector3  # from its end, as far as its range may be short


@kernel
def sort_rays(
    observation: Observation, shapes: Shapes, limits: Limits, sectors: Array, columns: Array
) -> Array:
    """Mark the rays that are SELF or IGNORED. Gives where each ends: 3 × n, in the base frame.

    `columns` gives the sector of each.
    """
    ends = np.empty((3, len(observation.ranges)), np.float32)
    _write_ends(observation, ends)
    _sort(observation, shapes, limits, ends)
    for i in range(len(columns) if observation.projection.rows == 1 else 0):
        if observation.kinds[i] == TOO_NEAR:
            own = _is_own_part(observation, i, shapes, limits, sectors[columns[i]].worked)
            observation.kinds[i] = SELF if own or observation.blind[i] else TOO_NEAR
    return ends


@helper
def _write_ends(observation: Observation, ends: Array) -> None:
    """The loop has no branch, so it is vectorised."""
    xs, ys, zs = ends[0], ends[1], ends[2]
    for i in range(len(xs)):
        xs[i], ys[i], zs[i] = along(observation, i, float(observation.ranges[i]))


@helper
def _sort(observation: Observation, shapes: Shapes, limits: Limits, ends: Array) -> None:
    kinds, box, mount = observation.kinds, _box_round(shapes), observation.sweep.start
    rows, any_blind = observation.projection.rows, False
    for blind in observation.blind:
        any_blind |= blind
    for i in range(len(kinds)):
        if kinds[i] != HIT:
            continue
        end = float(ends[0, i]), float(ends[1, i]), float(ends[2, i])
        if (
            observation.ranges[i] < limits.min_range
            or (any_blind and observation.blind[observation.rays.pixels[i] // rows])
            or (
                near_box(box, end[0], end[1], SAME_SURFACE)
                and _is_robot(
                    shapes, end, (mount.x, mount.y, mount.z) if observation.sensor.placed else end
                )
            )
        ):
            kinds[i] = SELF
        elif not limits.low <= end[2] <= limits.high:
            kinds[i] = IGNORED


@inlined
def _box_round(shapes: Shapes) -> Box:
    mask = bounding_box(shapes.mask) if len(shapes.mask.parts) else EMPTY_BOX
    own = bounding_box(shapes.own) if len(shapes.own.parts) else EMPTY_BOX
    return Box(
        min_x=min(mask.min_x, own.min_x),
        min_y=min(mask.min_y, own.min_y),
        max_x=max(mask.max_x, own.max_x),
        max_y=max(mask.max_y, own.max_y),
    )


@helper
def _is_robot(shapes: Shapes, end: Vector3, origin: Vector3) -> bool:
    """Whether a return is in the mask or on the body, or its ray was about to meet the body.

    Only the ray is given much slack: padding as wide as a sensor's noise would hide a near wall.
    """
    if exposed_gap(shapes.mask, ANY_HEIGHT, end[0], end[1]).distance <= 0.0:
        return True
    dx, dy, dz = end[0] - origin[0], end[1] - origin[1], end[2] - origin[2]
    onward = SAME_SURFACE / max(norm(norm(dx, dy), dz), 1e-6)
    return _meets_body(shapes.own, Ray(origin, end, (dx * onward, dy * onward, dz * onward)))


@helper
def _is_own_part(
    observation: Observation, i: int, shapes: Shapes, limits: Limits, worked: bool
) -> bool:
    """For a ray that is too near to measure. A part of the robot has always been in its way."""
    near, origin, masked = observation.sensor.near, along(observation, i, 0.0), 0
    if limits.min_range > 0.0 and limits.min_range >= near:
        return True
    for step in range(1, _NEAR_SAMPLES + 1):
        masked += _is_robot(shapes, along(observation, i, near * step / _NEAR_SAMPLES), origin)
    return masked == _NEAR_SAMPLES or (masked > 0 and not worked)


@kernel
def drop_covered(returns: Array, body: PartSet, scale: Scale, base: Frame) -> None:
    """Nothing can be where the body is. Someone who stepped over a low robot may have seemed to."""
    box = bounding_box(body)
    for one in returns:
        x, y = into_frame(one.x, one.y, base)
        if not one.fresh and near_box(box, x, y, 0.0):
            levels = levels_of(one, scale)
            one.dropped |= exposed_gap(body, levels, x, y).distance < -SAME_SURFACE


@kernel
def are_own(returns: Array, shapes: Shapes, base: Frame) -> Array:
    """For remembered returns, whose rays are not known."""
    found, box = np.zeros(len(returns), np.bool_), _box_round(shapes)
    for k in range(len(returns)):
        x, y = into_frame(returns[k].x, returns[k].y, base)
        if near_box(box, x, y, SAME_SURFACE):
            foot, top = (x, y, float(returns[k].z)), (x, y, float(returns[k].top))
            found[k] = _is_robot(shapes, foot, foot) and _is_robot(shapes, top, top)
    return found


@helper
def _meets_body(body: PartSet, ray: Ray) -> bool:
    x, y, z = ray.end
    for k in range(len(body.parts)):
        part = body.parts[k]
        if not part.low - SAME_SURFACE <= z <= part.high + SAME_SURFACE:
            continue
        if (x - part.centre_x) ** 2 + (y - part.centre_y) ** 2 > (part.bound + SAME_SURFACE) ** 2:
            continue
        outline = outline_of(body.edges, part)
        if _enters(outline, part, ray.end, ray.onward):
            return True
        # A sensor looks away from the part that it sits on, at what may be touching that part.
        if _is_on(outline, part, ray.end) and (
            ray.origin == ray.end or not _is_on(outline, part, ray.origin)
        ):
            return True
    return False


@inlined
def _is_on(outline: Outline, part: Part, point: Vector3) -> bool:
    at_height = part.low - part.radius <= point[2] <= part.high + part.radius
    return at_height and point_gap(outline, point[0], point[1]).distance <= part.radius


@inlined
def _enters(outline: Outline, part: Part, point: Vector3, onward: Vector3) -> bool:
    """Whether any of a segment is left once each face of the prism has cut it."""
    (x, y, z), (dx, dy, dz) = point, onward
    first, last = _cut(0.0, 1.0, z - part.high, dz)
    first, last = _cut(first, last, part.low - z, -dz)
    for i in range(len(outline)):
        if first > last:
            return False
        edge = outline[i]
        first, last = _cut(first, last, face_gap(edge, x, y), dx * edge.dy - dy * edge.dx)
    return first <= last


@inlined
def _cut(first: float, last: float, gap: float, rate: float) -> tuple[float, float]:
    """The shares of a segment at which gap + share · rate is not above zero."""
    if rate > 0.0:
        return first, min(last, -gap / rate)
    if rate < 0.0:
        return max(first, -gap / rate), last
    return first, last if gap <= 0.0 else -1.0
