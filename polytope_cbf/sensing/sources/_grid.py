"""nav_msgs/OccupancyGrid: a map or a costmap."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Vector3
from polytope_cbf._schema import setting
from polytope_cbf.geometry._obstacles import Obstacles
from polytope_cbf.safety._settings import Settings
from polytope_cbf.sensing._frames import IDENTITY, Transform
from polytope_cbf.sensing._grid import MAX_CELLS, GridSource
from polytope_cbf.sensing._messages import frame_of, pose_of
from polytope_cbf.sensing.sources._source import Source, SourceSettings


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

    def configure(self, settings: Any, robot: Settings) -> None:
        super().configure(settings, robot)
        self._grid.keep_range = self.keep_range

    @property
    def keep_range(self) -> float:
        return max(super().keep_range, self.context.map_range)

    def take(self, message: Any, stamp: float, now: float) -> None:
        info, frame = message.info, frame_of(message.header)
        if not len(message.data) == info.width * info.height <= MAX_CELLS:
            raise InputError(
                f"a grid of {info.width} × {info.height} has {len(message.data)}"
                f" cells; the limit is {MAX_CELLS}"
            )
        origin = pose_of(info.origin)
        # A grid that is drawn round the robot stays where it was seen. A map follows localisation.
        on_robot = frame == self.context.base_frame
        self._fixed = self.context.locate(frame, stamp) @ origin if on_robot else None
        cells = np.asarray(message.data, dtype=np.int8).reshape(info.height, info.width)
        self._grid.update(cells, info.resolution)
        self._frame, self._origin = frame, origin

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        origin = self._fixed or self.context.locate(self._frame, None) @ self._origin
        return self._grid.obstacles(origin, pose[0], pose[1])
