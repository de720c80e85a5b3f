"""The robot's shape from its description, with its links where TF has them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from polytope_cbf._errors import quote
from polytope_cbf._jit import Array
from polytope_cbf.geometry._levels import EVERY_LEVEL
from polytope_cbf.geometry._transform import Transform, TransformError
from polytope_cbf.pipeline._settings import Config
from polytope_cbf.robot._footprint import Footprint, Heights
from polytope_cbf.robot.description._joints import Joint
from polytope_cbf.robot.description._model import Model, Parts
from polytope_cbf.robot.description._slices import flat_hull
from polytope_cbf.robot.description._urdf import Urdf
from polytope_cbf.sensors._tree import FrameTree

_USUAL = ("base_link", "base_footprint")
_KEPT = 8  # shapes; a reading is some steps old when it comes


class _Posed(NamedTuple):
    bends: list[Transform | None]
    frames: Array
    shape: Footprint


def base_link_of(urdf: Urdf, frame: str) -> tuple[str, str] | None:
    """The link that a frame stands for, and the prefix that TF gives every link."""
    found = [link for link in urdf.solids if _may_stand_for(frame, link.lstrip("/"))]
    if not found:
        return None
    link = max(found, key=len)
    return link, frame.removesuffix(link.lstrip("/"))


def _may_stand_for(frame: str, link: str) -> bool:
    """A frame_prefix is any text, such as r1/ or r1_. But base_link is not base_ and link."""
    if f"/{frame}".endswith(f"/{link}"):
        return True
    is_piece = any(frame.endswith(usual) and len(link) < len(usual) for usual in _USUAL)
    if not link or not frame.endswith(link) or is_piece:
        return False
    return link in _USUAL or not frame.removesuffix(link)[-1].isalpha()


class Described:
    def __init__(self, urdf: Urdf, config: Config, tree: FrameTree) -> None:
        self._tree, self._base = tree, config.node.base_frame_id
        self.tolerance = config.node.transform_tolerance
        self._with_load: tuple[Footprint, Footprint, Footprint] | None = None
        base, prefix = base_link_of(urdf, self._base) or (urdf.root, "")
        self._wear(Model(urdf, base, config.filter.vertical_margin), prefix)

    def _wear(self, model: Model, prefix: str) -> None:
        self.model, self._prefix, self._recent = model, prefix, list[_Posed]()

    def at(self, stamp: float) -> Footprint:
        """It is the same object while no link has moved. Raises TransformError, naming a link."""
        if self._prefix and not self._prefix.endswith("/"):
            self._doubt_prefix()
        return self.bent([self._bend(k, stamp) for k in range(len(self.model.skeleton.hinges))])

    def _doubt_prefix(self) -> None:
        """If TF fixes the plain root to rear_base_link, then rear_ was no prefix after all."""
        urdf, base = self.model.urdf, self._base
        try:
            pose = self._tree.lookup(base, urdf.root, -math.inf)  # only a static one holds then
        except TransformError:
            return
        joint = Joint(base, "fixed", base, urdf.root, pose, (1.0, 0.0, 0.0), (0.0, 0.0))
        hung = Urdf(urdf.name, base, {base: []} | urdf.solids, [joint, *urdf.joints])
        self._wear(Model(hung, base, self.model.stature.margin), "")

    def bent(self, bends: Sequence[Transform | None]) -> Footprint:
        for posed in self._recent:
            if posed.bends == bends:
                return posed.shape
        frames = self.model.frames(bends)
        if not (self._recent and self.model.within_play(frames, self._recent[0].frames)):
            parts = self.model.above_floor(self.model.parts(frames), frames)
            posed = _Posed(list(bends), frames, self._footprint(parts))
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

    def _bend(self, index: int, stamp: float) -> Transform | None:
        """None if TF does not place it, and its whole travel can count in its place."""
        hinge = self.model.skeleton.hinges[index]
        near, far = (self._prefix + link.lstrip("/") for link in (hinge.near, hinge.far))
        try:
            return self._tree.lookup(near, far, stamp, self.tolerance)
        except TransformError as error:
            if index in self.model.optional:
                return None
            raise TransformError(f"link {quote(hinge.far)}: {error}") from None

    def _footprint(self, parts: Parts) -> Footprint:
        hull = flat_hull(np.concatenate(parts.outlines))
        heights = Heights(parts.spans, self.model.stature, self.at)
        return Footprint(shapely.get_coordinates(hull)[:0:-1], tuple(parts.outlines), 0.0, heights)
