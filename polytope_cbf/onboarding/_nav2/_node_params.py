"""The parameters that a started node gets, by ROS's rules for a parameter file."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from polytope_cbf._files import read_yaml
from polytope_cbf.onboarding._started import StartedNode, expand
from polytope_cbf.pipeline._settings import flatten

_WILDCARDS = {"**": r"(/\w+)*", "*": r"/\w+"}


def params_of(node: StartedNode, inner: str = "") -> dict[str, Any]:
    """Flat. `inner` names another node that is given the same files, such as a costmap."""
    full_name = expand(inner or node.name, node.namespace)
    params: dict[str, Any] = {}
    for given in node.parameters:
        if isinstance(given, dict):
            params |= {} if inner else given
            continue
        for path, value in flatten(read_yaml(Path(given), repeats_allowed=True)).items():
            owner, found, key = path.partition(".ros__parameters.")
            if found and _pattern(owner).fullmatch(full_name):
                params[key] = value
    return params


@cache
def _pattern(owner: str) -> re.Pattern[str]:
    parts = filter(None, re.split(r"[./]", owner))
    return re.compile("".join(_WILDCARDS.get(part, "/" + re.escape(part)) for part in parts))
