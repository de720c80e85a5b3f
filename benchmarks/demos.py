"""The sofa in both formulations, and a BARN world, through the three real nodes over DDS."""

import sys
import tempfile
from pathlib import Path

import yaml

from benchmarks.barn import load
from benchmarks.reporting.command import parser, verdict
from polytope_cbf.ros._demo import run_demo
from polytope_cbf.sim._robots import barn_robot
from polytope_cbf.sim.trials._barn import TIME_LIMIT, drive


def crashing_world(data: Path, folder: Path) -> Path:
    """A scenario for the first world in which the unfiltered follower crashes."""
    files = sorted((data / "barn").glob("world_*.csv"))
    for file, (circles, path) in zip(files, load(data, len(files)), strict=True):
        if drive(circles, path, 1.0, "none")[1]:
            scenario = {
                "robot": barn_robot(1.0),
                "obstacles": {"csv": str(file.resolve())},
                "start": [*path[0].tolist(), 1.57],
                "path": path.tolist(),
                "goal_tolerance": 1.0,
                "time_limit": TIME_LIMIT,
            }
            (folder / f"{file.stem}.yaml").write_text(yaml.safe_dump(scenario))
            return folder / f"{file.stem}.yaml"
    sys.exit("the unfiltered follower crashes in none of these worlds")


def main() -> int:
    data, holds = parser(__doc__, 0, needs_data=True).parse_args().data, True
    with tempfile.TemporaryDirectory() as folder:
        world = str(crashing_world(data, Path(folder)))
        for name, formulation, least in (
            ("sofa", "reduced", 0.0149),
            ("sofa", "dual", 0.014),
            (world, "reduced", 0.0),
        ):
            run = run_demo(name, {"formulation": formulation}, lambda _: None).summary
            print(
                f"{Path(name).stem}, {formulation}: reached"
                f" {run['reached']} in {run['time']:.1f} s,"
                f" clearance {1e3 * run['min_clearance']:.1f} mm, {run['command_rate']:.1f} Hz,"
                f" longest gap {1e3 * run['longest_gap']:.0f} ms"
            )
            holds = (
                holds
                and run["reached"]
                and run["min_clearance"] > least
                and run["command_rate"] > 49.5
            )
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
