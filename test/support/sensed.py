"""The robot of the field faults, 0.508 × 0.430 m with default settings, on a real base."""

from dataclasses import dataclass, replace

import numpy as np

from polytope_cbf.sensing import Transform
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._depth import LIDAR, CameraSettings, SimulatedDepth, level
from polytope_cbf.sim._judge import Judge
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Scenery, cast, level_rays
from polytope_cbf.sim._real_base import real_laser, real_odometer, real_plant
from polytope_cbf.sim._robots import BARN_BODY
from polytope_cbf.sim._sensed import Odometer, SensedRobot

CAMERA = CameraSettings(level(0.2), columns=88, rows=30)
SPARSE_LIDAR = replace(LIDAR, columns=360)


def room(left=-3.0, bottom=-2.0, right=3.0, top=2.0):
    return [
        rectangle(left - 0.1, bottom, left, top),
        rectangle(right, bottom, right + 0.1, top),
        rectangle(left, bottom - 0.1, right, bottom),
        rectangle(left, top, right, top + 0.1),
    ]


def laser(polygons=(), circles=(), degrees=360.0, seed=0, **changes):
    return real_laser(polygons, circles, seed, degrees, **{"dust": 0.0} | changes)


def camera(polygons=(), settings=CAMERA, low=(), **changes):
    """`low` are boxes of 12 cm."""
    return SimulatedDepth(replace(settings, **changes), [Scenery(polygons), Scenery(low, (), 0.12)])


class Sonar:
    kind, rate = "range", 10.0

    def __init__(self, polygons, pose=(0.25, 0.0, 0.0), cone=0.5):
        self.world, self.mount, self.cone = Scenery(polygons), Transform.planar(*pose), cone

    def message(self, pose, stamp, frame, others=()):
        x, y, yaw = (Transform.planar(*pose) @ self.mount).pose()
        rays = level_rays(yaw + np.linspace(-0.5, 0.5, 21) * self.cone)
        echo = cast((x, y, 0.0), rays, [self.world, *others], 4.0).min()
        return raw.sonar(raw.header(stamp, frame), echo, self.cone)


class Altered:
    """A sensor whose messages go through `alter(message, time, pose)`."""

    def __init__(self, sensor, alter):
        self.sensor, self.alter, self.began = sensor, alter, None
        self.kind, self.rate, self.mount = sensor.kind, sensor.rate, sensor.mount

    def message(self, pose, stamp, frame, others=()):
        self.began = stamp if self.began is None else self.began
        message = self.sensor.message(pose, stamp, frame, others)
        return self.alter(message, stamp - self.began, pose) or message


def points_of(cloud):
    return cloud.data.view(np.float32).reshape(-1, 3)


def moved(points, transform):
    matrix = np.reshape(transform.matrix(), (3, 4))
    return points @ matrix[:, :3].T + matrix[:, 3]


def robot(sensors, start=(0.0, 0.0, 0.0), drifts=True, plant=None, **params):
    sensors = sensors if isinstance(sensors, dict) else {"eye": sensors}
    params = {"footprint": BARN_BODY} | {k.replace("__", "."): v for k, v in params.items()}
    plant = plant or real_plant(start, 0.1, params.get("max_accel", (1.0, 1.0, 2.0)))
    return SensedRobot(params, plant, sensors, real_odometer(0) if drifts else Odometer(0.0, 0.01))


@dataclass
class Run:
    poses: np.ndarray
    velocities: np.ndarray
    results: list
    outline: list

    def least(self, polygons=(), circles=()):
        return Judge(self.outline, 0.0, polygons, circles).least(self.poses)

    @property
    def commands(self):
        return np.array([result.command for result in self.results])

    @property
    def faults(self):
        return [result for result in self.results if result.status.is_fault]

    @property
    def end(self):
        return self.poses[-1]


def drive(sensed, nominal, seconds):
    """`nominal` is a twist, or a function of the plant."""
    plant, end = sensed.plant, sensed.plant.time + seconds
    poses, velocities, results = [plant.pose], [], []
    while plant.time < end - 1e-9:
        result, passed = sensed.drive(nominal(plant) if callable(nominal) else nominal)
        poses += passed
        results.append(result)
        velocities.append(plant.velocity)
    return Run(
        np.array(poses), np.array(velocities), results, sensed.pipeline.config.filter.shape.outline
    )
