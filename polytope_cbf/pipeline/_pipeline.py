"""From messages to a safe command, with no ROS. The node and bag replay both drive this."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from polytope_cbf._errors import InputError, SettingsError, quote
from polytope_cbf._jit import Vector3
from polytope_cbf.dynamics._twist import ZERO
from polytope_cbf.geometry._obstacles import MAX_POINTS, Obstacles, merge
from polytope_cbf.pipeline._feed import Fault, Feed, skew_fault
from polytope_cbf.pipeline._settings import Config, declared
from polytope_cbf.safety._result import Result, Status
from polytope_cbf.safety.planar._filter import SafetyFilter
from polytope_cbf.sensing._frames import IDENTITY, FrameTree, Transform, TransformError
from polytope_cbf.sensing._messages import frame_of, pose_of, seconds, transform_of, twist_of
from polytope_cbf.sensing.sources._source import SOURCES, Context


class Pipeline:
    """The node's whole work, with no ROS.

    Give it each message with the time at which it came, in seconds, and call `step` once in each
    period. A message is any object with a ROS message's fields.
    """

    def __init__(self, params: Mapping[str, Any], name: str = "", map_range: float = 0.0) -> None:
        """`name` is the robot's in a fleet. Maps are read at least `map_range` metres out."""
        self._map_range = map_range
        self._params, self.config = dict(params), Config.from_params(params)
        self.filter, self.frames = SafetyFilter(self.config.filter), FrameTree()
        self.feeds = {source: self._feed(source, name) for source in self.config.sources}
        self.enabled = True
        self.nominal: Vector3 = ZERO
        self.velocity: Vector3 = ZERO
        self.pose: Vector3 | None = None
        self.obstacles = Obstacles()
        self._footprint_fault: Fault | None = None
        self._forget_time()

    def _forget_time(self) -> None:
        self.nominal_time = self.odom_time = self._now = -math.inf
        self._odom_fault: Fault | None = None

    def _feed(self, source: str, robot_name: str) -> Feed:
        def locate(frame: str, stamp: float | None) -> Transform:
            node = self.config.node
            if (
                stamp is not None
                and self._now - stamp > 1.0
                and self.config.timeout(source) == math.inf
            ):
                stamp = None  # latched data is older than any history
            exact = self.feeds[source].exact
            return self.frames.lookup(
                node.odom_frame_id, frame, stamp, node.transform_tolerance, exact
            )

        settings = self.config.sources[source]
        context = Context(
            locate,
            self.config.node.base_frame_id,
            robot_name,
            lambda: self.config.timeout(source),
            self._map_range,
        )
        return Feed(source, SOURCES[settings.type](settings, self.config.filter, context))

    def warm_up(self) -> None:
        """Compile or load every kernel that these sources need."""
        self.filter.warm_up()
        for feed in self.feeds.values():
            feed.source.warm_up()

    def checked(self, changes: Mapping[str, Any]) -> Config:
        """The configuration after live changes. Raises SettingsError for one that is refused."""
        config = Config.from_params(self._params | dict(changes))
        known = declared(config.node.observation_sources)
        for key, value in changes.items():
            if key in known and not known[key][0].live:
                raise SettingsError(f"{key}: cannot change to {quote(value)} while running")
        return config

    def update(self, changes: Mapping[str, Any]) -> None:
        before, self.config = self.config, self.checked(changes)
        self._params |= changes
        robot = self.config.filter
        self.filter.update({f.name: getattr(robot, f.name) for f in dataclasses.fields(robot)})
        for name, feed in self.feeds.items():
            feed.source.configure(self.config.sources[name], robot)
            if self.config.sources[name].enabled and not before.sources[name].enabled:
                feed.restart()

    def on_transforms(self, message: Any, static: bool) -> None:
        for item in message.transforms:
            try:
                pose = transform_of(item.transform.translation, item.transform.rotation)
            except InputError:
                continue  # as tf2 does; a lookup that needs it then fails
            stamp = None if static else seconds(item.header.stamp)
            self.frames.add(frame_of(item.header), item.child_frame_id.lstrip("/"), pose, stamp)

    def on_odometry(self, message: Any, now: float) -> None:
        self._watch_clock(now)
        node = self.config.node
        stamp = seconds(message.header.stamp) or now
        self._odom_fault = skew_fault(
            "odometry", stamp, now, max(node.transform_tolerance, 0.05), 1.0
        )
        if self._odom_fault is not None or stamp < self.odom_time:
            return
        parent = frame_of(message.header) or node.odom_frame_id
        child = message.child_frame_id.lstrip("/") or node.base_frame_id
        try:
            pose, twist = pose_of(message.pose.pose), twist_of(message.twist)
            if not abs(twist[0]) + abs(twist[1]) + abs(twist[2]) < math.inf:
                raise InputError("its twist is not finite")
            self.frames.add_odometry(parent, child, pose, stamp, twist)
            if (parent, child) != (node.odom_frame_id, node.base_frame_id):
                pose = self.frames.lookup(node.odom_frame_id, node.base_frame_id, None)
                twist = _twist_at(twist, self.frames.lookup(child, node.base_frame_id, None))
        except InputError as error:
            self._odom_fault = Status.INVALID_INPUT, f"odometry: {error}"
        except TransformError as error:
            hint = f"it gives '{child}' in '{parent}', so check base_frame_id and odom_frame_id"
            self._odom_fault = Status.NO_TRANSFORM, f"odometry: {error}; {hint}"
        else:
            self.pose, self.velocity, self.odom_time = pose.pose(), twist, stamp

    def on_nominal(self, message: Any, now: float) -> None:
        self._watch_clock(now)
        self.nominal, self.nominal_time = twist_of(message), now

    def on_reading(self, source: str, message: Any, now: float) -> None:
        self._watch_clock(now)
        if self.config.sources[source].enabled or self.config.timeout(source) == math.inf:
            self.feeds[source].receive(message, now, self.config.node.transform_tolerance)

    def on_footprint(self, message: Any) -> None:
        """A Polygon in the base frame, or a PolygonStamped in any. A bad one stops the robot."""
        node, pose = self.config.node, IDENTITY
        try:
            if hasattr(message, "header") and frame_of(message.header):
                stamp = seconds(message.header.stamp) or None
                frames = (node.base_frame_id, frame_of(message.header))
                pose = self.frames.lookup(*frames, stamp, node.transform_tolerance)
            points = getattr(message, "polygon", message).points
            outline = np.array([(pose @ Transform(p.x, p.y, p.z))[:2] for p in points]).round(6)
            if not len(outline):
                raise InputError("it has no points")
            if outline.tolist() != self._params.get("footprint"):
                self.update({"footprint": outline.tolist()})
            self._footprint_fault = None
        except (InputError, TransformError) as error:
            self._footprint_fault = Status.INVALID_INPUT, f"{node.footprint_topic}: {error}"

    def _watch_clock(self, now: float) -> None:
        if now < self._now - 0.01:  # a simulation or a bag has started again
            self.filter.reset()
            self.frames.forget_motion()
            self._forget_time()
            for feed in self.feeds.values():
                feed.restart()
        self._now = now

    def nominal_is_fresh(self, now: float) -> bool:
        return now - self.nominal_time <= self.config.node.cmd_vel_timeout

    def read_heavy(self, now: float) -> None:
        """Take in the clouds that a hurried step left waiting."""
        for feed in self.feeds.values():
            if feed.source.heavy and feed.source.settings.enabled:
                feed.take_waiting(now)

    def step(self, now: float, hurried: bool = False) -> Result:
        """A `hurried` step leaves new clouds for `read_heavy`, so that its command is on time."""
        self._watch_clock(now)
        fresh = self.nominal_is_fresh(now)
        fault = self.sense(now, hurried)
        if not self.enabled:
            self.filter.reset()
            sane = fresh and all(map(math.isfinite, self.nominal))
            return Result(
                self.nominal if sane else (0.0, 0.0, 0.0),
                math.nan,
                Status.DISABLED,
                "the filter is disabled",
                changed=False,
            )
        if fault is not None:
            return self.filter.brake(*fault, time=now)
        age = max(now - self.odom_time, 0.0)
        nominal = self.nominal if fresh else ZERO
        result = self.filter.step(
            self.pose, self.velocity, nominal, self.obstacles, time=now, pose_age=age
        )
        if result.status is Status.POSE_JUMP:
            for feed in self.feeds.values():
                if feed.source.latest_only:
                    feed.restart()
        elif not fresh and not result.status.is_fault:
            result.status = Status.STALE_INPUT
            result.reason = f"nominal command: nothing new on {self.config.node.cmd_vel_in_topic}"
        return result

    def odometry_fault(self, now: float) -> Fault | None:
        if self._odom_fault is None and now - self.odom_time > self.config.node.odom_timeout:
            since = "received" if self.odom_time == -math.inf else "new"
            return Status.STALE_INPUT, f"odometry: nothing {since} on {self.config.node.odom_topic}"
        return self._odom_fault

    def sense(self, now: float, hurried: bool = False) -> Fault | None:
        """Bring `obstacles` up to date, or say why they cannot be."""
        fault = self.odometry_fault(now) or self._footprint_fault
        seen = {}
        for name, feed in self.feeds.items():
            if not feed.source.settings.enabled:
                continue
            if not (hurried and feed.source.heavy) or feed.fault(now):
                feed.take_waiting(now)
            fault = fault or feed.fault(now)
            if fault is None and self.pose is not None:
                try:
                    seen[name] = feed.source.obstacles(now, self.pose)
                except InputError as error:
                    fault = Status.INVALID_INPUT, f"{name}: {error}"
                except TransformError as error:
                    fault = Status.NO_TRANSFORM, f"{name}: {error}"
        if fault is None:
            self.obstacles = merge(seen)
            if len(self.obstacles) > MAX_POINTS:
                fault = Status.INVALID_INPUT, f"the sources give more than {MAX_POINTS} obstacles"
        return fault


def _twist_at(twist: Vector3, base: Transform) -> Vector3:
    """A frame's twist, as the twist of a base that is fixed to it at the pose `base`."""
    x, y, yaw = base.pose()
    vx, vy = twist[0] - twist[2] * y, twist[1] + twist[2] * x
    return (
        math.cos(yaw) * vx + math.sin(yaw) * vy,
        math.cos(yaw) * vy - math.sin(yaw) * vx,
        twist[2],
    )
