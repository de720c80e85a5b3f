"""Other people's physics, lasers and contact checks, with the real node in the loop."""

import array
import math

import numpy as np
import pytest
import yaml
from sensor_msgs.msg import LaserScan
from support.rig import PERIOD, SCAN

BEAMS = 360
ANGLES = np.linspace(-math.pi, math.pi, BEAMS)
POSTS = [(1.6, 0.3, 0.1), (-1.2, 1.2, 0.25), (0.3, -1.5, 0.06)]
WALLS = [
    (2.5, 0, 0.1, 5),
    (-2.5, 0, 0.1, 5),
    (0, 2.5, 5, 0.1),
    (0, -2.5, 5, 0.1),
]  # centre and size


class IrSim:
    def __init__(self, folder):
        irsim = pytest.importorskip("irsim", reason="ir-sim is not installed")
        laser = {"name": "lidar2d", "range_max": 8, "angle_range": math.tau - 1e-6, "number": BEAMS}
        robot = {
            "kinematics": {"name": "diff"},
            "shape": {"name": "rectangle", "length": 1.0, "width": 0.6},
            "state": [0, 0, 0],
            "goal": [40, 40, 0],
            "vel_min": [-1, -1.5],
            "vel_max": [1, 1.5],
            "acce": [1.0, 2.0],
            "sensors": [laser],
        }
        posts = [
            {"shape": {"name": "circle", "radius": r}, "state": [x, y, 0]} for x, y, r in POSTS
        ]
        walls = [
            {"shape": {"name": "rectangle", "length": a, "width": b}, "state": [x, y, 0]}
            for x, y, a, b in WALLS
        ]
        world = {
            "height": 6,
            "width": 6,
            "offset": [-3, -3],
            "step_time": PERIOD,
            "collision_mode": "stop",
        }
        (folder / "world.yaml").write_text(
            yaml.safe_dump({"world": world, "robot": [robot], "obstacle": posts + walls})
        )
        self._env = irsim.make(
            str(folder / "world.yaml"), display=False, disable_all_plot=True, log_level="ERROR"
        )
        self._command, self.touched = (0, 0, 0), False
        self.advance(PERIOD)

    def send(self, command):
        self._command = command

    def advance(self, _):
        self._env.step(np.array([[self._command[0]], [self._command[2]]], dtype=float))
        robot = self._env.robot
        self.pose, self.velocity = (
            tuple(robot.state.ravel()[:3]),
            (robot.velocity[0, 0], 0, robot.velocity[1, 0]),
        )
        self.touched |= bool(robot.collision)

    def ranges(self):
        return np.array(self._env.get_lidar_scan()["ranges"])


class MuJoCo:
    """A 30 kg box on two driven wheels with friction, and two casters."""

    def __init__(self, _):
        self._mujoco = pytest.importorskip("mujoco", reason="MuJoCo is not installed")
        posts = [
            f'<geom type="cylinder" pos="{x} {y} .5" size="{r} .5" group="1"/>' for x, y, r in POSTS
        ]
        walls = [
            f'<geom type="box" pos="{x} {y} .5" size="{a / 2} {b / 2} .5" group="1"/>'
            for x, y, a, b in WALLS
        ]
        wheel = (
            '<body pos="0 {} 0"><joint name="{}" axis="0 1 0" armature=".02"/><geom'
            ' type="sphere" size=".1" mass="1" friction=".9"/></body>'
        )
        caster = (
            '<geom type="sphere" pos="{} 0 -.059" size=".04" mass=".1" condim="1" priority="1"/>'
        )
        self._model = self._mujoco.MjModel.from_xml_string(f"""
            <mujoco><option timestep="0.002" integrator="implicitfast" cone="elliptic"/>
            <worldbody><geom type="plane" size="9 9 1"/>{"".join(posts + walls)}
              <body name="base" pos="0 0 .1"><freejoint/>
                <geom type="box" pos="0 0 .05" size=".5 .3 .08" mass="30"/>
                {wheel.format(0.19, "left")}{wheel.format(-0.19, "right")}
                {caster.format(0.4)}{caster.format(-0.4)}</body>
            </worldbody>
            <actuator><velocity joint="left" kv="15" forcerange="-15 15"/>
              <velocity joint="right" kv="15" forcerange="-15 15"/></actuator>
            </mujoco>""")
        self._data, self.touched = self._mujoco.MjData(self._model), False
        self.advance(PERIOD)

    def send(self, command):
        self._data.ctrl[:] = (command[0] + np.array([-0.19, 0.19]) * command[2]) / 0.1

    def advance(self, duration):
        data = self._data
        for _ in range(round(duration / 0.002)):
            self._mujoco.mj_step(self._model, data)
            self.touched |= bool(self._model.geom_group[data.contact.geom].any())
        turn = data.body("base").xmat.reshape(3, 3)
        self.pose = (*data.qpos[:2], math.atan2(turn[1, 0], turn[0, 0]))
        self.velocity = (*(turn.T @ data.qvel[:3])[:2], data.qvel[5])

    def ranges(self):
        origin, only_obstacles = (
            np.array([*self.pose[:2], 0.3]),
            np.array([0, 1, 0, 0, 0, 0], np.uint8),
        )
        rays = np.column_stack(
            [np.cos(ANGLES + self.pose[2]), np.sin(ANGLES + self.pose[2]), 0 * ANGLES]
        )
        found = np.array(
            [
                self._mujoco.mj_ray(
                    self._model, self._data, origin, ray, only_obstacles, 1, -1, None
                )
                for ray in rays
            ]
        )
        return np.where(found < 0, np.inf, found)


def hostile(step, ranges):
    """Full speed at the nearest return, forwards and backwards by turns, or in circles."""
    bearing, phase = ANGLES[np.argmin(ranges)], step // 125 % 5
    if phase == 4:
        return 1.0, 0.0, -1.5
    return (
        (-1.0 if phase % 2 else 1.0),
        0.0,
        1.5 if phase == 2 else float(np.clip(3 * bearing, -1.5, 1.5)),
    )


@pytest.mark.parametrize("simulator", [IrSim, MuJoCo])
def test_a_hostile_driver_touches_nothing(rig, tmp_path, simulator):
    unguarded = simulator(tmp_path)
    for step in range(150):
        unguarded.send(hostile(step, unguarded.ranges()))
        unguarded.advance(PERIOD)
    assert unguarded.touched

    rig.plant, latest = simulator(tmp_path), [np.ones(BEAMS)]

    def scan():
        latest[0] = rig.plant.ranges()
        fan = {"angle_min": -math.pi, "angle_increment": math.tau / (BEAMS - 1), "range_max": 7.9}
        return LaserScan(header=rig.header("base_link"), ranges=array.array("f", latest[0]), **fan)

    rig.send("scan", LaserScan, scan, every=3)
    rig.start(SCAN)
    track = []
    for step in range(1500):
        rig.nominal = hostile(step, latest[0])
        rig.run(PERIOD)
        track.append((*rig.plant.pose[:2], latest[0].min()))
    assert not rig.plant.touched
    assert np.hypot(*np.diff(track, axis=0).T[:2]).sum() > 4 and np.min(track, axis=0)[2] < 0.6
