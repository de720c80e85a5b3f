"""ROS parameters from the settings' own declarations."""

import array
from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor

from polytope_cbf._schema import Spec, build, specs
from polytope_cbf.pipeline._settings import is_ours


def plain(value: Any) -> Any:
    return list(value) if isinstance(value, array.array | tuple) else value


def overrides(node: Any) -> dict[str, Any]:
    """What the user gave. rclpy would silently drop a misspelt name, and has no public list."""
    return {name: plain(p.value) for name, p in node._parameter_overrides.items() if is_ours(name)}


def declare(node: Any, declared: Mapping[str, tuple[Spec, Any]]) -> None:
    """Types are dynamic, so that `50` serves for `50.0`; the Spec checks them."""
    for name, (spec, default) in declared.items():
        if not node.has_parameter(name):
            unit, live = (
                f" [{spec.unit}]" if spec.unit else "",
                "" if spec.live else " Fixed once configured.",
            )
            descriptor = ParameterDescriptor(
                description=spec.description + unit + live,
                additional_constraints=spec.allowed,
                dynamic_typing=True,
            )
            node.declare_parameter(name, plain(default), descriptor)


def settings_of(node: Any, settings_class: Any) -> Any:
    """Declare and check a small node's settings."""
    settings = build(settings_class, overrides(node))
    declare(node, specs(settings_class))
    return settings
