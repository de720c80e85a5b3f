"""Simulated ground as a target for rays: planes with sharp edges, under waves, bumps and grass."""

import math
from typing import Any, NamedTuple

import numpy as np

from polytope_cbf._jit import Array, Vector3, entry, float_array, helper, inlined, kernel
from polytope_cbf.sim._landforms import Feature, Patch, Wave

_BUMP, _BLADE = 0.15, 0.03  # m between two random heights, of rough ground and of grass
_TILE = 256  # random heights each way, before they repeat
_SEAM = 1e-7  # m; rounding must leave neither a gap nor an overlap where two patches meet


class _Tables(NamedTuple):
    covers: Array  # for each patch: a, b, c, rough, grass and bare
    circles: Array  # x, y and radius, round each patch
    sides: Array  # outward normal and offset
    firsts: Array  # each patch's first side
    waves: Array
    noise: Array  # from 0 to 1


class _Cover(NamedTuple):
    """The sum of the patches at a place."""

    a: float
    b: float
    c: float
    rough: float
    grass: float
    bare: float


class Ground:
    """The plane z = 0 with the features of `_landforms` added. `seed` makes its bumps and grass."""

    def __init__(self, *features: Feature, seed: int = 0) -> None:
        parts = [part for feature in features for part in feature]
        self.patches = [part for part in parts if isinstance(part, Patch)]
        outlines = [patch.outline for patch in self.patches]
        covers = [(*patch.plane, patch.rough, patch.grass, patch.bare) for patch in self.patches]
        self._tables = _Tables(
            float_array(covers).reshape(-1, 6),
            float_array([_circle_round(outline) for outline in outlines]).reshape(-1, 3),
            float_array(np.concatenate([np.empty((0, 3)), *map(_half_planes, outlines)])),
            np.cumsum([0, *map(len, outlines)], dtype=np.int64),
            float_array([part for part in parts if isinstance(part, Wave)]).reshape(-1, 4),
            np.random.default_rng(seed).random((_TILE, _TILE)),
        )

    def height(self, x: Any, y: Any, grass: bool = False) -> Array:
        """Of the firm ground and the things on it, in metres; or with the `grass`, as rays see."""
        xs, ys = np.broadcast_arrays(x, y)
        heights = np.empty(xs.size)
        _find_heights(
            self._tables, float_array(xs).ravel(), float_array(ys).ravel(), grass, heights
        )
        return heights.reshape(xs.shape)

    def cast(self, origin: Vector3, rays: Array, ranges: Array) -> None:
        self.cast_from(origin, rays, np.zeros(len(ranges)), ranges)

    def cast_from(self, origin: Vector3, rays: Array, starts: Array, ranges: Array) -> None:
        """Each ray meets nothing before its start, in metres from the origin."""
        _meet_ground(origin, rays, self._tables, starts, ranges)


def _circle_round(outline: Array) -> Vector3:
    middle = outline.mean(axis=0)
    return middle[0], middle[1], np.hypot(*(outline - middle).T).max()


def _half_planes(outline: Array) -> Array:
    dx, dy = (np.roll(outline, -1, axis=0) - outline).T
    normals = np.column_stack([dy, -dx]) / np.hypot(dx, dy)[:, None]
    return np.column_stack([normals, (normals * outline).sum(axis=1)])


@inlined
def _with_patch(cover: _Cover, covers: Array, k: int) -> _Cover:
    return _Cover(
        cover.a + covers[k, 0],
        cover.b + covers[k, 1],
        cover.c + covers[k, 2],
        max(cover.rough, covers[k, 3]),
        max(cover.grass, covers[k, 4]),
        max(cover.bare, covers[k, 5]),
    )


@inlined
def _noise_at(noise: Array, u: float, v: float) -> float:
    j, i = math.floor(u), math.floor(v)
    left, right, low, high = j % _TILE, (j + 1) % _TILE, i % _TILE, (i + 1) % _TILE
    near = noise[low, left] + (u - j) * (noise[low, right] - noise[low, left])
    far = noise[high, left] + (u - j) * (noise[high, right] - noise[high, left])
    return float(near + (v - i) * (far - near))


@inlined
def _texture(noise: Array, rough: float, grass: float, x: float, y: float) -> float:
    bump = rough * (_noise_at(noise, x / _BUMP, y / _BUMP) - 0.5) if rough else 0.0
    return bump + (grass * _noise_at(noise, x / _BLADE, y / _BLADE) if grass else 0.0)


@entry
def _find_heights(tables: _Tables, xs: Array, ys: Array, grass: bool, heights: Array) -> None:
    sides, waves = tables.sides, tables.waves
    for i in range(len(xs)):
        x, y, cover = xs[i], ys[i], _Cover(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        # A point on a seam belongs to the patch on one side only.
        u, v = x + _SEAM, y + 0.618 * _SEAM
        for k in range(len(tables.covers)):
            inside = True
            for j in range(tables.firsts[k], tables.firsts[k + 1]):
                inside &= sides[j, 0] * u + sides[j, 1] * v <= sides[j, 2]
            if inside:
                cover = _with_patch(cover, tables.covers, k)
        heights[i] = cover.a * x + cover.b * y + cover.c
        if not cover.bare:
            heights[i] += _texture(tables.noise, cover.rough, cover.grass * grass, x, y)
        for k in range(len(waves)):
            heights[i] += waves[k, 3] * math.sin(waves[k, 0] * x + waves[k, 1] * y + waves[k, 2])


@kernel
def _meet_ground(
    origin: Vector3, rays: Array, tables: _Tables, starts: Array, ranges: Array
) -> None:
    """A ray goes from one side of a patch to the next. Between two, the sum is one plane."""
    spans, crossed = np.empty((len(tables.covers), 2)), np.empty(len(tables.covers), np.int64)
    for i in range(len(ranges)):
        ray, gone = (rays[0, i], rays[1, i], rays[2, i]), starts[i]
        count = _find_spans(origin, ray, ranges[i], tables, spans, crossed)
        while gone < ranges[i]:
            end, cover = ranges[i], _Cover(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
            for k in range(count):
                if spans[k, 0] > gone + _SEAM:
                    end = min(end, spans[k, 0])
                elif spans[k, 1] > gone + _SEAM:
                    end, cover = (
                        min(end, spans[k, 1]),
                        _with_patch(cover, tables.covers, crossed[k]),
                    )
            ranges[i] = min(ranges[i], _meet_cover(origin, ray, cover, tables, gone, end))
            gone = end


@inlined
def _find_spans(
    origin: Vector3, ray: Vector3, reach: float, tables: _Tables, spans: Array, crossed: Array
) -> int:
    """Which patches the ray passes over, and at what ranges it enters and leaves each."""
    sides, circles, count = tables.sides, tables.circles, 0
    flat = ray[0] ** 2 + ray[1] ** 2
    for k in range(len(circles)):
        aside = (circles[k, 0] - origin[0]) * ray[1] - (circles[k, 1] - origin[1]) * ray[0]
        if aside**2 > flat * circles[k, 2] ** 2:
            continue
        enters, leaves = 0.0, reach
        for j in range(tables.firsts[k], tables.firsts[k + 1]):
            rate = sides[j, 0] * ray[0] + sides[j, 1] * ray[1] + 1e-30
            at = (sides[j, 2] - sides[j, 0] * origin[0] - sides[j, 1] * origin[1] + 1e-12) / rate
            enters = max(enters, at) if rate < 0.0 else enters
            leaves = min(leaves, at) if rate > 0.0 else leaves
        if enters < leaves:
            spans[count, 0], spans[count, 1], crossed[count] = enters, leaves, k
            count += 1
    return count


@inlined
def _meet_cover(
    origin: Vector3, ray: Vector3, cover: _Cover, tables: _Tables, start: float, end: float
) -> float:
    """The range at which the ray is first under this ground, from `start` to `end`; or infinity."""
    above = origin[2] - cover.a * origin[0] - cover.b * origin[1] - cover.c
    climb = ray[2] - cover.a * ray[0] - cover.b * ray[1]
    rough, grass = (0.0, 0.0) if cover.bare else (cover.rough, cover.grass)
    if rough or grass or len(tables.waves):
        return _march(origin, ray, (above, climb), (rough, grass), tables, start, end)
    if above + climb * start <= 0.0:
        return start
    return -above / climb if above + climb * end <= 0.0 else math.inf


@helper
def _march(
    origin: Vector3,
    ray: Vector3,
    line: tuple[float, float],
    texture: tuple[float, float],
    tables: _Tables,
    start: float,
    end: float,
) -> float:
    """Each stride is as long as the waves' curvature allows, and half a grain among the grains."""
    (above, climb), (rough, grass), waves = line, texture, tables.waves
    tops, least = 0.5 * rough + grass, 0.5 * (_BLADE if grass else _BUMP)
    crests, bend = tops, 1e-12
    for k in range(len(waves)):
        crests += abs(waves[k, 3])
        bend += abs(waves[k, 3]) * (waves[k, 0] * ray[0] + waves[k, 1] * ray[1]) ** 2
    if above + min(climb * start, climb * end) > crests:
        return math.inf
    gone = max(start, (crests - above) / climb) if climb < 0.0 else start
    before, gap_before = gone, 1.0
    while True:
        x, y = origin[0] + gone * ray[0], origin[1] + gone * ray[1]
        clear, rate = above + climb * gone, climb
        for k in range(len(waves)):
            angle = waves[k, 0] * x + waves[k, 1] * y + waves[k, 2]
            clear -= waves[k, 3] * math.sin(angle)
            rate -= waves[k, 3] * math.cos(angle) * (waves[k, 0] * ray[0] + waves[k, 1] * ray[1])
        gap = clear - _texture(tables.noise, rough, grass, x, y)
        if gap <= 0.0:
            return gone + (gone - before) * gap / (gap_before - gap)
        if gone >= end:
            return math.inf
        room = clear - tops
        stride = (rate + math.sqrt(rate**2 + 2.0 * bend * room)) / bend if room > 0.0 else 0.0
        stride = stride if len(waves) else 0.0 if room <= 0.0 or climb < 0.0 else math.inf
        before, gap_before, gone = gone, gap, min(gone + max(stride, least), end)
