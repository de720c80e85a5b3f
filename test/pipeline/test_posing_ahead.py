"""The node follows the links just after a step, so that the next command is not kept waiting."""

import pytest

from polytope_cbf import Pipeline, Status
from polytope_cbf.sensing import Transform
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._manipulator import arm, joint_transforms, porter, urdf_of

LINKS = porter() + arm(1.0)


def step(pipeline, now, hurried=True):
    pipeline.on_odometry(raw.odometry(now, Transform(), (0.0, 0.0, 0.0)), now)
    pipeline.on_reading("obstacles", raw.Fields(markers=[]), now)
    pipeline.on_nominal(raw.twist(0.1, 0.0, 0.0), now)
    return pipeline.step(now, hurried)


def posed(rate=50.0):
    pipeline = Pipeline({"robot_description_topic": "robot_description", "rate": rate})
    pipeline.on_description(urdf_of(LINKS))
    pipeline.on_transforms(joint_transforms(LINKS, {}, 10.0), False)
    assert step(pipeline, 10.0).status is Status.OK
    pipeline._pose_ahead(10.0)
    return pipeline


@pytest.mark.parametrize(
    ("now", "hurried", "follows"), [(10.02, True, False), (10.02, False, True), (10.05, True, True)]
)
def test_only_a_hurried_step_on_time_takes_the_links_as_they_were(now, hurried, follows):
    pipeline = posed()
    before = pipeline.config.filter.shape
    pipeline.on_transforms(joint_transforms(LINKS, {"shoulder": 1.0}, now), False)
    step(pipeline, now, hurried)
    assert (pipeline.config.filter.shape is not before) == follows
    pipeline._pose_ahead(now)
    assert pipeline.config.filter.shape is not before


def test_on_time_is_a_matter_of_the_period():
    pipeline = posed(rate=20.0)
    before = pipeline.config.filter.shape
    pipeline.on_transforms(joint_transforms(LINKS, {"shoulder": 1.0}, 10.05), False)
    step(pipeline, 10.05)
    assert pipeline.config.filter.shape is before


def test_a_bad_description_stops_the_very_next_step():
    pipeline = posed()
    pipeline.on_description("<robot")
    assert step(pipeline, 10.02).status is Status.INVALID_INPUT


def test_a_link_that_goes_stale_stops_the_robot_and_keeps_it_stopped():
    pipeline, statuses = posed(), []
    steps = round(pipeline.config.node.transform_tolerance / 0.02) + 2
    for k in range(1, steps + 10):
        statuses.append(step(pipeline, 10.0 + 0.02 * k).status)
        pipeline._pose_ahead(10.0 + 0.02 * k)
    assert statuses[0] is Status.OK and set(statuses[steps - 1 :]) == {Status.NO_TRANSFORM}
