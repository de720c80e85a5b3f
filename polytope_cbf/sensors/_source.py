"""What every type of source has, and the registry of the types."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from polytope_cbf._errors import InputError, SettingsError, quote
from polytope_cbf._jit import Array, Vector3
from polytope_cbf._schema import setting
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control._result import Status
from polytope_cbf.control._settings import Settings
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sensors._messages import frame_of, seconds
from polytope_cbf.sensors._tree import FrameTree
from polytope_cbf.sensors._unexpected import UnexpectedErrors

SOURCES: dict[str, type["Source"]] = {}


def register_source(name: str, source: type["Source"]) -> None:
    """Make `name` a value of a source's `type`."""
    if SOURCES.setdefault(name, source) is not source:
        raise SettingsError(f"type: {quote(name)} is taken")


@dataclass(frozen=True)
class SourceSettings:
    """A type of source adds its own as fields of a subclass."""

    type: str = setting(
        "", "text", "What it publishes. Only `obstacles` has a default: markers.", choices=SOURCES
    )
    topic: str | None = setting(None, "text", "Its topic. Unset: the source's name.")
    enabled: bool = setting(True, "flag", "Whether it counts.", live=True)
    source_timeout: float | None = setting(
        None,
        "number",
        "Its own timeout. Unset: the node's, or never for a grid or a zone.",
        "s",
        low=0,
        high=3600,
        live=True,
    )
    sensor_frame: str = setting(
        "", "text", "Where the sensor is, when its cloud comes in another frame, such as `odom`."
    )
    mount_pose: tuple[float, ...] | None = setting(
        None,
        "numbers",
        "The sensor's x, y, z, roll, pitch and yaw in the base frame, used in place of TF.",
        "m, rad",
        size=6,
    )


@dataclass(frozen=True)
class Context:
    """What a source may ask of the robot."""

    # A frame's pose in the odometry frame at a stamp; None is the latest. May raise TransformError.
    locate: Callable[[str, float | None], Transform]
    base_frame: str
    name: str  # this robot's, in a fleet
    timeout: Callable[[], float]
    map_range: float  # m
    frames: FrameTree
    jumps: Callable[[], int]  # how often the robot has been placed anew
    relate: Callable[[str, str, float | None], Transform]  # as `locate`, in the frame named first
    errors: UnexpectedErrors


class KnownCells(NamedTuple):
    cells: Array  # by row and column; a negative one is unknown
    resolution: float  # m
    origin: Transform  # of its corner, in the odometry frame
    version: int  # it changes whenever the cells do


def keep_range_of(robot: Settings) -> float:
    """How far from its origin anything can matter to a robot, in metres."""
    lowest, highest, _, decel = robot.limits
    speed = math.hypot(max(-lowest.vx, highest.vx), max(-lowest.vy, highest.vy))
    travel = speed * (robot.latency + 1.0) + speed**2 / min(decel.vx, decel.vy)
    return max(4.0, robot.shape.reach + robot.margin + travel)


class Source:
    """Turns one topic's messages into Obstacles in the odometry frame.

    `take` and `obstacles` raise InputError or TransformError when they cannot be trusted.
    """

    message_types: ClassVar[tuple[str, ...]]
    settings_class: ClassVar[type[SourceSettings]] = SourceSettings
    latest_only: ClassVar[bool] = True  # a new message makes the older ones worthless
    heavy: ClassVar[bool] = False  # reading it takes milliseconds
    required: ClassVar[bool] = True  # its silence stops the robot
    times_out: ClassVar[bool] = True  # the node's `source_timeout` applies
    waits_for_tf: ClassVar[bool] = True  # a message may wait a moment for TF to catch up with it
    best_effort: ClassVar[bool] = False  # a message must never wait for a resend
    queue_depth: ClassVar[int] = 1  # messages that may wait in ROS, if it is `latest_only`
    shows_obstacles: ClassVar[bool] = True  # with no such source, the robot is unguarded
    shows_free_space: ClassVar[bool] = False  # so what it does not show is unseen
    on_trust: ClassVar[str] = ""  # what a user should know of the free space that it shows
    side_topics: ClassVar[dict[str, str]] = {}  # more topics, by their suffix, and their types
    info_types: ClassVar[tuple[str, ...]] = ()  # of the calibration that it needs, if any

    def __init__(self, settings: Any, robot: Settings, context: Context) -> None:
        self.settings, self.robot, self.context = settings, robot, context
        self.latest = Obstacles()
        self.caveat = ""  # what limits it, though it works
        self.start()

    @classmethod
    def info_topic(cls, topic: str, settings: Any = None) -> str:
        """Where the calibration for this topic comes. Empty if it needs none."""
        return ""

    @classmethod
    def device_on(cls, topic: str, sample: Callable[[str], Any]) -> str | None:
        """For guessing: a name that one device's topics share, or None if this is no such source.

        `sample` gives one of a topic's messages, or None.
        """
        return topic

    def take_info(self, message: Any) -> None:
        """A message of its `info_types`."""
        raise InputError(f"a source of type {self.settings.type} takes no CameraInfo")

    def start(self) -> None:
        """Set up, with nothing remembered."""

    def warm_up(self) -> None:
        """Compile or load its kernels."""

    def configure(self, settings: Any, robot: Settings) -> None:
        """Take new settings, and keep what is remembered."""
        self.settings, self.robot = settings, robot

    def stamp(self, message: Any) -> float:
        """When it was measured; zero if the message does not say."""
        return seconds(message.header.stamp)

    def channel(self, message: Any) -> Hashable:
        """A message makes only those of its own channel worthless."""
        return None

    def prepare(self, message: Any, stamp: float) -> bool:
        """If it is `heavy`: do a little for its `take`, and change no obstacle. False if done."""
        return False

    def take(self, message: Any, stamp: float, now: float) -> None:
        """Read a message, as a rule into `latest`."""
        raise NotImplementedError

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        return self.latest

    def admit(self, obstacles: Obstacles, now: float, pose: Vector3) -> Obstacles:
        """Those of all the sources, with room made for anything that the robot may touch."""
        return obstacles

    def permitted(self, nominal: Vector3) -> Vector3:
        """The driver's command, less what a rule of this source forbids."""
        return nominal

    def remark(self) -> str:
        """What the status should say of it, although it works."""
        return self.caveat

    def trouble(self, now: float) -> tuple[Status, str] | None:
        """Why the robot must brake, although messages come."""
        return None

    def known_cells(self) -> KnownCells | None:
        """A grid whose known cells count as seen free, as the last `obstacles` placed it."""
        return None

    def bearings(self) -> Array:
        """The directions in which it shows free space, in radians in the base frame."""
        return np.linspace(0.0, math.tau, 360)

    def sees_top_from(self, height: float) -> float:
        """The metres from it at which space of this height first counts as seen."""
        return 0.0

    @property
    def _latest(self) -> Obstacles:
        """The name that released programs use for `latest`."""
        return self.latest

    @_latest.setter
    def _latest(self, obstacles: Obstacles) -> None:
        self.latest = obstacles

    @property
    def keep_range(self) -> float:
        return keep_range_of(self.robot)

    def sensor_pose(self, header: Any, stamp: float) -> Transform:
        """The pose, in the odometry frame, of the frame that a message's data is in."""
        if self.settings.mount_pose is None:
            return self.context.locate(frame_of(header), stamp)
        mount = Transform.from_rpy(*self.settings.mount_pose)
        return self.context.locate(self.context.base_frame, stamp) @ mount
