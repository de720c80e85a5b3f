"""A 30-link robot whose arm never rests, with 300,000-point clouds, through the whole Pipeline."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.reporting.command import verdict
from benchmarks.timing import peers
from benchmarks.timing.workloads import Job, side_by_side
from polytope_cbf import Pipeline
from polytope_cbf._jit import Array
from polytope_cbf.sensing import Transform
from polytope_cbf.sensors._cloud import cloud_points
from polytope_cbf.sim import _messages
from polytope_cbf.sim._depth import DepthSettings, SimulatedDepth
from polytope_cbf.sim._furniture import block, table, walls
from polytope_cbf.sim._manipulator import Link, arm, joint_transforms, porter, solids_of, urdf_of
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._rays import Solids

LINKS = porter() + arm(0.7, fingers=5)
LINKS += [
    Link(f"box_{k}", "base_link", (0.2 * k - 0.2, 0.15, 0.22), (0.1, 0.1, 0.04), (0, 0, 0))
    for k in range(3)
]
OUTLINE = np.array([[0.45, 0.25], [-0.45, 0.25], [-0.45, -0.25], [0.45, -0.25]])
# On top of the mast, looking down past its own arm and base.
CAMERA = DepthSettings((-0.33, 0.0, 1.25, 0.0, 0.5, 0.0), 1.52, 1.2, 640, 469)
WORLD = [*walls(3.0), block((0.0, 0.5), (0.6, 1.6), (0.0, 0.3))]
WORLD += [solid + np.array([1.5, 0.0, 0.0]) for solid in table(0.9, 1.4, 0.7)]
NOMINAL, _STEPS, _PERIOD = (0.5, 0.0, 0.0), 300, 0.02
_CLOUD_EVERY = 5  # steps
_SOURCE = {"observation_sources": ["cloud"], "cloud.type": "pointcloud", "unseen_speed": 0.4}
DESCRIBED = _SOURCE | {"robot_description_topic": "robot_description", "steering": False}
FLAT = _SOURCE | {"footprint": OUTLINE.tolist(), "cloud.self_mask": "footprint", "steering": False}


def arm_at(seconds: float) -> dict[str, float]:
    swing = math.sin(2.0 * seconds)
    return {"lift": 0.2, "shoulder": 0.5 * swing, "upper_arm": -1.3, "forearm": 2.3 + 0.2 * swing}


def started(params: dict[str, Any]) -> Pipeline:
    pipeline = Pipeline(params)
    mount = Transform.from_rpy(*CAMERA.pose)
    pipeline.on_transforms(_messages.transforms(0.0, "base_link", "camera", mount), True)
    if "footprint" not in params:
        pipeline.on_description(urdf_of(LINKS))
    return pipeline


def stepped(pipeline: Pipeline, k: int, odometry: Any, joints: Any, cloud: Any) -> Any:
    now = 10.0 + k * _PERIOD
    pipeline.on_odometry(odometry, now)
    pipeline.on_transforms(joints, False)
    pipeline.on_nominal(_messages.twist(*NOMINAL), now)
    if cloud is not None:
        pipeline.on_reading("cloud", cloud, now)
    return pipeline.step(now)


def recorded() -> list[tuple[Any, Any, Any]]:
    """The messages of a drive that ends with the robot's nose under the table."""
    pipeline, plant = started(DESCRIBED), Plant((-1.2, 0.0, 0.0), 0.1, (1.0, 1.0, 2.0))
    camera, messages = SimulatedDepth(CAMERA, [Solids(WORLD)]), []
    for k in range(_STEPS):
        now, cloud = 10.0 + k * _PERIOD, None
        if k % _CLOUD_EVERY == 0:
            camera.wear(solids_of(LINKS, arm_at(now)))
            cloud = camera.message(plant.pose, now, "camera")
        odometry = _messages.odometry(now, Transform.planar(*plant.pose), plant.velocity)
        messages.append((odometry, joint_transforms(LINKS, arm_at(now), now), cloud))
        plant.send(stepped(pipeline, k, *messages[-1]).command)
        plant.advance(_PERIOD)
    parts, returns = len(pipeline.config.filter.shape.parts), len(pipeline.obstacles)
    print(f"{len(LINKS)} links, {parts} parts; at x = {plant.pose[0]:.2f} m, {returns} returns")
    return messages


def pipeline_job(params: dict[str, Any], messages: list[Any]) -> Job:
    pipeline = started(params)

    def start() -> Callable[[int], Any]:  # the clock goes back, which starts it afresh
        return lambda k: stepped(pipeline, k, *messages[k])

    return Job(start, [True] * len(messages))


def approach_job(messages: list[Any]) -> Job:
    """It gets clouds without the robot's own returns, at which it would stop at once."""
    mount, clouds = np.array(Transform.from_rpy(*CAMERA.pose).matrix()), []
    for _, _, cloud in messages[::_CLOUD_EVERY]:
        points = cloud_points(cloud)
        x, y, _ = (points @ mount.reshape(3, 4)[:, :3].T + CAMERA.pose[:3]).T
        points[(np.abs(x) < 0.5) & (np.abs(y) < 0.3)] = math.nan
        clouds.append(_messages.cloud(cloud.header, points))

    def step(k: int) -> Any:
        return peers.approach_cloud(OUTLINE, cloud_points(clouds[k]), mount, NOMINAL)

    return Job(lambda: step, [True] * len(clouds))


def _row(name: str, times: Array) -> tuple[float, float]:
    median, tail = np.percentile(times, [50, 99])
    print(f"{name:42} {1e3 * median:6.2f} {1e3 * tail:6.2f} ms")
    return median, tail


def main() -> int:
    messages = recorded()
    jobs = pipeline_job(DESCRIBED, messages), pipeline_job(FLAT, messages), approach_job(messages)
    ours, flat, theirs = side_by_side(*jobs)
    with_cloud = np.arange(len(ours)) % _CLOUD_EVERY == 0
    print(f"{'':42}    p50    p99")
    cloud = _row("cloud to command", ours[with_cloud])
    between = _row("a step between clouds", ours[~with_cloud])
    plain = _row("cloud to command, with a flat footprint", flat[with_cloud])
    _row("a step between clouds, the same", flat[~with_cloud])
    ratio = cloud[0] / _row("the approach model, from the same message", theirs)[0]
    print(f"{ratio:.2f}× the approach model, {cloud[0] / plain[0]:.2f}× a flat footprint")
    return verdict(all(tail <= 4.0 * median for median, tail in (cloud, between)))


if __name__ == "__main__":
    sys.exit(main())
