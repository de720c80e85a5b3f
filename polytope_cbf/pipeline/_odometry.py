"""Where the robot is and how it moves, from the odometry topic and the tree of frames."""

import math
from typing import Any, NamedTuple

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Vector3
from polytope_cbf.control._result import Fault, Status
from polytope_cbf.geometry._transform import Transform, TransformError
from polytope_cbf.geometry._twist import ZERO
from polytope_cbf.pipeline._feed import skew_fault
from polytope_cbf.pipeline._settings import Config
from polytope_cbf.sensors._messages import frame_of, pose_of, seconds
from polytope_cbf.sensors._tree import FrameTree

_COMPARED_OVER, _COMPARED_EVERY = 1.0, 0.2  # s, of TF's motion against the odometry's
_LEAST_COMPARED = 0.15  # m


class _Sample(NamedTuple):
    child: str
    parent: str
    linear: Vector3  # in the child frame
    angular: Vector3


class Odometry:
    """The pose is worked out when it is asked for, so the order of messages makes no difference."""

    def __init__(self, frames: FrameTree) -> None:
        self._frames = frames
        self.pose: Vector3 | None = None
        self.velocity: Vector3 = ZERO
        self.forget()

    def forget(self) -> None:
        self.stamp = self._began = self._compared = -math.inf
        self._sample: _Sample | None = None
        self._doubted = self._placed = False
        self._bad_message: Fault | None = None
        self._misplaced: Fault | None = None
        self._at_odds: Fault | None = None

    def receive(self, message: Any, now: float, config: Config) -> None:
        node, stamp = config.node, seconds(message.header.stamp) or now
        self._bad_message = skew_fault(
            "odometry", stamp, now, max(node.transform_tolerance, 0.05), 1.0
        )
        if self._bad_message is not None or stamp < self.stamp:
            return
        linear, angular = message.twist.twist.linear, message.twist.twist.angular
        sample = _Sample(
            message.child_frame_id.lstrip("/") or node.base_frame_id,
            frame_of(message.header) or node.odom_frame_id,
            (linear.x, linear.y, getattr(linear, "z", 0.0)),
            (getattr(angular, "x", 0.0), getattr(angular, "y", 0.0), angular.z),
        )
        # A lone sample that the base cannot have made is set aside. A second one is believed.
        lone = self._sample is not None and not self._doubted
        self._doubted = not _is_possible(sample, config)
        if self._doubted and lone and self._sample is not None:
            sample = self._sample
        try:
            pose = pose_of(message.pose.pose)
            if not math.isfinite(sum(sample.linear) + sum(sample.angular)):
                raise InputError("its twist is not finite")
        except InputError as error:
            self._doubted = True
            self._bad_message = None if lone else (Status.INVALID_INPUT, f"odometry: {error}")
            return
        twist = (sample.linear[0], sample.linear[1], sample.angular[2])
        self._frames.add_odometry(sample.parent, sample.child, pose, stamp, twist)
        self._began = stamp if self._sample is None else self._began
        self._sample, self.stamp, self._placed = sample, stamp, False

    def on_new_transforms(self) -> None:
        self._placed = False

    def place(self, config: Config) -> None:
        """Bring `pose` and `velocity` up to date."""
        if self._placed or self._sample is None:
            return
        node, sample, frames = config.node, self._sample, self._frames
        base, self._placed = node.base_frame_id, True
        try:
            pose = frames.lookup(node.odom_frame_id, base, self.stamp, node.transform_tolerance)
            self.velocity = _twist_at(sample, frames.lookup(sample.child, base))
            self.pose, self._misplaced = pose.pose(), None
        except TransformError as error:
            hint = f"it gives '{sample.child}' in '{sample.parent}'"
            self._misplaced = (
                Status.NO_TRANSFORM,
                f"odometry: {error}; {hint}, so check base_frame_id and odom_frame_id",
            )
            return
        if self.stamp - self._compared >= _COMPARED_EVERY:
            self._compared, self._at_odds = self.stamp, self._disagreement(pose, config)

    def _disagreement(self, pose: Transform, config: Config) -> Fault | None:
        """A TF that stands still while the odometry moves may be another robot's."""
        node, since = config.node, self.stamp - _COMPARED_OVER
        if not self._frames.placed_by_tf or since < self._began:
            return None
        try:
            by_tf = (
                self._frames.lookup(node.odom_frame_id, node.base_frame_id, since).inverse() @ pose
            )
            by_wheels = self._frames.odometry_motion(node.base_frame_id, since, self.stamp, 0.0)
        except TransformError:
            return None
        went = math.hypot(by_wheels.x, by_wheels.y)
        if went < _LEAST_COMPARED or math.hypot(by_tf.x, by_tf.y) > 0.25 * went:
            return None
        return Status.NO_TRANSFORM, (
            f"odometry: it moved {went:.2f} m in 1 s, but '{node.base_frame_id}' stood still on"
            " TF; the wheels slip, or that is another robot's TF"
        )

    def fault(self, now: float, config: Config) -> Fault | None:
        self.place(config)
        if self._bad_message is None and now - self.stamp > config.node.odom_timeout:
            since = "received" if self.stamp == -math.inf else "new"
            return Status.STALE_INPUT, f"odometry: nothing {since} on {config.node.odom_topic}"
        return self._bad_message or self._misplaced or self._at_odds


def _is_possible(sample: _Sample, config: Config) -> bool:
    lowest, highest, _, _ = config.filter.limits
    speed = max(highest.vx, highest.vy, -lowest.vx, -lowest.vy)
    spin = max(highest.wz, -lowest.wz)
    return (
        math.hypot(*sample.linear) <= 2.0 * speed + 0.5
        and math.hypot(*sample.angular) <= 2.0 * spin + 1.5
    )


def _twist_at(sample: _Sample, base: Transform) -> Vector3:
    """The twist of a base that is fixed to the measured frame at the pose `base`."""
    (vx, vy, vz), (wx, wy, wz) = sample.linear, sample.angular
    if base == Transform():
        return vx, vy, wz
    x, y, z = base.x, base.y, base.z
    turned_back = base._replace(x=0.0, y=0.0, z=0.0).inverse()
    linear = turned_back @ Transform(
        vx + wy * z - wz * y, vy + wz * x - wx * z, vz + wx * y - wy * x
    )
    return linear.x, linear.y, (turned_back @ Transform(wx, wy, wz)).z
