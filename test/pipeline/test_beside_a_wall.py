"""A sensed wall that is inside the margin, or comes to be."""

import pytest
from support.sensed import drive, laser, robot, room

LONG_BODY = [[0.45, 0.28], [-0.45, 0.28], [-0.45, -0.28], [0.45, -0.28]]


@pytest.mark.parametrize(
    ("gap", "noise"),
    [(gap, 0.0) for gap in (0.005, 0.01, 0.02, 0.021, 0.03, 0.045)]
    + [(0.005, 0.002), (0.02, 0.01), (0.045, 0.01), (0.03, 0.02), (0.045, 0.02)],
)
def test_it_backs_straight_out(gap, noise):
    walls = room(-6, -3, 3, 0.215 + gap)
    run = drive(robot(laser(walls, noise=noise)), (-0.3, 0, 0), 5)
    assert run.end[0] < -0.6 and run.least(walls) > gap - 0.001


@pytest.mark.parametrize("gap", [0.06, 0.1])
@pytest.mark.parametrize("nominal", [(0, 0, 1), (0.2, 0, -0.8), (0.3, 0, 0.8)])
def test_a_turn_keeps_the_share_of_the_margin_that_noise_never_takes(gap, nominal):
    walls = room(-6, -3, 6, 0.28 + gap)
    run = drive(robot(laser(walls), footprint=LONG_BODY), nominal, 5)
    assert 0.4 * 0.05 < run.least(walls) < gap + 0.001
