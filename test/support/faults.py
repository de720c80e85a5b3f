"""Sensors and odometers with the flaws that real ones have."""

import math
from dataclasses import replace

import numpy as np

from polytope_cbf.sensing import Transform
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._depth import level
from polytope_cbf.sim._rays import Scenery, cast, level_rays
from polytope_cbf.sim._sensed import Odometer
from support.sensed import CAMERA, SPARSE_LIDAR, Altered, Sonar, camera, laser, points_of


def front_laser(world, nearest=0.15, x=0.25, **changes):
    """It gives zero for what is too near."""

    def alter(scan, *_):
        scan.range_min = nearest
        scan.ranges[scan.ranges < nearest] = 0.0

    sensor = laser(world, degrees=180, **changes)
    sensor.mount = Transform(x, 0.0, 0.15)
    return Altered(sensor, alter)


def bumper_camera(world, **changes):
    return camera(world, replace(CAMERA, pose=level(0.25)), **changes)


def lidar(world, **changes):
    return camera(world, SPARSE_LIDAR, **changes)


RIGS = {
    "laser": lambda world: {"eye": laser(world)},
    "front laser": lambda world: {"eye": front_laser(world)},
    "camera": lambda world: {"eye": bumper_camera(world)},
    "lidar": lambda world: {"eye": lidar(world)},
    "camera and laser": lambda world: {"eye": bumper_camera(world), "laser": front_laser(world)},
    "sonar": lambda world: {"eye": Sonar(world)},
}


def readings(message):
    """A scan's ranges or a cloud's points, to write into, and the bearing of each."""
    if hasattr(message, "ranges"):
        count = len(message.ranges)
        return message.ranges, message.angle_min + message.angle_increment * np.arange(count)
    points = points_of(message)
    return points, np.arctan2(points[:, 1], points[:, 0])


def freezing(sensor, after, share, until=math.inf):
    """From a time on, it repeats its last readings: all of them, or those on its left."""
    kept = []

    def alter(message, time, _):
        values, bearings = readings(message)
        if time < after:
            kept[:] = values.copy(), (bearings > 0.0) | (share == "all")
        elif time < until:
            values[kept[1]] = kept[0][kept[1]]

    return Altered(sensor, alter)


class Sweeping:
    """A 7 Hz sensor whose rays leave one after another, with the seam ahead."""

    rate, _BEAMS = 7.0, 400

    def __init__(self, circles, plant, form):
        self.kind, self.form = "pointcloud" if form == "cloud" else "scan", form
        self.world, self.plant, self.mount = Scenery((), circles), plant, Transform(z=0.2)
        self.track = [(-1.0, *plant.pose)]

    def note(self):
        self.track.append((self.plant.time, *self.plant.pose))

    def message(self, pose, stamp, frame, others=()):
        step, duration = math.tau / self._BEAMS, 1 / self.rate
        angles, ago = step * np.arange(self._BEAMS), np.linspace(duration, 0, self._BEAMS)
        ago = ago[::-1] if self.form == "reversed" else ago
        times, *track = np.transpose([*self.track, (self.plant.time + 1e-9, *pose)])
        xs, ys, yaws = (np.interp(self.plant.time - ago, times, one) for one in track)
        ranges = np.concatenate(
            [
                cast((xs[k], ys[k], 0.2), level_rays((yaws + angles)[k : k + 4]), [self.world], 8.0)
                for k in range(0, self._BEAMS, 4)
            ]
        )
        head = raw.header(stamp - duration * (self.form != "stamped at its end"), frame)
        if self.form == "cloud":
            return _timed_cloud(head, np.where(ranges < 8, ranges, np.nan), angles, duration - ago)
        scan = raw.scan(head, ranges, (0.0, step), (0.05, 8.0))
        scan.time_increment = duration / (self._BEAMS - 1) * (-1 if self.form == "reversed" else 1)
        return scan


def _timed_cloud(head, ranges, angles, times):
    rings = [
        np.column_stack([ranges * np.cos(angles), ranges * np.sin(angles), ranges * slope, times])
        for slope in (-0.035, 0.0, 0.035)
    ]
    rows = np.concatenate(rings).astype(np.float32)
    cloud = raw.cloud(head, rows[:, :3])
    cloud.fields.append(raw.Fields(name="time", offset=12, datatype=7))
    cloud.data, cloud.point_step, cloud.row_step = rows.view(np.uint8).ravel(), 16, 16 * len(rows)
    return cloud


class SpecularSonar(Sonar):
    """It hears a wall across the x axis only while it faces it."""

    def message(self, pose, stamp, frame, others=()):
        message = super().message(pose, stamp, frame, others)
        if abs(pose[2] + self.mount.pose()[2]) > 0.4:
            message.range = math.inf
        return message


class Slipping(Odometer):
    """While the base is `stuck`, its wheels turn and it stands still."""

    def __init__(self):
        super().__init__(0.0, 0.01)
        self.lost, self.stuck_at = 0.0, None

    def message(self, plant, stamp):
        if self.stuck_at is not None and plant.pose[0] > self.stuck_at:
            self.lost += plant.pose[0] - self.stuck_at
            plant.pose = (self.stuck_at, *plant.pose[1:])
        x, y, yaw = plant.pose
        return raw.odometry(stamp, Transform.planar(x + self.lost, y, yaw), plant.velocity)


class OpenLoop(Odometer):
    """It sums the commands, as a controller with `open_loop: true` does."""

    command = (0.0, 0.0, 0.0)

    def message(self, plant, stamp):
        (x, y, yaw), (speed, _, turn) = self.pose, self.command
        self.pose = (
            x + 0.02 * speed * math.cos(yaw),
            y + 0.02 * speed * math.sin(yaw),
            yaw + 0.02 * turn,
        )
        return raw.odometry(stamp, Transform.planar(*self.pose), self.command)
