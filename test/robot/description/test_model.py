import numpy as np
import pytest
import shapely
import trimesh
from scipy.spatial.transform import Rotation
from support.urdfs import BASE, MAST, box, joint, link, mesh, robot, wheel

from polytope_cbf.robot.description._model import MAX_FIXED, MAX_MOVING, Model
from polytope_cbf.robot.description._urdf import read_urdf
from polytope_cbf.sim import _manipulator as manipulator


def model_of(text, folder=None, base="base_link"):
    return Model(read_urdf(text, folder), base, 0.05)


def at_rest(model):
    return model.parts(model.frames(model.bends({})))


def inside(parts, points):
    points, held = np.reshape(points, (-1, 3)), False
    for outline, (low, high) in zip(*parts, strict=True):
        level = (points[:, 2] >= low - 1e-7) & (points[:, 2] <= high + 1e-7)
        held |= level & shapely.contains_xy(shapely.Polygon(outline).buffer(1e-7), *points.T[:2])
    return held


def test_upright_boxes_stay_exact():
    parts = at_rest(model_of(robot(BASE, MAST)))
    assert [shapely.Polygon(one).area for one in parts.outlines] == pytest.approx([0.45, 0.01])
    assert parts.spans == pytest.approx(np.array([[0, 0.2], [0.2, 1.2]]))


def test_round_and_tilted_shapes_lie_inside():
    rng, links, points = np.random.default_rng(0), [link("base_link")], []
    ways = rng.normal(size=(2000, 3))
    ways /= np.linalg.norm(ways, axis=1)[:, None]
    rim = np.column_stack([0.1 * ways[:, :2] / np.hypot(*ways.T[:2])[:, None], 0.3 * ways[:, 2]])
    shapes = {'<sphere radius="0.2"/>': 0.2 * ways, '<cylinder radius="0.1" length="0.6"/>': rim}
    for k, (geometry, surface) in enumerate([*shapes.items()] * 7):
        xyz, rpy = rng.uniform(-1, 1, 3), rng.uniform(-3, 3, 3)
        links += [link(f"l{k}", geometry, *(" ".join(map(str, v)) for v in (xyz, rpy)))]
        links += [joint("base_link", f"l{k}")]
        points.append(Rotation.from_euler("xyz", rpy).apply(surface) + xyz)
    parts = at_rest(model_of(robot(*links)))
    assert len(parts.outlines) <= MAX_FIXED and inside(parts, points).all()


def test_one_mesh_keeps_the_room_over_its_deck_and_between_its_forks(tmp_path):
    bounds = [[(-0.5, -0.3, 0), (0, 0.3, 0.2)], [(-0.5, -0.1, 0.2), (-0.4, 0.1, 1.2)]]
    bounds += [[(0, y, 0), (0.8, y + 0.1, 0.08)] for y in (-0.3, 0.2)]
    whole = trimesh.util.concatenate([trimesh.creation.box(bounds=one) for one in bounds])
    whole.export(tmp_path / "truck.stl")
    parts = at_rest(model_of(robot(link("base_link", mesh("truck.stl"))), tmp_path))
    solid = [np.random.default_rng(0).uniform(*one, (500, 3)) for one in bounds]
    assert inside(parts, solid).all() and inside(parts, whole.vertices).all()
    assert not inside(parts, [(-0.2, 0, 0.21), (0.4, 0.19, 0.04), (0.4, 0.25, 0.09)]).any()


def test_thirty_links_are_held_by_few_parts_wherever_they_are():
    links, rng = manipulator.porter() + manipulator.arm(0.8, 6), np.random.default_rng(0)
    model = model_of(manipulator.urdf_of(links))
    for _ in range(20):
        positions = {one.name: rng.uniform(-2.8, 2.8) for one in links if one.joint != "fixed"}
        frames = model.frames(model.bends(positions))
        parts = model.parts(frames)
        assert len(parts.outlines) <= 2 + MAX_MOVING
        assert inside(parts, manipulator.solids_of(links, positions)).all()
        for shake in (0.0003, 0.002, 0.02):
            nudged = {name: value + rng.normal(0, shake) for name, value in positions.items()}
            if model.within_play(model.frames(model.bends(nudged)), frames):
                assert inside(parts, manipulator.solids_of(links, nudged)).all()


def test_wheels_and_casters_need_no_transform_and_show_where_the_floor_is():
    caster = link("fork", box("0.04 0.04 0.02")) + joint(
        "base_link", "fork", "continuous", "0.5 0 0"
    )
    caster += wheel("roller", "fork", "-0.05 0 -0.07", 0.03)
    paddle = link("paddle", box("1 0.1 0.1")) + joint("base_link", "paddle", "continuous", "0 0 1")
    model = model_of(robot(BASE, wheel("left", "base_link", "0 0.3 0"), caster, paddle))
    assert [hinge.far for hinge in model.skeleton.hinges] == ["paddle"]
    assert model.stature.scale.bottom == pytest.approx(-0.1, abs=0.003)
    assert inside(
        at_rest(model), [(0.579, 0, -0.07), (0.5, 0.079, -0.07), (0.07, 0.31, -0.07)]
    ).all()


def test_the_base_need_not_be_the_root():
    text = robot(
        link("base_footprint"), joint("base_footprint", "base_link", xyz="0.1 0 0.3"), BASE
    )
    assert model_of(text).stature.scale.bottom == pytest.approx(-0.3)
    assert inside(at_rest(model_of(text, base="base_footprint")), (0.55, 0.25, 0.5)).all()
