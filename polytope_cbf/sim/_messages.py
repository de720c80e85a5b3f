"""Objects with the fields of ROS messages, for driving a Pipeline with no ROS."""

import math
from collections.abc import Sequence
from types import SimpleNamespace as Fields
from typing import Any

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.geometry._transform import Transform

_FLOAT32 = 7  # PointField's


def header(time: float, frame: str) -> Fields:
    seconds, nanoseconds = divmod(round(time * 1e9), 10**9)
    return Fields(stamp=Fields(sec=seconds, nanosec=nanoseconds), frame_id=frame)


def vector(x: float = 0.0, y: float = 0.0, z: float = 0.0) -> Fields:
    return Fields(x=x, y=y, z=z)


def pose(at: Transform) -> Fields:
    rotation = Fields(x=at.qx, y=at.qy, z=at.qz, w=at.qw)
    return Fields(position=vector(at.x, at.y, at.z), orientation=rotation)


def twist(vx: float = 0.0, vy: float = 0.0, wz: float = 0.0) -> Fields:
    return Fields(linear=vector(vx, vy), angular=vector(z=wz))


def odometry(
    time: float, at: Transform, velocity: Sequence[float], child: str = "base_link"
) -> Fields:
    return Fields(
        header=header(time, "odom"),
        child_frame_id=child,
        pose=Fields(pose=pose(at)),
        twist=Fields(twist=twist(*velocity)),
    )


def transforms(time: float, parent: str, child: str, at: Transform) -> Fields:
    placed = pose(at)
    link = Fields(translation=placed.position, rotation=placed.orientation)
    return Fields(
        transforms=[Fields(header=header(time, parent), child_frame_id=child, transform=link)]
    )


def scan(
    head: Any, ranges: Array, angles: tuple[float, float], limits: tuple[float, float]
) -> Fields:
    """`angles` is the first angle and the increment."""
    (first, step), (nearest, farthest) = angles, limits
    return Fields(
        header=head,
        angle_min=first,
        angle_increment=step,
        time_increment=0.0,
        range_min=nearest,
        range_max=farthest,
        ranges=np.asarray(ranges, dtype=np.float32),
    )


def sonar(head: Any, value: float, cone: float = math.radians(30), farthest: float = 4.0) -> Fields:
    return Fields(header=head, range=value, field_of_view=cone, min_range=0.02, max_range=farthest)


def cloud(head: Any, points: Array) -> Fields:
    data = np.ascontiguousarray(points, dtype=np.float32).reshape(-1).view(np.uint8)
    fields = [Fields(name=name, offset=4 * k, datatype=_FLOAT32) for k, name in enumerate("xyz")]
    layout = {"point_step": 12, "row_step": len(data), "is_bigendian": False}
    return Fields(header=head, height=1, width=len(points), fields=fields, data=data, **layout)


def marker(head: Any, kind: int, at: Transform, points: Any = (), **fields: Any) -> Fields:
    """`points` are rows of x and y. `fields` replace the defaults."""
    plain = {"ns": "", "id": 0, "action": 0, "frame_locked": False, "scale": vector(1.0, 1.0, 1.0)}
    shape = {"pose": pose(at), "points": [vector(x, y) for x, y in np.asarray(points).tolist()]}
    return Fields(header=head, type=kind, lifetime=header(0.0, "").stamp, **plain | shape | fields)


def polygon(head: Any, points: Any, number: int | None = None) -> Fields:
    """A PolygonStamped, or with a number a PolygonInstanceStamped. Both round to float32."""
    outline = Fields(points=[vector(x, y) for x, y in np.asarray(points, np.float32).tolist()])
    return Fields(
        header=head, polygon=outline if number is None else Fields(polygon=outline, id=number)
    )


def grid(head: Any, cells: Array, resolution: float, origin: Transform) -> Fields:
    height, width = cells.shape
    info = Fields(width=width, height=height, resolution=resolution, origin=pose(origin))
    return Fields(header=head, info=info, data=cells.astype(np.int8).ravel())
