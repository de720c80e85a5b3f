"""Points in space, from a cloud or a depth image, as rays from their sensor."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, Vector3, kernel, single
from polytope_cbf._schema import setting
from polytope_cbf.geometry._plane import norm
from polytope_cbf.geometry._transform import IDENTITY, Transform
from polytope_cbf.sensors._observation import (
    HIT,
    NO_DATA,
    Observation,
    Rays,
    Sensor,
    frame_under,
    slope_of,
    sweep_of,
)
from polytope_cbf.sensors._projections import COLUMNS, ROWS, SPHERE, azimuths
from polytope_cbf.sensors._range_source import RangeSettings, RangeSource, in_sectors
from polytope_cbf.sensors._rigid import Matrix, bearing

Poses = tuple[Transform, Transform | None, Transform]  # the points' frame, sensor if known, base
MAX_POINTS = 5_000_000
_PRECISE_WITHIN = 100.0  # m; single precision would lose a cloud in UTM
_ABSURD = 1e6  # m


@dataclass(frozen=True)
class CloudSettings(RangeSettings):
    default_band: ClassVar[tuple[float, float]] = (0.05, 2.0)

    detect_drops: bool = setting(
        True,
        "flag",
        "Keep clear of drops, and take ground that gives no return as unseen.",
        live=True,
    )


class PointSource(RangeSource):
    settings_class = CloudSettings
    heavy = tells_heights = True
    queue_depth = 3

    def observe_points(self, points: Array, poses: Poses, name: str, stamp: float) -> Observation:
        """`points` are n × 3, in the frame of this `name`."""
        frame, sensor, base = poses
        unplaced = (
            f"its cloud comes in '{name}', which does not place the sensor,"
            " so what leaves its view is slow to clear; set sensor_frame"
        )
        self.caveat = "" if sensor else unplaced
        cloud = observe_cloud(points, frame, sensor, base, stamp)
        if self.settings.blind_sectors is not None:
            cloud.blind[:] = in_sectors(
                _own_azimuths(sensor or base, base), self.settings.sectors()
            )
        return cloud

    def poses(self, message: Any, stamp: float) -> Poses:
        settings, context, name = self.settings, self.context, self.channel(message)
        frame = self.sensor_pose(message.header, stamp)
        base = context.locate(context.base_frame, stamp)
        if settings.sensor_frame:
            return frame, context.locate(settings.sensor_frame.lstrip("/"), stamp), base
        is_mounted = context.frames.moves(name) and not context.frames.holds_base(name)
        return frame, frame if is_mounted or settings.mount_pose is not None else None, base

    def example(self) -> Observation:
        """It looks down, so that the ground's kernels run too."""
        mount = Transform.from_rpy(0.0, 0.0, 1.0, 0.0, 0.5, 0.0)
        return observe_cloud([[1.0, 1.0, 0.0]], mount, mount, IDENTITY, 0.0)


def observe_cloud(
    points: Any, frame: Transform, sensor: Transform | None, base: Transform, stamp: float
) -> Observation:
    """The poses are in the odometry frame. The sensor's is None if it is not known."""
    sweep_of(frame, sensor or base, base)
    points, rays_frame = np.asarray(points), upright_at(sensor or base, base)
    if points.ndim != 2 or points.shape[1] != 3 or len(points) > MAX_POINTS:
        raise InputError(
            f"a cloud must be at most {MAX_POINTS} rows of x, y, z, not {points.shape}"
        )
    if max(map(abs, offset := (frame.inverse() @ base)[:3])) > _PRECISE_WITHIN:
        points, frame = points - offset, frame @ Transform(*offset)
    to_rays = Matrix(*map(float, (rays_frame.inverse() @ frame).matrix()))
    directions, pixels, ranges, kinds = _spherical(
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


def upright_at(sensor: Transform, base: Transform) -> Transform:
    """At the sensor, with the base's axes, so that its columns stand upright."""
    return base._replace(x=sensor.x, y=sensor.y, z=sensor.z)


def _angles(points: Array, m: Matrix) -> Vector3:
    """Its roll, upward tilt and yaw. Its axis is z if all its points lie that way, or else x."""
    depths = points[:: len(points) // 97 + 1, 2]
    optical = abs(m.zz) < 0.99 and (depths > 0.0).any() and not (depths < 0.0).any()
    x, y, z = (m.xz, m.yz, m.zz) if optical else (m.xx, m.yx, m.zx)
    roll = math.atan2(-m.zx, -m.zy) if optical else math.atan2(m.zy, m.zz)
    return roll, math.asin(min(max(z, -1.0), 1.0)), math.atan2(y, x)


def _own_azimuths(sensor: Transform, base: Transform) -> Array:
    """Of the columns, in the sensor's frame. If that is not upright, it is optical."""
    to_own = np.reshape((sensor.inverse() @ base).matrix(), (3, 4))
    x, y, z = to_own[:, :2] @ [np.cos(azimuths(SPHERE)), np.sin(azimuths(SPHERE))]
    upright = abs(to_own[2, 2]) >= abs(to_own[1, 2])
    return np.asarray(np.arctan2(y, x) if upright else np.arctan2(-x, z))


@kernel
def _spherical(points: Array, to_rays: Matrix) -> tuple[Array, Array, Array, Array]:
    """The directions, pixels, ranges and kinds of n × 3 points.

    The loops have no branch, so they are vectorised.
    """
    count, flat, m, none = len(points), points.reshape(-1), to_rays, single(0.0)
    directions, ranges = np.empty((3, count), single), np.empty(count, single)
    pixels, kinds = np.empty(count, np.int32), np.empty(count, np.uint8)
    xs, ys, zs = directions[0], directions[1], directions[2]
    for i in range(count):
        a, b, c = flat[3 * i], flat[3 * i + 1], flat[3 * i + 2]
        size = abs(a) + abs(b) + abs(c)
        x = single(m.xx) * a + single(m.xy) * b + single(m.xz) * c + single(m.x)
        y = single(m.yx) * a + single(m.yy) * b + single(m.yz) * c + single(m.y)
        z = single(m.zx) * a + single(m.zy) * b + single(m.zz) * c + single(m.z)
        xs[i], ys[i], zs[i] = (
            (x, y, z) if (size < single(_ABSURD)) & (size > 0) else (none, none, none)
        )
    for i in range(count):
        x, y, z = xs[i], ys[i], zs[i]
        column = (bearing(y, x) + single(math.pi)) * single(COLUMNS / math.tau * 0.99999)
        row = (bearing(z, norm(x, y)) + single(0.5 * math.pi)) * single(ROWS / math.pi * 0.99999)
        pixels[i] = np.int32(column) * np.int32(ROWS) + np.int32(row)
    for i in range(count):
        ranges[i] = norm(norm(xs[i], ys[i]), zs[i])
    for i in range(count):
        scale = single(1.0) / (ranges[i] + single(1e-20))
        xs[i], ys[i], zs[i] = xs[i] * scale, ys[i] * scale, zs[i] * scale
    for i in range(count):
        kinds[i] = HIT if ranges[i] > 0 else NO_DATA
    return directions, pixels, ranges, kinds
