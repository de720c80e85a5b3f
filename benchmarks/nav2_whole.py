"""The whole of a sourced Nav2, alone and through nav2.launch.py.

AMCL, NavFn, MPPI and the navigator take a simulated base across an open hall, and then through
three narrow doors. The two arms take turns, so that the computer's load falls on both alike.
"""

import argparse
import itertools
import math
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rclpy
import shapely
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav2_msgs.action import NavigateToPose
from PIL import Image

from benchmarks.live.nav2 import ALONE, FILTERED, RADIUS, Trial, launched, stock_params
from benchmarks.reporting.command import verdict
from polytope_cbf.ros._processes import isolate
from polytope_cbf.sim._judge import Judge
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._real_base import real_laser, real_plant

TARGET = 1.1  # times Nav2's own time
DOOR, DOORS_AT = 0.55, (8.0, 12.0, 16.0)  # m wide; m along the hall
WALLS = [
    *(rectangle(-1.6, y, 19.6, y + 0.1) for y in (-2.125, 2.025)),
    *(rectangle(x, -2.025, x + 0.1, 2.025) for x in (-1.6, 19.5)),
    *(rectangle(x, side * DOOR / 2, x + 0.1, side * 2.025) for x in DOORS_AT for side in (-1, 1)),
]
PILLARS = [(2.0, -0.3, 0.15), (4.2, 0.5, 0.15)]
# Each trip starts where the last one ended. The doors are met from ahead and from both sides.
TRIPS = [("open", 6.0, 0.0), ("door", 10.0, 0.6), ("door", 14.0, -0.6), ("door", 18.0, 0.0)]
_CELL, _CORNER, _CELLS = 0.05, (-1.7, -2.225), (428, 89)  # m; the walls lie on the cells' edges
_ARRIVED = 0.4  # m from the goal: Nav2's tolerance of 0.25, and AMCL's error


class Trip(NamedTuple):
    course: str
    arrived: bool
    seconds: float
    clearance: float  # m, the least


def write_map(folder: Path) -> Path:
    xs, ys = (low + _CELL * (np.arange(n) + 0.5) for low, n in zip(_CORNER, _CELLS, strict=True))
    pillars = (shapely.Point(x, y).buffer(radius) for x, y, radius in PILLARS)
    solid = shapely.union_all([*map(shapely.Polygon, WALLS), *pillars])
    occupied = shapely.contains_xy(solid, *np.meshgrid(xs, ys[::-1]))
    Image.fromarray(np.where(occupied, 0, 254).astype(np.uint8)).save(folder / "map.pgm")
    content = {"image": "map.pgm", "resolution": _CELL, "origin": [*_CORNER, 0.0], "negate": 0}
    content |= {"occupied_thresh": 0.65, "free_thresh": 0.25}
    (folder / "map.yaml").write_text(yaml.safe_dump(content))
    return folder / "map.yaml"


def write_params(folder: Path) -> Path:
    """The stock file, but for two settings that a small computer cannot afford."""
    content = yaml.safe_load(stock_params().read_text())
    content["bt_navigator"]["ros__parameters"]["default_server_timeout"] = 1000  # ms
    content["controller_server"]["ros__parameters"]["FollowPath"]["visualize"] = False
    (folder / "nav2.yaml").write_text(yaml.safe_dump(content))
    return folder / "nav2.yaml"


def localise(trial: Trial) -> None:
    """Give AMCL the start, as RViz does."""
    publisher = trial.node.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
    for _ in range(120):
        start = PoseWithCovarianceStamped(header=trial.base.header("map"))
        start.pose.pose = trial.pose(*trial.base.plant.pose).pose
        publisher.publish(start)
        if trial.logs("amcl.*Setting pose", 0.5):
            return
    sys.exit(trial.log.read_text())


def drive(file: tuple[str, str], arguments: list[str], noise: float, seed: int) -> Iterator[Trip]:
    """The trips of one launch, up to the first that fails."""
    plant = real_plant((0.0, 0.0, 0.0), 0.06, (2.5, 2.5, 3.2))
    laser = real_laser(WALLS, PILLARS, seed, 360.0, noise=noise, dust=0.0)
    judge = Judge([[0, 0]], RADIUS, WALLS, PILLARS)
    with launched(file, arguments, plant, laser, amcl=True) as trial:
        localise(trial)
        trial.wait_until_active(file == FILTERED)
        for course, x, y in TRIPS:
            goal = NavigateToPose.Goal(pose=trial.pose(x, y, 0.0, "map"))
            succeeded, seconds, track = trial.act(NavigateToPose, "navigate_to_pose", goal)
            arrived = succeeded and math.dist(track[-1][:2], (x, y)) <= _ARRIVED
            yield Trip(course, arrived, seconds, judge.least(track))
            if not arrived:
                return


def mean_time(trips: list[Trip]) -> float:
    times = [trip.seconds for trip in trips if trip.arrived]
    return sum(times) / len(times) if times else math.nan


def compare(name: str, planned: int, alone: list[Trip], ours: list[Trip]) -> bool:
    """Print a row, and tell whether it meets the target."""
    arrived = [sum(trip.arrived for trip in trips) for trips in (alone, ours)]
    least = [min((trip.clearance for trip in trips), default=math.nan) for trips in (alone, ours)]
    times = mean_time(alone), mean_time(ours)
    cells = (
        f"{count:4} of {planned:2} {seconds:5.1f} s {1e3 * gap:4.0f} mm"
        for count, seconds, gap in zip(arrived, times, least, strict=True)
    )
    print(f"{name:12}", *cells, f"{times[1] / times[0]:6.2f}×")
    return arrived[1] >= arrived[0] and times[1] <= TARGET * times[0] and least[1] > 0.0


def main() -> int:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("arguments", nargs="*", help="for both launches, as name:=value")
    options.add_argument("--count", type=int, default=4, help="launches of each arm at each noise")
    options.add_argument("--seed", type=int, default=0, help="the first seed")
    options.add_argument("--noise", type=float, nargs="+", default=[0.01, 0.02], help="σ, in m")
    options.add_argument("--domain", type=int, help="the ROS domain; default: an unused one")
    args = options.parse_args()
    isolate(args.domain)
    rclpy.init(args=[])
    trips = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        files = [f"params_file:={write_params(Path(folder))}", f"map:={write_map(Path(folder))}"]
        for seed, noise in itertools.product(range(args.seed, args.seed + args.count), args.noise):
            for file in (FILTERED, ALONE) if seed % 2 else (ALONE, FILTERED):
                for trip in drive(file, [*files, *args.arguments], noise, seed):
                    trips[trip.course, noise, file].append(trip)
                    print(
                        f"seed {seed}, {100 * noise:g} cm, {file[1]:17} {trip.course}:"
                        f" {'arrived' if trip.arrived else 'FAILED'} in {trip.seconds:.1f} s,"
                        f" {1e3 * trip.clearance:.0f} mm clear",
                        flush=True,
                    )
    print("arrivals, their mean time, and the least clearance")
    print(f"{'':12}{'Nav2 alone':>27}{'with the filter':>27}  target {TARGET}×")
    holds, courses = True, [course for course, *_ in TRIPS]
    for course, noise in itertools.product(dict.fromkeys(courses), args.noise):
        arms = trips[course, noise, ALONE], trips[course, noise, FILTERED]
        holds &= compare(f"{course}, {100 * noise:g} cm", args.count * courses.count(course), *arms)
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
