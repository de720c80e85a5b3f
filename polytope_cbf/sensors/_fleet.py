"""The other robots of a decentralised fleet."""

from collections.abc import Hashable
from typing import Any, NamedTuple

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Vector3
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control._result import Fault, Status
from polytope_cbf.control.fleet._peers import Peer, peer_obstacles
from polytope_cbf.geometry._transform import Transform, TransformError
from polytope_cbf.robot._footprint import MAX_VERTICES, Footprint
from polytope_cbf.sensors import _marker_figures as markers
from polytope_cbf.sensors._body import Body
from polytope_cbf.sensors._messages import frame_of, pose_of, seconds
from polytope_cbf.sensors._source import Source

MAX_PEERS = 1000
_FORM = "a fleet message must be an outline and an arrow"


class _Report(NamedTuple):
    footprint: Footprint
    world: str  # the frame that it stays put in
    pose: Transform
    twist: Vector3
    stamp: float


class Fleet(Source):
    """Each sends its outline as marker 0 and its twist as the tip of marker 1."""

    message_types = ("visualization_msgs/msg/MarkerArray",)
    latest_only = False
    required = False
    waits_for_tf = False  # one robot's frame must not hold up the others' messages
    shows_obstacles = False  # only other robots

    def start(self) -> None:
        self._peers: dict[str, _Report] = {}
        self._outlines: dict[str, tuple[Any, Footprint]] = {}
        self._refused: dict[str, Fault] = {}  # by the robot, until it sends a good message

    def stamp(self, message: Any) -> float:
        return seconds(next(iter(message.markers)).header.stamp) if message.markers else 0.0

    def channel(self, message: Any) -> Hashable:
        return next(iter(message.markers)).ns if message.markers else None

    def take(self, message: Any, stamp: float, now: float) -> None:
        if not message.markers:
            raise InputError(_FORM)
        body = next(iter(message.markers))
        self._refused.pop(body.ns, None)
        if body.action == markers.DELETE:
            self._peers.pop(body.ns, None)
            self._outlines.pop(body.ns, None)
        elif len(self._peers) + len(self._refused) >= MAX_PEERS and body.ns not in self._peers:
            raise InputError(f"more than {MAX_PEERS} robots in the fleet")
        elif body.ns != self.context.name:
            try:
                self._peers[body.ns] = self._report(message.markers, stamp)
            except InputError as error:
                self._refused[body.ns] = Status.INVALID_INPUT, f"{body.ns}: {error}"
            except TransformError as error:
                self._refused[body.ns] = Status.NO_TRANSFORM, f"{body.ns}: {error}"

    def _report(self, sent: Any, stamp: float) -> _Report:
        if len(sent) != 2 or len(sent[1].points) != 2:
            raise InputError(_FORM)
        body, tip, frame = sent[0], sent[1].points[1], frame_of(sent[0].header)
        if not abs(tip.x) + abs(tip.y) + abs(tip.z) < 1e3:
            raise InputError("its velocity is not finite")
        world = self.context.frames.world_of(frame)
        self.context.locate(world, None)  # a frame that is cut off only seems to be a world frame
        pose = self.context.relate(world, frame, stamp) @ pose_of(body.pose)
        return _Report(self._footprint(body), world, pose, (tip.x, tip.y, tip.z), stamp)

    def trouble(self, now: float) -> Fault | None:
        return next(iter(self._refused.values()), None)

    def _footprint(self, body: Any) -> Footprint:
        if len(body.points) > MAX_VERTICES:
            raise InputError(f"it has {len(body.points)} points; the limit is {MAX_VERTICES}")
        outline = [(p.x, p.y) for p in body.points] or 0.5 * body.scale.x
        if self._outlines.get(body.ns, (None,))[0] != outline:
            self._outlines[body.ns] = outline, Body.of(outline).footprint
        return self._outlines[body.ns][1]

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        peers = [
            (Peer(shape, (self.context.locate(world, None) @ at).pose(), twist), now - stamp)
            for shape, world, at, twist, stamp in self._peers.values()
        ]
        return peer_obstacles(peers, min(self.context.timeout(), 1.0), self.robot)
