"""The calls that change a pipeline, as the recorder keeps them."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

from polytope_cbf._jit import Vector3
from polytope_cbf.pipeline._discovery import ODOMETRY, TRANSFORMS, TWISTS
from polytope_cbf.pipeline._settings import Config
from polytope_cbf.sensors._source import SOURCES

OUTLINES = ("geometry_msgs/msg/Polygon", "geometry_msgs/msg/PolygonStamped")
STOP = "std_msgs/msg/Bool"
RECORDED: dict[str, inspect.Signature] = {}  # by the method's name; a replay calls no other

_Method = TypeVar("_Method", bound=Callable[..., Any])


class Outcome(NamedTuple):
    """What a step gave. `enabled` is here because it is set with no call."""

    command: Vector3
    status: str
    cause: str
    cause_position: tuple[float, float] | None
    reason: str
    enabled: bool


class Call(NamedTuple):
    method: str
    arguments: dict[str, Any]
    time: float  # s on the pipeline's clock
    outcome: Outcome | None = None


def recorded(method: _Method) -> _Method:
    """For a method of Pipeline. What it calls in turn is not recorded."""
    signature = RECORDED[method.__name__] = inspect.signature(method)
    names = list(signature.parameters)[1:]

    @wraps(method)
    def call(self: Any, *given: Any, **named: Any) -> Any:
        recorder = self._recorder
        if recorder is None or recorder.in_call:
            return method(self, *given, **named)
        recorder.in_call = True
        try:
            answer = method(self, *given, **named)
            recorder.note(method.__name__, dict(zip(names, given, strict=False)) | named, answer)
        finally:
            recorder.in_call = False
        return answer

    return cast(_Method, call)


def route_of(call: Call, config: Config) -> tuple[str, tuple[str, ...]]:
    """The topic of a call's message, and the types that it may have."""
    node = config.node
    if "source" in call.arguments:
        settings = config.sources[name := call.arguments["source"]]
        source, topic = SOURCES[settings.type], settings.topic or name
        if call.method == "on_camera_info":
            return source.info_topic(topic, settings), source.info_types
        return topic, (*source.message_types, *source.side_topics.values())
    return {
        "on_transforms": ("tf_static" if call.arguments.get("static") else "tf", (TRANSFORMS,)),
        "on_odometry": (node.odom_topic, (ODOMETRY,)),
        "on_nominal": (node.cmd_vel_in_topic, TWISTS),
        "on_stop": (node.stop_topic or "stop", (STOP,)),
        "on_footprint": (node.footprint_topic or "footprint", OUTLINES),
    }[call.method]


def kinds_for(config: Config) -> list[str]:
    """Every type of message that can come."""
    kinds = [TRANSFORMS, ODOMETRY, STOP, *TWISTS, *OUTLINES]
    for source in (SOURCES[settings.type] for settings in config.sources.values()):
        kinds += [*source.message_types, *source.side_topics.values(), *source.info_types]
    return kinds
