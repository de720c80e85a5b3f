import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from polytope_cbf.geometry._transform import Transform, TransformError
from polytope_cbf.sensors._tree import FrameTree


def matrix(transform):
    return np.vstack([np.reshape(transform.matrix(), (3, 4)), [0, 0, 0, 1]])


def test_transforms_agree_with_scipy():
    for first, second in np.random.default_rng(0).uniform(-3, 3, (30, 2, 6)):
        a, b = Transform.from_rpy(*first), Transform.from_rpy(*second)
        assert matrix(a)[:3, :3] == pytest.approx(Rotation.from_euler("xyz", first[3:]).as_matrix())
        assert matrix(a @ b.inverse()) == pytest.approx(matrix(a) @ np.linalg.inv(matrix(b)))


@pytest.fixture
def tree():
    tree = FrameTree()
    tree.add("base", "laser", Transform(0.5))
    tree.add("odom", "base", Transform.planar(0, 0, 3.0), 1.0)
    tree.add("odom", "base", Transform.planar(2, 0, -3.0), 2.0)
    return tree


def test_a_lookup_is_interpolated_the_short_way(tree):
    assert tree.lookup("odom", "laser", 1.5)[:2] == pytest.approx((0.5, 0))
    assert tree.lookup("laser", "odom", 1.5)[:2] == pytest.approx((0.5, 0))


def test_a_missing_or_old_link_is_named(tree):
    with pytest.raises(TransformError, match="from 'camera' to 'odom'"):
        tree.lookup("odom", "camera")
    with pytest.raises(TransformError, match=r"0\.50 s too old"):
        tree.lookup("odom", "laser", 2.5, tolerance=0.2)


def test_a_frame_that_is_mounted_elsewhere_is_found_there(tree):
    assert tree.lookup("base", "laser").x == 0.5
    tree.add("base", "mast", Transform(2.0))
    tree.add("mast", "laser", Transform(0.25))
    assert tree.lookup("base", "laser").x == 2.25
    tree.forget_tf()
    with pytest.raises(TransformError):
        tree.lookup("base", "laser")


def test_a_loop_does_not_hang(tree):
    tree.add("laser", "odom", Transform())
    with pytest.raises(TransformError):
        tree.lookup("map", "laser")


def test_odometry_of_a_lower_frame_moves_the_whole_robot():
    tree = FrameTree()
    tree.add("base_footprint", "base_link", Transform(0.1, 0, 0.2))
    tree.add_odometry("odom", "base_link", Transform(1.1, 0, 0.2), 1.0, (1, 0, 0))
    assert tree.lookup("odom", "base_footprint", 1.1, 0.2)[:3] == pytest.approx((1.1, 0, 0))
