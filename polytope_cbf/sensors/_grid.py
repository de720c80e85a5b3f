"""nav_msgs/OccupancyGrid: a map or a costmap."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, Vector3
from polytope_cbf._schema import setting
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control._result import Status
from polytope_cbf.control._settings import Settings
from polytope_cbf.geometry._transform import IDENTITY, Transform
from polytope_cbf.sensors._grid_cells import GridSource, cells_of
from polytope_cbf.sensors._messages import frame_of, pose_of
from polytope_cbf.sensors._source import KnownCells, Source, SourceSettings

_WIDEST_THING = 1.5  # m; more than this cannot all have been carried off at once


@dataclass(frozen=True)
class GridSettings(SourceSettings):
    occupied_threshold: float = setting(
        65.0,
        "number",
        "Grid cells from this value up are obstacles. Use 100 for a costmap.",
        low=1,
        high=100,
    )
    unknown_is_obstacle: bool = setting(
        False, "flag", "Whether a grid's unknown cells are obstacles."
    )


class Grid(Source):
    message_types = ("nav_msgs/msg/OccupancyGrid",)
    settings_class = GridSettings
    times_out = False  # a map is sent once
    shows_free_space = True
    on_trust = (
        "its known cells are taken on trust as seen free, so the robot enters them at full speed"
        " though no sensor looks there. If it is a keep-out mask, use type: keepout"
    )
    side_topics: ClassVar[dict[str, str]] = {"_updates": "map_msgs/msg/OccupancyGridUpdate"}

    def warm_up(self) -> None:
        grid = GridSource()
        grid.update(np.full((2, 2), 100), 1.0)
        grid.obstacles(IDENTITY, 0.0, 0.0)

    def start(self) -> None:
        self._grid = GridSource(
            self.settings.occupied_threshold, self.settings.unknown_is_obstacle, self.keep_range
        )
        self._frame, self._origin = "", Transform()
        self._fixed: Transform | None = None
        self._cells, self._resolution = np.zeros((0, 0), np.int8), 1.0
        self._placed, self._version = IDENTITY, 0
        self._blank = False

    def configure(self, settings: Any, robot: Settings) -> None:
        super().configure(settings, robot)
        self._grid.keep_range = self.keep_range

    @property
    def keep_range(self) -> float:
        return max(super().keep_range, self.context.map_range)

    def channel(self, message: Any) -> Hashable:
        return None if hasattr(message, "info") else id(message)  # every update counts

    def take(self, message: Any, stamp: float, now: float) -> None:
        if hasattr(message, "info"):
            before = self._cells
            self._take_whole(message, stamp)
            # A rolling window leaves its outermost obstacles behind in the ordinary way.
            rows, columns = (slice(size // 10, size - size // 10) for size in before.shape)
            replaced, written = before[rows, columns], self._cells
        elif self._cells.size:
            replaced, written = self._take_update(message)
        else:
            raise InputError("an update came, but the whole grid has not")
        self._grid.update(self._cells, self._resolution)
        self._version, threshold = self._version + 1, self.settings.occupied_threshold
        if written.max(initial=-1) >= threshold:
            self._blank = False
        elif (lost := np.argwhere(replaced >= threshold)).size and self._cells.max() < threshold:
            extent = np.hypot(*np.ptp(lost, axis=0)) * self._resolution
            self._blank = bool(extent > _WIDEST_THING or self._cells.max() < 0)

    def trouble(self, now: float) -> tuple[Status, str] | None:
        if self._blank:
            return Status.SENSOR_FAULT, "its obstacles have all vanished at once"
        return None

    def _take_whole(self, message: Any, stamp: float) -> None:
        info, frame = message.info, frame_of(message.header)
        cells, origin = cells_of(message.data, info.width, info.height), pose_of(info.origin)
        # A grid that is drawn round the robot stays where it was seen. A map follows localisation.
        placed = self.context.locate(frame, stamp if self.context.frames.moves(frame) else None)
        self._grid.update(cells, info.resolution)
        self._fixed = placed @ origin if self.context.frames.moves(frame) else None
        self._cells, self._resolution, self._frame, self._origin = (
            cells,
            info.resolution,
            frame,
            origin,
        )

    def _take_update(self, update: Any) -> tuple[Array, Array]:
        """Returns the cells that were there, and the new ones."""
        patch, (height, width) = (
            cells_of(update.data, update.width, update.height),
            self._cells.shape,
        )
        if not (0 <= update.x <= width - update.width and 0 <= update.y <= height - update.height):
            raise InputError(
                f"an update of {update.width} × {update.height} cells at ({update.x}, {update.y})"
                f" lies outside the grid of {width} × {height}"
            )
        if not self._cells.flags.owndata:  # it is still the message's
            self._cells = self._cells.copy()
        window = self._cells[
            update.y : update.y + update.height, update.x : update.x + update.width
        ]
        replaced, window[:] = window.copy(), patch
        return replaced, patch

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        self._placed = self._fixed or self.context.locate(self._frame, None) @ self._origin
        self.latest = self._grid.obstacles(self._placed, pose[0], pose[1])
        return self.latest

    def known_cells(self) -> KnownCells:
        return KnownCells(self._cells, self._resolution, self._placed, self._version)
