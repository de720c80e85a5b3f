"""One small class for each type of source: messages in, Obstacles out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Vector3
from polytope_cbf.geometry._footprint import Footprint
from polytope_cbf.geometry._obstacles import Obstacles
from polytope_cbf.safety._peers import Peer, peer_obstacles
from polytope_cbf.safety._settings import Settings
from polytope_cbf.sensing import _markers as markers
from polytope_cbf.sensing._cloud import CloudSource, cloud_points
from polytope_cbf.sensing._frames import Transform
from polytope_cbf.sensing._grid import MAX_CELLS, GridSource
from polytope_cbf.sensing._messages import frame_of, pose_of, seconds
from polytope_cbf.sensing._returns import Body
from polytope_cbf.sensing._scan import ScanSource, range_as_scan
from polytope_cbf.sensing._settings import SourceSettings
from polytope_cbf.sensing._tracks import Shape, Tracker

MAX_MARKERS = 20_000
MAX_PEERS = 1000


@dataclass(frozen=True)
class Context:
    """What a source may ask of the robot."""

    # A frame's pose in the odometry frame at a stamp; None is the latest. May raise TransformError.
    locate: Callable[[str, float | None], Transform]
    base_frame: str
    name: str  # this robot's, in a fleet
    timeout: Callable[[], float]
    map_range: float  # m


class Source:
    """`take` and `obstacles` raise InputError or TransformError when they cannot be trusted."""

    message_types: ClassVar[tuple[str, ...]]
    latest_only: ClassVar[bool] = True  # a new message makes the older ones worthless
    heavy: ClassVar[bool] = False  # reading it takes milliseconds
    required: ClassVar[bool] = True  # its silence stops the robot

    def __init__(self, settings: SourceSettings, robot: Settings, context: Context) -> None:
        self.settings, self.robot, self.context = settings, robot, context
        self._latest = Obstacles()
        self.start()

    def start(self) -> None:
        """Set up, with nothing remembered."""

    def configure(self, settings: SourceSettings, robot: Settings) -> None:
        """Take new settings, and keep what is remembered."""
        self.settings, self.robot = settings, robot

    def stamp(self, message: Any) -> float:
        """When it was measured; zero if the message does not say."""
        return seconds(message.header.stamp)

    def take(self, message: Any, stamp: float, now: float) -> None:
        raise NotImplementedError

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        return self._latest

    @property
    def keep_range(self) -> float:
        """How far from its origin anything can matter to the robot, in metres."""
        limits = np.abs(self.robot.limits)
        speed, brakes = math.hypot(*limits[:2, :2].max(axis=0)), limits[3, :2].min()
        travel = speed * (self.robot.latency + 1.0) + speed**2 / brakes
        return float(max(4.0, self.robot.shape.reach + self.robot.margin + travel))

    def sensor_pose(self, header: Any, stamp: float) -> Transform:
        if self.settings.mount_pose is None:
            return self.context.locate(frame_of(header), stamp)
        return self.context.locate(self.context.base_frame, stamp) @ Transform.from_rpy(
            *self.settings.mount_pose
        )


class _Ranging(Source):
    """A source with returns to mask and to remember."""

    default_memory: ClassVar[float] = 30.0
    reader_class: ClassVar[Any] = ScanSource

    def start(self) -> None:
        memory = (
            self.default_memory if self.settings.memory_time is None else self.settings.memory_time
        )
        self._reader = self.reader_class(
            self._body(), memory, self.keep_range, self.settings.height_band
        )

    def configure(self, settings: SourceSettings, robot: Settings) -> None:
        super().configure(settings, robot)
        self._reader.body, self._reader.keep_range = self._body(), self.keep_range

    def _body(self) -> Body:
        return Body(self.robot.shape, self.settings.mask(self.robot.shape))

    def _read(self, header: Any, stamp: float, reading: tuple[Any, ...], *rest: Any) -> None:
        base = self.context.locate(self.context.base_frame, stamp)
        self._latest = self._reader.update(
            *reading, self.sensor_pose(header, stamp), base, stamp, *rest
        )


class Scan(_Ranging):
    message_types = ("sensor_msgs/msg/LaserScan",)

    def take(self, message: Any, stamp: float, now: float) -> None:
        sweep = message.time_increment * (len(message.ranges) - 1)
        # A sweep that would end in the future was not stamped at its first beam.
        swept = 1e-3 < sweep <= now - stamp + 0.02
        at_end = self.sensor_pose(message.header, stamp + sweep) if swept else None
        angles, limits = (
            (message.angle_min, message.angle_increment),
            (message.range_min, message.range_max),
        )
        self._read(message.header, stamp, (message.ranges, angles, limits), at_end)


class Range(_Ranging):
    message_types = ("sensor_msgs/msg/Range",)
    default_memory = 0.0  # most of its arc is empty, and would stay as a ghost

    def take(self, message: Any, stamp: float, now: float) -> None:
        limits = (message.min_range, message.max_range)
        self._read(
            message.header, stamp, range_as_scan(message.range, message.field_of_view, limits)
        )


class Cloud(_Ranging):
    message_types = ("sensor_msgs/msg/PointCloud2",)
    reader_class = CloudSource
    heavy = True

    def take(self, message: Any, stamp: float, now: float) -> None:
        self._read(message.header, stamp, (cloud_points(message),))


class Grid(Source):
    message_types = ("nav_msgs/msg/OccupancyGrid",)

    def start(self) -> None:
        self._grid = GridSource(
            self.settings.occupied_threshold, self.settings.unknown_is_obstacle, self.keep_range
        )
        self._frame, self._origin = "", Transform()
        self._fixed: Transform | None = None

    def configure(self, settings: SourceSettings, robot: Settings) -> None:
        super().configure(settings, robot)
        self._grid.keep_range = self.keep_range

    @property
    def keep_range(self) -> float:
        return max(super().keep_range, self.context.map_range)

    def take(self, message: Any, stamp: float, now: float) -> None:
        info, frame = message.info, frame_of(message.header)
        if not len(message.data) == info.width * info.height <= MAX_CELLS:
            raise InputError(
                f"a grid of {info.width} × {info.height} has {len(message.data)}"
                f" cells; the limit is {MAX_CELLS}"
            )
        origin = pose_of(info.origin)
        # A grid that is drawn round the robot stays where it was seen. A map follows localisation.
        on_robot = frame == self.context.base_frame
        self._fixed = self.context.locate(frame, stamp) @ origin if on_robot else None
        cells = np.asarray(message.data, dtype=np.int8).reshape(info.height, info.width)
        self._grid.update(cells, info.resolution)
        self._frame, self._origin = frame, origin

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        origin = self._fixed or self.context.locate(self._frame, None) @ self._origin
        return self._grid.obstacles(origin, pose[0], pose[1])


class _Shapes(Source):
    latest_only = False

    def start(self) -> None:
        self._tracker = Tracker()

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        return self._tracker.obstacles(now)


class Polygons(_Shapes):
    message_types = ("geometry_msgs/msg/PolygonStamped", "geometry_msgs/msg/PolygonInstanceStamped")

    def take(self, message: Any, stamp: float, now: float) -> None:
        key = getattr(message.polygon, "id", None)
        outline = message.polygon if key is None else message.polygon.polygon
        shape = markers.polygon_shape(
            outline.points, self.context.locate(frame_of(message.header), stamp)
        )
        self._tracker.observe(
            key, shape, stamp, now + self.context.timeout(), rigid=key is not None
        )


class Markers(_Shapes):
    message_types = ("visualization_msgs/msg/MarkerArray",)

    def start(self) -> None:
        super().start()
        self._locked: dict[tuple[str, int], tuple[Any, float, Transform]] = {}

    def stamp(self, message: Any) -> float:
        return max((seconds(m.header.stamp) for m in message.markers), default=0.0)

    def take(self, message: Any, stamp: float, now: float) -> None:
        if len(message.markers) > MAX_MARKERS:
            raise InputError(f"{len(message.markers)} markers; the limit is {MAX_MARKERS}")
        # Place them all first, so that a message with a fault changes nothing.
        gone = (markers.DELETE, markers.DELETEALL)
        placed = [None if m.action in gone else self._placed(m) for m in message.markers]
        for marker, found in zip(message.markers, placed, strict=True):
            key = (marker.ns, marker.id)
            self._locked.pop(key, None)
            if marker.action == markers.DELETEALL:
                self._delete_all(marker.ns)
            elif found is None:
                self._tracker.remove(key)
            else:
                expires = now + (seconds(marker.lifetime) or math.inf)
                when = seconds(marker.header.stamp) or now
                self._tracker.observe(key, found[0], when, expires, marker.type in markers.RIGID)
                if marker.frame_locked:
                    self._locked[key] = marker, expires, found[1]

    def _delete_all(self, namespace: str) -> None:
        """As in RViz, a namespace limits it to the markers in that one."""
        self._tracker.clear(lambda key: namespace in ("", key[0]))
        self._locked = {k: v for k, v in self._locked.items() if namespace not in ("", k[0])}

    def _placed(self, marker: Any) -> tuple[Shape, Transform]:
        stamp = None if marker.frame_locked else seconds(marker.header.stamp) or None
        frame = self.context.locate(frame_of(marker.header), stamp)
        return markers.marker_shape(marker, frame @ pose_of(marker.pose)), frame

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        for key, (marker, expires, frame) in list(self._locked.items()):
            if now > expires:
                del self._locked[key]
            elif self.context.locate(frame_of(marker.header), None) != frame:
                shape, frame = self._placed(marker)
                self._tracker.observe(key, shape, now, expires, marker.type in markers.RIGID)
                self._locked[key] = marker, expires, frame
        return self._tracker.obstacles(now)


class Fleet(Source):
    """Other robots. Each sends its outline as marker 0 and its twist as the tip of marker 1."""

    message_types = ("visualization_msgs/msg/MarkerArray",)
    latest_only = False
    required = False

    def start(self) -> None:
        self._peers: dict[str, tuple[Peer, float]] = {}
        self._outlines: dict[str, tuple[Any, Footprint]] = {}

    def stamp(self, message: Any) -> float:
        return seconds(message.markers[0].header.stamp) if message.markers else 0.0

    def take(self, message: Any, stamp: float, now: float) -> None:
        if message.markers and message.markers[0].action == markers.DELETE:
            self._peers.pop(message.markers[0].ns, None)
            return
        if len(message.markers) != 2 or len(message.markers[1].points) != 2:
            raise InputError("a fleet message must be an outline and an arrow")
        body, arrow = message.markers
        if body.ns == self.context.name:
            return
        if len(self._peers) >= MAX_PEERS and body.ns not in self._peers:
            raise InputError(f"more than {MAX_PEERS} robots in the fleet")
        tip = arrow.points[1]
        if not abs(tip.x) + abs(tip.y) + abs(tip.z) < 1e3:
            raise InputError(f"the velocity of {body.ns} is not finite")
        pose = (self.context.locate(frame_of(body.header), stamp) @ pose_of(body.pose)).pose()
        self._peers[body.ns] = Peer(self._footprint(body), pose, (tip.x, tip.y, tip.z)), stamp

    def _footprint(self, body: Any) -> Footprint:
        outline = [(p.x, p.y) for p in body.points] or 0.5 * body.scale.x
        if self._outlines.get(body.ns, (None,))[0] != outline:
            self._outlines[body.ns] = outline, Body.of(outline).footprint
        return self._outlines[body.ns][1]

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        peers = [(peer, now - stamp) for peer, stamp in self._peers.values()]
        return peer_obstacles(peers, min(self.context.timeout(), 1.0), self.robot)


SOURCES: dict[str, type[Source]] = {
    "markers": Markers,
    "polygon": Polygons,
    "scan": Scan,
    "pointcloud": Cloud,
    "range": Range,
    "grid": Grid,
    "fleet": Fleet,
}
