from support.sensed import drive, laser, robot, room

from polytope_cbf.pipeline._advice import blind_advice
from polytope_cbf.pipeline._settings import Config, declared
from polytope_cbf.sim._rays import Scenery


def test_a_mover_that_is_nearest_can_be_named_and_drawn():
    sensed = robot(laser(room(-6, -6, 6, 6)))
    sensed.passers_by = lambda time: [Scenery((), [(1.5, time - 1.5, 0.25)], 1.7)]
    result = drive(sensed, (0, 0, 0), 1.5).results[-1]
    assert len(sensed.pipeline.movers) == 1
    assert result.limiting_obstacle and result.pairs


def test_no_side_is_called_blind_until_every_sensor_has_been_placed():
    walls = room()
    sensed = robot({"front": laser(walls, degrees=180), "late": laser(walls, degrees=270)})
    pipeline, hear = sensed.pipeline, sensed.pipeline.on_reading
    assert not pipeline.advice()
    pipeline.on_reading = lambda name, *rest: name == "late" or hear(name, *rest)
    drive(sensed, (0, 0, 0), 0.3)
    assert not pipeline.advice()
    pipeline.on_reading = hear
    drive(sensed, (0, 0, 0), 0.3)
    assert "no sensor looks to the rear (135° to 225°)" in pipeline.advice()[0]


def test_sensors_that_show_nothing_leave_every_side_blind():
    assert blind_advice([], 0.1).startswith("no sensor looks to any side.")


def test_the_parameters_that_a_running_node_shows_give_the_same_sources():
    shown = {name: default for name, (_, default) in declared(("obstacles",)).items()}
    source = Config.from_params(shown | {"robot_radius": 0.3}).sources["obstacles"]
    assert (source.type, source.topic) == ("markers", "obstacles")
