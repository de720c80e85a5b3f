"""What the sources of shapes share: each shape is placed, waits for its frame, or is refused."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Vector3
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control._result import Fault, Status
from polytope_cbf.geometry._hull import convex_hull
from polytope_cbf.geometry._transform import IDENTITY, Transform, TransformError
from polytope_cbf.sensors._marker_figures import polygon_figure
from polytope_cbf.sensors._messages import Points
from polytope_cbf.sensors._source import Source
from polytope_cbf.sensors.shapes._anchor import Anchor
from polytope_cbf.sensors.shapes._layout import Layout
from polytope_cbf.sensors.shapes._shape import Key, Shape
from polytope_cbf.sensors.shapes._store import ShapeStore, Snapshot
from polytope_cbf.sensors.shapes._track import MAX_GAP, Track

MAX_FRAMES = 1000  # that a source's shapes are kept in
POINTS_PER_MARKER = 50  # that take as long to read as one marker
_PATIENCE = 0.2  # s for which a shape is placed again, if TF catches up with its stamp
_LOOK = 0.1  # the work of finding that a frame is still missing, in markers

_Site = tuple[Anchor, Transform, bool]  # a frame's pose in an anchor, and whether TF has caught up


class ShapeSource(Source):
    """A message is never refused for one shape's sake, and a shape's fault ends only with it."""

    latest_only = False
    heavy = True

    def start(self) -> None:
        self.store, self.caveat = ShapeStore(), ""
        self.newest = 0.0  # the latest stamp in the message that was last read
        self._frozen: Snapshot | None = None  # what a step sees while a message is half read
        self._anchors: dict[str, Anchor] = {}
        self._tracks: dict[tuple[Key, Anchor], Track] = {}
        self._sites: dict[tuple[str, float, bool], _Site | TransformError] = {}
        self._tidied = -math.inf

    def warm_up(self) -> None:
        convex_hull(polygon_figure(Points(np.eye(3)), IDENTITY).parts.vertices)
        Layout([]).obstacles(0.0, (0.0, 0.0, 0.0), 0.0)

    def read(self, message: Any, now: float) -> Iterator[float]:
        """Take in a message. A step may come at each pause, which gives the work done since."""
        raise NotImplementedError

    def take(self, message: Any, stamp: float, now: float) -> None:
        for _ in self.read(message, now):
            pass

    def retry(self, now: float) -> Iterator[float]:
        """The same, for the shapes that wait for a transform."""
        for shape in list(self.store.waiting):
            if shape in self.store.waiting:
                self._place(shape, now)
                yield _LOOK if shape in self.store.waiting else shape.work

    def begin_stage(self, now: float) -> None:
        """Transforms may have come since the last one."""
        self._sites = {}
        if abs(now - self._tidied) > MAX_GAP:
            self._tidied = now
            self._tracks = {k: t for k, t in self._tracks.items() if now - t.stamp <= 2 * MAX_GAP}
            self._drop_idle_anchors()

    def add(self, shape: Shape, now: float) -> None:
        if self.store.add(shape) and shape.draw is not None:
            self._place(shape, now)

    def refuse(self, key: Key, name: str, fault: Fault) -> None:
        """For what could not even be read as a shape."""
        self.store.delete(key)
        self.store.add(Shape(key, name, fault=fault))

    def forgive(self) -> None:
        """Drop what could not be used: a user's way on, if its sender has gone."""
        self.store.remove({shape for shape in self.store if shape.fault is not None})

    def after_pose_jump(self) -> None:
        for shape in self.store:
            if shape.by_odometry and shape.figure is not None:
                why = "the odometry has jumped since it was placed; send it again"
                self.store.settle(shape, (Status.NO_TRANSFORM, why), final=True)

    def trouble(self, now: float) -> Fault | None:
        return (self._frozen or self.store.snapshot(now)).fault

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        layout = (self._frozen or self.store.snapshot(now)).layout
        return layout.obstacles(now, pose, self.robot.shape.reach)

    def _place(self, shape: Shape, now: float) -> None:
        assert shape.draw is not None
        try:
            anchor, pose, exact = self._site(shape)
            final = exact or not 0.0 <= now - shape.arrival <= _PATIENCE
            if shape.figure is not None and not exact:  # it stays as it was first placed
                return self.store.settle(shape, shape.figure, True) if final else None
            self.store.settle(shape, shape.draw(pose), final)
            self._note_place(shape, anchor)
        except TransformError as error:
            self.store.settle(shape, (Status.NO_TRANSFORM, str(error)), final=False)
        except InputError as error:
            self.store.settle(shape, (Status.INVALID_INPUT, str(error)), final=True)
        except Exception as error:
            self.store.settle(shape, self.context.errors.fault_for(error), final=True)

    def _site(self, shape: Shape) -> _Site:
        if shape.fault is not None and not shape.stamp:  # "the latest" was when it came
            site = self._site_at(shape.frame, shape.arrival, shape.locked)
            if not isinstance(site, TransformError):
                return site
        site = self._site_at(shape.frame, shape.stamp, shape.locked)
        if isinstance(site, TransformError):
            raise site.with_traceback(None)
        return site

    def _site_at(self, frame: str, stamp: float, locked: bool) -> _Site | TransformError:
        if (frame, stamp, locked) not in self._sites:
            frames = self.context.frames
            try:
                anchor = self._anchor(frame if locked else frames.world_of(frame))
                pose = self.context.relate(anchor.frame, frame, stamp or None)
                pose = pose if anchor.level is IDENTITY else anchor.level.inverse() @ pose
                exact = locked or stamp <= frames.known_until(frame, but_for_base=True)
                self._sites[frame, stamp, locked] = anchor, pose, exact
            except TransformError as error:
                self._sites[frame, stamp, locked] = error
        return self._sites[frame, stamp, locked]

    def _anchor(self, frame: str) -> Anchor:
        self.context.locate(frame, None)  # a frame that is cut off only seems to be a world frame
        if frame not in self._anchors:
            if len(self._anchors) >= MAX_FRAMES:
                raise TransformError(f"the limit is {MAX_FRAMES} frames for a source's shapes")
            self._anchors[frame] = Anchor(frame, self.context)
        return self._anchors[frame]

    def _drop_idle_anchors(self) -> None:
        used = {shape.anchor for shape in self.store} | {anchor for _, anchor in self._tracks}
        self._anchors = {frame: one for frame, one in self._anchors.items() if one in used}

    def _note_place(self, shape: Shape, anchor: Anchor) -> None:
        assert shape.figure is not None
        box, shape.anchor = shape.figure.extent.box, anchor
        if anchor.frame != shape.frame:
            shape.by_odometry = self.context.frames.is_on_robot(shape.frame)
        if shape.rigid:
            anchor.watch(box)
        if shape.rigid and len(self.store.at(shape.key)) == 1:
            track = self._tracks.get((shape.key, anchor))
            if track is None:
                track = self._tracks[shape.key, anchor] = Track()
            track.observe(box, shape.stamp or shape.arrival)
            shape.velocity = track.velocity
            if track.swaps > 1:
                self.caveat = (
                    f"{shape.name} jumps back and forth, and only its last place counts; if it is"
                    " several things, give each its own id or namespace"
                )
