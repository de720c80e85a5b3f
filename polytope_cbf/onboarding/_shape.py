"""What a URDF file comes to: its parts, a Nav2 footprint, and the faults of a typed one."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from polytope_cbf._errors import InputError, quote
from polytope_cbf._files import read_text, read_yaml
from polytope_cbf._jit import Array
from polytope_cbf._schema import build
from polytope_cbf.control._settings import Settings
from polytope_cbf.geometry._enclose import enclosing_outline
from polytope_cbf.pipeline._described import base_link_of
from polytope_cbf.pipeline._settings import node_sections
from polytope_cbf.robot._footprint import Footprint
from polytope_cbf.robot.description._model import Model
from polytope_cbf.robot.description._typed import too_small
from polytope_cbf.robot.description._urdf import MAX_URDF_BYTES, Urdf, read_urdf
from polytope_cbf.sim._scenario import naming

_NAV2_CORNERS = 16
_ROUNDING = 0.001  # m
_BASE_KEYS = ("base_frame_id", "robot_base_frame")  # ours, and a costmap's


class Inspection(NamedTuple):
    model: Model
    frames: Array
    typed: dict[str, Footprint]  # by the node that has it

    def footprint(self) -> list[list[float]]:
        """Convex, as Nav2's costmaps need it, and rounded outward to millimetres."""
        points = shapely.get_coordinates(self.model.silhouette(self.frames).convex_hull)
        hull = shapely.multipoints(points).convex_hull
        ring = enclosing_outline(hull, _NAV2_CORNERS)
        rounded = ring.round(3) + 0.0
        if not shapely.Polygon(rounded).buffer(1e-4).covers(hull):
            grown = shapely.Polygon(ring).buffer(_ROUNDING, join_style="mitre").convex_hull
            rounded = shapely.get_coordinates(grown)[:0:-1].round(3) + 0.0
        return [[x, y] for x, y in rounded.tolist()]

    def warnings(self) -> list[str]:
        return self.model.warnings() + self.misfits()

    def misfits(self) -> list[str]:
        found = {node: too_small(one, self.model, self.frames) for node, one in self.typed.items()}
        return [f"{node}: {warning}" for node, warning in found.items() if warning]

    def parts(self) -> list[dict[str, Any]]:
        parts = self.model.parts(self.frames)
        return [
            {"outline": outline.tolist(), "low": low, "high": high}
            for outline, (low, high) in zip(parts.outlines, parts.spans.tolist(), strict=True)
        ]


def inspect(
    path: Path, params: Path | None, base: str | None, joints: Mapping[str, float]
) -> Inspection:
    """`params` is this node's parameter file or Nav2's. `joints` are positions, by name."""
    typed, framed = ({}, None) if params is None else _typed_in(params)
    text = read_text(path, MAX_URDF_BYTES, ends_at_zero=True)
    with naming(path):
        urdf = read_urdf(text, path.absolute().parent)
        model = Model(urdf, _base_of(urdf, base or framed), Settings.vertical_margin)
    movable = [joint.name for joint in urdf.joints if joint.kind != "fixed"]
    for name, position in joints.items():
        if name not in movable or not math.isfinite(position) or abs(position) > 50.0:
            raise InputError(
                f"--joint {name}={position:g}: must be a position of one of"
                f" {', '.join(movable) or 'its moving joints, and it has none'}"
            )
    return Inspection(model, model.frames(model.bends_or_reach(joints)), typed)


def _base_of(urdf: Urdf, frame: str | None) -> str:
    found = base_link_of(urdf, frame or "base_link")
    if found is None and frame:
        raise InputError(f"has no link {quote(frame)}; name the base's with --base-frame")
    return urdf.root if found is None else found[0]


def _typed_in(path: Path) -> tuple[dict[str, Footprint], str | None]:
    """Each node's footprint, and the frame that they are in."""
    typed, frame = {}, None
    for node, params in node_sections(read_yaml(path, repeats_allowed=True)).items():
        shape = {key: params[key] for key in ("footprint", "robot_radius") if key in params}
        with naming(f"{path}: {node}"):
            settings = build(Settings, shape | {"robot_description_topic": "urdf"})
        if settings.typed is not None:
            typed[node] = settings.typed
        if settings.typed is not None or "robot_description_topic" in params:
            frame = frame or next((str(params[key]) for key in _BASE_KEYS if key in params), None)
    return typed, frame
