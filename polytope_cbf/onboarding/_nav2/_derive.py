"""Puts the parts together, and checks the result as the node would."""

from pathlib import Path
from typing import Any, NamedTuple

from polytope_cbf._files import read_yaml
from polytope_cbf.onboarding._nav2._body import body
from polytope_cbf.onboarding._nav2._file import Entry, Nav2File
from polytope_cbf.onboarding._nav2._leftovers import list_leftovers
from polytope_cbf.onboarding._nav2._limits import limits
from polytope_cbf.onboarding._nav2._model import model
from polytope_cbf.onboarding._nav2._monitor import list_zones
from polytope_cbf.onboarding._nav2._sources import sources
from polytope_cbf.onboarding._nav2._wiring import reviewed, wiring
from polytope_cbf.pipeline._settings import Config
from polytope_cbf.sim._scenario import naming


class Derived(NamedTuple):
    params: dict[str, Any]  # flat, as ROS names them: `scan.topic`
    notes: list[str]  # what was assumed, needs a check, or was left out


def derive(path: Path, after_monitor: bool = True) -> Derived:
    """The node's parameters for a Nav2 file.

    After the collision monitor no zone is lost, and `cmd_vel_in_topic` is not set: the caller
    joins the monitor's output to it. Otherwise the filter takes both of the monitor's topics.
    """
    content = read_yaml(path, repeats_allowed=True)
    with naming(path):
        entries, left_out = translate(Nav2File(content), after_monitor)
    notes = [
        f"{k}: {remark}" for k, _, remark in entries if "ASSUMED" in remark or "CHECK" in remark
    ]
    return Derived(_params(entries), notes + [f"left out: {line}" for line in left_out])


def translate(nav2: Nav2File, after_monitor: bool) -> tuple[list[Entry], list[str]]:
    """Our parameters, and a line for each thing that is left out; those to check come first."""
    (shape, frame, margin), motion = body(nav2), model(nav2)
    entries = [shape, *motion, *limits(nav2, motion[0].value == "omni"), margin, frame]
    entries += [*wiring(nav2, after_monitor), *sources(nav2, frame.value)]
    entries = list(map(reviewed, entries))
    list_zones(nav2, after_monitor)
    list_leftovers(nav2)
    Config.from_params(_params(entries))
    ordered = sorted(nav2.left_out.items(), key=lambda item: ("CHECK" not in item[1], item[0]))
    return entries, [f"{place}: {why}" for place, why in ordered]


def _params(entries: list[Entry]) -> dict[str, Any]:
    return {entry.key: entry.value for entry in entries}
