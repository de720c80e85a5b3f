"""plan_launch: the work of the launch files that needs our dependencies. JSON in, JSON out.

Each plan imports what it needs, so that asking for `nothing` is a quick check of the install.
"""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from polytope_cbf._errors import InputError
from polytope_cbf.onboarding._started import StartedNode


def _fleet(scenario: str, topic: str) -> Any:
    from polytope_cbf.sim._graph import graph

    return [asdict(spec) for spec in graph(scenario, {}, topic)]


def _nav2(started: list[Any], nav2_file: str, replace_monitor: bool, own_file: str) -> Any:
    from polytope_cbf.onboarding._nav2._joining import join

    nodes = [StartedNode(**fields) for fields in started]
    nav2, own = (Path(name) if name else None for name in (nav2_file, own_file))
    return join(nodes, nav2, replace_monitor, own)._asdict()


def main() -> int:
    plans: dict[str, Any] = {"nothing": dict, "fleet": _fleet, "nav2": _nav2}
    if len(sys.argv) != 2 or sys.argv[1] not in plans:
        print("error: plan_launch is for the launch files' own use", file=sys.stderr)
        return 2
    try:
        print(json.dumps(plans[sys.argv[1]](**json.load(sys.stdin))))
    except InputError as error:
        print("error:", *str(error).split(), file=sys.stderr)
        return 2
    return 0
