"""Messages as a bag holds them, for the tests that need no ROS."""

import math

import numpy as np
from rosbags.typesys import Stores, get_typestore

STORE = get_typestore(Stores.ROS2_JAZZY)


def new(name, /, **fields):
    """A message with every other field zero or empty."""
    package, kind = name.split("/")[0], name.split("/")[-1]
    name = f"{package}/msg/{kind}"
    values = {
        key: fields[key] if key in fields else _empty(*about)
        for key, about in STORE.fielddefs[name][1]
    }
    assert fields.keys() <= values.keys()
    return STORE.types[name](**values)


def _empty(node, detail):
    if node.name == "BASE":
        return "" if detail[0] == "string" else 0
    if node.name == "NAME":
        return new(detail)
    (inner, what), count = detail
    if inner.name != "BASE":
        return []
    return np.zeros(count if node.name == "ARRAY" else 0, dtype=what[0])


def stamp(time, kind="Time"):
    return new(f"builtin_interfaces/{kind}", sec=int(time), nanosec=round(time % 1 * 1e9) % 10**9)


def header(time, frame):
    return new("std_msgs/Header", stamp=stamp(time), frame_id=frame)


def vector(x=0.0, y=0.0, z=0.0, kind="Vector3"):
    return new(f"geometry_msgs/{kind}", x=x, y=y, z=z)


def quaternion(yaw):
    return new("geometry_msgs/Quaternion", z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def pose(x=0.0, y=0.0, yaw=0.0):
    return new(
        "geometry_msgs/Pose", position=vector(x, y, kind="Point"), orientation=quaternion(yaw)
    )


def twist(vx=0.0, vy=0.0, wz=0.0):
    return new("geometry_msgs/Twist", linear=vector(vx, vy), angular=vector(z=wz))


def odometry(time, at=(0, 0, 0), velocity=(0, 0, 0), frame="odom", child="base_link"):
    return new(
        "nav_msgs/Odometry",
        header=header(time, frame),
        child_frame_id=child,
        pose=new("geometry_msgs/PoseWithCovariance", pose=pose(*at)),
        twist=new("geometry_msgs/TwistWithCovariance", twist=twist(*velocity)),
    )


def scan(time, ranges, frame="base_link", first=-math.pi, step=None, **fields):
    fields = {"range_max": 30.0, "angle_increment": step or math.tau / len(ranges)} | fields
    ranges = np.array(ranges, dtype=np.float32)
    return new(
        "sensor_msgs/LaserScan",
        header=header(time, frame),
        angle_min=first,
        ranges=ranges,
        **fields,
    )


def depth_image(time, pixels, frame="camera", padding=0, **fields):
    """The array's type gives the encoding and the byte order."""
    rows = np.ascontiguousarray(pixels).view(np.uint8)
    rows = np.pad(rows, ((0, 0), (0, padding)), constant_values=1)
    layout = {
        "height": pixels.shape[0],
        "width": pixels.shape[1],
        "encoding": "32FC1" if pixels.dtype.kind == "f" else "16UC1",
        "is_bigendian": int(pixels.dtype.byteorder == ">"),
        "step": rows.shape[1],
        "data": rows.reshape(-1),
    }
    return new("sensor_msgs/Image", header=header(time, frame), **layout | fields)


def camera_info(width, height, focal, frame="camera", **fields):
    k = np.array([focal, 0, (width - 1) / 2, 0, focal, (height - 1) / 2, 0, 0, 1], float)
    fields = {"width": width, "height": height, "k": k} | fields
    return new("sensor_msgs/CameraInfo", header=header(0, frame), **fields)


def transforms(time, parent, child, x=0.0, y=0.0, yaw=0.0):
    link = new("geometry_msgs/Transform", translation=vector(x, y), rotation=quaternion(yaw))
    one = new(
        "geometry_msgs/TransformStamped",
        header=header(time, parent),
        child_frame_id=child,
        transform=link,
    )
    return new("tf2_msgs/TFMessage", transforms=[one])


def marker(time, kind, at=(0, 0, 0), scale=(1, 1, 1), points=(), frame="odom", **fields):
    points = [vector(*point, kind="Point") for point in points]
    shape = {"type": kind, "pose": pose(*at), "scale": vector(*scale), "points": points}
    return new("visualization_msgs/Marker", header=header(time, frame), **shape, **fields)


def markers(*items):
    return new("visualization_msgs/MarkerArray", markers=list(items))


def polygon(points):
    return new("geometry_msgs/Polygon", points=[vector(*p, kind="Point32") for p in points])
