"""At the margin that a Nav2 file gives, a sensor's noise neither shuts a door nor hides a thing."""

import math

import numpy as np
import pytest
import yaml
from support.sensed import SPARSE_LIDAR, Altered, Sonar, camera, drive, laser, robot

from polytope_cbf.onboarding._nav2 import derive
from polytope_cbf.onboarding._nav2._margin import least_margin, noise_entries
from polytope_cbf.sim._judge import Judge
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._robots import BOX
from polytope_cbf.sim.trials import _hostile_sensed as hostile_sensed

SPEED = 0.5  # m/s
ROUND, LONG = {"robot_radius": 0.22}, {"footprint": str(BOX)}
SMOOTHER = {"max_velocity": [SPEED, 0, 2.0], "max_accel": [2.5, 0, 3.2]}


@pytest.fixture
def derived(tmp_path):
    """Makes the robot that a Nav2 file with one sensor describes."""

    def make(sensor, shape=ROUND, start=(0.0, 0.0, 0.0), **own):
        monitor = {"observation_sources": ["eye"], "eye": {"type": sensor.kind}}
        monitor["eye"] |= {"min_height": 0.05, "max_height": 2.0}
        nodes = {"local_costmap": shape, "collision_monitor": monitor}
        nodes |= {"velocity_smoother": SMOOTHER}
        file = tmp_path / "nav2.yaml"
        file.write_text(yaml.dump({k: {"ros__parameters": v} for k, v in nodes.items()}))
        return robot(sensor, start, **{"footprint": None} | derive(file).params | own)

    return make


def least(sensed, run, polygons):
    shape = sensed.pipeline.config.filter.shape
    return Judge(shape.outline, shape.radius, polygons).least(run.poses)


def door(width):
    return [rectangle(0, side * width / 2, 0.1, side * 2) for side in (-1, 1)]


def along_x(plant):
    _, y, yaw = plant.pose
    return SPEED, 0.0, 2.0 * (math.atan2(-y, 0.5) - yaw)


def passes(derived, sensor, walls, shape=ROUND, **own):
    """Whether it covers 2.5 m through the door in 1.1 times the time that they take alone."""
    sensed = derived(sensor, shape, (-1.5, 0.1, 0.0), **own)
    drive(sensed, (0, 0, 0), 0.5)
    run = drive(sensed, along_x, 1.1 * (2.5 / SPEED + 0.3))
    assert least(sensed, run, walls) > 0.015 and not run.faults
    return run.end[0] > 1.0


@pytest.mark.parametrize(("noise", "spare"), [(0.0, 0.11), (0.02, 0.11), (0.03, 0.13)])
@pytest.mark.parametrize(("shape", "body"), [(ROUND, 0.44), (LONG, 0.6)])
def test_a_narrow_door_is_passed_at_speed(derived, shape, body, noise, spare):
    width = body + spare
    assert passes(derived, laser(door(width), noise=noise), door(width), shape)


def test_raw_returns_shut_a_narrow_door(derived):
    assert not passes(derived, laser(door(0.55), noise=0.02), door(0.55), eye__average=False)


def test_a_cloud_passes_a_narrow_door(derived):
    assert passes(derived, camera(door(0.55), SPARSE_LIDAR, nearest=0.1), door(0.55))


def test_a_laser_whose_number_of_beams_varies_passes_a_narrow_door(derived):
    lasers = [laser(door(0.55), noise=0.02, beams=beams) for beams in (700, 731, 715)]

    def varied(message, time, pose):
        header = message.header
        message = lasers[round(10 * time) % 3].message(pose, 0.0, "")
        message.header = header
        return message

    assert passes(derived, Altered(lasers[0], varied), door(0.55))


@pytest.mark.parametrize("noise", [0.0, 0.03])
@pytest.mark.parametrize(
    "things",
    [
        [rectangle(1.0, -0.005, 1.01, 0.005)],
        [rectangle(1.0, -0.005, 1.06, 0.005), rectangle(1.06, -1, 1.1, 1)],
    ],
    ids=["a post", "a rib on a wall"],
)
def test_a_thing_of_1_cm_is_not_averaged_away(derived, things, noise):
    sensed = derived(laser(things, noise=noise), LONG, steering=False)
    assert 0.005 < least(sensed, drive(sensed, (SPEED, 0, 0), 5.0), things) < 0.06


@pytest.mark.parametrize("own", [{"margin": 0.1}, {}])
def test_a_margin_that_the_user_states_is_kept_from_the_surface(derived, own):
    wall, padding = [rectangle(1.0, -2, 1.1, 2)], 0.03 if own else 0.1
    shape = ROUND | {"footprint_padding": padding}
    sensed = derived(laser(wall, noise=0.02), shape, steering=False, **own)
    assert 0.098 < least(sensed, drive(sensed, (SPEED, 0, 0), 4.0), wall) < 0.12


@pytest.mark.parametrize(
    ("shape", "margin"),
    [({"robot_radius": 1.0}, 0.02), ({"footprint": "[[1.2, 0.5], [-0.3, 0], [1.2, -0.5]]"}, 0.052)],
)
def test_a_corner_that_swings_wide_needs_more_margin(derived, shape, margin):
    assert derived(laser(), shape).pipeline.config.filter.margin == margin


def test_a_long_arm_that_spins_on_a_lagging_base_stops_short():
    noise = hostile_sensed.Noise(0.03, least_margin, noise_entries)
    assert not hostile_sensed.episode(289, noise=noise).touched_seen


@pytest.mark.parametrize("noise", [0.003, 0.03])
def test_the_noise_is_measured_among_clutter_while_turning(derived, noise):
    posts = [(math.cos(k), math.sin(k), 0.03) for k in np.linspace(0, math.tau, 60)]
    sensed = derived(laser([], posts, noise=noise))
    drive(sensed, (0, 0, 0.3), 2.0)
    assert sensed.pipeline.feeds["eye"].noise == pytest.approx(noise, rel=0.3)


def test_a_thing_that_is_put_down_counts_from_its_first_scan(derived):
    sensed = derived(laser([rectangle(0.6, -2, 0.7, 2)], noise=0.02), track_movers=False)
    drive(sensed, (0, 0, 0), 1.0)
    sensed.passers_by = lambda _: [Scenery([rectangle(0.45, -0.1, 0.6, 0.1)])]
    assert drive(sensed, (0, 0, 0), 0.02).results[-1].clearance < 0.45 - 0.22


@pytest.mark.parametrize(("own", "kept"), [({}, 0.06), ({"eye__noise": 0.0}, 0.02)])
def test_a_sonar_is_kept_three_deviations_away(derived, own, kept):
    wall = [rectangle(0.7, -2, 0.8, 2)]
    sensed = derived(Sonar(wall, (0.2, 0.0, 0.0)), steering=False, **own)
    assert kept < least(sensed, drive(sensed, (SPEED, 0, 0), 7.0), wall) < kept + 0.015


@pytest.mark.parametrize("side", [-1, 1])
def test_a_thin_wall_is_not_forgotten_while_it_is_seen_edge_on(side):
    thin = rectangle(0.8, -0.005, 1.8, 0.005)
    plant = Plant((0, 0.3 * side, 0), velocity=(0, -0.15 * side, 0))
    sensed = robot(laser([thin], noise=0.0), plant=plant, drifts=False, model="omni")
    along = np.column_stack([np.linspace(0.8, 1.8, 21), np.zeros(21)])
    holes = []
    while plant.time < 4:
        sensed.filtered((0, 0, 0))
        plant.advance(0.02)
        known = sensed.pipeline.obstacles._discs[:, :2]
        holes.append(np.linalg.norm(along[:, None] - known, axis=2).min(axis=1).max())
    assert max(holes) < 0.12  # two cells of the memory


@pytest.mark.parametrize("kind", [laser, camera])
def test_a_pole_that_slips_between_the_rays_for_a_moment_is_kept(kind):
    sensed, bearing = (
        robot(kind([rectangle(3, -2, 3.1, 2)])),
        math.radians(0.25 if kind is laser else 0.5),
    )
    start = sensed.sensors["eye"].mount.x
    pole = (start + math.cos(bearing), math.sin(bearing))
    sensed.passers_by = lambda time: [Scenery(circles=[(*pole, 0.002)])] if time < 1 else []
    drive(sensed, (0, 0, 0), 1.5)
    assert sensed.pipeline.local_map.occupancy([pole]) == 100
    drive(sensed, (0, 0, 0), 1.0)
    assert sensed.pipeline.local_map.occupancy([pole]) == 0
