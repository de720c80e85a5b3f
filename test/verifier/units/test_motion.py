"""The actuator model, the commands that it obeys, and its rollout, against sums done by hand."""

import math

import numpy as np
import pytest
from pytest import approx
from support.verifying import NOW, RATES, base, exactly, log, room, state, tube, up_to

from polytope_cbf.geometry._plane import frame_of_pose
from polytope_cbf.geometry._twist import ZERO, Twist, TwistBox
from polytope_cbf.verifier._actuator import AT_ONCE, braked, lag_over, ramp, stop_time, trail
from polytope_cbf.verifier._commands import Hold, commanded, in_force, plan_of
from polytope_cbf.verifier._prediction import predict
from polytope_cbf.verifier._rollout import roll_out
from polytope_cbf.verifier._tube import begin, extend, write_arc

TENTH, AHEAD = Hold(0.1, 0.1, 0.0), Twist(1.0, 0.0, 0.0)
AXES = pytest.mark.parametrize(("axis", "sign"), [(a, s) for a in range(3) for s in (1.0, -1.0)])


def rolled(known, bounds, proposal, hold=TENTH, until=math.inf, samples=400, decel=RATES):
    quickest, slowest, space = bounds.quickest, bounds.slowest, room(samples).tube
    timing = quickest.delay, slowest.delay, quickest.lag, slowest.lag
    plan = plan_of(known.commands, NOW, proposal, decel, hold)
    return space[: roll_out(known, bounds, timing, plan, until, space, 0.5)[0]]


def on(axis, value):
    return Twist(*(value * np.eye(3)[axis]).tolist())


def extent(sample, axis=0, sign=1.0):
    """The least and the most that a base may have gone on one axis."""
    frame = sample.frame
    middle = sign * (frame.x, frame.y, math.atan2(frame.sin, frame.cos))[axis]
    doubt = (sample.along, sample.across, sample.turn)[axis]
    return middle - doubt, middle + doubt


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize(
    ("speed", "target", "end", "mean"),
    [
        (1, 9, 2, 1.5),
        (1, 1.5, 1.5, 1.375),
        (5, 0, 3, 4),
        (2, 1, 1, 1.25),
        (1, -9, -0.5, 0.125),
        (1, 1, 1, 1),
    ],
)
def test_a_ramp_brakes_at_one_rate_and_drives_at_the_other(sign, speed, target, end, mean):
    assert ramp(sign * speed, sign * target, 2.0, 4.0, 0.5) == approx((sign * end, sign * mean))


def test_a_lag_trails_a_straight_ramp_exactly():
    # v' = (1 + 4t - v) / 0.2 from v = 3, for 0.5 s.
    assert trail(3.0, 3.0, 2.0, lag_over(0.2, 0.5)) == approx(2.2 + 2.8 * math.exp(-2.5))
    assert trail(9.0, 3.0, 2.0, lag_over(0.0, 0.5)) == 3.0


@AXES
def test_braking_keeps_the_arc_and_goes_by_the_slowest_axis(axis, sign):
    twist = Twist(*(0.1 + np.array(on(axis, sign * 3.0 * RATES[axis] - 0.1))))
    assert stop_time(twist, RATES) == approx(3.0)
    assert braked(twist, RATES, 2.0) == approx(np.divide(twist, 3.0))
    assert braked(twist, RATES, 3.0 - 2e-9) == ZERO != braked(twist, RATES, 3.0 - 4e-9)


def test_the_commands_are_the_log_then_the_proposal_then_its_braking():
    sent = log((on(0, 0.3), 0.5), (on(0, -0.2), 0.3), (on(0, 0.1), 0.1))
    plan = plan_of(sent, NOW, on(0, 0.5), RATES, Hold(0.04, 0.1, 0.0))
    found = [in_force(plan, 0, time, 0.0) for time in (-9, -0.25, -0.02, 0.03, 0.11, 0.25, 0.31)]
    assert [index for index, _ in found] == list(range(7))
    assert [left for _, left in found] == approx([8.7, 0.15, 0.02, 0.07, 0.09, 0.05, math.inf])
    assert [commanded(plan, k, k).low.vx for k in range(7)] == approx(
        [0.3, -0.2, 0.1, 0.5, 0.3, 0.1, 0]
    )
    assert commanded(plan, 1, 4) == ((-0.2, 0, 0), (0.5, 0, 0))
    assert in_force(plan, 0, 0.03, plan.early) == approx((3, 0.01))
    assert [in_force(plan, 0, -short, 0.0)[0] for short in (0.9e-6, 1.1e-6)] == [3, 2]


def test_a_long_stop_is_bounded_by_longer_steps():
    plan = plan_of(log((ZERO, 1)), NOW, on(0, 300.0), RATES, TENTH)
    assert (plan.period, plan.early, plan.steps) == approx((0.3, 0.2, 500))


@pytest.mark.parametrize("speed", [0.14, 0.28, 0.56])
def test_a_stop_of_a_whole_number_of_steps_ends_whatever_the_rounding(speed):
    twist, slow = on(0, speed), Twist(1.0, 1.0, 1.0)
    path = rolled(state(twist), exactly(base(decel=slow)), twist, Hold(0.02, 0.02, 0), decel=slow)
    assert path[-1].frame.x == approx(0.02 * speed + speed**2 / 2)


@AXES
def test_a_known_base_waits_holds_and_brakes(axis, sign):
    speed = 0.4 * RATES[axis]
    twist = on(axis, sign * speed)
    path = rolled(state(twist, age=0.05), exactly(base(0.15)), twist)
    assert extent(path[-1], axis, sign) == approx([speed * (0.05 + 0.15 + 0.1 + 0.2)] * 2)
    assert (path[0].time, path[-1].time) == approx((-0.05, 0.65), abs=2e-6)
    assert np.diff(path["time"]).max() == approx(0.02)
    rim = speed * (0.5 if axis == 2 else 1.0)
    assert path[-1].travel == approx(rim * 0.51)  # at the greater speed of each substep
    sag = (
        path["swing"] - (axis == 2) * (0.02 * speed) ** 2 / 8 if axis == 2 else path["blur"]
    ).max()
    assert sag == approx(RATES[axis] * 0.02**2 / 4, rel=1e-3)


@AXES
def test_the_bounds_are_the_quickest_base_and_the_slowest(axis, sign):
    speed = 0.4 * RATES[axis]
    twist = on(axis, sign * speed)
    path = rolled(state(twist), up_to(base(0.15)), twist)
    assert extent(path[-1], axis, sign) == approx((speed * 0.25, speed * 0.45))
    early = rolled(state(twist), up_to(base(0.15)), twist, Hold(0.03, 0.1, 0.0))
    assert extent(early[-1], axis, sign) == approx((speed * 0.18, speed * 0.45))


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_from_rest_the_quickest_goes_farthest(sign):
    slow = base(0.03, accel=(0.5, 9, 9))
    path = rolled(state(), up_to(slow), on(0, sign * 0.1))
    # The least takes the command only from 0.03 to 0.1 s, and then stops at once.
    assert extent(path[-1], 0, sign) == approx((0.25 * 0.07**2, 0.013 + 0.0025), abs=1e-7)


@AXES
def test_a_lag_adds_its_time_at_full_speed(axis, sign):
    speed = 0.5 * RATES[axis]
    twist, tail = on(axis, sign * speed), 1e-4 / (0.5 if axis == 2 else 1.0)
    known = rolled(state(twist), exactly(base(lag=0.1)), twist)
    assert 0.8 * tail < 0.45 * speed - extent(known[-1], axis, sign)[1] < tail
    bounded = rolled(state(twist), up_to(base(lag=0.1)), twist)
    assert extent(bounded[-1], axis, sign) == approx((0.3 * speed, 0.45 * speed), abs=tail)


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_a_ramp_that_leads_the_velocity_has_farther_to_brake(sign):
    lead = sorted([on(0, sign * 0.2), on(0, sign * -0.4)])
    bounds = exactly(base(lag=0.1))._replace(lead=TwistBox(*lead))
    path = rolled(state(on(0, sign), log((ZERO, 9))), bounds, ZERO)
    assert extent(path[-1], 0, sign) == approx((0.1 + 0.09, 0.1 + 0.36), abs=1e-4)


@AXES
def test_a_command_in_the_dead_band_may_be_ignored(axis, sign):
    def least(speed):
        twist = on(axis, sign * speed)
        bounds = up_to(base(), dead_band=on(axis, 0.05))
        return extent(rolled(state(twist), bounds, twist, until=0.1)[-1], axis, sign)

    assert least(0.049) == approx((0.0, 0.0049), abs=1e-9) and least(0.051) == approx(
        (0.0051, 0.0051)
    )


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("lag", [0.0, 0.1])
def test_a_smoothed_velocity_may_be_old(sign, lag):
    def stop(command, smoothing):
        known = state(on(0, sign), log((on(0, sign * command), 9)), 0.0, smoothing)
        return extent(rolled(known, exactly(base(lag=lag)), ZERO)[-1], 0, sign)

    gained = 0.2 - 2 * lag * (1 - math.exp(-0.1 / lag)) if lag else 0.0
    assert stop(5.0, 0.0) == approx([0.25 + lag] * 2, abs=1e-4)
    assert stop(5.0, 0.1) == approx((0.25 + lag, 0.36 + lag * (1 + gained)), abs=1e-4)
    assert stop(0.0, 0.1) == approx((0.16 + lag * (1 - gained), 0.25 + lag), abs=1e-4)


def test_smoothing_ends_exactly_at_the_stamp():
    path = rolled(state(AHEAD, age=0.03, smoothing=0.05), exactly(base()), AHEAD)
    assert path[-1].frame.x == approx(0.38) and path[-1].time == approx(0.6, abs=2e-6)


@AXES
def test_the_sag_and_the_travel_are_those_of_the_worse_side(axis, sign):
    path = rolled(state(), up_to(base(0.03)), on(axis, sign * 0.1), until=0.02)
    assert path[-1].travel == approx(0.002 * (0.5 if axis == 2 else 1.0))
    path = rolled(state(on(axis, sign), log((ZERO, 9))), up_to(base()), ZERO, until=0.02)
    sag = RATES[axis] * 0.02**2 / 4
    assert (path[1].blur, path[1].swing) == approx(
        (0, sag + 0.02**2 / 8) if axis == 2 else (sag, 0), abs=1e-9
    )


def test_a_rollout_ends_at_its_time_or_says_that_it_has_no_room():
    path = rolled(state(AHEAD), exactly(base()), AHEAD, until=0.05)
    assert list(path["time"]) == approx([0, 0.02, 0.04, 0.05])
    assert len(rolled(state(AHEAD), exactly(base()), AHEAD, until=0.04 + 1e-7)) == 3
    assert [
        len(rolled(state(AHEAD), exactly(base()), AHEAD, until=0.05, samples=n)) for n in (3, 4)
    ] == [0, 4]
    assert len(rolled(state(), up_to(base()), ZERO)) == 1


def test_doubt_in_the_heading_and_the_turn_of_the_frame_both_widen_the_tube():
    last, new = tube(
        [(1, 2, 0)] * 2, [7, 0], along=0.3, across=0.2, turn=0.1, blur=0.01, swing=0.02
    )
    before, motion = last.travel, TwistBox(Twist(0.1, -0.4, -0.6), Twist(0.3, 0.2, -0.2))
    extend(last, new, motion, Twist(0.03, 0.04, 0.07), Twist(0.3, 0.4, 0.6), 0.5, 2.0)
    skew = 0.05 * 0.6 + (0.07 + 0.3**2 / 2) * 0.5
    assert (new.time, new.turn, new.travel - before) == approx((7.5, 0.3, 1.7))
    assert math.atan2(new.frame.sin, new.frame.cos) == approx(-0.4)
    assert new.along == approx(0.4 + 0.4 * 0.5 + 0.3 * 0.4 + skew)
    assert new.across == approx(0.5 + 0.4 * 0.4 + 0.3 * 0.3 + skew)
    assert (new.blur, new.swing) == (last.blur, last.swing) == approx((0.125, 0.115))
    begin(new, frame_of_pose(3, 4, 0), 5.0)
    assert new.item() == ((3, 4, 1, 0), 5, 0, 0, 0, 0, 0, 0)


@pytest.mark.parametrize("turn", [0.8, -0.8])
def test_an_arc_has_just_enough_samples_for_its_error(turn):
    space, start = room().tube, frame_of_pose(1.0, 2.0, 0.0)
    arc = space[: write_arc(start, 3.0, Twist(1.6, 0.0, turn), 2.0, 0.5, space)]
    assert len(arc) == 22 and list(arc["time"]) == approx(np.linspace(3, 5, 22))
    assert list(arc["travel"]) == approx(np.linspace(0, 4, 22))
    assert list(arc["frame"]["x"]) == approx(1 + 2 * np.sin(np.linspace(0, 1.6, 22)))
    assert write_arc(start, 3.0, AHEAD, 2.0, 0.5, space) == 2
    assert write_arc(start, 3.0, Twist(1.6, 0.0, turn), 2.0, 0.5, space[:5]) == 5


def test_a_prediction_follows_the_commands_in_flight_and_pays_the_lag():
    known, space = state(AHEAD, log((AHEAD, 9), (on(0, 5.0), 0.1)), 0.05, 0.1), room().tube
    start = predict(known, base(0.3), ZERO, 0.3, space)
    assert (start.frame.x, start.velocity.vx, start.time) == approx((0.36, 1.2, 0.3))
    lagging = predict(known, base(0.3, 0.2), on(0, 0.1), 0.3, space)
    assert (lagging.frame.x, lagging.velocity.vx, lagging.time) == approx((0.5625, 1.2, 0.5))
    rising = state(AHEAD, log((on(0, 5.0), 9)), smoothing=0.1)
    assert predict(rising, base(0.1), ZERO, 0.1, space).velocity.vx == approx(1.2)
    assert lagging.decel == RATES and AT_ONCE[:2] == (0.0, 0.0)
