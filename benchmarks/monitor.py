"""Beside a sourced nav2_collision_monitor: both get the same messages, at once, from one client."""

import argparse
import contextlib
import itertools
import math
import os
import random
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import rclpy
from ament_index_python.packages import get_package_prefix
from geometry_msgs.msg import Twist
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import LaserScan, PointCloud2

from benchmarks.barn import load
from benchmarks.live.base import LiveBase
from benchmarks.reporting.command import verdict
from benchmarks.timing.workloads import cloud_at
from polytope_cbf._jit import Array
from polytope_cbf._schema import build
from polytope_cbf.control._settings import Settings
from polytope_cbf.nominal._follower import PathFollower
from polytope_cbf.ros import _compile
from polytope_cbf.ros._cloud_message import cloud_message
from polytope_cbf.ros._processes import NodeProcess, isolate
from polytope_cbf.ros._sim_node import scan_message
from polytope_cbf.sim._judge import Judge
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._real_base import real_laser
from polytope_cbf.sim._robots import BARN_BODY, barn_robot
from polytope_cbf.sim.trials._barn import SETTINGS, TIME_LIMIT

Figures = dict[str, dict[str, float]]  # by the guard, and by their names

GUARDS = ("monitor", "filter")
SPEED, SLOWER = 0.5, 0.48  # m/s
AISLE = [rectangle(-50, 1.5, 50, 1.6), rectangle(-50, -1.6, 50, -1.5)]
BOX = rectangle(BARN_BODY[0][0] + 0.2, -0.5, 0.8, 0.5)  # 0.2 m ahead of the bumper
PERIODS = {"scan": 0.025, "pointcloud": 0.1}  # s
MOUNT_HEIGHT = 0.4  # m, of the cloud's sensor
RATES = (20, 50)  # Hz of the commands; the monitor acts only when one comes
# The most that our figure may be, as a multiple of the monitor's.
REACTION_TARGETS = {("scan", 20): 1 / 4, ("scan", 50): 1 / 2}
REACTION_TARGETS |= {("pointcloud", rate): 1 / 3 for rate in RATES}
DELAY_TARGET = 1 / 10  # of the stock monitor's
FULL_CORE = 80.0  # %
MONITOR = {  # the stock approach polygon
    "autostart_node": True,
    "bond_heartbeat_period": 0.0,
    "base_frame_id": "base_link",
    "polygons": ["body"],
    "body.type": "polygon",
    "body.points": str(BARN_BODY),
    "body.action_type": "approach",
    "body.time_before_collision": 1.2,
    "body.simulation_time_step": 0.1,
    "body.min_points": 6,
}


def start(guard: str, namespace: str, kind: str, output: str, stock: bool = False) -> NodeProcess:
    """The `stock` monitor waits for TF at each command. Otherwise it has its faster setting."""
    topic = "scan" if kind == "scan" else "cloud"
    params = {"observation_sources": ["eye"], "eye.type": kind, "eye.topic": topic}
    params |= {"cmd_vel_in_topic": "cmd_vel_nominal", "cmd_vel_out_topic": output}
    own_tf = ["-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]
    if guard == "filter":
        return NodeProcess("safety_filter_node", namespace, barn_robot(1.0) | params, own_tf)
    package = "nav2_collision_monitor"
    program = Path(get_package_prefix(package), "lib", package, "collision_monitor")
    heights = {} if kind == "scan" else {"eye.min_height": 0.05, "eye.max_height": 2.0}
    params |= {"base_shift_correction": stock}
    return NodeProcess(program, namespace, MONITOR | params | heights, own_tf)


@contextlib.contextmanager
def client(*namespaces: str) -> Iterator[tuple[list[Any], Callable[..., bool]]]:
    """A node in each namespace, and a function that spins them for a time or until a condition."""
    nodes = [rclpy.create_node("client", namespace=name) for name in namespaces]
    executor = SingleThreadedExecutor()
    for node in nodes:
        executor.add_node(node)

    def spin(seconds: float, done: Callable[[], Any] = lambda: False) -> bool:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0 and not done():
            executor.spin_once(min(left, 0.02))
        return bool(done())

    yield nodes, spin
    for node in nodes:
        node.destroy_node()


class Aisle:
    """An endless drive, in which a box can appear. The base obeys the filter."""

    def __init__(self, node: Any, kind: str, rate: int) -> None:
        self._base = LiveBase(node, Plant((0, 0, 0), 0.06, (2.0, 1e-9, 1e-9)))
        self._base.mount("eye", 0.0 if kind == "scan" else MOUNT_HEIGHT)
        self._readings = [
            itertools.cycle([self._reading(kind, world, seed) for seed in range(3)])
            for world in (AISLE, [*AISLE, BOX])
        ]
        topic, message = ("scan", LaserScan) if kind == "scan" else ("cloud", PointCloud2)
        self._sensor = node.create_publisher(message, topic, 1)
        self._nominal = node.create_publisher(Twist, "cmd_vel_nominal", 1)
        self._sensing = node.create_timer(PERIODS[kind], self._sense)
        node.create_timer(1.006 / rate, self._command)  # so that it comes at every phase of TF
        self.shown = math.inf  # when the box was first published, on the system's clock
        self.speeds, self.reactions = dict.fromkeys(GUARDS, 0.0), {}
        self.delays: dict[str, list[float]] = {guard: [] for guard in GUARDS}
        self.counts = dict.fromkeys(GUARDS, 0)
        self._asked: dict[str, dict[float, float]] = {guard: {} for guard in GUARDS}
        for guard, topic in zip(GUARDS, ("monitored", "cmd_vel"), strict=True):
            node.create_subscription(Twist, topic, self._listener(guard), 100)

    @staticmethod
    def _reading(kind: str, world: list[Any], seed: int) -> Any:
        if kind == "scan":
            laser = real_laser(world, [], seed, beams=1080, dust=0.0)
            return scan_message(laser, LaserScan().header, laser.scan((0, 0, 0)))
        laser = real_laser(world, [], seed, 360.0, beams=300_000 // 64, dust=0.0)
        with np.errstate(invalid="ignore"):  # the beams along the aisle have no return
            return cloud_message(cloud_at(laser, (0, 0, 0), 64))

    def _sense(self, first: bool = False) -> None:
        message = next(self._readings[first or self.shown < math.inf])
        message.header = self._base.header("eye")
        if first:
            self.shown, self.reactions = time.time(), {}
        self._sensor.publish(message)

    def show_box(self) -> None:
        self._sensing.reset()
        self._sense(first=True)

    def _command(self) -> None:
        """Each differs a little, so that it can be known again."""
        message = Twist()
        message.linear.x = round(SPEED - 0.005 * random.random(), 9)
        for asked in self._asked.values():
            asked[message.linear.x] = time.time()
        self._nominal.publish(message)

    def _listener(self, guard: str) -> Callable[[Any, Any], None]:
        def hear(message: Any, info: Any) -> None:
            sent, speed = 1e-9 * info["source_timestamp"], message.linear.x
            self.speeds[guard] = speed
            self.counts[guard] += 1
            if speed < SLOWER and sent > self.shown:
                self.reactions.setdefault(guard, sent - self.shown)
            if asked := self._asked[guard].pop(round(speed, 9), None):
                self.delays[guard].append(sent - asked)

        return hear

    def cruising(self) -> bool:
        return min(*self.speeds.values(), self._base.plant.velocity[0]) > SLOWER + 0.01


def side_by_side(kind: str, rate: int, stock: bool, trials: int, seconds: float) -> Figures:
    namespace = f"/{kind}_{rate}_{stock}_{os.getpid()}"
    figures: Figures = {guard: {} for guard in GUARDS}
    with client(namespace) as ((node,), spin), contextlib.ExitStack() as stack:
        aisle = Aisle(node, kind, rate)
        children = [start("monitor", namespace, kind, "monitored", stock)]
        children += [start("filter", namespace, kind, "cmd_vel")]
        for child in children:
            stack.callback(child.stop)

        def cruise(patience: float) -> None:
            if not spin(patience, aisle.cruising):
                sys.exit(f"{aisle.speeds}\n" + "".join(child.output for child in children))

        cruise(120)
        spin(3)
        processes = [psutil.Process(child.process.pid) for child in children]
        for guard, process in zip(GUARDS, processes, strict=True):
            process.cpu_percent()
            aisle.delays[guard].clear()
            aisle.counts[guard] = 0
        spin(seconds)
        for guard, process in zip(GUARDS, processes, strict=True):
            figures[guard] |= percentiles("delay", aisle.delays[guard])
            figures[guard] |= {"commands out, Hz": aisle.counts[guard] / seconds}
            figures[guard] |= {"CPU, %": process.cpu_percent()}
            figures[guard] |= {"memory, MB": memory_of(process)}
        reactions = []
        while len(reactions) < trials:
            cruise(30)
            spin(random.uniform(0.1, 0.3))
            if aisle.cruising():
                aisle.show_box()
                spin(2, lambda: len(aisle.reactions) == len(GUARDS))
                reactions.append([aisle.reactions.get(guard, 2.0) for guard in GUARDS])
                aisle.shown = math.inf
                spin(0.3)
    for guard, times in zip(GUARDS, np.transpose(reactions), strict=False):
        figures[guard] |= percentiles("reaction", times)
    return figures


def tabulate(title: str, figures: Figures, targets: dict[str, float]) -> bool:
    print(f"\n{title}\n{'':18} monitor   filter   ratio  target")
    holds = True
    for name, theirs in figures["monitor"].items():
        ours, target = figures["filter"][name], targets.get(name)
        missed = target is not None and not ours <= target * theirs
        mark = "" if target is None else f"{target:8.2f}" + "  MISSED" * missed
        print(f"{name:18}{theirs:8.1f} {ours:8.1f} {ours / theirs:7.2f}{mark}", flush=True)
        holds = holds and not missed
    if figures["monitor"]["CPU, %"] > FULL_CORE:
        print("The monitor fills its core here, which flatters the filter.")
    return holds


def compare(kind: str, rate: int, trials: int, seconds: float) -> bool:
    """One monitor at a time, since two that read clouds would leave the filter no core."""
    title, target = f"{kind}, commands at {rate} Hz", REACTION_TARGETS[kind, rate]
    quick = tabulate(
        f"{title}, base_shift_correction: false",
        side_by_side(kind, rate, False, trials, seconds),
        {"reaction p50, ms": target, "reaction p99, ms": target},
    )
    stock = side_by_side(kind, rate, True, 0, seconds)
    return tabulate(f"{title}, the stock monitor", stock, {"delay p50, ms": DELAY_TARGET}) and quick


def memory_of(process: psutil.Process) -> float:
    """Resident MB, but for DDS's shared memory, most of which is the client's."""
    return sum(one.rss for one in process.memory_maps() if "/dev/shm" not in one.path) / 1e6


def percentiles(name: str, seconds: Any) -> dict[str, float]:
    return {f"{name} p{p}, ms": 1e3 * float(np.percentile(seconds, p)) for p in (50, 99)}


class Follower:
    """The careless follower in a BARN world, seen by a 270° laser."""

    def __init__(self, node: Any, circles: Array, path: Array, seed: int) -> None:
        plant = Plant((*path[0], 1.57), 0.06, (2.0, 2.0, 4.0))
        self.base = LiveBase(node, plant, real_laser([], circles, seed, dust=0.0))
        self._follow = PathFollower(build(Settings, barn_robot(1.0)), path, 1.0, SETTINGS[1.0])
        self._judge, self._goal = Judge(BARN_BODY, 0.0, circles=circles), path[-1]
        self._nominal = node.create_publisher(Twist, "cmd_vel_nominal", 1)
        self.arrived = self.touched = False
        node.create_timer(0.05, self._command)

    def _command(self) -> None:
        pose, message = self.base.plant.pose, Twist()
        if not (self.arrived or self.touched):
            message.linear.x, _, message.angular.z = map(float, self._follow(pose))
            self.touched = bool(self._judge.clearances([pose, *self.base.track[-12:]]).min() <= 0.0)
            self.arrived = not self.touched and math.dist(pose[:2], self._goal) <= 1.0
        self._nominal.publish(message)


def race(circles: Array, path: Array, seed: int) -> list[tuple[bool, bool]]:
    """For each guard, whether the follower arrived and whether it touched."""
    namespaces = [f"/{guard}_{os.getpid()}_{seed}" for guard in GUARDS]
    with client(*namespaces) as (nodes, spin), contextlib.ExitStack() as stack:
        followers = [Follower(node, circles, path, seed) for node in nodes]
        for guard, namespace in zip(GUARDS, namespaces, strict=True):
            stack.callback(start(guard, namespace, "scan", "cmd_vel").stop)
        if not spin(60, lambda: all(one.base.track[0] != one.base.plant.pose for one in followers)):
            sys.exit("a follower never set off")
        spin(TIME_LIMIT, lambda: all(one.arrived or one.touched for one in followers))
    return [(one.arrived, one.touched) for one in followers]


def main() -> int:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("data", type=Path, nargs="?", help="the data folder, for the follower")
    options.add_argument("--only", choices=[*PERIODS, "follower"], action="append")
    options.add_argument("--rate", type=int, choices=RATES, action="append", help="of the commands")
    options.add_argument("--trials", type=int, default=200, help="of the reaction (%(default)s)")
    options.add_argument(
        "--seconds", type=float, default=30.0, help="for delay and CPU (%(default)s)"
    )
    options.add_argument("--worlds", type=int, default=20, help="for the follower (%(default)s)")
    options.add_argument("--domain", type=int, help="the ROS domain; default: an unused one")
    args = options.parse_args()
    parts = args.only or [*PERIODS, "follower"]
    _compile.main()
    isolate(args.domain)
    with tempfile.NamedTemporaryFile("w", suffix=".xml") as profile:
        # The client alone gets the large segment: with the default one, the monitor loses clouds.
        shipped = (Path(__file__).parents[1] / "config/large_clouds.xml").read_text()
        loopback = "<interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>"
        print(shipped.replace("UDPv4</type>", f"UDPv4</type>{loopback}"), file=profile, flush=True)
        os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = profile.name
        rclpy.init(args=[])
        keeper = rclpy.create_node("keeps_the_participant")
        del os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"]
    runs = [(kind, rate) for kind in PERIODS if kind in parts for rate in args.rate or RATES]
    holds = all([compare(*run, args.trials, args.seconds) for run in runs])
    if args.data and "follower" in parts:
        worlds = load(args.data, 300)
        chosen = worlds[:: max(len(worlds) // args.worlds, 1)][: args.worlds]
        counts = np.sum([race(*world, seed) for seed, world in enumerate(chosen)], axis=0)
        print(f"\nthe careless follower at 1 m/s, in {len(chosen)} BARN worlds")
        for guard, (arrived, touched) in zip(GUARDS, counts, strict=True):
            print(f"{guard:8} {arrived} arrived, {touched} contacts")
        holds = holds and not counts[1, 1]
    keeper.destroy_node()
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
