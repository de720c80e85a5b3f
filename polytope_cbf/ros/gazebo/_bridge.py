"""Carries topics between Gazebo and ROS, as a file for ros_gz_bridge lists them."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from rclpy.node import Node

from polytope_cbf._errors import InputError
from polytope_cbf._files import MAX_YAML_BYTES, parse_yaml, read_text
from polytope_cbf._schema import setting
from polytope_cbf.ros._parameters import settings_of
from polytope_cbf.ros.gazebo._bindings import Bindings
from polytope_cbf.ros.gazebo._conversions import CONVERSIONS, Fill

_CLOCK_TICK = 10_000_000  # ns; Gazebo's, at each step of its physics, would swamp Python nodes


@dataclass(frozen=True)
class BridgeSettings:
    config_file: str = setting("", "text", "The topics, as ros_gz_bridge reads them.")


class Route(NamedTuple):
    ros_topic: str
    gz_topic: str
    direction: str
    ros_type: str
    gz_type: str


def read_routes(file: Path) -> list[Route]:
    try:
        return [
            Route(
                str(entry.get("ros_topic_name") or entry["topic_name"]),
                str(entry.get("gz_topic_name") or entry["topic_name"]),
                str(entry.get("direction", "BIDIRECTIONAL")),
                str(entry["ros_type_name"]),
                str(entry["gz_type_name"]),
            )
            for entry in parse_yaml(read_text(file, MAX_YAML_BYTES), repeats_allowed=True)
        ]
    except KeyError as error:
        raise InputError(f"config_file: {file}: an entry has no {error}") from None
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"config_file: {file} is not a list of topics: {error}") from None


def _each_tick() -> Callable[[Any], bool]:
    last = None

    def is_new(clock: Any) -> bool:
        nonlocal last
        before, last = last, (clock.sim.sec, clock.sim.nsec // _CLOCK_TICK)
        return before != last

    return is_new


class BridgeNode(Node):
    def __init__(self, gazebo: Bindings) -> None:
        super().__init__("gazebo_bridge")
        self._gazebo, self._gz_node, self._open = gazebo, gazebo.transport.Node(), True
        self._stops: list[Callable[[], None]] = []
        for route in read_routes(Path(settings_of(self, BridgeSettings).config_file)):
            if why := self._connect(route):
                self.get_logger().warning(f"{route.ros_topic} is not carried: {why}")

    def _connect(self, route: Route) -> str:
        """The result is why it cannot be done, if so."""
        fill = CONVERSIONS.get((route.direction, route.ros_type, route.gz_type))
        if fill is None:
            return f"{route.direction} of {route.ros_type} needs ros_gz_bridge"
        package, _, name = route.ros_type.split("/")
        try:
            ros_class = getattr(importlib.import_module(f"{package}.msg"), name)
        except ImportError:
            return f"{package} is not installed"
        connect = self._to_ros if route.direction == "GZ_TO_ROS" else self._to_gazebo
        connect(route, ros_class, self._gazebo.message_class(route.gz_type), fill)
        return ""

    def _to_ros(self, route: Route, ros_class: Any, gz_class: Any, fill: Fill) -> None:
        publisher = self.create_publisher(ros_class, route.ros_topic, 10)
        is_due = _each_tick() if route.gz_type == "gz.msgs.Clock" else None

        def carry(source: Any) -> None:  # in Gazebo's thread
            if self._open and (is_due is None or is_due(source)):
                target = ros_class()
                fill(source, target)
                publisher.publish(target)

        self._gz_node.subscribe(gz_class, route.gz_topic, carry)

    def _to_gazebo(self, route: Route, ros_class: Any, gz_class: Any, fill: Fill) -> None:
        publisher = self._gz_node.advertise(route.gz_topic, gz_class)

        def carry(source: Any) -> None:
            target = gz_class()
            fill(source, target)
            publisher.publish(target)

        self.create_subscription(ros_class, route.ros_topic, carry, 10)
        self._stops.append(lambda: carry(ros_class()))

    def halt(self) -> None:
        """Gazebo's drives keep their last command for ever."""
        self._open = False
        for stop in self._stops:
            stop()
