"""A described robot's parts, over what they were made from, from above and from the side."""

import base64
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from polytope_cbf._jit import Array
from polytope_cbf.report._figures import COLOURS, png
from polytope_cbf.report._templates import filled
from polytope_cbf.robot._footprint import Footprint
from polytope_cbf.robot.description._model import Model, Parts

_ROBOT, _FIXED, _MOVING, _TYPED = "#aab2bb", COLOURS[0], COLOURS[1], COLOURS[3]


def _from_side(parts: Parts, axis: int) -> list[Array]:
    ends = [(outline[:, axis].min(), outline[:, axis].max()) for outline in parts.outlines]
    return [
        np.array([(first, low), (last, low), (last, high), (first, high)])
        for (first, last), (low, high) in zip(ends, parts.spans, strict=True)
    ]


def _draw(axes: Any, triangles: Array, rings: list[Array], colours: list[str]) -> None:
    axes.add_collection(PolyCollection(list(triangles), color=_ROBOT, linewidths=0.3))
    fills = [colour + "1c" for colour in colours]
    axes.add_collection(PolyCollection(rings, facecolors=fills, edgecolors=colours, linewidths=1))
    axes.plot(0.0, 0.0, "k+")
    axes.grid(alpha=0.2)
    axes.margins(0.06)
    axes.locator_params(nbins=5)
    axes.set_aspect("equal", adjustable="datalim")


def shape_figure(model: Model, frames: Array, typed: Footprint | None) -> Figure:
    """In the base frame. No text of the user's goes into it."""
    parts, figure = model.parts(frames), Figure(figsize=(13, 5.5), layout="constrained")
    triangles = np.concatenate([solid.vertices[solid.faces] for solid in model.solids(frames)])
    colours = [
        _FIXED if k < len(model.fixed.outlines) else _MOVING for k in range(len(parts.spans))
    ]
    floor = model.stature.floor(model.above_floor(parts, frames).spans)
    above, side, front = figure.subplots(1, 3)
    _draw(above, triangles[..., :2], parts.outlines, colours)
    above.set(title="From above", xlabel="x (m)", ylabel="y (m)")
    for axes, axis, title in ((side, 0, "From the side"), (front, 1, "From the front")):
        _draw(axes, triangles[..., [axis, 2]], _from_side(parts, axis), colours)
        axes.axhline(floor, color="black", linewidth=0.8)
        axes.set(title=title, xlabel=f"{'xy'[axis]} (m)", ylabel="z (m)")
    keys: list[Any] = [Patch(color=_ROBOT, label="the URDF's geometry")]
    for colour, label in ((_FIXED, "fixed part"), (_MOVING, "part that follows TF")):
        keys += [Patch(facecolor=colour + "1c", edgecolor=colour, label=label)] * (
            colour in colours
        )
    keys.append(Line2D([], [], color="black", linewidth=0.8, label="floor"))
    if typed is not None:
        angles = np.linspace(0.0, 2.0 * np.pi, 180)
        circle = typed.radius * np.column_stack([np.cos(angles), np.sin(angles)])
        ring = circle if typed.radius else np.vstack([typed.outline, typed.outline[:1]])
        keys += above.plot(*ring.T, "--", color=_TYPED, label="typed footprint")
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def shape_page(name: str, figure: Figure, lines: list[str], footprint: list[Any]) -> str:
    picture = base64.b64encode(png(figure)).decode()
    return filled("shape.html", name=name, picture=picture, lines=lines, footprint=footprint)
