"""A described robot whose TF lacks joints, or gives its links a prefix."""

import numpy as np
import pytest
import shapely
from support import messages as m
from support.urdfs import ARM, BASE, MAST, box, joint, link, robot, wheel

from polytope_cbf import Pipeline, Status
from polytope_cbf.geometry._transform import Transform, TransformError
from polytope_cbf.pipeline._described import Described, base_link_of
from polytope_cbf.pipeline._settings import Config
from polytope_cbf.robot.description._urdf import read_urdf
from polytope_cbf.sensors._tree import FrameTree

PARAMS = {"robot_description_topic": "robot_description"}


def limited(parent, child, kind, xyz, axis, low, high, more=""):
    limit = f'lower="{low}" upper="{high}" effort="10"/>{more}'
    return joint(parent, child, kind, xyz, axis).replace('lower="-3" upper="3"/>', limit)


def steered(parent="base_link", xyz="0.4 0.3 0", radius=0.15, limits=(-0.7, 0.7), more=""):
    knuckle = link("knuckle") + limited(parent, "knuckle", "revolute", xyz, "0 0 1", *limits, more)
    return knuckle + wheel("tyre", "knuckle", "0 0.03 0", radius)


SPRING = link("strut") + limited(
    "base_link", "strut", "prismatic", "0.3 0.3 0", "0 0 1", -0.08, 0.05
)
PIN = link("pin", box("0.02 0.02 0.1"))
LITTLE = {
    "steered": steered(),
    "a tractor's": steered(radius=0.5, limits=(-1e16, 1e16)),
    "sprung": SPRING + wheel("tyre", "strut", "0 0 0"),
    "sprung and steered": SPRING + steered("strut", "0 0 0"),
    "on an arm": MAST + ARM + PIN + limited("arm", "pin", "revolute", "1 0 0", "0 1 1", -1, 2),
    "latch pin": PIN + limited("base_link", "pin", "prismatic", "-0.3 0 0.1", "0 0 1", 0, 0.18),
    "locked": MAST + ARM + PIN + limited("arm", "pin", "prismatic", "1 0 0", "1 0 0", 0.1, 0.1),
}


def described(text, base="base_link"):
    tree = FrameTree()
    return Described(
        read_urdf(text), Config.from_params(PARAMS | {"base_frame_id": base}), tree
    ), tree


def holds(shape, points):
    points, held = np.reshape(points, (-1, 3)), False
    for outline, (low, high) in zip(shape.parts, shape.heights.spans, strict=True):
        floor = shape.heights.stature.floor(shape.heights.spans)
        level = (np.maximum(points[:, 2], floor) >= low - 1e-7) & (points[:, 2] <= high + 1e-7)
        held |= level & shapely.contains_xy(shapely.Polygon(outline).buffer(1e-7), *points.T[:2])
    return held.all()


@pytest.mark.parametrize("name", LITTLE)
def test_a_joint_that_adds_little_counts_as_all_that_it_can_reach(name):
    (shape, tree), rng = described(robot(BASE, LITTLE[name])), np.random.default_rng(0)
    tree.add("mast", "arm", Transform.planar(0, 0, 1.0)._replace(z=0.6))
    found, model = shape.at(0.0), shape.model
    for shares in rng.uniform(-0.1, 1.1, (60, 3)).clip(0, 1):
        joints = zip((hinge.joint for hinge in model.skeleton.hinges), shares, strict=False)
        positions = {one.name: np.interp(share, (0, 1), one.limits) for one, share in joints}
        solids = model.solids(model.frames(model.bends(positions | {"to_arm": 1.0})))
        assert holds(found, np.concatenate([solid.vertices for solid in solids]))
    assert "whole travel counts" in model.summary(shape.frames) and shape.at(1.0) is found


def test_the_reach_is_tight_and_gives_way_to_tf_while_that_is_fresh():
    shape, tree = described(robot(BASE, steered()))
    assert 0.42 < shape.at(0.0).outline[:, 1].max() < 0.46
    tree.add("base_link", "knuckle", Transform(0.4, 0.3), 1.0)
    assert shape.at(1.0).outline[:, 1].max() < 0.36
    assert shape.at(9.0).outline[:, 1].max() > 0.42


def test_a_mimic_goes_where_its_leader_takes_it():
    leader = link("rod") + limited("base_link", "rod", "revolute", "0 0 0", "0 0 1", -0.35, 0.35)
    follower = steered(limits=(-0.01, 0.01), more='<mimic joint="to_rod" multiplier="-2"/>')
    assert described(robot(BASE, leader, follower))[0].at(0.0).outline[:, 1].max() > 0.42


def test_a_springs_travel_does_not_sink_the_floor():
    heights = described(robot(BASE, LITTLE["sprung"]))[0].at(0.0).heights
    assert heights.stature.floor(heights.spans) == pytest.approx(-0.1, abs=0.01)


def test_a_wheel_on_a_bent_leg_stands_on_the_floor():
    leg = link("leg", box("0.05 0.05 0.6"), "0 0 -0.3") + joint(
        "base_link", "leg", "revolute", axis="0 1 0"
    )
    shape, tree = described(robot(BASE, leg, wheel("foot", "leg", "0 0 -0.6")))
    tree.add("base_link", "leg", Transform.from_rpy(0, 0, 0, 0, np.pi / 3, 0))
    heights = shape.at(0.0).heights
    assert heights.stature.floor(heights.spans) == pytest.approx(-0.4, abs=0.02)


@pytest.mark.parametrize("limits", [("-1e16", "1e16"), ("-inf", "Infinity"), ("1", "-1")])
def test_a_wheel_with_boundless_limits_is_a_wheel(limits):
    tyre = wheel("left", "base_link", "0 0.3 0")
    revolute = tyre.replace("continuous", "revolute").replace('"-3"', f'"{limits[0]}"')
    shape, _ = described(robot(BASE, revolute.replace('"3"', f'"{limits[1]}"')))
    assert np.array_equal(shape.at(0.0).outline, described(robot(BASE, tyre))[0].at(0.0).outline)


@pytest.mark.parametrize(
    "moving",
    [
        MAST + ARM,
        MAST + ARM.replace('lower="-3" upper="3"', 'lower="0" upper="0" effort="0"'),
        PIN + limited("base_link", "pin", "prismatic", "0.4 0 0.1", "1 0 0", 0, 0.5),
        PIN + limited("base_link", "pin", "prismatic", "0.4 0 0.1", "1 0 0", -1e16, 1e16),
        PIN + joint("base_link", "pin", "floating"),
    ],
    ids=["arm", "limits never filled in", "probe", "endless slide", "floating"],
)
def test_a_joint_that_may_add_much_still_needs_its_transform(moving):
    with pytest.raises(TransformError, match=r"link '(arm|pin)'"):
        described(robot(BASE, moving))[0].at(0.0)


@pytest.mark.parametrize("prefix", ["", "r1/", "r1_", "fleet/r1-", "tb"])
def test_a_prefixed_robot_with_no_joint_states_for_its_wheels_drives(prefix):
    base = prefix + "base_link"
    sources = {"observation_sources": ["scan"], "scan.type": "scan", "base_frame_id": base}
    pipeline = Pipeline(PARAMS | sources)
    pipeline.on_description(
        robot(BASE, MAST, ARM, LITTLE["sprung and steered"], LITTLE["latch pin"])
    )
    pipeline.on_transforms(m.transforms(0, prefix + "mast", prefix + "arm"), True)
    pipeline.on_odometry(m.odometry(1.0, child=base), 1.0)
    pipeline.on_reading("scan", m.scan(1.0, [5.0] * 360, base), 1.0)
    pipeline.on_nominal(m.twist(0.05), 1.0)
    result = pipeline.step(1.0)
    assert result.status is Status.OK and result.command[0] > 0.0


def test_a_frame_that_only_looks_prefixed_is_placed_by_tf():
    assert base_link_of(read_urdf(robot(BASE.replace("base_link", "link"))), "base_link") is None
    shape, tree = described(robot(BASE), "rear_base_link")
    tree.add("rear_base_link", "base_link", Transform(x=0.3))
    assert shape.at(0.0).outline[:, 0].max() == pytest.approx(0.75)
