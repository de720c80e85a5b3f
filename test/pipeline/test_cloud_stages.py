"""The node reads a cloud in stages, and a step may come between them."""

import numpy as np
import pytest
from support import urdfs

from polytope_cbf import Pipeline, Status
from polytope_cbf.sensing import Transform
from polytope_cbf.sim import _messages as raw

URDF = urdfs.robot(urdfs.link("base_link", urdfs.box("0.6 0.4 1")))
SHAPES = pytest.mark.parametrize("urdf", ["", URDF], ids=["typed", "described"])


def wall(now, x, frame="eye"):
    y, z = np.mgrid[-1:1:0.01, -0.2:0.2:0.02].reshape(2, -1)
    return raw.cloud(raw.header(now, frame), np.column_stack([np.full_like(y, x), y, z]))


def step(pipeline, now, hurried=True):
    pipeline.on_odometry(raw.odometry(now, Transform(), (0.0, 0.0, 0.0)), now)
    return pipeline.step(now, hurried)


def started(urdf="", names=("a",)):
    kinds = {f"{name}.type": "pointcloud" for name in names}
    pipeline = Pipeline({"robot_radius": 0.3, "observation_sources": list(names)} | kinds)
    pipeline.on_transforms(raw.transforms(0.0, "base_link", "eye", Transform(z=0.3)), True)
    if urdf:
        pipeline.on_description(urdf)
    for name in names:
        pipeline.on_reading(name, wall(10.0, 2.3), 10.0)
    step(pipeline, 10.0, hurried=False)
    return pipeline


def read_some(pipeline, now, stages=50):
    """How many of that many stages there were."""
    return next((k for k in range(stages) if not pipeline._read_some(now)), stages)


@SHAPES
def test_only_the_last_stage_changes_anything_and_all_give_what_one_read_does(urdf):
    staged, whole = started(urdf), started(urdf)
    for pipeline in (staged, whole):
        pipeline.on_reading("a", wall(10.01, 1.3), 10.01)
    clearances = []
    while staged._read_some(10.01 + 0.02 * len(clearances)):
        clearances.append(step(staged, 10.02 + 0.02 * len(clearances)).clearance)
    assert len(clearances) > 4 and clearances[-1] == pytest.approx(1.0, abs=0.03)
    assert clearances[:-1] == pytest.approx([2.0] * (len(clearances) - 1), abs=0.03)
    step(whole, 10.02, hurried=False)
    assert np.array_equal(staged.obstacles._discs, whole.obstacles._discs)


@SHAPES
@pytest.mark.parametrize("stages", range(1, 6))
def test_a_cloud_that_is_dropped_midway_leaves_no_trace(urdf, stages):
    staged, fresh = started(urdf), started(urdf)
    staged.on_reading("a", wall(10.01, 1.3), 10.01)
    assert read_some(staged, 10.01, stages) == stages
    for pipeline in (staged, fresh):  # the clock goes back
        pipeline.on_reading("a", wall(5.0, 1.31), 5.0)
        assert step(pipeline, 5.0, hurried=False).clearance == pytest.approx(1.01, abs=0.03)
    assert np.array_equal(staged.obstacles._discs, fresh.obstacles._discs)


@pytest.mark.parametrize("stages", [1, 3, 5])
def test_a_description_that_comes_midway_is_heeded(stages):
    staged, whole = started(), started()
    for pipeline in (staged, whole):
        pipeline.on_reading("a", wall(10.01, 1.3), 10.01)
    assert read_some(staged, 10.01, stages) == stages
    for pipeline in (staged, whole):
        pipeline.on_description(URDF)
        step(pipeline, 10.02, hurried=False)
    assert len(whole.obstacles._levels)
    assert np.array_equal(staged.obstacles._levels, whole.obstacles._levels)


def test_the_cloud_that_has_waited_longest_goes_first():
    pipeline = started(names=("a", "b"))
    pipeline.on_reading("b", wall(10.01, 1.8), 10.01)
    pipeline.on_reading("a", wall(10.012, 1.3), 10.012)
    assert read_some(pipeline, 10.013, 12) == 12
    assert step(pipeline, 10.02).limiting_obstacle.startswith("b at (1.8")


def without_z(cloud):
    cloud.fields = cloud.fields[:2]
    return cloud


@pytest.mark.parametrize(
    ("cloud", "status"),
    [
        (wall(10.01, 1.3, "lost"), Status.NO_TRANSFORM),
        (without_z(wall(10.01, 1.3)), Status.INVALID_INPUT),
        (wall(10.01, np.nan), Status.SENSOR_FAULT),
    ],
)
def test_a_cloud_that_cannot_be_believed_brakes_and_does_not_hold_the_node(cloud, status):
    pipeline = started()
    pipeline.on_reading("a", cloud, 10.01)
    assert read_some(pipeline, 10.06) < 13
    assert step(pipeline, 10.06).status is status


def test_read_heavy_takes_in_all_that_a_hurried_step_left():
    pipeline = started(names=("a", "b"))
    pipeline.on_reading("a", wall(10.01, 1.8), 10.01)
    pipeline.on_reading("b", wall(10.01, 1.3), 10.01)
    assert step(pipeline, 10.02).clearance == pytest.approx(2.0, abs=0.03)
    pipeline.read_heavy(10.02)
    assert step(pipeline, 10.04).clearance == pytest.approx(1.0, abs=0.03)
