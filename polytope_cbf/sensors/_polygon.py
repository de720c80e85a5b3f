"""geometry_msgs/PolygonStamped and PolygonInstanceStamped."""

from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

from polytope_cbf._errors import InputError
from polytope_cbf.control._obstacles import MAX_POLYGON_VERTICES
from polytope_cbf.geometry._plane import Box
from polytope_cbf.geometry._transform import IDENTITY
from polytope_cbf.sensors._marker_figures import polygon_figure
from polytope_cbf.sensors._messages import frame_of, seconds, xyz_of
from polytope_cbf.sensors._shape_source import POINTS_PER_MARKER, ShapeSource
from polytope_cbf.sensors.shapes._figure import shadow
from polytope_cbf.sensors.shapes._shape import Shape
from polytope_cbf.sensors.shapes._unnamed import UnnamedPolygons

_CURE = (
    "different polygons with no id come on one topic, and each replaces the last after a while;"
    " send PolygonInstanceStamped with an id for each, or give each a topic and a source"
)


class Polygons(ShapeSource):
    message_types: ClassVar[tuple[str, ...]] = (
        "geometry_msgs/msg/PolygonStamped",
        "geometry_msgs/msg/PolygonInstanceStamped",
    )
    may_move: ClassVar[bool] = True

    def start(self) -> None:
        super().start()
        self._unnamed = UnnamedPolygons(self.store)

    def read(self, message: Any, now: float) -> Iterator[float]:
        number, frame = getattr(message.polygon, "id", None), frame_of(message.header)
        points = (message.polygon if number is None else message.polygon.polygon).points
        self.newest, timeout = seconds(message.header.stamp), self.context.timeout()
        if number is not None:
            key, name = ("", number), f"polygon {number}"
            self.store.delete(key)
        else:
            if len(points):
                key = self._unnamed.key_for(frame, _box(points), now, timeout)
            else:
                self._unnamed.end_last()
            name, self.caveat = "the polygon", _CURE if self._unnamed.doubted else ""
        work = 1.0 + len(points) / POINTS_PER_MARKER
        if len(points):
            shape = Shape(
                key,
                name,
                expires=now + timeout,
                frame=frame,
                stamp=self.newest,
                arrival=now,
                draw=partial(polygon_figure, points),
                rigid=self.may_move and number is not None,
                work=work,
            )
            self.add(shape, now)
        yield work


def _box(points: Any) -> Box | None:
    if len(points) > MAX_POLYGON_VERTICES:
        return None
    try:
        return shadow(xyz_of(points), IDENTITY)[1].box
    except InputError:
        return None
