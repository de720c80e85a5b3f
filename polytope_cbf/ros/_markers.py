"""Markers, and the MarkerArrays of a scenario's obstacles and of a fleet's messages."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.robot._footprint import Footprint

GREY, BLUE, GREEN = (0.6, 0.63, 0.68), (0.2, 0.55, 0.95), (0.15, 0.8, 0.3)


def marker(header: Any, name: str, kind: int, points: Any, colour: Vector3, size: float) -> Any:
    """`points` are rows of x and y."""
    made = Marker(header=header, ns=name, type=kind)
    made.points = [Point(x=x, y=y) for x, y in np.asarray(points, float).tolist()]
    made.color.r, made.color.g, made.color.b, made.color.a = *colour, 1.0
    made.scale.x = made.scale.y = made.scale.z = float(size)
    return made


def set_pose(pose: Any, x: float, y: float, yaw: float) -> None:
    pose.position.x, pose.position.y = float(x), float(y)
    pose.orientation.z, pose.orientation.w = math.sin(0.5 * yaw), math.cos(0.5 * yaw)


def closed(ring: Array) -> Array:
    return np.vstack([ring, ring[:1]])


def obstacle_markers(header: Any, polygons: Sequence[Array], circles: Array) -> Any:
    """Circles go in one list for each radius: a marker each is slow to send."""
    made = [marker(header, "polygons", Marker.LINE_STRIP, closed(p), GREY, 0.02) for p in polygons]
    for radius in np.unique(circles[:, 2]):
        made.append(
            marker(
                header,
                "circles",
                Marker.SPHERE_LIST,
                circles[circles[:, 2] == radius, :2],
                GREY,
                2 * radius,
            )
        )
    for number, one in enumerate(made):
        one.id = number
    return MarkerArray(markers=made)


def fleet_markers(
    header: Any, name: str, footprint: Footprint, pose: Vector3, twist: Vector3
) -> Any:
    """A robot's outline, and an arrow whose tip is its twist (vx, vy, wz)."""
    if footprint.radius:
        body = marker(header, name, Marker.CYLINDER, [], BLUE, 2.0 * footprint.radius)
    else:
        body = marker(header, name, Marker.LINE_STRIP, closed(footprint.outline), BLUE, 0.02)
    arrow = marker(header, name, Marker.ARROW, [(0.0, 0.0), twist[:2]], GREEN, 0.02)
    arrow.id, arrow.points[1].z = 1, float(twist[2])
    set_pose(body.pose, *pose)
    set_pose(arrow.pose, *pose)
    return MarkerArray(markers=[body, arrow])
