"""From messages to a safe command, with no ROS. The node, simulator and replay all drive it."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from polytope_cbf._copying import Copyable
from polytope_cbf._errors import InputError, SettingsError, quote
from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control._causes import Cause
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control._result import Fault, Result, Status
from polytope_cbf.control.planar._filter import SafetyFilter
from polytope_cbf.geometry._transform import IDENTITY, TransformError
from polytope_cbf.pipeline._advice import unguarded_advice
from polytope_cbf.pipeline._articulation import Articulation
from polytope_cbf.pipeline._footprint_message import outline_of_message
from polytope_cbf.pipeline._odometry import Odometry
from polytope_cbf.pipeline._open_loop import OpenLoopWatch
from polytope_cbf.pipeline._outfit import Outfit
from polytope_cbf.pipeline._recovery import Recovery
from polytope_cbf.pipeline._senses import Senses
from polytope_cbf.pipeline._settings import Config, declared
from polytope_cbf.pipeline.recorder._calls import recorded
from polytope_cbf.robot._footprint import Footprint
from polytope_cbf.sensors._messages import frame_of, seconds, transform_of, twist_of
from polytope_cbf.sensors._tree import FrameTree

if TYPE_CHECKING:
    from polytope_cbf.pipeline.recorder._recorder import Recorder

_STILL = (0.0, 0.0, 0.0)
_POSED_FOR = 1.5  # periods for which a hurried step may take the links to be where they were

_Handler = TypeVar("_Handler", bound=Callable[..., None])


def _input(name: str) -> Callable[[_Handler], _Handler]:
    """For a method that takes a message. An error in it is a fault until the next good message."""

    def guarded(method: _Handler) -> _Handler:
        @wraps(method)
        def take(self: "Pipeline", *arguments: Any, **named: Any) -> None:
            errors = self._senses.errors
            try:
                method(self, *arguments, **named)
                errors.standing.pop(name, None)
            except Exception as error:
                errors.standing[name] = errors.fault_for(error, name)

        return recorded(cast(_Handler, take))

    return guarded


class Pipeline(Copyable):
    """The node's whole work, with no ROS.

    Give it each message with the time at which it came, in seconds, and call `step` at least
    once in each period. A message is any object with a ROS message's fields.
    """

    def __init__(self, params: Mapping[str, Any], name: str = "", map_range: float = 0.0) -> None:
        """`name` is the robot's in a fleet. Maps are read at least `map_range` metres out."""
        self._params, self._name, self._map_range = dict(params), name, map_range
        self._recorder: Recorder | None = None
        self.reset()

    def reset(self) -> None:
        """As new, with the settings that it has now. Send latched messages again after it."""
        self.config, name, map_range = Config.from_params(self._params), self._name, self._map_range
        self.filter = SafetyFilter(self.config.filter)
        self.frames = FrameTree(self.config.node.odom_frame_id, self.config.node.base_frame_id)
        self._odometry, self._senses = (
            Odometry(self.frames),
            Senses(self.config, self.frames, name, map_range),
        )
        self.feeds = self._senses.feeds
        self.local_map = self._senses.map
        self.enabled = True
        self.nominal: Vector3 = _STILL
        self.obstacles = Obstacles()
        self.nominal_time = self._stop_time = self._now = -math.inf
        self._stop = False
        self._nominal_delay = 0.0  # s between the last command's stamp and its arrival
        self._footprint_fault: Fault | None = None
        self._unplaced_footprint: Any = None
        self._outfit, self._unworn = Outfit(self.frames), Outfit(self.frames)
        self._open_loop, self._articulation = OpenLoopWatch(), Articulation()
        self._recovery = Recovery(self.filter, self.local_map)
        self._posed_at = -math.inf
        self._placed_by_tf: bool | None = None
        self._result: Result | None = None
        self._start_recording()

    def _start_recording(self) -> None:
        self._stop_recording()
        if self.config.node.incident_dir:
            # Its libraries take a moment to load, which only a robot that records should spend.
            from polytope_cbf.pipeline.recorder._recorder import Recorder

            self._recorder = Recorder(self)

    def _stop_recording(self) -> None:
        if self._recorder is not None:
            self._recorder.close()
        self._recorder = None

    def save_incident(self) -> Path:
        """Write the recent past to `incident_dir`, and wait for it. Raises InputError."""
        path, written = self._recording().save()
        written.result()
        return path

    def _recording(self) -> "Recorder":
        if self._recorder is None:
            raise InputError("incident_dir: not set, so nothing is recorded")
        return self._recorder

    def _state(self) -> dict[str, Any]:
        return vars(self) | {"_recorder": None}

    def __setstate__(self, state: bytes) -> None:
        super().__setstate__(state)
        self._start_recording()

    def __getstate__(self) -> bytes:
        """A message that is half read cannot be copied, so what waits is read first."""
        self._finish_shapes()
        return super().__getstate__()

    @recorded
    def _finish_shapes(self) -> None:
        self._senses.finish_shapes(self._now)

    @property
    def pose(self) -> Vector3 | None:
        self._odometry.place(self.config)
        return self._odometry.pose

    @property
    def velocity(self) -> Vector3:
        self._odometry.place(self.config)
        return self._odometry.velocity

    @property
    def movers(self) -> Array:
        """Rows of x, y, radius, vx and vy in the odometry frame, at the last step."""
        return self._senses.movers.rows

    @property
    def odom_time(self) -> float:
        return self._odometry.stamp

    def warm_up(self) -> None:
        """Compile or load every kernel that these sources need."""
        self.filter.warm_up()
        self._senses.warm_up()
        self._recovery.warm_up()
        if self._recorder is not None:
            self._recorder.warm_up()

    @recorded
    def _forget_commands(self) -> None:
        """The base has been out of the filter's hands."""
        self.filter.reset()

    @recorded
    def clear_map(self) -> None:
        """Forget what was remembered. What the sensors show now stays, and the rest is unknown."""
        self._senses.clear_map()

    def checked(self, changes: Mapping[str, Any]) -> Config:
        """The configuration after live changes. Raises SettingsError for one that is refused."""
        config = Config.from_params(self._params | dict(changes))
        known = declared(config.node.observation_sources)
        for key, value in changes.items():
            if key in known and not known[key][0].live:
                raise SettingsError(f"{key}: cannot change to {quote(value)} while running")
        config.filter.check_change_from(self.config.filter)
        return dataclasses.replace(
            config, filter=config.filter.wearing(self.config.filter.described)
        )

    @recorded
    def update(self, changes: Mapping[str, Any]) -> None:
        self.config = self.checked(changes)
        self._params |= changes
        self._configure_filter()
        self._senses.configure(self.config)

    def _configure_filter(self) -> None:
        robot = self.config.filter
        stated = {name: getattr(robot, name) for name in self.filter.params}
        self.filter.update(stated | self._open_loop.reserve(robot))

    @_input("TF")
    def on_transforms(self, message: Any, static: bool) -> None:
        for item in message.transforms:
            try:
                pose = transform_of(item.transform.translation, item.transform.rotation)
            except InputError:
                continue  # as tf2 does; a lookup that needs it then fails
            stamp = None if static else seconds(item.header.stamp)
            self.frames.add(frame_of(item.header), item.child_frame_id.lstrip("/"), pose, stamp)
        self._odometry.on_new_transforms()

    @recorded
    def forget_transforms(self) -> None:
        """They were another robot's."""
        self.frames.forget_tf()
        self._odometry.on_new_transforms()
        self._senses.forget_places()
        self._posed_at = -math.inf

    @_input("odometry")
    def on_odometry(self, message: Any, now: float) -> None:
        self._watch_clock(now)
        self._odometry.receive(message, now, self.config)

    @_input("the command")
    def on_nominal(self, message: Any, now: float) -> None:
        """A stamped command is as old as its stamp says. A zero stamp means now."""
        self._watch_clock(now)
        stamp = seconds(message.header.stamp) if hasattr(message, "header") else 0.0
        sent = min(stamp or now, now)
        self._nominal_delay = now - sent
        if self._nominal_delay <= self.config.node.cmd_vel_timeout:
            self.nominal, self.nominal_time = twist_of(message), sent

    @recorded
    def on_reading(self, source: str, message: Any, now: float) -> None:
        self._watch_clock(now)
        if self.feeds[source].listens:
            self.feeds[source].receive(message, now, self.config.node.transform_tolerance)

    @recorded
    def on_camera_info(self, source: str, message: Any) -> None:
        """The CameraInfo of a depth image. It holds until the next, so once is enough."""
        self.feeds[source].source.take_info(message)

    @_input("stop_topic")
    def on_stop(self, message: Any, now: float) -> None:
        """A Bool. While the last one was true, every step gives zero."""
        self._watch_clock(now)
        self._stop, self._stop_time = bool(message.data), now

    @_input("the footprint")
    def on_footprint(self, message: Any) -> None:
        """A Polygon in the base frame, or a PolygonStamped in any. A bad one stops the robot."""
        node, pose, self._unplaced_footprint = self.config.node, IDENTITY, None
        try:
            if hasattr(message, "header") and frame_of(message.header):
                stamp = seconds(message.header.stamp) or None
                frames = (node.base_frame_id, frame_of(message.header))
                pose = self.frames.lookup(*frames, stamp, node.transform_tolerance)
            outline = outline_of_message(getattr(message, "polygon", message).points, pose)
            self._articulation.note(outline, self._odometry.pose, self._odometry.velocity)
            if outline.tolist() != self._params.get("footprint"):
                self.update({"footprint": outline.tolist()})
            self._footprint_fault = None
            self._outfit.load, self._posed_at = self.config.filter.typed, -math.inf
        except (InputError, TransformError) as error:
            self._footprint_fault = Status.INVALID_INPUT, f"{node.footprint_topic}: {error}"
            self._unplaced_footprint = message if isinstance(error, TransformError) else None

    @_input("the description")
    def on_description(self, text: str, folder: Path | None = None) -> None:
        """A URDF, whose shape replaces the typed one. A bad one stops the robot.

        If it was read from a file, meshes are looked for from that file's `folder` too.
        """
        self._outfit.receive(text, folder, self.config)
        self._posed_at = -math.inf

    def nominal_is_fresh(self, now: float) -> bool:
        return now - self.nominal_time <= self.config.node.cmd_vel_timeout

    def _nominal_at(self, now: float) -> Vector3:
        """What the driver asks for. A command that has timed out asks for nothing."""
        return self.nominal if self.nominal_is_fresh(now) else _STILL

    @recorded
    def read_heavy(self, now: float) -> None:
        """Take in the clouds and shapes that a hurried step left waiting."""
        while self._read_some(now):
            pass

    @recorded
    def _read_some(self, now: float) -> bool:
        """A short stage of that work, so that a step can come between. False if none waits."""
        return self._senses.read_some(now)

    @recorded
    def _pose_ahead(self, now: float) -> None:
        """Follow the links for the next hurried step. For a moving arm it takes milliseconds."""
        self._posed_at = now if self._follow_links(now) is None else -math.inf

    def advice(self) -> list[str]:
        """What a user should know of these sensors, once each has been heard, and of the shape."""
        unsaved = self._recorder.advice() if self._recorder is not None else ""
        own = filter(None, [self._unguarded(), self._open_loop.advice, unsaved])
        return [*own, *self._senses.advice(), *self._shape_advice()]

    def _unguarded(self) -> str:
        return unguarded_advice(self.enabled, self.config, self.feeds)

    def _shape_advice(self) -> list[str]:
        sources = {n: f for n, f in self.feeds.items() if f.source.settings.enabled}
        self._unworn.shape(self.config, self._now)
        fix = "Correct it, or set robot_description_topic"
        return self._outfit.advice(self.config, sources) + self._unworn.typed_advice(
            self.config, fix
        )

    def _compare_with(self, text: str) -> None:
        """A description that is only held against the typed footprint, for `advice`."""
        self._unworn.receive(text, None, self.config)

    @recorded
    def step(self, now: float, hurried: bool = False) -> Result:
        """A `hurried` step leaves clouds and large messages for `read_heavy`, and so is on time."""
        self._watch_clock(now)
        stop = self._why_stopped(now)
        if self.filter._has_stepped_at(now) and not stop and self._result is not None:
            return self._result
        try:
            self._result = self._stepped(now, hurried, stop)
        except Exception as error:
            fault = self._senses.errors.fault_for(error, "the filter")
            self._result = self.filter.brake(*(stop or fault), time=now)
        return self._result

    def _stepped(self, now: float, hurried: bool, stop: Fault | None) -> Result:
        fault = self.sense(now, hurried)
        if stop or fault or not self.enabled:
            self._recovery.end(now)
        if not (self.enabled or stop):
            return self._unchecked(now)
        if cause := stop or fault:
            return self.filter.brake(*cause, time=now)
        return self._filtered(now)

    def _why_stopped(self, now: float) -> Fault | None:
        node = self.config.node
        if self._stop:
            return Status.STOPPED, f"{node.stop_topic or 'stop_topic'} is true"
        if node.stop_topic and 0.0 < node.stop_timeout < now - self._stop_time:
            return Status.STOPPED, f"nothing new on {node.stop_topic} within stop_timeout"
        return None

    def odometry_fault(self, now: float) -> Fault | None:
        return self._odometry.fault(now, self.config)

    @recorded
    def sense(self, now: float, hurried: bool = False) -> Fault | None:
        """Bring `obstacles` up to date, or say why they cannot be."""
        if self._unplaced_footprint is not None:  # its transform may have come since
            self.on_footprint(self._unplaced_footprint)
        period = max(self.filter._cadence.elapsed, 1.0 / self.config.filter.rate)
        posed = hurried and 0.0 <= now - self._posed_at <= _POSED_FOR * period
        fault = None if posed else self._follow_links(now)
        fault = self.odometry_fault(now) or self._footprint_fault or fault
        fault, pose = next(iter(self._senses.errors.standing.values()), fault), self._odometry.pose
        if pose is not None:
            if self._placed_by_tf not in (None, self.frames.placed_by_tf):
                self._senses.forget_places()  # what was placed by the other one is elsewhere
            self._placed_by_tf = self.frames.placed_by_tf
            self._senses.note_motion(self._odometry.velocity, now)
        found = self._senses.look(now, pose, hurried, fault)
        if isinstance(found, Obstacles):
            self.obstacles = found
            return None
        return found

    def _follow_links(self, now: float) -> Fault | None:
        shape = self._outfit.shape(self.config, now)
        if not isinstance(shape, Footprint):
            return shape
        if shape is not self.config.filter.described:
            self.config = dataclasses.replace(self.config, filter=self.config.filter.wearing(shape))
            self.filter._reshape(self.config.filter)
            self._senses.configure(self.config)
        return None

    def _unchecked(self, now: float) -> Result:
        self.filter.reset()
        command = self._nominal_at(now) if all(map(math.isfinite, self.nominal)) else _STILL
        return Result(command, math.nan, Status.DISABLED, "the filter is disabled", changed=False)

    def _filtered(self, now: float) -> Result:
        odometry, fresh = self._odometry, self.nominal_is_fresh(now)
        nominal, age = self._nominal_at(now), max(now - odometry.stamp, 0.0)
        permitted, pose = self._senses.permitted(nominal), odometry.pose
        assert pose is not None  # else the odometry has a fault
        if self._open_loop.is_found(odometry.velocity, self.local_map._misreported):
            self._configure_filter()
        velocity = None if self._open_loop.found else odometry.velocity
        self.filter._bends = self._articulation.bends(pose)
        recovery = self._recovery.command(pose, permitted, now)
        target = permitted if recovery is None else self._senses.permitted(recovery)
        result = self.filter.step(pose, velocity, target, self.obstacles, time=now, pose_age=age)
        self._recovery.note(result, pose, permitted, now, self.config.node.recovery_after)
        self._open_loop.note_command(result.command)
        if permitted != nominal and result.status is Status.OK:
            result.status, result.changed, result.cause = Status.FILTERED, True, Cause.ZONE
        if result.status is Status.POSE_JUMP:
            self._senses.after_pose_jump()
            self._recovery.forget()
        elif not fresh and not result.status.is_fault:
            result.status, result.reason = Status.STALE_INPUT, self._why_no_nominal()
            result._idle = self._nominal_delay <= self.config.node.cmd_vel_timeout
            if not result._idle:
                result.cause, result.cause_position = Cause.FAULT, None
        elif self._senses.caveat and not result.status.is_fault:
            result.reason = "; ".join(filter(None, (result.reason, self._senses.caveat)))
        return result

    def _why_no_nominal(self) -> str:
        node = self.config.node
        if self._nominal_delay > node.cmd_vel_timeout:
            return (
                f"the stamps on {node.cmd_vel_in_topic} are {self._nominal_delay:.1f} s old, so the"
                " nominal command is dropped; check use_sim_time and the clocks"
            )
        return f"nominal command: nothing new on {node.cmd_vel_in_topic}"

    def _watch_clock(self, now: float) -> None:
        if now < self._now - 0.01:  # a simulation or a bag has started again
            self.filter.reset()
            self.frames.forget_motion()
            self._odometry.forget()
            self._senses.restart()
            self._recovery.forget()
            self.nominal_time = self._stop_time = -math.inf
            self._placed_by_tf = None
        self._now = now
