from sensed import drive, laser, robot, room

from polytope_cbf.sim._rays import Scenery


def test_a_mover_that_is_nearest_can_be_named_and_drawn():
    sensed = robot(laser(room(-6, -6, 6, 6)))
    sensed.passers_by = lambda time: [Scenery((), [(1.5, time - 1.5, 0.25)], 1.7)]
    result = drive(sensed, (0, 0, 0), 1.5).results[-1]
    assert len(sensed.pipeline.movers) == 1
    assert result.limiting_obstacle and result.pairs
