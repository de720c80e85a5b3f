"""sensor_msgs/PointCloud2."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, Vector3
from polytope_cbf._schema import setting
from polytope_cbf.geometry._transform import IDENTITY, Transform
from polytope_cbf.sensors._cloud_points import MAX_POINTS, cloud_field, cloud_points, cloud_times
from polytope_cbf.sensors._observation import (
    OUTLIER,
    Observation,
    Rays,
    Sensor,
    frame_under,
    slope_of,
    sweep_of,
)
from polytope_cbf.sensors._projections import SPHERE, azimuths, spherical
from polytope_cbf.sensors._range_source import RangeSettings, RangeSource, in_sectors, sweep_times
from polytope_cbf.sensors._rigid import Matrix

_PRECISE_WITHIN = 100.0  # m; single precision would lose a cloud in UTM
_SAME_CLOCK = 1.0  # s from the stamp, within which the points' times are on its clock


@dataclass(frozen=True)
class CloudSettings(RangeSettings):
    default_band: ClassVar[tuple[float, float]] = (0.05, 2.0)

    detect_drops: bool = setting(
        True,
        "flag",
        "Keep clear of drops, and take ground that gives no return as unseen.",
        live=True,
    )


class Cloud(RangeSource):
    message_types = ("sensor_msgs/msg/PointCloud2",)
    settings_class = CloudSettings
    heavy = tells_heights = True
    queue_depth = 3
    yields_to = "scan"  # many clouds are not from a sensor

    def observe(self, message: Any, stamp: float, arrival: float) -> Observation:
        settings, context, name = self.settings, self.context, self.channel(message)
        frame, base = (
            self.sensor_pose(message.header, stamp),
            context.locate(context.base_frame, stamp),
        )
        moves = context.frames.moves(name) or settings.mount_pose is not None
        own = settings.mount_pose is not None or (moves and not context.frames.holds_base(name))
        sensor = frame if own else None
        if settings.sensor_frame:
            sensor = context.locate(settings.sensor_frame.lstrip("/"), stamp)
        self.caveat = (
            ""
            if sensor
            else (
                f"its cloud comes in '{name}', which does not place the sensor,"
                " so what leaves its view is slow to clear; set sensor_frame"
            )
        )
        points = cloud_points(message)
        cloud = observe_cloud(points, frame, sensor, base, stamp)
        if settings.min_intensity and (strength := cloud_field(message, "intensity")) is not None:
            cloud.kinds[(strength < settings.min_intensity) & (cloud.ranges > 0.0)] = OUTLIER
        if settings.blind_sectors is not None:
            to_own = np.reshape(((sensor or base).inverse() @ base).matrix(), (3, 4))
            x, y, z = to_own[:, :2] @ [np.cos(azimuths(SPHERE)), np.sin(azimuths(SPHERE))]
            upright = abs(to_own[2, 2]) >= abs(
                to_own[1, 2]
            )  # else it is optical, and looks along z
            angles = np.arctan2(y, x) if upright else np.arctan2(-x, z)
            cloud.blind[:] = in_sectors(angles, settings.sectors())
        return self._deskewed(cloud, message, (sensor or base, base), arrival) if moves else cloud

    def _deskewed(
        self, cloud: Observation, message: Any, poses: tuple[Transform, Transform], arrival: float
    ) -> Observation:
        """Points' times count from the stamp, or are on its clock."""
        if (times := cloud_times(message)) is None:
            return cloud
        (shares, first, duration), stamp = times, cloud.stamp
        offset = next((t for t in (first - stamp, first) if abs(t) < _SAME_CLOCK), 0.0)
        if (swept := sweep_times(stamp + offset, duration, arrival)) is None:
            return cloud
        (sensor, base), header = poses, message.header
        rays_frame = self.sensor_pose(header, stamp).inverse() @ _rays_frame(sensor, base)
        start, end = (self.sensor_pose(header, time) @ rays_frame for time in swept)
        return cloud._replace(
            sweep=sweep_of(start, end, base), rays=cloud.rays._replace(times=shares)
        )

    def example(self) -> Observation:
        """It looks down, so that the ground's kernels run too."""
        mount = Transform.from_rpy(0.0, 0.0, 1.0, 0.0, 0.5, 0.0)
        return observe_cloud([[1.0, 1.0, 0.0]], mount, mount, IDENTITY, 0.0)


def observe_cloud(
    points: Any, frame: Transform, sensor: Transform | None, base: Transform, stamp: float
) -> Observation:
    """The poses are in the odometry frame. The sensor's is None if it is not known."""
    sweep_of(frame, sensor or base, base)
    points, rays_frame = np.asarray(points), _rays_frame(sensor or base, base)
    if points.ndim != 2 or points.shape[1] != 3 or len(points) > MAX_POINTS:
        raise InputError(
            f"a cloud must be at most {MAX_POINTS} rows of x, y, z, not {points.shape}"
        )
    if max(map(abs, offset := (frame.inverse() @ base)[:3])) > _PRECISE_WITHIN:
        points, frame = points - offset, frame @ Transform(*offset)
    to_rays = Matrix(*map(float, (rays_frame.inverse() @ frame).matrix()))
    directions, pixels, ranges, kinds = spherical(
        np.require(points, np.float32, ["C", "A", "W"]), to_rays
    )
    roll, tilt, yaw = _angles(points, to_rays) if frame == sensor else (math.nan, 0.0, math.nan)
    m = Matrix(*map(float, (base.inverse() @ (sensor or base)).matrix()))
    aim = m.xx + m.xz, m.yx + m.yz, m.zx + m.zz
    return Observation(
        Sensor(0.0, math.inf, False, sensor is not None, tilt, aim, roll, yaw),
        SPHERE,
        sweep_of(rays_frame, rays_frame, base),
        Rays(directions, np.zeros(len(points), np.float32), pixels),
        ranges,
        kinds,
        np.zeros(SPHERE.columns, np.bool_),
        frame_under(base),
        float(stamp),
        slope_of(base),
    )


def _rays_frame(sensor: Transform, base: Transform) -> Transform:
    """At the sensor, with the base's axes, so that its columns stand upright."""
    return base._replace(x=sensor.x, y=sensor.y, z=sensor.z)


def _angles(points: Array, m: Matrix) -> Vector3:
    """Its roll, upward tilt and yaw. Its axis is z if all its points lie that way, or else x."""
    depths = points[:: len(points) // 97 + 1, 2]
    optical = abs(m.zz) < 0.99 and (depths > 0.0).any() and not (depths < 0.0).any()
    x, y, z = (m.xz, m.yz, m.zz) if optical else (m.xx, m.yx, m.zx)
    roll = math.atan2(-m.zx, -m.zy) if optical else math.atan2(m.zy, m.zz)
    return roll, math.asin(min(max(z, -1.0), 1.0)), math.atan2(y, x)
