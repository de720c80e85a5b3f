"""A simulated depth camera or 3D lidar, on a level mount."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sim import _messages
from polytope_cbf.sim._rays import Scenery


@dataclass(frozen=True)
class CameraSettings:
    across: float = math.radians(87.0)  # the field of view; a full turn is a lidar
    upward: float = math.radians(58.0)
    columns: int = 120
    rows: int = 40
    nearest: float = 0.2  # m
    farthest: float = 6.0
    noise: float = 0.005
    rate: float = 10.0  # Hz
    pose: Vector3 = (0.0, 0.0, 0.0)  # on the robot
    height: float = 0.3
    dust: float = 0.0  # the share of rays that return it


LIDAR = CameraSettings(math.tau, math.radians(30.0), 900, 16, 0.3, 20.0, 0.01, height=0.4)


class SimulatedCamera:
    kind = "pointcloud"

    def __init__(self, settings: CameraSettings, world: Sequence[Scenery], seed: int = 0) -> None:
        self.settings, self.world, self.rate = settings, list(world), settings.rate
        self.mount = Transform.planar(*settings.pose)._replace(z=settings.height)
        self._azimuths = settings.across * (
            (np.arange(settings.columns) + 0.5) / settings.columns - 0.5
        )
        slopes = np.tan(np.linspace(-0.5, 0.5, settings.rows) * settings.upward)[:, None]
        pinhole = settings.across < math.pi
        self._slopes = slopes * (np.cos(self._azimuths) if pinhole else np.ones(settings.columns))
        self._rng = np.random.default_rng(seed)
        self.struck = np.empty((0, 2))  # where the last rays truly met something that stands

    def points(self, pose: Vector3, others: Sequence[Scenery] = ()) -> Array:
        """In the sensor's frame, looking along x. A ray with no reading gives NaN."""
        settings, slopes = self.settings, self._slopes
        x, y, yaw = (Transform.planar(*pose) @ self.mount).pose()
        angles = self._azimuths + yaw
        floor = np.where(slopes < 0.0, -settings.height / np.minimum(slopes, -1e-9), math.inf)
        flat = np.minimum.reduce(
            [floor, *(self._meets(one, x, y, angles) for one in [*self.world, *others])]
        )
        true, length = flat, flat * np.hypot(1.0, slopes)
        measured = (settings.nearest <= length) & (length <= settings.farthest)
        standing = (
            measured
            & (flat < floor)
            & (settings.height + slopes * np.where(measured, flat, 0.0) > 0.05)
        )
        rows, columns = np.nonzero(standing)
        self.struck = (x, y) + flat[rows, columns, None] * np.column_stack(
            [np.cos(angles), np.sin(angles)]
        )[columns]
        flat = np.where(
            measured, flat + self._rng.normal(0.0, settings.noise, flat.shape), math.nan
        )
        if settings.dust:
            dusty = self._rng.random(flat.shape) < settings.dust
            dust = self._rng.uniform(0.3, 2.0, flat.shape)
            flat = np.where(dusty & (dust < true), dust, flat)
        axes = [flat * np.cos(self._azimuths), flat * np.sin(self._azimuths), flat * slopes]
        return np.stack(axes, axis=-1).reshape(-1, 3)

    def _meets(self, scenery: Scenery, x: float, y: float, angles: Array) -> Array:
        """How far along the floor each ray goes before it meets a side or a top."""
        height, slopes = self.settings.height, self._slopes
        side = np.minimum(scenery.ranges(x, y, angles, self.settings.farthest), 1e6)
        met = np.where(height + slopes * side <= scenery.height, side, math.inf)
        if scenery.height < height:
            down = (scenery.height - height) / np.minimum(slopes, -1e-9)
            xs, ys = x + down * np.cos(angles), y + down * np.sin(angles)
            on_top = np.zeros(down.shape, dtype=bool)
            for polygon in scenery.polygons:
                on_top |= shapely.contains_xy(shapely.Polygon(polygon), xs, ys)
            for cx, cy, radius in scenery.circles:
                on_top |= np.hypot(xs - cx, ys - cy) <= radius
            met = np.minimum(met, np.where(on_top, down, math.inf))
        return met

    def message(
        self, pose: Vector3, stamp: float, frame: str, others: Sequence[Scenery] = ()
    ) -> Any:
        return _messages.cloud(_messages.header(stamp, frame), self.points(pose, others))
