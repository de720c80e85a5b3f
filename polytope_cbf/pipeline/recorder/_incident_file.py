"""An incident as an MCAP bag. docs/incidents.md describes the format."""

import json
from collections import deque
from collections.abc import Callable
from pathlib import PurePath
from types import SimpleNamespace as Fields
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from polytope_cbf.pipeline._discovery import TWISTS
from polytope_cbf.pipeline._settings import Config
from polytope_cbf.pipeline.recorder._calls import Call, kinds_for, route_of
from polytope_cbf.pipeline.recorder._cdr import definition_of, is_known, kind_among, serialised
from polytope_cbf.pipeline.recorder._checkpoint import Checkpoint, NoCheckpointError, code_version
from polytope_cbf.pipeline.recorder._mcap_writer import McapWriter
from polytope_cbf.pipeline.recorder._packing import pieces_of

VERSION = 1
ABOUT, CHECKPOINT, STEPS = (f"/polytope_cbf/{name}" for name in ("incident", "checkpoint", "steps"))
_TEXT, _BYTES = "std_msgs/msg/String", "std_msgs/msg/UInt8MultiArray"
_LATEST = 2**62  # ns
# rosbag2's words for: keep the last 100, reliable, transient local, and no deadlines.
_NEVER = "{sec: 0, nsec: 0}"
_LATCHED = (
    "- {history: 1, depth: 100, reliability: 1, durability: 1, liveliness: 0,"
    f" deadline: {_NEVER}, lifespan: {_NEVER}, liveliness_lease_duration: {_NEVER},"
    " avoid_ros_namespace_conventions: false}"
)


class Incident(NamedTuple):
    """The writer empties `start` and `calls`, so that their memory is freed as it goes."""

    trigger: str
    time: float  # s on the pipeline's clock
    reason: str
    robot: str
    config: Config
    params: dict[str, Any]  # at the start
    start: list[Checkpoint | str]  # one, or why there is none
    latched: list[Call]  # from before the start, and still in force
    calls: deque[Call]


def warm_up_writer(config: Config) -> None:
    """What would hold the interpreter for milliseconds at the first incident."""
    code_version()
    for kind in filter(is_known, [_TEXT, _BYTES, *kinds_for(config)]):
        definition_of(kind)


def write_incident(file: BinaryIO, incident: Incident, pause: Callable[[], None]) -> None:
    """`pause` is called after each small piece of work."""
    bag, missing = _Bag(file, incident, pause), ""
    try:
        bag.add_checkpoint(incident.start.pop())
    except NoCheckpointError as error:
        missing = str(error)
    about = {
        "version": VERSION,
        "trigger": incident.trigger,
        "time": incident.time,
        "reason": incident.reason,
        "robot": incident.robot,
        "params": incident.params,
        "code": code_version(),
        "no_checkpoint": missing,
        "latched": [bag.add_call(call) for call in incident.latched],
    }
    bag.add_json(ABOUT, about)
    calls, step = [], 0
    while incident.calls:
        call = incident.calls.popleft()
        bag.move_to(call.time)
        calls.append(bag.add_call(call))
        if call.outcome is not None:
            bag.add_json(STEPS, {"step": step, **call.outcome._asdict(), "calls": calls})
            (vx, vy, wz), calls, step = call.outcome.command, [], step + 1
            command = Fields(linear=Fields(x=vx, y=vy), angular=Fields(z=wz))
            bag.add(bag.output, TWISTS[0], command)
    bag.writer.finish()


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, PurePath) else repr(value)


class _Bag:
    def __init__(self, file: BinaryIO, incident: Incident, pause: Callable[[], None]) -> None:
        self.writer, self._config, self._pause = McapWriter(file), incident.config, pause
        self._channels: dict[str, int] = {}
        self._topics: dict[tuple[str, str, str], str] = {}
        self._time, self.output = 0, "/" + incident.config.node.cmd_vel_out_topic.lstrip("~/")
        self.move_to(next((call.time for call in incident.calls if call.time > 0.0), 0.0))

    def move_to(self, time: float) -> None:
        """A bag's time never goes back, though a simulation's may."""
        self._time = max(self._time, round(1e9 * time) if 0.0 < 1e9 * time < _LATEST else 0)

    def add(self, topic: str, kind: str, message: Any) -> None:
        self._add(topic, kind, serialised(kind, message))

    def _add(self, topic: str, kind: str, data: memoryview) -> None:
        self._pause()
        if topic not in self._channels:
            qos = _LATCHED * (topic == "/tf_static")
            self._channels[topic] = self.writer.add_channel(topic, kind, definition_of(kind), qos)
        self._time += 1
        self.writer.add_message(self._channels[topic], self._time, data)
        self._pause()

    def add_json(self, topic: str, content: dict[str, Any]) -> None:
        self.add(topic, _TEXT, Fields(data=json.dumps(content, default=_plain)))

    def add_checkpoint(self, start: Checkpoint | str) -> None:
        if isinstance(start, str):
            raise NoCheckpointError(start)
        for piece in pieces_of(start, self._pause):
            self.add(CHECKPOINT, _BYTES, Fields(data=piece))

    def add_call(self, call: Call) -> dict[str, Any]:
        """Write its message, if it has one. The entry that is returned names that one's topic."""
        entry = {"call": call.method} | call.arguments
        if "message" in entry:
            message, (topic, kinds) = entry.pop("message"), route_of(call, self._config)
            try:
                kind = kind_among(kinds, message)
                data = serialised(kind, message)
            except Exception as error:  # the pipeline could not read it either
                return entry | {"unreadable": str(error)}
            entry["topic"] = self._topic_for(topic, kind, entry.get("source", call.method))
            self._add(entry["topic"], kind, data)
        return entry

    def _topic_for(self, topic: str, kind: str, reader: str) -> str:
        """A topic that has two types, or two readers, is stored as two."""
        if (topic, kind, reader) not in self._topics:
            name = "/" + topic.lstrip("~/")
            while name in (*self._topics.values(), self.output, ABOUT, CHECKPOINT, STEPS):
                name += "_2"
            self._topics[topic, kind, reader] = name
        return self._topics[topic, kind, reader]
