"""The robot's shape, the frame that it is drawn in, and its margin."""

import json

from polytope_cbf._errors import InputError
from polytope_cbf.geometry._outline import parse_points
from polytope_cbf.onboarding._nav2._file import Entry, Nav2File
from polytope_cbf.onboarding._nav2._margin import margin
from polytope_cbf.sim._scenario import naming

COSTMAPS = ("local_costmap", "global_costmap")


def body(nav2: Nav2File) -> tuple[Entry, Entry, Entry]:
    shapes = {costmap: shape for costmap in COSTMAPS if (shape := _shape(nav2, costmap))}
    if not shapes:
        raise InputError(
            "local_costmap: has no footprint or robot_radius,"
            " and the robot's size cannot be assumed"
        )
    (costmap, shape), *others = shapes.items()
    for name, other in others:
        if other.value != shape.value:
            nav2.leave_out(f"{name}.{other.key}", f"CHECK: it differs from {costmap}'s")
    # An outline means something only in its own costmap's frame.
    frame = nav2.entry("base_frame_id", f"{costmap}.robot_base_frame") or Entry(
        "base_frame_id", "base_link", f"Nav2's default for {costmap}.robot_base_frame"
    )
    monitor_frame = nav2.take("collision_monitor.base_frame_id", "text", frame.value)
    if monitor_frame != frame.value:
        nav2.leave_out(
            "collision_monitor.base_frame_id",
            f"the shape stays in {frame.value}, which may be offset from {monitor_frame}",
        )
    outline = json.loads(shape.value) if shape.key == "footprint" else [[0.0, 0.0]]
    return shape, frame, margin(nav2, costmap, outline)


def _shape(nav2: Nav2File, costmap: str) -> Entry | None:
    outline, radius = f"{costmap}.footprint", f"{costmap}.robot_radius"
    if "".join(str(nav2.take(outline, default="[]")).split()) != "[]":
        with naming(outline):
            points = parse_points(nav2.take(outline))
        return Entry("footprint", json.dumps(points.tolist()), f"from {outline}, without padding")
    if nav2.peek(radius) is None:
        return None
    comment = f"from {radius}; a true footprint gets through tighter gaps"
    return Entry("robot_radius", nav2.take(radius, "number"), comment)
