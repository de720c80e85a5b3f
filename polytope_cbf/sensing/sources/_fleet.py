"""The other robots of a decentralised fleet."""

from typing import Any

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Vector3
from polytope_cbf.geometry._footprint import Footprint
from polytope_cbf.geometry._obstacles import Obstacles
from polytope_cbf.safety.fleet._peers import Peer, peer_obstacles
from polytope_cbf.sensing import _marker_figures as markers
from polytope_cbf.sensing._body import Body
from polytope_cbf.sensing._messages import frame_of, pose_of, seconds
from polytope_cbf.sensing.sources._source import Source

MAX_PEERS = 1000


class Fleet(Source):
    """Each sends its outline as marker 0 and its twist as the tip of marker 1."""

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
