"""The robot's shape from its description, with its links where TF has them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from polytope_cbf._errors import quote
from polytope_cbf._jit import Array
from polytope_cbf.description._model import Model, Parts
from polytope_cbf.description._skeleton import Hinge
from polytope_cbf.description._slices import flat_hull
from polytope_cbf.description._urdf import Urdf
from polytope_cbf.geometry._footprint import Footprint, Heights
from polytope_cbf.geometry._levels import EVERY_LEVEL
from polytope_cbf.pipeline._settings import Config
from polytope_cbf.sensing._frames import Transform, TransformError
from polytope_cbf.sensing._tree import FrameTree

_KEPT = 8  # shapes; a reading is some steps old when it comes


class _Posed(NamedTuple):
    bends: list[Transform]
    frames: Array
    shape: Footprint


def base_link_of(urdf: Urdf, frame: str) -> tuple[str, str] | None:
    """The link that a frame stands for, and the prefix that TF gives every link."""
    found = [link for link in urdf.solids if f"/{frame}".endswith(f"/{link.lstrip('/')}")]
    if not found:
        return None
    link = max(found, key=len)
    return link, frame.removesuffix(link.lstrip("/"))


class Described:
    def __init__(self, urdf: Urdf, config: Config, tree: FrameTree) -> None:
        base, self._prefix = base_link_of(urdf, config.node.base_frame_id) or (urdf.root, "")
        self.model, self._tree = Model(urdf, base, config.filter.vertical_margin), tree
        self.tolerance = config.node.transform_tolerance
        self._recent: list[_Posed] = []
        self._with_load: tuple[Footprint, Footprint, Footprint] | None = None

    def at(self, stamp: float) -> Footprint:
        """It is the same object while no link has moved. Raises TransformError, naming a link."""
        return self.bent([self._bend(hinge, stamp) for hinge in self.model.skeleton.hinges])

    def bent(self, bends: Sequence[Transform]) -> Footprint:
        for posed in self._recent:
            if posed.bends == bends:
                return posed.shape
        frames = self.model.frames(bends)
        if not (self._recent and self.model.within_play(frames, self._recent[0].frames)):
            posed = _Posed(list(bends), frames, self._footprint(self.model.parts(frames)))
            self._recent = [posed, *self._recent[: _KEPT - 1]]
        return self._recent[0].shape

    def carrying(self, shape: Footprint, load: Footprint) -> Footprint:
        """A shape together with an outline that says nothing of height, such as a towed cart's."""
        if self._with_load is None or self._with_load[:2] != (shape, load):
            assert shape.heights is not None
            spans = [self.model.stature.scale.span(EVERY_LEVEL)] * len(load.parts)
            parts = Parts([*shape.parts, *load.parts], np.vstack([shape.heights.spans, spans]))
            self._with_load = shape, load, self._footprint(parts)
        return self._with_load[2]

    @property
    def frames(self) -> Array:
        """Where its bodies last were; at rest if TF has not placed them."""
        return self._recent[0].frames if self._recent else self.model.frames(self.model.bends({}))

    def _bend(self, hinge: Hinge, stamp: float) -> Transform:
        near, far = (self._prefix + link.lstrip("/") for link in (hinge.near, hinge.far))
        try:
            return self._tree.lookup(near, far, stamp, self.tolerance)
        except TransformError as error:
            raise TransformError(f"link {quote(hinge.far)}: {error}") from None

    def _footprint(self, parts: Parts) -> Footprint:
        hull = flat_hull(np.concatenate(parts.outlines))
        heights = Heights(parts.spans, self.model.stature, self.at)
        return Footprint(shapely.get_coordinates(hull)[:0:-1], tuple(parts.outlines), 0.0, heights)
