"""Inputs that break similar software, in both formulations."""

import daqp
import numpy as np
import osqp
import pytest
from support.driving import cruising, drive, wall

from polytope_cbf import Obstacles, Status
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._plant import Plant

pytestmark = pytest.mark.parametrize("formulation", ["reduced", "dual"])


@pytest.mark.parametrize("gap", [0.02, 0.0, -0.02])
@pytest.mark.parametrize("thickness", [0.01, 0.5])
def test_it_backs_out_of_the_margin_and_goes_no_deeper(formulation, gap, thickness):
    near = [wall(0.5 + gap, thickness)]
    assert drive((-0.2, 0, 0), 1, near, formulation=formulation).commands[-1] == pytest.approx(
        [-0.2, 0, 0]
    )
    pushing = drive((0.2, 0, 0), 1, near, formulation=formulation)
    assert not pushing.commands.any()
    assert pushing.results[-1].status is Status.BLOCKED
    assert pushing.results[-1].clearance == pytest.approx(gap)


@pytest.mark.parametrize("kind", ["polygon", "blocks", "points", "overlap"])
def test_it_slides_along_a_wall_inside_the_margin(formulation, kind):
    world = {
        "polygon": {"polygons": [rectangle(-5, 0.32, 5, 1)]},
        "overlap": {"polygons": [rectangle(-5, 0.29, 5, 1)]},
        "blocks": {"polygons": [rectangle(x, 0.32, x + 0.5, 1) for x in np.arange(-2, 4, 0.5)]},
        "points": {"circles": [(x, 0.32, 0) for x in np.arange(-2, 4, 0.03)]},
    }[kind]
    run = drive((0.4, 0, 0), 2, **world, formulation=formulation, steering=False)
    assert run.commands[-1] == pytest.approx([0.4, 0, 0], abs=1e-4)
    assert run.results[-1].status is Status.INSIDE_MARGIN


def test_one_obstacle_in_the_margin_is_no_licence_to_near_another(formulation):
    run = drive((0.5, 0, 0), 5, [rectangle(-5, 0.31, 5, 1), wall(1.5)], formulation=formulation)
    assert 0.9 < run.poses[:, 0].max() <= 0.95


def test_a_turn_keeps_the_margin_from_a_post(formulation):
    assert drive((0, 0, 1.5), 4, circles=[(0.35, 0.42, 0)], formulation=formulation).least >= 0.05


def test_it_stops_short_of_a_thin_wall_at_speed(formulation):
    run = drive(
        (2, 0, 0), 9, [wall(7, 0.01)], rate=10, max_velocity=[2, 0, 1.5], formulation=formulation
    )
    assert run.commands[:, 0].max() == 2
    assert run.least >= 0.05 and 6.4 < run.poses[-1, 0] <= 6.45


def test_it_enters_a_u_shape(formulation):
    u = [(1, 0.5), (3, 0.5), (3, -0.5), (1, -0.5), (1, -0.7), (3.2, -0.7), (3.2, 0.7), (1, 0.7)]
    run = drive((0.8, 0, 0), 7, [u], formulation=formulation)
    assert run.poses[-1, 0] > 2.4 and run.least >= 0.05


def _fail(*args, **options):
    raise RuntimeError("broken")


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize("fault", ["raises", "times out", "nan", "wrong"])
def test_a_solver_fault_brakes_and_the_next_step_works(formulation, solver, fault, monkeypatch):
    safety, near = cruising(formulation=formulation, solver=solver), Obstacles([wall(0.85)])
    value, real = np.nan if fault == "nan" else 1.0, osqp.OSQP.solve

    def fake_daqp(H, f, *args, **options):
        return (
            np.full(len(f), value),
            0.0,
            -4 if fault == "times out" else 1,
            {"lam": np.zeros(len(args[1]))},
        )

    def fake_osqp(self, **options):
        result = real(self, **options)
        result.x = np.full(len(result.x), value)
        result.info.status = "run time limit reached" if fault == "times out" else "solved"
        return result

    with monkeypatch.context() as patch:
        patch.setattr(daqp, "solve", _fail if fault == "raises" else fake_daqp)
        patch.setattr(osqp.OSQP, "solve", _fail if fault == "raises" else fake_osqp)
        result = safety.step((0.01, 0, 0), (0.5, 0, 0), (1, 0, 0), near)
    assert result.status is Status.SOLVER_FAILURE
    assert result.command == pytest.approx((0.48, 0, 0))
    assert safety.step((0.02, 0, 0), (0.5, 0, 0), (1, 0, 0), near).status is Status.FILTERED


def test_a_start_while_moving_stops_in_time(formulation):
    plant = Plant((0, 0, 0), 0.1, (1, 1, 2), velocity=(1.0, 0, 0))
    assert drive((1, 0, 0), 3, [wall(1.25)], plant=plant, formulation=formulation).least >= 0.05


@pytest.mark.parametrize("strength", [0.7, 0.4])
def test_a_slow_base_drives_smoothly_and_still_stops(formulation, strength):
    plant = Plant((0, 0, 0), 0.1, strength * np.array([1, 1, 2]))
    run = drive((1, 0, 0), 9, [wall(4)], plant=plant, formulation=formulation)
    assert np.mean([result.status is Status.VELOCITY_MISMATCH for result in run.results]) < 0.02
    assert run.least >= 0.049 and run.poses[-1, 0] > 3.3


@pytest.mark.parametrize("delay", [0.0, 0.05])
def test_a_quick_base_is_not_taken_for_a_slow_one(formulation, delay):
    run = drive(
        (1, 0, 0), 1.6, [wall(4)], plant=Plant((0, 0, 0), delay, (1, 1, 2)), formulation=formulation
    )
    assert {result.status for result in run.results} == {Status.OK}


@pytest.mark.parametrize("strength", [0.7, 0.4])
def test_a_slow_base_is_reported_if_it_is_not_learnt(formulation, strength):
    plant = Plant((0, 0, 0), 0.1, strength * np.array([1, 1, 2]))
    run = drive((1, 0, 0), 9, [wall(4)], plant=plant, learn_base=False, formulation=formulation)
    assert Status.VELOCITY_MISMATCH in {result.status for result in run.results}
