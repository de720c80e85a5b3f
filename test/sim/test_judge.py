import numpy as np
import pytest

from polytope_cbf.sim._judge import Judge, mutual_clearances
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._robots import BOX


def test_a_large_circle_can_be_nearer_than_the_nearest_centre():
    assert Judge(BOX, 0, circles=[(2, 0, 0.1), (0, 5, 4.5)]).clearances(
        [(0, 0, 0)]
    ) == pytest.approx([0.2])


def test_a_touch_at_any_one_pose_is_found():
    for lucky in range(20):
        poses = np.zeros((20, 3))
        poses[lucky, 0] = 1.0
        assert Judge(BOX, 0, circles=[(1.5, 0, 0)]).least(poses) == 0


def test_robots_are_judged_against_each_other():
    tracks = np.array([[(0, 0, 0), (0, 0, np.pi / 2)], [(2, 0, 0)] * 2, [(9, 9, 0)] * 2])
    assert mutual_clearances([(BOX, 0), ([(0, 0)], 0.5), (BOX, 0)], tracks) == pytest.approx(
        [1.0, 1.2]
    )


def test_the_plant_has_its_delay_and_limits():
    plant = Plant((0, 0, 0), 0.123, (1, 1, 1), (-2, -2, -2))
    plant.send((1, 0, 0))
    plant.advance(2)
    plant.send((0, 0, 0))
    plant.advance(2)
    assert plant.pose == pytest.approx((2 - 0.5 + 0.25, 0, 0))
