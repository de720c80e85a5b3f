"""Finds keys in the controller plugins that Nav2 loads."""

import re

from polytope_cbf.onboarding._nav2._file import Nav2File


def controller_pattern(nav2: Nav2File, keys: str) -> str:
    """For `keys`, itself a pattern, in a controller or in the one that a rotation shim wraps."""
    plugins = "|".join(map(re.escape, nav2.names("controller_server.controller_plugins")))
    return rf"controller_server\.({plugins or '[^.]+'})(\.primary_controller)?\.({keys})"


def controller_places(nav2: Nav2File, keys: str) -> list[str]:
    return nav2.matching(controller_pattern(nav2, keys))


def controller_sizes(nav2: Nav2File, keys: str) -> dict[str, float]:
    """The magnitudes, by place."""
    return {place: abs(nav2.take(place, "number")) for place in controller_places(nav2, keys)}
