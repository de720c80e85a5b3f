"""The true ground and the filter's, as the report draws them."""

import base64
import io
from typing import Any

import numpy as np
import shapely
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from PIL import Image

from polytope_cbf._jit import Array
from polytope_cbf.sim._recording import Recording, Relief

EDGE, DROP, KNOWN = "#1c2430", "#d62728", "#2ca02c"
CELL = 0.1  # m, of the filter's ground
_SHADES = LinearSegmentedColormap.from_list("ground", ["#faf7f0", "#d9c090", "#9c7638"])
_PIXELS = 600  # along the longer side
_LEAST_SPAN = 0.1  # m of height that the shades cover
_BEYOND = 0.3  # m past the common heights, so that a rock stands out
_AHEAD = 2.5  # m of the section past the farthest place


def _heights(relief: Relief, box: Array) -> tuple[Array, ScalarMappable]:
    """By row (y) and column (x), and their shades. A wall or a pit would hide all the rest."""
    low, size = box[0], box[1] - box[0]
    counts = np.ceil(_PIXELS * size / size.max()).astype(int)
    xs, ys = (low[k] + size[k] * (np.arange(counts[k]) + 0.5) / counts[k] for k in (0, 1))
    heights = relief.height(xs[None], ys[:, None])
    least, most = np.percentile(heights, [3, 97])
    least, most = max(least - _BEYOND, heights.min()), min(most + _BEYOND, heights.max())
    return heights, ScalarMappable(Normalize(least, max(most, least + _LEAST_SPAN)), _SHADES)


def edge_lines(relief: Relief, box: Array) -> list[Array]:
    pieces = shapely.multilinestrings(shapely.linestrings(relief.edges(box.ravel())))
    if pieces is None or pieces.is_empty:
        return []
    lines = shapely.get_parts(shapely.simplify(shapely.line_merge(pieces), 1e-3))
    return [shapely.get_coordinates(line) for line in lines]


def distinct(points: Array, spacing: float) -> Array:
    """One of the points in each square of that size."""
    return points[np.unique(np.floor(points / spacing + 1e-3), axis=0, return_index=True)[1]]


def shade(axes: Any, relief: Relief, box: Array) -> None:
    (heights, shades), extent = _heights(relief, box), box.T.ravel()
    axes.imshow(heights, shades.cmap, shades.norm, origin="lower", extent=extent, zorder=0)
    axes.figure.colorbar(shades, axes.inset_axes((1.02, 0, 0.025, 1)), label="ground height (m)")


def shaded_image(relief: Relief, box: Array) -> str:
    """The same shades as a PNG, in base 64."""
    (heights, shades), buffer = _heights(relief, box), io.BytesIO()
    colours = shades.to_rgba(heights, bytes=True)
    Image.fromarray(colours[::-1]).save(buffer, format="png")
    return base64.b64encode(buffer.getvalue()).decode()


def draw_edges(axes: Any, relief: Relief, box: Array) -> None:
    label = f"true edge, over {100 * relief.step:g} cm"
    axes.add_collection(LineCollection(edge_lines(relief, box), colors=EDGE, lw=1, label=label))


def draw_found(axes: Any, relief: Relief, box: Array) -> None:
    """All that the filter took for ground or for a drop, at any time."""
    cells = np.vstack([found.ground for found in relief.found])
    bins = [np.arange(np.floor(a / CELL), np.ceil(b / CELL) + 1) * CELL for a, b in box.T]
    known = np.histogramdd(cells, bins)[0].T > 0
    tint = LinearSegmentedColormap.from_list("known", [KNOWN + "00", KNOWN + "55"])
    axes.imshow(
        known, tint, Normalize(0, 1), origin="lower", extent=[b[k] for b in bins for k in (0, -1)]
    )
    axes.fill([], [], color=KNOWN + "55", linewidth=0, label="found to be ground")
    drops = distinct(np.vstack([found.drops for found in relief.found]), CELL / 2)
    axes.plot(*drops.T, ".", color=DROP, markersize=3, label="found to be a drop")


def draw_section(axes: Any, recording: Recording, relief: Relief, colour: str) -> None:
    """Along the line from the start to the farthest place that the robot reached."""
    trail = recording.trails[:, 0]
    farthest = int(np.argmax(np.hypot(*(trail - trail[0]).T)))
    dx, dy = trail[farthest] - trail[0]
    heading = np.arctan2(dy, dx) if dx or dy else recording.log.poses[0][0][2]
    way = np.array([np.cos(heading), np.sin(heading)])
    body = (np.vstack(recording.bodies(farthest)[0]) - trail[0]) @ way
    along = np.linspace(-1.0, body.max() + _AHEAD, 2000)
    heights = relief.height(*(trail[0] + along[:, None] * way).T)
    span = max(float(np.ptp(heights)), _LEAST_SPAN)
    bottom = heights.min() - 0.15 * span
    axes.fill_between(
        along, bottom, heights, facecolor=_SHADES(0.5), edgecolor=EDGE, label="ground"
    )
    under = (along >= body.min()) & (along <= body.max())
    roof = heights.max(where=under, initial=bottom) + 0.2 * span
    robot = {"color": colour, "alpha": 0.6, "label": "the robot's length, at its farthest"}
    axes.fill_between(along, heights, roof, where=under, **robot)
    axes.set(xlim=(along[0], along[-1]), ylim=(bottom, heights.min() + 1.3 * span))
