"""Rewrites the docs' tables from the settings' own declarations, and the sofa's picture."""

import json
import re
from pathlib import Path
from typing import Any

from polytope_cbf._schema import specs
from polytope_cbf.control._settings import Settings
from polytope_cbf.pipeline._settings import NodeSettings, source_specs
from polytope_cbf.report._figures import snapshots
from polytope_cbf.sim._laser import LaserSettings
from polytope_cbf.sim._run import run
from polytope_cbf.sim._scenario import ControllerSettings, ObstacleKeys, PlanarKeys, load_planar

PARAMETERS = {"filter": specs(Settings), "node": specs(NodeSettings), "source": source_specs()}
SCENARIO = {
    "scenario": PlanarKeys,
    "obstacles": ObstacleKeys,
    "controller": ControllerSettings,
    "laser": LaserSettings,
}


def _default(value: Any) -> str:
    if value is None or value == "":
        return ""
    shown = f"{value:.4g}" if isinstance(value, float) else json.dumps(value).replace('"', "")
    return f"`{shown.replace('inf', '.inf')}`"


def table(name: str) -> str:
    lines = ["| name | default | unit | meaning |", "| --- | --- | --- | --- |"]
    for key, (spec, default) in (PARAMETERS.get(name) or specs(SCENARIO[name])).items():
        limited = spec.choices or (spec.kind.startswith("number") and spec.allowed != "a number")
        allowed = f" {spec.allowed[0].upper()}{spec.allowed[1:]}." if limited else ""
        live = " ↻" if spec.live and name in PARAMETERS else ""
        lines.append(
            f"| `{key}`{live} | {_default(default)} | {spec.unit} | {spec.description}{allowed} |"
        )
    return "\n".join(lines)


def refreshed(page: str) -> str:
    pattern = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
    return pattern.sub(lambda found: f"{found[1]}\n{table(found[2])}\n\n{found[3]}", page)


if __name__ == "__main__":
    for path in Path(__file__).parent.glob("*.md"):
        path.write_text(refreshed(path.read_text()))
    snapshots(run(load_planar("sofa"))).savefig(
        Path(__file__).with_name("sofa.png"), dpi=80, metadata={"Software": None}
    )
