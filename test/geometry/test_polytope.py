import numpy as np
import pytest
import trimesh

from polytope_cbf import GeometryError, Polytope, distance
from polytope_cbf.sim._judge_3d import hull_distance
from polytope_cbf.sim._random_polytopes import OCTAHEDRON, PYRAMID, random_pair


def test_redundant_faces_are_dropped():
    box = Polytope.from_halfspaces(
        np.vstack([OCTAHEDRON, 5 * OCTAHEDRON, [[1, 1, 1]]]), [1] * 6 + [5] * 6 + [3]
    )
    assert len(box.b) == 6 and np.abs(box.vertices) == pytest.approx(np.ones((8, 3)))


def test_the_apex_of_a_pyramid_is_measured():
    found = distance(Polytope.from_vertices(PYRAMID), Polytope.box((-1, -1, 2), (1, 1, 3)))
    assert found.distance == pytest.approx(0.5, abs=1e-9)
    assert found.first_point == pytest.approx([0, 0, 1.5], abs=1e-8)


@pytest.mark.parametrize(
    ("A", "b", "cause"),
    [
        (OCTAHEDRON, [1, 1, 1, -2, 1, 1], "empty"),
        (OCTAHEDRON[:5], [1] * 5, "unbounded"),
        ([[1, 0], [-1, 0]], [1, 1], "unbounded"),
        (OCTAHEDRON, [1, 1, 0, 1, 1, 0], "flat"),
        (OCTAHEDRON, [1, 1], "6 finite numbers"),
    ],
)
def test_a_bad_set_is_refused_by_name(A, b, cause):
    with pytest.raises(GeometryError, match=cause):
        Polytope.from_halfspaces(A, b)


@pytest.mark.parametrize("suffix", ["stl", "obj", "ply"])
def test_a_mesh_gives_its_hull(tmp_path, suffix):
    trimesh.creation.box((200, 400, 600)).export(tmp_path / f"box.{suffix}")
    assert sorted(Polytope.from_mesh(tmp_path / f"box.{suffix}", 0.001).b) == pytest.approx(
        [0.1, 0.1, 0.2, 0.2, 0.3, 0.3]
    )


def test_a_broken_mesh_is_named(tmp_path):
    (tmp_path / "bad.stl").write_text("not a mesh")
    with pytest.raises(GeometryError, match=r"bad\.stl"):
        Polytope.from_mesh(tmp_path / "bad.stl")


def test_distances_in_space_agree_with_the_judge():
    for first, second in map(random_pair, range(300)):
        assert distance(first, second).distance == pytest.approx(
            hull_distance(first.vertices, second.vertices), abs=1e-7
        )
