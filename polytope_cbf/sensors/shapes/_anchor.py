"""The frame that a figure stays put in: a world frame, or the one that it is locked to."""

import math
from typing import NamedTuple

from polytope_cbf.geometry._plane import Box, Point
from polytope_cbf.geometry._transform import IDENTITY, Transform
from polytope_cbf.sensors._source import Context
from polytope_cbf.sensors.shapes._track import AT_REST, Track

_LEVEL = 1e-9


class Placement(NamedTuple):
    """An anchor in the odometry frame, as a rigid motion in the plane."""

    x: float
    y: float
    cos: float
    sin: float
    tilt: float  # rad by which it has tipped since its figures were flattened
    height: float  # m; the robot's, in the anchor
    vx: float  # m/s
    vy: float
    stamp: float  # of that velocity


class Anchor:
    """Figures are flattened in its `level`: the frame, turned so that its z axis is up."""

    def __init__(self, frame: str, context: Context) -> None:
        self.frame, self._context = frame, context
        self.level = _levelling(context.locate(frame, None))
        self._watched: Point | None = None  # the place whose velocity stands for the frame's
        self._track = Track()

    def placement(self, robot: Point, now: float) -> Placement:
        """Raises TransformError. A tipped frame is placed exactly where the robot is."""
        context = self._context
        pose = context.locate(self.frame, None)
        pose = pose if self.level is IDENTITY else pose @ self.level
        tipped, upright = math.hypot(pose.qx, pose.qy), math.hypot(pose.qz, pose.qw)
        yaw = 2.0 * math.atan2(pose.qz, pose.qw)
        cos, sin, motion = math.cos(yaw), math.sin(yaw), self._motion(now)
        if tipped < _LEVEL:
            return Placement(pose.x, pose.y, cos, sin, 0.0, 0.0, *motion)
        at = pose.inverse() @ Transform(*robot, context.locate(context.base_frame, None).z)
        x, y = robot[0] - cos * at.x + sin * at.y, robot[1] - sin * at.x - cos * at.y
        return Placement(x, y, cos, sin, 2.0 * math.atan2(tipped, upright), at.z, *motion)

    def _motion(self, now: float) -> tuple[float, float, float]:
        """Against the world frame above it, so that a correction of the map is not a velocity."""
        context, track = self._context, self._track
        world = context.frames.world_of(self.frame)
        if world == self.frame or self._watched is None:
            return 0.0, 0.0, 0.0
        stamp = min(context.frames.known_until(self.frame), now)
        if stamp != track.stamp:
            at = context.relate(world, self.frame, None) @ self.level @ Transform(*self._watched)
            track.observe(Box(at.x, at.y, at.x, at.y), stamp)
        if track.velocity == AT_REST:
            return 0.0, 0.0, 0.0
        turn = context.locate(world, None)._replace(x=0.0, y=0.0, z=0.0)
        velocity = turn @ Transform(*track.velocity)
        return velocity.x, velocity.y, stamp

    def watch(self, box: Box) -> None:
        """Only the first figure in it counts."""
        if self._watched is None:
            self._watched = 0.5 * (box.min_x + box.max_x), 0.5 * (box.min_y + box.max_y)


def _levelling(pose: Transform) -> Transform:
    if math.hypot(pose.qx, pose.qy) < _LEVEL:
        return IDENTITY
    return pose._replace(x=0.0, y=0.0, z=0.0).inverse()
