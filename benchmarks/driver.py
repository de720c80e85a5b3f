"""How seldom a good driver is overruled, and whether a careless one still gets a wide robot by."""

import math
import sys
from pathlib import Path

import numpy as np
import shapely

from benchmarks.barn import load
from benchmarks.reporting.command import in_parallel, parser, verdict
from polytope_cbf import Obstacles, SafetyFilter
from polytope_cbf._jit import Array
from polytope_cbf._schema import build
from polytope_cbf.control._settings import Settings
from polytope_cbf.nominal._follower import PathFollower
from polytope_cbf.onboarding._replay import replay
from polytope_cbf.sim._judge import Judge
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._robots import barn_robot
from polytope_cbf.sim.trials import _barn as barn

_CORNER = 0.3 / math.cos(math.pi / 8)  # m; the octagon is 0.6 m across its flats
OCTAGON = [
    [_CORNER * math.cos(angle), _CORNER * math.sin(angle)]
    for angle in (np.arange(8) + 0.5) * math.pi / 4
]
_TRUE_CELLS = (0.15, 0.10)  # m by which the published paths are off their cells
_CAREFUL_SPEED, _CAREFUL_LOOKAHEAD = 0.5, 0.35


def careful_drive(circles: Array, path: Array) -> tuple[int, int, bool]:
    """Commands, those that the filter changed, and whether it arrived with no contact."""
    path = np.vstack([path[0], path[1:-1] + _TRUE_CELLS, path[-1]])
    robot, safety = build(Settings, barn_robot(1.0)), SafetyFilter.from_params(barn_robot(1.0))
    follower = PathFollower(robot, path, _CAREFUL_SPEED, _CAREFUL_LOOKAHEAD)
    plant, obstacles = Plant((*path[0], 1.57), robot.latency, [2, 2, 4]), Obstacles(circles=circles)
    track, changed = [plant.pose], []
    while plant.time < 80.0 and math.dist(plant.pose[:2], path[-1]) > 1.0:
        result = safety.step(plant.pose, plant.velocity, follower(plant.pose), obstacles)
        changed.append(result.changed)
        plant.send(result.command)
        track += plant.advance(barn.PERIOD)
    clear = Judge(robot.shape.outline, 0.0, circles=circles).least(track) > 0.0
    return len(changed), sum(changed), clear and plant.time < 80.0


def fits(circles: Array, path: Array) -> bool:
    """Whether the octagon's inscribed circle, with its margin, has a way from start to goal."""
    posts = shapely.buffer(shapely.points(circles[:, :2]), circles[:, 2] + 0.31)
    floor = shapely.box(circles[:, 0].min(), 0.0, circles[:, 0].max(), 14.0)
    rooms = shapely.get_parts(floor.difference(shapely.union_all(posts)))
    return bool(shapely.contains(rooms, shapely.MultiPoint(path[[0, -1]])).any())


def on_bags(data: Path) -> bool:
    holds = True
    for path in sorted(data.glob("laser/bags/*")):
        on, off = (replay(path, None, {"steering": flag}).summary for flag in (True, False))
        added = (on["interventions"] - off["interventions"]) / on["commands"]
        print(
            f"{path.name}: of {on['commands']} commands {off['interventions']} are changed without"
            f" steering, and {on['interventions']} with it: {added:+.1%}"
        )
        holds = holds and added <= 0.05
    return holds


def main() -> int:
    args = parser(__doc__, 300, needs_data=True).parse_args()
    worlds = load(args.data, args.count)
    commands, changed, arrived = np.sum(in_parallel(careful_drive, worlds), axis=0)
    print(
        f"careful follower: {arrived} of {len(worlds)} arrive, and"
        f" {1 - changed / commands:.1%} of {commands} commands go out unchanged"
    )
    holds, roomy = changed <= 0.05 * commands, [world for world in worlds if fits(*world)]
    for speed in barn.SETTINGS:
        jobs = [(*world, speed, "filter", {"footprint": OCTAGON}) for world in roomy]
        finished, touched, _ = np.array(in_parallel(barn.drive, jobs)).T
        print(
            f"octagon at {speed} m/s: {finished.sum():.0f} of the {len(roomy)} worlds that it fits"
            f" through, {touched.sum():.0f} contacts; not finished:",
            *np.flatnonzero(finished == 0)[:30],
        )
        holds = holds and finished.mean() >= 0.95 and not touched.any()
    return verdict(on_bags(args.data) and holds)


if __name__ == "__main__":
    sys.exit(main())
