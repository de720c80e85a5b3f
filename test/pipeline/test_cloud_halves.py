"""The node reads a cloud in two halves, and a step may come between them."""

import numpy as np
import pytest
import urdfs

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


@SHAPES
def test_the_first_half_changes_nothing_and_both_give_what_one_read_does(urdf):
    halved, whole = started(urdf), started(urdf)
    for pipeline in (halved, whole):
        pipeline.on_reading("a", wall(10.01, 1.3), 10.01)
    assert halved._read_half(10.01)
    assert step(halved, 10.02).clearance == pytest.approx(2.0, abs=0.03)
    assert halved._read_half(10.03) and not halved._read_half(10.03)
    assert step(halved, 10.04).clearance == pytest.approx(1.0, abs=0.03)
    step(whole, 10.04, hurried=False)
    assert np.array_equal(halved.obstacles._discs, whole.obstacles._discs)


@SHAPES
def test_a_cloud_that_is_dropped_halfway_leaves_no_trace(urdf):
    halved, fresh = started(urdf), started(urdf)
    halved.on_reading("a", wall(10.01, 1.3), 10.01)
    assert halved._read_half(10.01)
    for pipeline in (halved, fresh):  # the clock goes back
        pipeline.on_reading("a", wall(5.0, 1.31), 5.0)
        assert step(pipeline, 5.0, hurried=False).clearance == pytest.approx(1.01, abs=0.03)
    assert np.array_equal(halved.obstacles._discs, fresh.obstacles._discs)


def test_a_description_that_comes_halfway_is_heeded():
    halved, whole = started(), started()
    for pipeline in (halved, whole):
        pipeline.on_reading("a", wall(10.01, 1.3), 10.01)
    assert halved._read_half(10.01)
    for pipeline in (halved, whole):
        pipeline.on_description(URDF)
        step(pipeline, 10.02, hurried=False)
    assert len(whole.obstacles._levels)
    assert np.array_equal(halved.obstacles._levels, whole.obstacles._levels)


def test_the_cloud_that_has_waited_longest_goes_first():
    pipeline = started(names=("a", "b"))
    pipeline.on_reading("b", wall(10.01, 1.3), 10.01)
    pipeline.on_reading("a", wall(10.012, 1.8), 10.012)
    assert pipeline._read_half(10.013) and pipeline._read_half(10.014)
    assert step(pipeline, 10.02).limiting_obstacle.startswith("b at (1.3")


@pytest.mark.parametrize(
    ("frame", "status"), [("lost", Status.NO_TRANSFORM), ("eye", Status.INVALID_INPUT)]
)
def test_a_cloud_that_cannot_be_read_brakes_and_does_not_hold_the_node(frame, status):
    pipeline, cloud = started(), wall(10.01, 1.3, frame)
    cloud.fields = cloud.fields[: 2 if frame == "eye" else 3]
    pipeline.on_reading("a", cloud, 10.01)
    assert [pipeline._read_half(10.06) for _ in range(2)] == [True, frame == "eye"]
    assert step(pipeline, 10.06).status is status
