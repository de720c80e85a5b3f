import copy
import math
import pickle

import numpy as np
import pytest
from support.driving import ROBOT, cruising, drive, make, wall

from polytope_cbf import Obstacles, SafetyFilter, SettingsError, Status
from polytope_cbf.control.planar._predict import denoised
from polytope_cbf.geometry._twist import Twist
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._plant import Plant

GOOD = {
    "pose": (0.01, 0, 0),
    "velocity": (0.5, 0, 0),
    "nominal": (0.5, 0, 0),
    "obstacles": Obstacles(),
}
SQUARE = [(3, 0), (4, 0), (4, 1), (3, 1)]


@pytest.mark.parametrize("formulation", ["reduced", "dual"])
@pytest.mark.parametrize(
    ("model", "nominal"),
    [
        ("diff_drive", (0.7, 0, -0.9)),
        ("omni", (0.3, -0.6, 1)),
        ("ackermann", (-0.5, 0, 0.4)),
        ("sofa", (0.2, 0.2, 0.3)),
    ],
)
def test_in_the_open_the_nominal_is_unchanged_once_reached(model, nominal, formulation):
    run = drive(nominal, 2, [wall(6)], model=model, min_turning_radius=1, formulation=formulation)
    assert run.commands[-1] == pytest.approx(nominal, abs=1e-12)
    assert run.results[-1].status is Status.OK
    assert (np.abs(np.diff(run.commands, axis=0)) <= np.array([1, 1, 2]) * 0.02 + 1e-9).all()


def test_a_car_keeps_its_turning_radius_and_cannot_spin():
    car = {"model": "ackermann", "min_turning_radius": 2}
    assert not drive((0, 0, 1), 1, **car).commands.any()
    speeds = iter([1] * 200 + [-1] * 200)
    run = drive(lambda _: (next(speeds), 0, 1.5), 8, [wall(2.6)], [(1.5, 1, 0.2)], **car)
    assert (np.abs(run.commands[:, 2]) <= np.abs(run.commands[:, 0]) / 2 + 1e-9).all()
    assert run.commands[:, 0].min() < -0.1


def test_limits_may_differ_each_way():
    run = drive((-1, 0, 0), 1, min_velocity=[-0.2, 0, -1], max_decel=[-3, 0, -3])
    assert run.commands[:, 0].min() == -0.2
    assert cruising(max_decel=[-3, 0, -3]).step(**GOOD | {"nominal": (0, 0, 0)}).command[
        0
    ] == pytest.approx(0.44)


@pytest.mark.parametrize(
    ("bad", "status", "cause"),
    [
        ({"pose": (math.nan, 0, 0)}, Status.INVALID_INPUT, "pose"),
        ({"pose": (0, 0)}, Status.INVALID_INPUT, "3 numbers"),
        ({"pose": (5, 0, 0)}, Status.POSE_JUMP, "jumped"),
        ({"pose": (0, 0, 1)}, Status.POSE_JUMP, "jumped"),
        ({"velocity": (math.inf, 0, 0)}, Status.INVALID_INPUT, "velocity"),
        ({"nominal": (0, 0, math.nan)}, Status.INVALID_INPUT, "nominal"),
        ({"nominal": (math.inf, 0, 0)}, Status.INVALID_INPUT, "nominal"),
        ({"nominal": None}, Status.INVALID_INPUT, "3 numbers"),
        ({"obstacles": None}, Status.INVALID_INPUT, "obstacles"),
        ({"obstacles": Obstacles(points=[(9, math.nan)])}, Status.INVALID_INPUT, "point"),
        ({"obstacles": Obstacles(points=[1, 2, 3])}, Status.INVALID_INPUT, "rows of 2"),
        ({"obstacles": Obstacles(circles=[(9, 9, -1)])}, Status.INVALID_INPUT, "radius"),
        (
            {"obstacles": Obstacles([[(0, math.inf), (1, 1), (2, 0)]])},
            Status.INVALID_INPUT,
            "polygon 0",
        ),
        (
            {"obstacles": Obstacles([SQUARE], polygon_velocities=[(math.nan, 0)])},
            Status.INVALID_INPUT,
            "speed",
        ),
        (
            {"obstacles": Obstacles([SQUARE], polygon_velocities=[(1, 0)] * 2)},
            Status.INVALID_INPUT,
            "2 rows",
        ),
        ({"obstacles": Obstacles([np.ones((20_000, 2))])}, Status.INVALID_INPUT, "limit"),
        ({"pose_age": 3.0}, Status.STALE_INPUT, "old"),
        ({"time": "noon"}, Status.INVALID_INPUT, "time"),
    ],
)
def test_bad_input_brakes_and_says_why(bad, status, cause):
    safety = cruising()
    result = safety.step(**GOOD | bad)
    assert (result.status, result.command) == (status, pytest.approx((0.48, 0, 0)))
    assert cause in result.reason
    assert [safety.step(**GOOD).status for _ in range(2)][-1] is Status.OK


def test_an_overrun_catches_up_on_its_braking():
    safety = cruising()
    result = safety.step(**GOOD, time=0.2)
    assert (result.status, result.command[0]) == (Status.OVERRUN, pytest.approx(0.3))
    assert not safety.step(**GOOD, time=0.22).status.is_fault


def test_braking_stays_on_the_arc():
    safety = make()
    safety.step((0, 0, 0), (0.8, 0, 0.4), (0.8, 0, 0.4), Obstacles())
    commands = np.array([safety.brake(Status.STALE_INPUT).command for _ in range(41)])
    assert commands[:, 0] == pytest.approx(2 * commands[:, 2])
    assert not commands[-1].any()


def test_a_yaw_that_wraps_is_no_jump():
    safety = make()
    statuses = [
        safety.step((0, 0, yaw), None, (0, 0, 0), Obstacles()).status for yaw in (3.14, -3.14)
    ]
    assert statuses == [Status.OK] * 2


def test_a_push_is_reported_and_planned_from():
    safety, near = make(), Obstacles([wall(1.0)])
    safety.step((0, 0, 0), (0, 0, 0), (0, 0, 0), near)
    result = safety.step((0.02, 0, 0), (1.0, 0, 0), (1, 0, 0), near)
    assert result.command == (0, 0, 0)
    assert (result.status, "1.00" in result.reason) == (Status.VELOCITY_MISMATCH, True)


def test_at_a_dead_end_it_rests_and_then_backs_out():
    end = [rectangle(-2, 0.5, 3, 1), rectangle(-2, -1, 3, -0.5), wall(2.5)]
    run = drive(lambda pose: (0.8, 0, 2.5 * (0.1 - pose[2])), 15, end)
    assert not run.commands[-300:].any()
    assert {result.status for result in run.results[-300:]} == {Status.BLOCKED}
    assert (
        drive((-0.3, 0, 0), 2, end, plant=Plant(run.poses[-1])).poses[-1, 0]
        < run.poses[-1, 0] - 0.4
    )


@pytest.mark.parametrize("model", ["diff_drive", "omni", "ackermann"])
@pytest.mark.parametrize("direction", [1, -1])
def test_steering_slips_past_a_post_that_stops_projection(model, direction):
    def nominal(pose):
        return 0.6 * direction, 0, -2.5 * pose[2]

    world = {"circles": [(2.5 * direction, 0.1, 0.05)], "model": model, "min_turning_radius": 0.8}
    assert direction * drive(nominal, 12, **world).poses[-1, 0] > 4
    assert direction * drive(nominal, 12, **world, steering=False).poses[-1, 0] < 2.5


def walker(plant):
    return Obstacles(circles=[(3 - 0.5 * plant.time, 0, 0.25)], circle_velocities=[(-0.5, 0)])


def test_it_stands_still_when_something_walks_into_it():
    run = drive((1, 0, 0), 5, see=walker, steering=False)
    touching = [result.clearance <= 0 for result in run.results]
    assert any(touching) and run.commands[:, 0].max() > 0.5
    assert not run.commands[touching].any()


def test_it_steps_aside_only_when_that_is_set():
    assert not drive((0, 0, 0), 7, see=walker).commands.any()
    assert min(r.clearance for r in drive((0, 0, 0), 7, see=walker, step_aside=True).results) > 0.05


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"margn": 0.1}, "margn: unknown setting; did you mean margin"),
        ({"margin": -1}, "margin: .* not -1"),
        ({"margin": math.nan}, "margin: .* not nan"),
        ({"rate": "fast"}, "rate: .* not 'fast'"),
        ({"rate": True}, "rate: .* not True"),
        ({"model": "tank"}, "model: .* not 'tank'"),
        ({"model": "ackermann"}, "min_turning_radius"),
        ({"max_velocity": [1, 2]}, r"max_velocity: .* not \[1, 2\]"),
        ({"max_accel": [0, 0, 1]}, "max_accel: .* zero for x"),
        ({"max_decel": [1, 0, 1]}, "max_decel"),
        ({"footprint": "[]"}, "footprint: not set"),
        ({"footprint": "[[1, 1], [-1, 1], [1, -1], [-1, -1]]"}, "footprint: the edge .* crosses"),
        ({"clf_row": True}, "clf_row"),
    ],
)
def test_a_bad_setting_is_refused_by_key_and_value(params, message):
    with pytest.raises(SettingsError, match=message):
        SafetyFilter.from_params(ROBOT | params)


def test_integers_are_numbers():
    assert make(max_velocity=[1, 0, 1], rate=50).params["max_velocity"] == (1.0, 0.0, 1.0)


def test_a_live_change_keeps_the_motion_and_a_refused_one_changes_nothing():
    safety = cruising()
    safety.update({"max_velocity": [0.2, 0, 1], "latency": 0.3})
    assert safety.step(**GOOD).command[0] == pytest.approx(0.48)
    with pytest.raises(SettingsError, match="rate"):
        safety.update({"margin": 1, "rate": 10})
    assert safety.params["margin"] == 0.05


def test_a_dense_scene_grows_the_work_arrays():
    points = np.column_stack([np.full(50_000, 0.7), np.linspace(-1, 1, 50_000)])
    result = cruising(0.3).step((0, 0, 0), None, (1, 0, 0), Obstacles(points=points))
    assert result.clearance == pytest.approx(0.2) and result.command[0] < 0.32


@pytest.mark.parametrize("formulation", ["reduced", "dual"])
@pytest.mark.parametrize("copied", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_goes_on_as_the_filter_does_and_shares_nothing_with_it(formulation, copied):
    def commands(safety, plant, steps):
        for _ in range(steps):
            command = safety.step(plant.pose, plant.velocity, (1, 0, 0.2), ahead).command
            plant.send(command)
            plant.advance(0.02)
            yield command

    safety, ahead = make(formulation=formulation), Obstacles([wall(1.5)])
    plant = Plant((0, 0, 0), 0.1, (1, 1, 2), lag=0.1)
    list(commands(safety, plant, 40))
    twin = list(commands(copied(safety), copy.deepcopy(plant), 40))
    np.testing.assert_allclose(twin, list(commands(safety, plant, 40)), atol=1e-5)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_a_velocity_within_its_noise_is_taken_as_expected(axis, sign):
    expected, noise = Twist(1.0, 2.0, 3.0), sign * np.eye(3)[axis] * (0.015, 0.015, 0.025)
    within, beyond = (Twist(*(expected + share * noise)) for share in (0.99, 1.01))
    assert denoised.py_func(within, expected) == expected
    assert denoised.py_func(beyond, expected) == beyond
