"""Keep-out zones, speed zones and the stop topic."""

import math

import numpy as np
import pytest
import shapely
from support.sensed import drive, laser, robot
from support.told import FAST, FRONT, Parked, array, drive_told, tell, told

from polytope_cbf import Status
from polytope_cbf.sensing import Transform
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._judge import bodies
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._real_base import real_plant
from polytope_cbf.sim._robots import BARN_BODY
from polytope_cbf.sim._sensed import EPOCH
from polytope_cbf.sim.trials import _zones as zones

MAP, ZONE = raw.header(0.0, "map"), rectangle(2.0, -1.0, 4.0, 1.0)
ON, OFF = raw.Fields(data=True), raw.Fields(data=False)


def mask(*areas, value=100):
    x, y = np.meshgrid(*[np.arange(-7.975, 8.0, 0.05)] * 2)
    inside = shapely.contains_xy(shapely.union_all([shapely.Polygon(a) for a in areas]), x, y)
    return raw.grid(MAP, value * inside, 0.05, Transform(-8.0, -8.0))


def as_polygons(*areas):
    return [raw.polygon(MAP, area, number) for number, area in enumerate(areas)]


def among(kind, form, *areas, **params):
    made = told(kind, **{"source_timeout": 0.5} | params)
    for message in as_polygons(*areas) if form == "polygons" else [mask(*areas)]:
        tell(made, message)
    return made


def inside(run, area):
    return shapely.intersects(bodies(BARN_BODY, run.poses), shapely.Polygon(area))


def speeds(run):
    return np.append(0.0, np.hypot(*np.diff(run.poses, axis=0).T[:2]) / 0.005)


@pytest.mark.parametrize("form", ["mask", "polygons"])
def test_it_stops_short_of_a_keep_out_zone_that_was_sent_once(form):
    run = drive_told(among("keepout", form, ZONE, drift=-0.02), FAST, 4)
    assert 0.045 < run.least([ZONE]) < 0.07 and not run.faults


@pytest.mark.parametrize(("value", "clearance"), [(100, 2 - FRONT), (99, math.inf), (-1, math.inf)])
def test_only_a_lethal_cell_keeps_it_out_and_a_blank_mask_lifts_the_zone(value, clearance):
    parked = Parked("keepout")
    parked.link("map", "odom", Transform())
    assert parked.step(mask(ZONE, value=value)).clearance == pytest.approx(clearance)
    assert parked.step(mask(ZONE, value=0)).clearance == math.inf


@pytest.mark.parametrize("kind", ["keepout", "speed_zone"])
def test_a_missing_or_broken_mask_is_a_fault_until_a_good_one_comes(kind):
    parked, broken = Parked(kind), mask(ZONE)
    broken.info.width += 1
    assert "nothing received" in parked.step().reason
    assert parked.step(mask(ZONE)).status is Status.NO_TRANSFORM
    parked.link("map", "odom", Transform())
    parked.step(broken)
    assert "the mask: " in parked.step(*as_polygons(ZONE)).reason
    assert parked.step(mask(ZONE)).status is Status.OK


@pytest.mark.parametrize(
    ("kind", "crawls"), [("keepout", True), ("speed_zone", True), ("grid", False)]
)
def test_a_mask_shows_no_space_as_free_and_a_grid_says_that_it_does(kind, crawls):
    sources = {"observation_sources": ["eye", "mask"], "mask__type": kind}
    sensed = robot(laser(degrees=180.0), **sources)
    sensed.pipeline.on_transforms(raw.transforms(0, "map", "odom", Transform()), True)
    sensed.pipeline.on_reading("mask", mask(ZONE), EPOCH)
    fastest = -drive(sensed, (-0.5, 0, 0), 1.5).commands[:, 0].min()
    assert fastest == pytest.approx(0.1 if crawls else 0.5)
    assert ("taken on trust" in " ".join(sensed.pipeline.advice())) != crawls


DISC = shapely.get_coordinates(shapely.Point(0.2, 0.1).buffer(1.0, 4))[:-1]


@pytest.mark.parametrize("form", ["mask", "polygons"])
@pytest.mark.parametrize("nominal", [FAST, (-0.5, 0, 0), (0.8, 0, 0.4)])
def test_from_amid_a_zone_every_way_leads_out_and_none_back_in(form, nominal):
    made = among("keepout", form, DISC)
    out = drive_told(made, nominal, 3.5)
    assert "may drive out" in out.results[0].reason and not inside(out, DISC)[-1]
    assert not inside(drive_told(made, np.negative(nominal), 4.0), DISC * 0.95).any()


@pytest.mark.parametrize("form", ["mask", "polygons"])
def test_leaving_one_zone_does_not_open_the_next(form):
    run = drive_told(among("keepout", form, DISC, ZONE - (0.4, 0)), FAST, 4)
    assert run.least([ZONE - (0.4, 0)]) > 0.045 and run.end[0] > 1.2


@pytest.mark.parametrize("form", ["mask", "polygons"])
def test_with_its_nose_in_a_zone_it_can_turn_and_leave_but_not_press_on(form):
    line = rectangle(0.2, -3.0, 0.3, 3.0)
    made = among("keepout", form, line)
    pressing = drive_told(made, FAST, 3)
    assert pressing.end[0] < 0.03 and pressing.results[-1].changed
    drive_told(made, (0, 0, 1.0), 2.5)
    assert drive_told(made, FAST, 2).end[0] < -0.8


@pytest.mark.parametrize("heading", [0.0, 0.3])
@pytest.mark.parametrize(
    ("message", "params", "limit"),
    [
        (lambda: mask(ZONE, value=70), {}, 0.3),
        (lambda: mask(ZONE, value=40), {"base": 0.0, "multiplier": 0.01, "percentage": False}, 0.4),
        (lambda: raw.polygon(MAP, ZONE), {"speed_limit": 0.5}, 0.5),
    ],
)
def test_it_is_at_a_zones_speed_from_its_nose_in_to_its_tail_out(message, params, limit, heading):
    made = told("speed_zone", (0, -0.5, heading), **{f"told__{k}": v for k, v in params.items()})
    tell(made, message())
    run = drive_told(made, FAST, 4.0 + 3.1 / limit)
    within, speed = inside(run, ZONE), speeds(run)
    assert 0.98 * limit < speed[within].min() and speed[within].max() <= limit
    assert speed[: within.argmax()].max() > 0.8 and speed[-1] > 0.95
    assert any(one.reason == f"slowed for a speed zone of {limit} m/s" for one in run.results)


@pytest.mark.parametrize("value", [0, -1, 100])
def test_cells_that_nav2_takes_as_no_limit_slow_nothing(value):
    made = told("speed_zone")
    tell(made, mask(ZONE - (2, 0), value=value))
    assert not any(result.changed for result in drive_told(made, FAST, 1.5).results)


@pytest.mark.parametrize(
    ("start", "nominal"), [((0, 1.35, 0), FAST), ((3, 0, 0), (0.2, 0, 0.3)), ((4.4, 0, 0), FAST)]
)
def test_a_driver_who_passes_a_zone_or_keeps_its_speed_is_left_alone(start, nominal):
    made = among("speed_zone", "polygons", ZONE, start=start)
    assert not any(result.changed for result in drive_told(made, nominal, 4).results)


def test_a_limit_keeps_the_drivers_arc_and_follows_its_setting():
    made = among("speed_zone", "polygons", ZONE, start=(3, 0, 0), model="omni")
    assert drive_told(made, (0.6, 0.8, 0.4), 1).commands[-1] == pytest.approx(
        (0.15, 0.2, 0.1), 0.011
    )
    made.pipeline.update({"told.speed_limit": 0.1})
    assert drive_told(made, FAST, 1).commands[-1] == pytest.approx((0.1, 0, 0), 0.011)


def test_a_hostile_driver_breaks_no_rule():
    runs = [zones.episode(None, seed, {}) for seed in range(2)]
    assert all(run.to_keepout > 0 and run.excess <= 1e-9 and not run.changed for run in runs)
    assert any(run.to_keepout < 0.1 for run in runs) and any(run.excess > -1 for run in runs)


@pytest.mark.parametrize("enabled", [True, False])
def test_a_stop_is_as_short_as_with_no_filter_and_the_robot_goes_on_after_it(enabled):
    plant, bare = (real_plant((0, 0, 0), 0.1, (1, 1, 2), (3, 3, 3)) for _ in range(2))
    made = told("markers", plant=plant, max_decel=[-0.6, -0.6, -2.0], stop_topic="stop")
    made.pipeline.enabled = enabled
    tell(made, array())
    start = drive_told(made, FAST, 3).end[0]
    made.pipeline.on_stop(ON, made.now)
    run = drive_told(made, FAST, 1.5)
    bare.send(FAST)
    bare_start = bare.advance(3)[-1][0]
    bare.send((0, 0, 0))
    assert run.end[0] - start == pytest.approx(bare.advance(1.5)[-1][0] - bare_start, abs=1e-3)
    assert {one.status for one in run.results} == {Status.STOPPED} and not run.commands.any()
    made.pipeline.on_stop(OFF, made.now)
    after = drive_told(made, FAST, 1.5)
    assert not after.faults and after.commands[-1, 0] == 1.0
    assert not enabled or np.diff(after.commands[:, 0], prepend=0).max() < 0.0201


def test_a_stop_outranks_a_fault_and_outlasts_a_jump_in_time():
    parked = Parked(stop_topic="stop")
    parked.pipeline.on_stop(ON, parked.now)
    assert parked.step().status is Status.STOPPED
    parked.now -= 50
    assert parked.step(array()).status is Status.STOPPED


def test_with_a_timeout_silence_is_a_stop_as_for_a_twist_mux_lock():
    parked = Parked(stop_topic="stop", stop_timeout=0.3)
    assert parked.step(array()).status is Status.STOPPED
    parked.pipeline.on_stop(OFF, parked.now)
    assert parked.wait(0.25).status is Status.OK and parked.wait(0.2).status is Status.STOPPED


@pytest.mark.parametrize(
    ("kind", "change", "words"),
    [
        ("markers", {"told.enabled": False}, "set told.enabled to true"),
        ("markers", {"mode": "paper"}, "set mode to guarded"),
        ("keepout", {}, "add a sensor"),
    ],
)
def test_an_unguarded_robot_says_so(kind, change, words):
    pipeline = Parked(kind).pipeline
    assert not change or not pipeline.advice()
    pipeline.update(change)
    assert "unguarded" in pipeline.advice()[0] and words in pipeline.advice()[0]
