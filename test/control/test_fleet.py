import math

import numpy as np
import pytest
from support.driving import ROBOT

from polytope_cbf import FleetFilter, Obstacles, SettingsError, Status

ROUND = {
    "robot_radius": 0.3,
    "steering": False,
    "max_accel": [math.inf] * 3,
    "latency": 0,
    "alpha": 1,
    "max_velocity": [1, 1, 1],
}
FACING = [(0, 0, 0), (1.2, 0, math.pi)]


@pytest.mark.parametrize("coordination", ["decentralised", "centralised"])
def test_two_robots_share_the_gap_equally(coordination):
    first, second = FleetFilter([ROUND] * 2, coordination).step(FACING, [(1, 0, 0)] * 2)
    assert first.command[0] == pytest.approx(second.command[0], abs=1e-3)
    assert 0.1 < first.command[0] <= 0.55 / 2


def test_head_on_both_veer_to_their_right():
    results = FleetFilter([ROBOT] * 2).step([(0, 0, 0), (2, 0, math.pi)], [(0.5, 0, 0)] * 2)
    assert all(result.command[2] < 0 for result in results)
    assert all(result.changed and result.cause != "none" and result.reason for result in results)


@pytest.mark.parametrize("coordination", ["decentralised", "centralised"])
def test_fixed_obstacles_and_bad_input_stop_a_fleet(coordination):
    fleet, post = FleetFilter([ROUND] * 2, coordination), Obstacles(circles=[(-0.5, 0, 0.1)])
    assert -0.06 < fleet.step(FACING, [(-1, 0, 0), (0, 0, 0)], post)[0].command[0] < 0
    results = fleet.step([(np.nan, 0, 0), (1, 0, 0)], [(1, 0, 0)] * 2)
    assert [(r.status, r.command) for r in results] == [(Status.INVALID_INPUT, (0, 0, 0))] * 2


def test_a_bad_robot_is_named():
    with pytest.raises(SettingsError, match=r"robots\[1\].margin"):
        FleetFilter([ROUND, ROUND | {"margin": -1}])
