"""What a Pipeline has been told of its robot's shape, and whether that can be used."""

import math
from collections.abc import Mapping
from pathlib import Path

from polytope_cbf._errors import InputError, quote
from polytope_cbf.control._result import Fault, Status
from polytope_cbf.geometry._transform import TransformError
from polytope_cbf.pipeline._described import Described, base_link_of
from polytope_cbf.pipeline._feed import Feed
from polytope_cbf.pipeline._heights import height_advice
from polytope_cbf.pipeline._settings import Config
from polytope_cbf.robot._footprint import Footprint
from polytope_cbf.robot.description._typed import too_small
from polytope_cbf.robot.description._urdf import Joint, Urdf, read_urdf
from polytope_cbf.sensors._tree import FrameTree

DESCRIPTION = "std_msgs/msg/String"


class Outfit:
    def __init__(self, frames: FrameTree) -> None:
        self._frames, self._refusal = frames, ""
        self._told, self._text = False, ""
        self._fault: Fault | None = None
        self._unplaced: Urdf | None = None
        self.described: Described | None = None
        self.load: Footprint | None = None  # from the footprint's topic

    def receive(self, text: str, folder: Path | None, config: Config) -> None:
        """A bad description stops the robot until a good one comes."""
        if self._told and text == self._text and not self._refusal:
            return
        self._told, self._text, self._refusal, self._unplaced = True, text, "", None
        try:
            if not isinstance(text, str):
                raise InputError(f"must be text, not {quote(text)}")
            self._unplaced = read_urdf(text, folder)
        except InputError as error:
            self._refusal = str(error)
        self.shape(config, None)

    def shape(self, config: Config, now: float | None) -> Footprint | Fault | None:
        """None if there is no description, or no time to pose it at."""
        if not self._told and not config.filter.shapeless:
            return None
        found = self._posed(config, now)
        self._fault = found if isinstance(found, tuple) else None
        return found

    def _posed(self, config: Config, now: float | None) -> Footprint | Fault | None:
        topic = config.filter.robot_description_topic or "robot description"
        try:
            if self._unplaced is not None:
                self.described = Described(
                    self._on_base(self._unplaced, config), config, self._frames
                )
                self._unplaced = None
            if self.described is not None and now is not None and not self._refusal:
                self.described.tolerance = config.node.transform_tolerance
                shape = self.described.at(now)
                return shape if self.load is None else self.described.carrying(shape, self.load)
        except TransformError as error:
            return Status.NO_TRANSFORM, f"{topic}: {error}"
        except InputError as error:
            self._refusal, self._unplaced = str(error), None
        if self._refusal:
            return Status.INVALID_INPUT, f"{topic}: {self._refusal}"
        return None if self.described else (Status.STALE_INPUT, config.filter.shapeless)

    def advice(self, config: Config, feeds: Mapping[str, Feed]) -> list[str]:
        """A description's fault is here too, for whoever listens and does not step."""
        if self._fault is not None:
            return [self._fault[1]]
        if self.described is None:
            return []
        model, frames = self.described.model, self.described.frames
        lines = [f"robot description: {model.summary(frames)}"]
        lines += self.typed_advice(
            config, "The description is used in its place; correct Nav2's too"
        )
        return lines + height_advice(model, frames, feeds, config.filter.unseen_speed)

    def typed_advice(self, config: Config, fix: str) -> list[str]:
        if self.described is None or config.filter.typed is None:
            return []
        small = too_small(config.filter.typed, self.described.model, self.described.frames)
        return [f"{small}. {fix}"] if small else []

    def _on_base(self, urdf: Urdf, config: Config) -> Urdf:
        """If the base frame is not one of its links, TF must say where its root is."""
        base = config.node.base_frame_id
        if base_link_of(urdf, base) is not None:
            return urdf
        try:
            pose, kind = self._frames.lookup(base, urdf.root), "fixed"
        except TransformError as error:
            raise TransformError(
                f"link {quote(urdf.root)}: {error}, which is the base_frame_id and is not a link"
            ) from None
        try:
            self._frames.lookup(base, urdf.root, -math.inf)  # only a static one holds at all times
        except TransformError:
            kind = "floating"
        joint = Joint(base, kind, base, urdf.root, pose, (1.0, 0.0, 0.0), (0.0, 0.0))
        return Urdf(urdf.name, base, {base: []} | urdf.solids, [joint, *urdf.joints])
