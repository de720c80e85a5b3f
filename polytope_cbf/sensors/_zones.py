"""A site's rules: where to keep out, and where to go slowly. Each is a Nav2 mask, or polygons."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, Vector3
from polytope_cbf._schema import setting
from polytope_cbf.control._causes import Cause
from polytope_cbf.control._obstacles import Obstacles, merge, zones_of_both
from polytope_cbf.control._result import Status
from polytope_cbf.control._settings import Settings
from polytope_cbf.geometry._transform import IDENTITY
from polytope_cbf.sensors._grid_cells import GridSource, cells_of
from polytope_cbf.sensors._messages import frame_of, pose_of
from polytope_cbf.sensors._polygon import Polygons
from polytope_cbf.sensors._source import SourceSettings
from polytope_cbf.sensors.shapes._escape import Escape
from polytope_cbf.verifier._world import SpeedZones

_MASK = ("mask", 0)  # the key of a mask's fault
_LETHAL = 100  # Nav2 takes a lower value as a cost, which a path may still cross


class _Mask(GridSource):
    """The cells whose values `counts` is true for. Each rectangle is of one value."""

    def __init__(self, message: Any, counts: Array) -> None:
        super().__init__()
        info, self._counts = message.info, counts
        self.frame, self.origin = frame_of(message.header), pose_of(info.origin)
        self.update(cells_of(message.data, info.width, info.height), info.resolution)

    def _labels(self, cells: Array) -> Array:
        return np.asarray(cells * self._counts[cells])

    def values(self) -> Array:
        """Of each of the last obstacles."""
        columns, rows = self._rectangles[:, :2].astype(int).T
        return np.asarray(self._cells[rows, columns])


class _Zones(Polygons):
    """It shows neither obstacles nor free space. A mask replaces the last mask."""

    message_types = ("nav_msgs/msg/OccupancyGrid", *Polygons.message_types)
    times_out = False
    shows_obstacles = False
    may_move = False

    def start(self) -> None:
        super().start()
        self._mask: _Mask | None = None
        self._no_mask = Obstacles()
        self._made_from: tuple[Obstacles, Obstacles] | None = None

    def warm_up(self) -> None:
        super().warm_up()
        grid = GridSource()
        grid.update(np.full((2, 2), _LETHAL), 1.0)
        escape = Escape()
        escape.opened(grid.obstacles(IDENTITY, 0.0, 0.0), self.robot.shape, (1.0, 1.0, 0.0), 1.0)

    def read(self, message: Any, now: float) -> Iterator[float]:
        if not hasattr(message, "info"):
            yield from super().read(message, now)
            return
        self.newest = 0.0  # a mask is as old as its file
        try:
            self._mask = _Mask(message, self._counted_values())
            self.store.delete(_MASK)
        except InputError as error:
            self.refuse(_MASK, "the mask", (Status.INVALID_INPUT, str(error)))
        yield 1.0

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        polygons, cells, mask = super().obstacles(now, pose), self._no_mask, self._mask
        if mask is not None:
            mask.keep_range = max(self.keep_range, self.context.map_range)
            cells = mask.obstacles(self.context.locate(mask.frame, None) @ mask.origin, *pose[:2])
        if self._made_from != (polygons, cells):
            self._made_from, self.latest = (polygons, cells), self._joined(polygons, cells)
        return self.latest

    def _counted_values(self) -> Array:
        """For each of a cell's 256 values, whether it is in a zone."""
        raise NotImplementedError

    def _joined(self, polygons: Obstacles, cells: Obstacles) -> Obstacles:
        raise NotImplementedError


class Keepout(_Zones):
    def start(self) -> None:
        super().start()
        self._escape = Escape()

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        zones = super().obstacles(now, pose)
        opened = self._escape.opened(zones, self.robot.shape, pose, self.keep_range)
        opened._cause = Cause.ZONE
        return opened

    def permitted(self, nominal: Vector3) -> Vector3:
        return self._escape.permitted(nominal)

    def remark(self) -> str:
        inside = "the robot is in a keep-out zone, and may drive out"
        return inside if self._escape.inside else self.caveat

    def _counted_values(self) -> Array:
        return np.arange(256).astype(np.int8) >= _LETHAL

    def _joined(self, polygons: Obstacles, cells: Obstacles) -> Obstacles:
        return merge({"polygons": polygons, "mask": cells})


@dataclass(frozen=True)
class SpeedZoneSettings(SourceSettings):
    speed_limit: float = setting(
        0.25,
        "number",
        "For a speed zone: the speed in its polygons.",
        "m/s",
        low=0.01,
        high=50,
        live=True,
    )
    base: float = setting(
        100.0,
        "number",
        "For a speed mask: a cell's limit is `base` + `multiplier` × its value, as in Nav2.",
        "% or m/s",
    )
    multiplier: float = setting(-1.0, "number", "For a speed mask: see `base`.", "% or m/s")
    percentage: bool = setting(
        True,
        "flag",
        "For a speed mask: limits are in percent of `max_velocity` (Nav2's type 1), or in m/s"
        " (type 2).",
    )


class SpeedZone(_Zones):
    settings_class = SpeedZoneSettings

    def configure(self, settings: Any, robot: Settings) -> None:
        if (settings, robot.limits) != (self.settings, self.robot.limits):
            self._made_from = None
        super().configure(settings, robot)

    def _limits(self) -> Array:
        """In m/s, for each of a cell's 256 values. As in Nav2, one that is not above 0 is none."""
        settings, values = self.settings, np.arange(256).astype(np.int8)
        limits = settings.base + settings.multiplier * values
        limited = (values > 0) & (limits > 1e-6) & (limits <= 100 if settings.percentage else True)
        lowest, highest, _, _ = self.robot.limits
        top = highest.vx or max(highest.vy, -lowest.vx, -lowest.vy, 1e-3)
        return np.where(limited, limits * (0.01 * top if settings.percentage else 1.0), math.inf)

    def _counted_values(self) -> Array:
        return np.asarray(self._limits() < math.inf)

    def _joined(self, polygons: Obstacles, cells: Obstacles) -> Obstacles:
        in_polygons = np.full(len(polygons._parts), self.settings.speed_limit)
        in_cells = self._limits()[self._mask.values()] if self._mask else np.empty(0)
        nothing = Obstacles()
        nothing._zones = zones_of_both(
            SpeedZones(polygons._edges, polygons._parts, in_polygons),
            SpeedZones(cells._edges, cells._parts, in_cells),
        )
        return nothing
