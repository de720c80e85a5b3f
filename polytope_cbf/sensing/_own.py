"""Which returns come from the robot itself, by the parts of its description."""

from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, Vector3, helper, inlined, kernel, view
from polytope_cbf.geometry._convex import bounding_box, face_gap, point_gap
from polytope_cbf.geometry._parts import Outline, Part, PartSet, outline_of
from polytope_cbf.geometry._plane import (
    EMPTY_BOX,
    Box,
    Frame,
    frame_of_pose,
    into_frame,
    near_box,
    norm,
)

RANGE_ERROR = 0.06  # m by which a return may fall short of the surface that gave it


class Own(NamedTuple):
    body: PartSet  # a part's radius is the padding, and a robot with no description has no parts
    box: Box
    base: Frame  # in the odometry frame


class Ray(NamedTuple):
    """In the base frame."""

    eye: Vector3  # the same as its end, if that is not known
    end: Vector3
    onward: Vector3  # from its end, as far as its range may be short


@view
def place_own(body: PartSet, base: Frame) -> Own:
    return Own(body, bounding_box(body) if len(body.parts) else EMPTY_BOX, base)


@inlined
def is_own(own: Own, point: Vector3, eye: Vector3) -> bool:
    """Whether a return is on the body, or its ray was about to meet it.

    Only the ray is given much slack: padding as wide as a sensor's noise would hide a near wall.
    Both places are in the odometry frame, with heights over the base's plane.
    """
    if not len(own.body.parts):
        return False
    x, y = into_frame(point[0], point[1], own.base)
    if not near_box(own.box, x, y, RANGE_ERROR):
        return False
    eye_x, eye_y = into_frame(eye[0], eye[1], own.base)
    dx, dy, dz = x - eye_x, y - eye_y, point[2] - eye[2]
    onward = RANGE_ERROR / max(norm(norm(dx, dy), dz), 1e-6)
    ray = Ray((eye_x, eye_y, eye[2]), (x, y, point[2]), (dx * onward, dy * onward, dz * onward))
    return _meets_body(own.body, ray)


@kernel
def are_own(returns: Array, body: PartSet, x: float, y: float, yaw: float) -> Array:
    """For remembered returns, whose rays are not known, and a base at a pose."""
    own, found = place_own(body, frame_of_pose(x, y, yaw)), np.empty(len(returns), np.bool_)
    for k in range(len(returns)):
        point = returns[k].x, returns[k].y, float(returns[k].z)
        top = returns[k].x, returns[k].y, float(returns[k].top)
        found[k] = is_own(own, point, point) and is_own(own, top, top)
    return found


@helper
def _meets_body(body: PartSet, ray: Ray) -> bool:
    x, y, z = ray.end
    for k in range(len(body.parts)):
        part = body.parts[k]
        if not part.low - RANGE_ERROR <= z <= part.high + RANGE_ERROR:
            continue
        if (x - part.centre_x) ** 2 + (y - part.centre_y) ** 2 > (part.bound + RANGE_ERROR) ** 2:
            continue
        outline = outline_of(body.edges, part)
        if _enters(outline, part, ray.end, ray.onward):
            return True
        # A sensor looks away from the part that it sits on, at what may be touching that part.
        if _is_on(outline, part, ray.end) and (
            ray.eye == ray.end or not _is_on(outline, part, ray.eye)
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
