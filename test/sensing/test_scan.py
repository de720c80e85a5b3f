import math

import numpy as np
import pytest
from support.driving import drive, make, wall

from polytope_cbf import InputError, Status
from polytope_cbf.sensing import Body, ScanSource, Transform
from polytope_cbf.sensors._range import range_as_scan
from polytope_cbf.sim._laser import LaserSettings, SimulatedLaser
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._robots import BOX

HOME, FAN, LIMITS = Transform(), (-math.pi / 2, math.pi / 180), (0.0, 30.0)


def beams(**by_degree):
    """A 181-beam scan; `at90=1` is a return at 1 m on the left."""
    ranges = np.full(181, math.inf)
    for name, value in by_degree.items():
        ranges[int(name[2:]) + 90] = value
    return ranges


def look(source, ranges, pose=HOME, time=0.0, limits=LIMITS):
    return source.update(ranges, FAN, limits, pose, pose, time)._discs


@pytest.fixture
def source():
    return ScanSource(Body.of(BOX))


def test_a_rolled_laser_sees_its_left_on_the_robots_right(source):
    rolled = Transform.from_rpy(0.2, 0, 0.3, math.pi, 0, 0)
    assert source.update(beams(at90=1), FAN, LIMITS, rolled, HOME, 0)._discs[
        0, :2
    ] == pytest.approx([0.2, -1])


@pytest.mark.parametrize("value", [0.0, math.nan, math.inf, 81.9, 30.0, -1.0])
def test_a_range_that_is_no_reading_is_no_obstacle(source, value):
    assert len(look(source, np.full(181, value))) == 0


@pytest.mark.parametrize("mount", [0.0, 0.45, 0.55])
def test_minus_infinity_is_never_free_space(source, mount):
    seen = source.update(beams(at0=-math.inf), FAN, (0.1, 30), Transform(mount), HOME, 0)
    assert make().step((0, 0, 0), None, (0.5, 0, 0), seen).command[0] <= 0
    assert make().step((0, 0, 0), None, (-0.5, 0, 0), seen).command[0] < 0


def test_discs_cover_the_gap_between_beams(source):
    discs = look(source, np.full(181, 2.0))
    assert (np.hypot(*np.diff(discs[:, :2], axis=0).T) <= discs[1:, 2] + discs[:-1, 2]).all()


def test_a_corner_that_leaves_the_view_counts_until_it_is_seen_through(source):
    look(source, beams(at80=1))
    ahead = Transform(0.5)
    for minute in range(5):  # parked beside it
        assert look(source, beams(), ahead, 0.1 + 60 * minute)[:, :2] == pytest.approx(
            np.array([[0.1736, 0.9848]]), abs=1e-4
        )
    assert len(look(source, beams(), Transform.planar(0.5, 0, 1.5), 240.2)) == 0


def test_a_hidden_return_stays_and_an_old_one_expires(source):
    look(source, beams(at0=2))
    assert sorted(look(source, np.full(181, 1.0), time=0.1)[:, 0])[-1] == pytest.approx(2)
    counts = [len(look(source, beams(), Transform(2.5 + 0.001 * k), 1.0 + k)) for k in range(32)]
    assert counts[0] == 182 and counts[-1] == 0


def test_a_return_fades_under_beams_that_give_no_reading(source):
    look(source, beams(at0=1))
    assert [len(look(source, np.zeros(181), time=t)) for t in (0.1, 0.7)] == [1, 0]


def test_self_hits_can_be_masked():
    ranges = beams(at0=0.2, at90=0.4)
    assert len(look(ScanSource(Body.of(BOX)), ranges)) == 2
    assert look(ScanSource(Body.of(BOX, mask=BOX)), ranges)[:, 1] == pytest.approx([0.4])


def test_a_sweep_is_placed_along_the_sensors_motion(source):
    seen = source.update(beams(at90=1), FAN, LIMITS, HOME, HOME, 0, sensor_at_end=Transform(0.1))
    assert seen._discs[0, :2] == pytest.approx([0.1, 1])


def test_a_range_is_an_arc_across_its_cone(source):
    discs = source.update(*range_as_scan(1.0, 0.5, (0.02, 4)), HOME, HOME, 0)._discs
    assert np.hypot(*discs[:, :2].T) == pytest.approx(1)
    assert np.abs(np.arctan2(discs[:, 1], discs[:, 0])).max() + discs[0, 2] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("ranges", "fan", "limits"),
    [
        (np.ones(200_000), FAN, LIMITS),
        ([], FAN, LIMITS),
        ([1, 1], (0, 0), LIMITS),
        ([1, 1], FAN, (0, 0)),
    ],
)
def test_a_scan_that_makes_no_sense_is_refused(source, ranges, fan, limits):
    with pytest.raises(InputError):
        source.update(ranges, fan, limits, HOME, HOME, 0)


def noisy(polygons, beams):
    settings = LaserSettings(beams=beams, noise=0.02, rate=15)
    laser, source, seen = SimulatedLaser(settings, polygons, []), ScanSource(Body.of(BOX)), []

    def see(plant):
        if plant.time >= len(seen) / settings.rate:
            at, ranges = Transform.planar(*plant.pose), laser.scan(plant.pose)
            seen.append(source.update(ranges, laser.angles, laser.limits, at, at, plant.time))
        return seen[-1]

    return see


@pytest.mark.parametrize("beams", [360, 1080])
def test_noise_does_not_freeze_it_in_a_corridor_or_make_it_shudder(beams):
    walls = [rectangle(-2, 0.42, 9, 1), rectangle(-2, -1, 9, -0.42)]
    run = drive(lambda pose: (0.5, 0, -2 * pose[2] - pose[1]), 12, walls, see=noisy(walls, beams))
    assert run.poses[-1, 0] > 5.3 and run.least > 0.05
    assert run.commands[50:, 0].std() < 0.03 and run.commands[:, 2].std() < 0.03


@pytest.mark.parametrize("beams", [360, 1080])
def test_noise_does_not_make_it_shudder_at_a_wall(beams):
    run = drive((0.5, 0, 0), 20, [wall(1.5)], see=noisy([wall(1.5)], beams))
    assert 0.04 < run.least < 0.15
    assert run.commands[400:].any(axis=1).mean() < 0.02
    assert run.results[-1].status is Status.BLOCKED
