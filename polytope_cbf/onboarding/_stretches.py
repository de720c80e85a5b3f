"""Finds a run's interventions, and keeps the scene at the height of each."""

import math

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control._causes import Cause
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control._result import Result
from polytope_cbf.geometry._packing import corners
from polytope_cbf.perception._occupancy import FREE
from polytope_cbf.pipeline._interventions import Interventions
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.robot._footprint import drawn_outline
from polytope_cbf.sim._intervention import MAX_PICTURES, Intervention, Moment, Snapshot

_ROOM = 1.0  # m kept beyond the robot and the cause
_LEAST_RANGE, _MOST_RANGE = 2.5, 15.0  # m
_MAX_DISCS, _MAX_VERTICES, _FREE_CELLS = 500, 500, 80  # of a snapshot; the cells are across it
_GREATER = 1.05  # a change that only creeps up need not be copied at every step


class Stretches:
    """They are counted as the node's diagnostics count them, so those of two causes may overlap."""

    def __init__(self) -> None:
        self.found: list[Intervention] = []
        self._counter = Interventions()
        self._latest: dict[Cause, Intervention] = {}
        self._pictured: list[Intervention] = []
        self._has_worked = False

    def note(
        self, pipeline: Pipeline, nominal: Vector3, result: Result, time: float, stamp: float
    ) -> None:
        """`time` is the run's, and `stamp` the robot's clock, in seconds."""
        cause, moves = result.cause, any(nominal) or any(result.command)
        self._has_worked |= result._idle or not result.status.is_fault
        # Waiting for the first reading, or standing near a wall, holds nobody back.
        if cause is Cause.NONE or not (moves or (cause is Cause.FAULT and self._has_worked)):
            return
        before, period = self._counter.counts[cause], 1.0 / pipeline.config.filter.rate
        self._counter.note(nominal, result, time)
        moment = Moment(
            time, result.reason, result.cause_position, result.clearance, nominal, result.command
        )
        if self._counter.counts[cause] > before:
            one = Intervention(cause, time, time, stamp, moment, _snapshot(pipeline, moment))
            self._latest[cause] = one
            self.found.append(one)
            self._keep_picture(one)
        elif moment.change > _GREATER * (one := self._latest[cause]).moment.change:
            one.moment, one.snapshot = moment, _snapshot(pipeline, moment)
        one.end = time + period
        one.weight += moment.change * period

    def _keep_picture(self, new: Intervention) -> None:
        """In place of the slightest one's that has ended, if there are too many."""
        self._pictured.append(new)
        if len(self._pictured) > MAX_PICTURES:
            ended = (one for one in self._pictured if one is not self._latest[one.cause])
            slightest = min(ended, key=lambda one: one.weight)
            slightest.snapshot = None
            self._pictured.remove(slightest)


def outlines_of(pipeline: Pipeline) -> list[Array]:
    """The robot's, in the base frame."""
    shape = pipeline.config.filter.shape
    return list(shape.parts) if shape.heights else [shape.drawn()]


def _snapshot(pipeline: Pipeline, moment: Moment) -> Snapshot:
    pose, seen = pipeline.pose or (0.0, 0.0, 0.0), pipeline.obstacles
    here, reach = np.array(pose[:2]), pipeline.config.filter.shape.reach
    to_cause = min(math.dist(moment.position or here, here), _MOST_RANGE)
    within = max(_LEAST_RANGE + reach, to_cause + _ROOM) * math.sqrt(2.0)
    discs = np.vstack([np.pad(seen._points, ((0, 0), (0, 1))), seen._discs])
    items = _thinned(discs, here, within)
    falls = np.array([seen._identify(item)[1] is Cause.DROP for item in items.tolist()], bool)
    rings = _rings(seen._edges, seen._parts, here, within)
    moving = {part for part in rings if _is_mover(seen, part)}
    return Snapshot(
        pose,
        outlines_of(pipeline),
        discs[items[~falls]],
        discs[items[falls], :2],
        [ring for part, ring in rings.items() if part not in moving],
        [rings[part] for part in sorted(moving)],
        list(_rings(seen._zones.edges, seen._zones.parts, here, within).values()),
        pipeline.movers,
        *_free_space(pipeline, here, within),
    )


def _thinned(discs: Array, here: Array, within: float) -> Array:
    """Which to draw. If they are many, one in each cell, so that a post outlasts a dense wall."""
    items = np.flatnonzero(np.hypot(*(discs[:, :2] - here).T) - discs[:, 2] < within)
    cell = within / 100
    while len(items) > _MAX_DISCS:
        cells = np.floor((discs[items, :2] - here) / cell) @ (1.0, 1j)
        items, cell = items[np.unique(cells, return_index=True)[1]], 1.5 * cell
    return items


def _is_mover(seen: Obstacles, part: int) -> bool:
    item = len(seen) - len(seen._parts) + part
    return bool(seen._parts["moving"][part]) or seen._identify(item)[1] is Cause.MOVER


def _rings(edges: Array, parts: Array, here: Array, within: float) -> dict[int, Array]:
    """By part: the nearest, as many as a picture has room for."""
    gaps = np.hypot(parts["centre_x"] - here[0], parts["centre_y"] - here[1]) - parts["bound"]
    rings, vertices = {}, 0
    for index in np.argsort(gaps)[: np.count_nonzero(gaps < within)].tolist():
        part = parts[index]
        ring = drawn_outline(corners(edges[part["first_edge"] : part["end_edge"]]), part["radius"])
        rings[index] = np.array(ring[:: len(ring) // _MAX_VERTICES + 1])
        vertices += len(rings[index])
        if vertices >= _MAX_VERTICES:
            break
    return rings


def _free_space(pipeline: Pipeline, here: Array, within: float) -> tuple[Array, float]:
    """Runs of free cells along x, as rows of left, right and y; and how wide they are."""
    finest = pipeline.obstacles._seen.spacing
    stride = max(round(2.0 * within / _FREE_CELLS / finest), 1)
    if not pipeline.obstacles._seen.times.size:
        return np.empty((0, 3)), finest
    cells, left, bottom, spacing = pipeline.local_map._grid(stride)
    xs, ys = (low + spacing * np.arange(len(cells)) for low in (left, bottom))
    free = (cells == FREE) & (np.abs(xs - here[0]) < within)
    free &= (np.abs(ys - here[1]) < within)[:, None]
    rows, columns = np.nonzero(np.diff(free, axis=1, prepend=False, append=False))
    ends = left + (columns - 0.5) * spacing
    return np.column_stack([ends[::2], ends[1::2], ys[rows[::2]]]), spacing
