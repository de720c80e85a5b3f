"""From a URDF to the parts that the filter keeps clear."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from polytope_cbf._errors import InputError, quote
from polytope_cbf._jit import Array
from polytope_cbf.description._limbs import cage, gathered
from polytope_cbf.description._merge import merged
from polytope_cbf.description._skeleton import skeleton_of
from polytope_cbf.description._slices import flat_hull, slices
from polytope_cbf.description._solids import Solid, moved
from polytope_cbf.description._stature import stature_of
from polytope_cbf.description._urdf import Urdf
from polytope_cbf.description._wheels import with_wheels_swept
from polytope_cbf.geometry._enclose import enclosing_outlines
from polytope_cbf.geometry._footprint import MAX_REACH
from polytope_cbf.sensing._frames import Transform

MAX_FIXED, MAX_MOVING = 10, 12  # parts
PLAY = 0.005  # m round each moving link, which it may move by before the parts are made anew
_FIXED_CORNERS, _MOVING_CORNERS = 24, 10
_FLOOR_LINK = "base_footprint"  # REP 120
_TRIALS = 64  # sets of joint positions that show how high the links can reach


class Parts(NamedTuple):
    """Upright convex prisms, in metres in the base frame. The fixed ones come first."""

    outlines: list[Array]
    spans: Array  # rows of the lowest and the highest


class Model:
    def __init__(self, urdf: Urdf, base: str, vertical_margin: float) -> None:
        """`base` is the link that the parts are given in."""
        swept, wheels = with_wheels_swept(urdf, base)
        self.urdf, self.base, self.skeleton = urdf, base, skeleton_of(swept, base)
        solids = [
            (link, body, solid.moved(pose))
            for link, (body, pose) in self.skeleton.places.items()
            for solid in swept.solids[link]
        ]
        self._solids = [(body, solid) for _, body, solid in solids]
        self.links = [link for link, _, _ in solids]  # of each solid
        rest = self.skeleton.poses(self.bends({}))
        for link, body, solid in solids:
            if np.abs(moved(solid.vertices, rest[body])).max() > MAX_REACH:
                raise InputError(f"link {quote(link)}: lies past {MAX_REACH:g} m from the base")
        self._fix([solid for body, solid in self._solids if not body])
        self._gather([(body, solid) for body, solid in self._solids if body], rest)
        standing = [s.moved(rest[body]) for link, body, s in solids if link in wheels or not body]
        self.stature = stature_of(self._floor(standing), self._tops(), vertical_margin)

    def _fix(self, solids: list[Solid]) -> None:
        each = [slices(solid, len(solids)) for solid in solids]
        self._silhouette = shapely.union_all([prism.shape for own in each for prism in own])
        prisms = [prism for own in each for prism in merged(own, MAX_FIXED)]
        prisms = merged(prisms, MAX_FIXED) if prisms else []
        outlines = enclosing_outlines([p.shape for p in prisms], _FIXED_CORNERS) if prisms else []
        self.fixed = Parts(outlines, np.reshape([(p.low, p.high) for p in prisms], (-1, 2)))

    def _gather(self, solids: list[tuple[int, Solid]], rest: list[Transform]) -> None:
        """Stack the corners of the moving solids' cages, limb after limb."""
        self._radii = np.zeros(len(rest))  # m from each body's origin
        if not solids:
            return
        bodies, cages = [body for body, _ in solids], [cage(s.vertices, PLAY) for _, s in solids]
        placed = [moved(one, rest[body]) for body, one in zip(bodies, cages, strict=True)]
        limbs = gathered(placed, self.skeleton.hops()[np.ix_(bodies, bodies)], MAX_MOVING)
        order = [k for limb in limbs for k in limb]
        self._corners = np.concatenate([cages[k] for k in order])
        self._body_of = np.repeat([bodies[k] for k in order], [len(cages[k]) for k in order])
        sizes = [sum(len(cages[k]) for k in limb) for limb in limbs]
        self._limb_of, self._firsts = (
            np.repeat(range(len(limbs)), sizes),
            np.cumsum([0, *sizes[:-1]]),
        )
        np.maximum.at(self._radii, self._body_of, np.linalg.norm(self._corners, axis=1))

    def _floor(self, standing: list[Solid]) -> float:
        """Its height in the base frame: that of the link for it, or of what the robot stands on."""
        body, pose = self.skeleton.places.get(_FLOOR_LINK, (1, Transform()))
        if not body:
            return pose.z
        return min([0.0, *(float(solid.vertices[:, 2].min()) for solid in standing)])

    def _tops(self) -> list[float]:
        """The top of the widest fixed part, of all the fixed ones, and of the links' reach."""
        tops, rng = self.fixed.spans[:, 1].tolist(), np.random.default_rng(0)
        limits = np.reshape([hinge.joint.limits for hinge in self.skeleton.hinges], (-1, 2))
        reached = []
        for shares in rng.uniform(-0.2, 1.2, (_TRIALS if len(limits) else 0, len(limits))).clip(
            0, 1
        ):
            positions = zip(
                self.skeleton.hinges, limits[:, 0] + shares * np.ptp(limits, 1), strict=True
            )
            frames = self.frames([hinge.at(float(position)) for hinge, position in positions])
            reached.append(float(self._placed(frames)[:, 2].max()))
        return [*tops[:1], *sorted(tops)[-1:], *sorted(reached)[-1:]]

    def bends(self, positions: Mapping[str, float]) -> list[Transform]:
        """For joints at these positions, by name. Any other is at rest."""
        hinges = self.skeleton.hinges
        return [hinge.at(positions.get(hinge.joint.name, hinge.joint.rest)) for hinge in hinges]

    def frames(self, bends: Sequence[Transform]) -> Array:
        """Each body's pose in the base frame, as a 3 × 4 matrix."""
        return np.array([pose.matrix() for pose in self.skeleton.poses(bends)]).reshape(-1, 3, 4)

    def within_play(self, frames: Array, before: Array) -> bool:
        """Whether the parts that were made for `before` still hold the robot."""
        squares = np.square(frames - before).sum(axis=1)
        turned = np.sqrt(0.5 * squares[:, :3].sum(axis=1))  # a unit vector moves no farther
        return bool((np.sqrt(squares[:, 3]) + turned * self._radii).max() <= PLAY)

    def _placed(self, frames: Array) -> Array:
        own = frames[self._body_of]
        return np.asarray(np.einsum("nij,nj->ni", own[:, :, :3], self._corners) + own[:, :, 3])

    def parts(self, frames: Array) -> Parts:
        if not self.skeleton.hinges:
            return self.fixed
        points = self._placed(frames)
        hulls = shapely.convex_hull(shapely.linestrings(points[:, :2], indices=self._limb_of))
        spans = [ends.reduceat(points[:, 2], self._firsts) for ends in (np.minimum, np.maximum)]
        return Parts(
            self.fixed.outlines + enclosing_outlines(hulls, _MOVING_CORNERS),
            np.vstack([self.fixed.spans, np.transpose(spans)]),
        )

    def solids(self, frames: Array) -> list[Solid]:
        """What the parts were made from, in the base frame."""
        return [
            solid._replace(vertices=solid.vertices @ frames[body, :, :3].T + frames[body, :, 3])
            for body, solid in self._solids
        ]

    def silhouette(self, frames: Array) -> shapely.Geometry:
        """The robot from above, before its slices and links were joined into parts."""
        placed = zip(self._solids, self.solids(frames), strict=True)
        moving = [flat_hull(solid.vertices) for (body, _), solid in placed if body]
        return shapely.union_all([self._silhouette, *moving])

    def summary(self, frames: Array) -> str:
        parts, true = self.parts(frames), self.silhouette(frames).area
        added = shapely.union_all([shapely.Polygon(one) for one in parts.outlines]).area - true
        share = 100.0 * added / true if true else math.inf
        return (
            f"{len(self.urdf.solids)} links became {len(parts.outlines)} convex parts, of which"
            f" {len(parts.outlines) - len(self.fixed.outlines)} move; simplifying added"
            f" {max(added, 0.0):.4f} m² ({max(share, 0.0):.1f} %) to {true:.4f} m², seen from above"
        )
