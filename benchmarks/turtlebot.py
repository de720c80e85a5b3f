"""Nav2's TurtleBot in its sandbox, with the stock parameters imported, is driven at the pillars.

It needs nav2_bringup, nav2_minimal_tb3_sim and tf2_msgs sourced, and xacro and pycollada.
"""

import argparse
import math
import os
import random
import signal
import sys
import tempfile
from pathlib import Path
from typing import Any

import xacro
from ament_index_python.packages import get_package_share_directory

from benchmarks.live.floor_plan import floor_plan
from benchmarks.live.gazebo_run import GazeboRun, status_shares
from benchmarks.reporting.command import verdict
from polytope_cbf import Status
from polytope_cbf._jit import Vector3
from polytope_cbf.onboarding._nav2 import derive
from polytope_cbf.report._page import render
from polytope_cbf.sim._scenario import planar_scenario

# Its collision box, widened to the wheels. The rear corners stick out of the stock file's circle.
BODY = [[0.073, 0.153], [-0.033, 0.153], [-0.197, 0.133], [-0.197, -0.133], [-0.033, -0.153]]
BODY += [[0.073, -0.153]]
START, SPEED, ATTACK = [-2.0, -0.5, 0.0], 0.5, 10.0  # Nav2's own start; m/s; s on one pillar


def attack(pose: Vector3, pillar: Any, tail_first: bool) -> Vector3:
    bearing = math.atan2(pillar[1] - pose[1], pillar[0] - pose[0]) - pose[2]
    error = math.remainder(bearing + math.pi * tail_first, math.tau)
    speed = SPEED * max(math.cos(error), 0.0)
    return -speed if tail_first else speed, 0.0, max(-1.9, min(2.5 * error, 1.9))


def main() -> int:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--seconds", type=float, default=300.0, help="(%(default)s)")
    options.add_argument("--seed", type=int, default=0)
    args = options.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sim = Path(get_package_share_directory("nav2_minimal_tb3_sim"))
    stock = Path(get_package_share_directory("nav2_bringup"), "params", "nav2_params.yaml")
    os.environ["GZ_SIM_RESOURCE_PATH"] = f"{sim / 'models'}{os.pathsep}{sim.parent}"
    params, sandbox = (
        derive(stock).params,
        floor_plan(sim / "models/turtlebot3_world/model.sdf", 0.2),
    )
    content = {"version": 1, "start": START, "goal": START, "obstacles": sandbox}
    content["robot"] = {"footprint": BODY, "margin": params["margin"]}
    scenario = planar_scenario(Path("turtlebot"), content, {})
    with tempfile.TemporaryDirectory() as folder, GazeboRun(scenario) as run:
        world, model = Path(folder, "world.sdf"), Path(folder, "model.sdf")
        world.write_text(xacro.process(str(sim / "worlds/tb3_sandbox.sdf.xacro")))
        model.write_text(xacro.process(str(sim / "urdf/gz_waffle.sdf.xacro")))
        run.begin(world, model, sim / "urdf/turtlebot3_waffle.urdf", params)
        chance = random.Random(args.seed)
        for turn in range(math.ceil(args.seconds / ATTACK)):
            near = sorted(sandbox["circles"], key=lambda one: math.dist(one[:2], run.pose[:2]))
            pillar, end = chance.choice(near[1:4]), ATTACK * (turn + 1)
            run.drive(
                lambda at=pillar, back=turn % 2 == 1: attack(run.pose, at, back),
                lambda end=end: run.time >= end,
            )
        print(run.filter.output)
    recording = run.recording()
    Path("turtlebot-report.html").write_text(render(recording), encoding="utf-8")
    shares, summary = status_shares(recording), recording.summary
    faults = sum(v for k, v in shares.items() if k.is_fault or k is Status.VELOCITY_MISMATCH)
    travel = sum(map(math.dist, recording.trails[:-1, 0], recording.trails[1:, 0]))
    print(", ".join(f"{name} {share:.2%}" for name, share in shares.items()))
    print(
        f"{run.time:.0f} s, {travel:.0f} m: least clearance {1e3 * summary['min_clearance']:.0f}"
        f" mm; a fault or a velocity mismatch {faults:.2%} of the time (target 2 %)"
    )
    return verdict(not summary["contact"] and faults < 0.02)


if __name__ == "__main__":
    sys.exit(main())
