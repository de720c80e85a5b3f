"""From a URDF to the parts that the filter keeps clear."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from polytope_cbf._errors import InputError, quote
from polytope_cbf._jit import Array
from polytope_cbf.geometry._enclose import enclosing_outlines
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.robot._footprint import MAX_REACH
from polytope_cbf.robot.description._limbs import cage, gathered
from polytope_cbf.robot.description._merge import merged
from polytope_cbf.robot.description._skeleton import skeleton_of
from polytope_cbf.robot.description._slices import flat_hull, slices
from polytope_cbf.robot.description._solids import Solid, hull, moved
from polytope_cbf.robot.description._stature import stature_of
from polytope_cbf.robot.description._travel import Carried, Reach, little_reaches
from polytope_cbf.robot.description._urdf import Urdf
from polytope_cbf.robot.description._wheels import with_wheels_swept

MAX_FIXED, MAX_MOVING = 10, 12  # parts
PLAY = 0.005  # m round each moving link, which it may move by before the parts are made anew
_FIXED_CORNERS, _MOVING_CORNERS = 24, 10
_FLOOR_LINK = "base_footprint"  # REP 120
_NOWHERE = (0.0,) * 12
_TRIALS = 64  # sets of joint positions that show how high the links can reach


class Parts(NamedTuple):
    """Upright convex prisms, in metres in the base frame. The fixed ones come first."""

    outlines: list[Array]
    spans: Array  # rows of the lowest and the highest


class Model:
    """Its `frames` are the bodies' poses, and then one for each joint that adds little.

    That one holds the space that the joint can reach. It is all zeros while TF places the joint.
    """

    def __init__(self, urdf: Urdf, base: str, vertical_margin: float) -> None:
        """`base` is the link that the parts are given in."""
        swept, wheels = with_wheels_swept(urdf, base)
        self.urdf, self.base, self.skeleton = urdf, base, skeleton_of(swept, base)
        solids = [
            (link, body, solid.moved(pose))
            for link, (body, pose) in self.skeleton.places.items()
            for solid in swept.solids[link]
        ]
        self._solids, self._reaches = list(solids), list[Reach]()
        rest = self.skeleton.poses(self.bends({}))
        for link, body, solid in solids:
            if np.abs(moved(solid.vertices, rest[body])).max() > MAX_REACH:
                raise InputError(
                    f"link {quote(link)}: lies past {MAX_REACH:g} m from the base;"
                    " is it in millimetres?"
                )
        self._fix([solid for _, body, solid in solids if not body])
        self._gather([one for one in solids if one[1]], wheels, rest)
        # The hinges that need no transform.
        self.optional = {index for reach in self._reaches for index in reach.hinges}
        # A wheel on a leg says nothing of the floor, since the leg may be bent.
        steady = {0} | {k + 1 for reach in self._reaches if not reach.body for k in reach.hinges}
        standing = [
            solid.moved(rest[body])
            for link, body, solid in solids
            if not body or (link in wheels and body in steady)
        ]
        self.stature = stature_of(self._floor(standing), self._tops(), vertical_margin)

    def _fix(self, solids: list[Solid]) -> None:
        each = [slices(solid, len(solids)) for solid in solids]
        self._silhouette = shapely.union_all([prism.shape for own in each for prism in own])
        prisms = [prism for own in each for prism in merged(own, MAX_FIXED)]
        prisms = merged(prisms, MAX_FIXED) if prisms else []
        outlines = enclosing_outlines([p.shape for p in prisms], _FIXED_CORNERS) if prisms else []
        self.fixed = Parts(outlines, np.reshape([(p.low, p.high) for p in prisms], (-1, 2)))

    def _gather(
        self, solids: list[tuple[str, int, Solid]], wheels: set[str], rest: list[Transform]
    ) -> None:
        """Stack the corners of the moving solids' cages, limb after limb."""
        self._radii = np.zeros(len(rest))  # m from each body's origin
        if not solids:
            return
        carried = [
            Carried(
                body, cage(s.vertices, PLAY), np.ptp(s.vertices, axis=0).max() * (link in wheels)
            )
            for link, body, s in solids
        ]
        bodies, placed = [one.body for one in carried], [moved(c, rest[b]) for b, c, _ in carried]
        limbs = gathered(placed, self.skeleton.hops()[np.ix_(bodies, bodies)], MAX_MOVING)
        cages = [[(one.body, one.corners)] for one in carried]
        self._reaches = little_reaches(self.skeleton, carried, *self.fixed)
        for body, reach in enumerate(self._reaches, len(rest)):
            for k, corners in reach.cages.items():
                cages[k].append((body, corners))
                self._solids.append((solids[k][0], body, hull(corners)))
        rows = [(n, *one) for n, limb in enumerate(limbs) for k in limb for one in cages[k]]
        limb_of, body_of, stacked = zip(*rows, strict=True)
        sizes, self._corners = [len(one) for one in stacked], np.concatenate(stacked)
        self._limb_of, self._body_of = np.repeat(limb_of, sizes), np.repeat(body_of, sizes)
        self._radii = np.zeros(len(rest) + len(self._reaches))
        np.maximum.at(self._radii, self._body_of, np.linalg.norm(self._corners, axis=1))
        self._stacks: dict[bytes, tuple[Array, Array, Array]] = {}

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
            reached.append(float(self._placed(frames)[0][:, 2].max()))
        return [*tops[:1], *sorted(tops)[-1:], *sorted(reached)[-1:]]

    def bends(self, positions: Mapping[str, float]) -> list[Transform]:
        """For joints at these positions, by name. Any other is at rest."""
        hinges = self.skeleton.hinges
        return [hinge.at(positions.get(hinge.joint.name, hinge.joint.rest)) for hinge in hinges]

    def bends_or_reach(self, positions: Mapping[str, float]) -> list[Transform | None]:
        """The same, but a joint that adds little counts as its reach unless it has a position."""
        bends: list[Transform | None] = [*self.bends(positions)]
        for reach in self._reaches:
            if not any(self.skeleton.hinges[k].joint.name in positions for k in reach.hinges):
                bends[reach.hinges[0]] = None
        return bends

    def frames(self, bends: Sequence[Transform | None]) -> Array:
        """Each body's pose in the base frame, as a 3 × 4 matrix. An optional bend may be None."""
        unplaced = [any(bends[k] is None for k in reach.hinges) for reach in self._reaches]
        known = [
            hinge.at(hinge.joint.rest) if bend is None else bend
            for hinge, bend in zip(self.skeleton.hinges, bends, strict=True)
        ]
        poses: list[Sequence[float]] = [pose.matrix() for pose in self.skeleton.poses(known)]
        poses += [
            poses[reach.body] if counts else _NOWHERE
            for reach, counts in zip(self._reaches, unplaced, strict=True)
        ]
        return np.array(poses).reshape(-1, 3, 4)

    def within_play(self, frames: Array, before: Array) -> bool:
        """Whether the parts that were made for `before` still hold the robot."""
        squares = np.square(frames - before).sum(axis=1)
        turned = np.sqrt(0.5 * squares[:, :3].sum(axis=1))  # a unit vector moves no farther
        return bool((np.sqrt(squares[:, 3]) + turned * self._radii).max() <= PLAY)

    def _placed(self, frames: Array) -> tuple[Array, Array]:
        """The corners that count, in the base frame, and the limb of each."""
        counts = np.asarray(frames[:, 0].any(axis=1))
        if (key := counts.tobytes()) not in self._stacks:
            kept = counts[self._body_of]
            stack = self._corners[kept], self._body_of[kept], self._limb_of[kept]
            self._stacks = {key: stack}
        corners, bodies, limbs = self._stacks[key]
        own = frames[bodies]
        return np.einsum("nij,nj->ni", own[:, :, :3], corners) + own[:, :, 3], limbs

    def parts(self, frames: Array) -> Parts:
        if not self.skeleton.hinges:
            return self.fixed
        points, limbs = self._placed(frames)
        hulls = shapely.convex_hull(shapely.linestrings(points[:, :2], indices=limbs))
        firsts = np.searchsorted(limbs, np.arange(len(hulls)))
        spans = [ends.reduceat(points[:, 2], firsts) for ends in (np.minimum, np.maximum)]
        return Parts(
            self.fixed.outlines + enclosing_outlines(hulls, _MOVING_CORNERS),
            np.vstack([self.fixed.spans, np.transpose(spans)]),
        )

    def above_floor(self, parts: Parts, frames: Array) -> Parts:
        """The lowest part shows where the floor is, so a spring's travel must not sink it."""
        bodies = len(self.skeleton.hinges) + 1
        if not frames[bodies:].any():
            return parts
        standing = np.concatenate([frames[:bodies], np.zeros_like(frames[bodies:])])
        own = standing[self._body_of, 2]
        heights = (own[:, :3] * self._corners).sum(axis=1) + own[:, 3]
        lowest = min(heights.min(), self.stature.scale.bottom, *self.fixed.spans[:, 0])
        return parts._replace(spans=np.maximum(parts.spans, lowest))

    def _counted(self, frames: Array) -> list[tuple[str, int, Solid]]:
        return [one for one in self._solids if frames[one[1]].any()]

    def links(self, frames: Array) -> list[str]:
        """Of each of the `solids`."""
        return [link for link, _, _ in self._counted(frames)]

    def solids(self, frames: Array) -> list[Solid]:
        """What the parts were made from, in the base frame."""
        return [
            solid._replace(vertices=solid.vertices @ frames[body, :, :3].T + frames[body, :, 3])
            for _, body, solid in self._counted(frames)
        ]

    def silhouette(self, frames: Array) -> shapely.Geometry:
        """The robot from above, before its slices and links were joined into parts."""
        placed = zip(self._counted(frames), self.solids(frames), strict=True)
        moving = [flat_hull(solid.vertices) for (_, body, _), solid in placed if body]
        return shapely.union_all([self._silhouette, *moving])

    def warnings(self) -> list[str]:
        """Of the meshes that share a doubt, only the first is named."""
        found = [one.warning for own in self.urdf.solids.values() for one in own if one.warning]
        return found[:1]

    def sizes(self, frames: Array) -> str:
        parts, true = self.parts(frames), self.silhouette(frames).area
        added = shapely.union_all([shapely.Polygon(one) for one in parts.outlines]).area - true
        share = 100.0 * added / true if true else math.inf
        bodies, hinges = len(self.skeleton.hinges) + 1, self.skeleton.hinges
        unplaced = [
            quote(hinges[reach.hinges[0]].joint.name)
            for reach, frame in zip(self._reaches, frames[bodies:], strict=True)
            if frame.any()
        ]
        return (
            f"{len(self.urdf.solids)} links became {len(parts.outlines)} convex parts, of which"
            f" {len(parts.outlines) - len(self.fixed.outlines)} move; simplifying added"
            f" {max(added, 0.0):.4f} m² ({max(share, 0.0):.1f} %) to {true:.4f} m², seen from above"
        ) + f"; with no position, the whole travel counts for {', '.join(unplaced)}" * bool(
            unplaced
        )

    def summary(self, frames: Array) -> str:
        return ". Warning: ".join([self.sizes(frames), *self.warnings()])
