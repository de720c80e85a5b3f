"""A robot's sources together: their obstacles, and the local map."""

import math
from functools import partial

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Vector3
from polytope_cbf.control._obstacles import MAX_POINTS, Obstacles, merge, zones_of_both
from polytope_cbf.control._result import Fault, Status
from polytope_cbf.geometry._transform import Transform, TransformError
from polytope_cbf.perception._local_map import LocalMap
from polytope_cbf.perception._occlusion import hiding_zones
from polytope_cbf.perception._warm_up import warm_up_map
from polytope_cbf.perception.tracker._movers import Movers
from polytope_cbf.pipeline._advice import blind_advice
from polytope_cbf.pipeline._feed import Feed
from polytope_cbf.pipeline._range_feed import RangeFeed
from polytope_cbf.pipeline._settings import Config
from polytope_cbf.pipeline._shape_feed import ShapeFeed
from polytope_cbf.sensors._range_source import RangeSource
from polytope_cbf.sensors._shape_source import ShapeSource
from polytope_cbf.sensors._source import SOURCES, Context, keep_range_of
from polytope_cbf.sensors._tree import FrameTree
from polytope_cbf.sensors._unexpected import UnexpectedErrors
from polytope_cbf.verifier._world import SpeedZones

_MOVERS, _DROP = "something that moves", "a drop"


class Senses:
    def __init__(self, config: Config, frames: FrameTree, name: str, map_range: float) -> None:
        self._config, self._frames, self._now = config, frames, -math.inf
        self.map = LocalMap(keep_range_of(config.filter), config.node.seen_time)
        self._jumps = 0
        self.map._configure(config.filter, keep_range_of(config.filter), config.node.seen_time)
        self.movers = Movers(self.map._aligned.static, config.node.odom_drift)
        self._velocity: Vector3 = (0.0, 0.0, 0.0)
        self.errors = UnexpectedErrors()
        self.feeds = {source: self._feed(source, name, map_range) for source in config.sources}
        self.caveat = ""  # what limits a source that otherwise works

    def _relate(self, source: str, target: str, frame: str, stamp: float | None) -> Transform:
        tolerance, exact = self._config.node.transform_tolerance, self.feeds[source].exact
        try:
            return self._frames.lookup(target, frame, stamp, tolerance, exact)
        except TransformError:
            if stamp is None or self._now - stamp <= 1.0 or self._timeout(source) < math.inf:
                raise
            return self._frames.lookup(target, frame)  # latched before the history

    def _timeout(self, source: str) -> float:
        return self._config.timeout(source)

    def _jump_count(self) -> int:
        return self._jumps

    def _feed(self, source: str, robot_name: str, map_range: float) -> Feed:
        settings, node = self._config.sources[source], self._config.node
        relate = partial(self._relate, source)
        context = Context(
            partial(relate, node.odom_frame_id),
            node.base_frame_id,
            robot_name,
            partial(self._timeout, source),
            map_range,
            self._frames,
            self._jump_count,
            relate,
            self.errors,
        )
        made = SOURCES[settings.type](settings, self._config.filter, context)
        if isinstance(made, RangeSource):
            return RangeFeed(source, made, self.map, self.movers, node.odom_drift)
        return ShapeFeed(source, made) if isinstance(made, ShapeSource) else Feed(source, made)

    def note_motion(self, velocity: Vector3, now: float) -> None:
        self._velocity = velocity
        self.movers.note_motion(velocity, now)

    def warm_up(self) -> None:
        for feed in self.feeds.values():
            feed.warm_up()
        self.movers.warm_up()
        if any(feed.source.shows_free_space for feed in self.feeds.values()):
            warm_up_map(self._config.filter.shape)

    def configure(self, config: Config) -> None:
        before, self._config = self._config, config
        self.map._configure(config.filter, keep_range_of(config.filter), config.node.seen_time)
        if not config.filter.track_movers:
            self.movers.clear()
        for name, feed in self.feeds.items():
            feed.configure(config.sources[name], config.filter)
            if config.sources[name].enabled and not before.sources[name].enabled:
                feed.resume()
            if before.sources[name].enabled and not config.sources[name].enabled:
                self.map._remove(name)

    def restart(self) -> None:
        """After a jump in time."""
        self.forget_places()
        for feed in self.feeds.values():
            feed.restart()

    def forget_places(self) -> None:
        """The robot is no longer placed as it was."""
        self._jumps += 1
        self.map._forget_free()
        self.movers.clear()
        for feed in self.feeds.values():
            if feed.source.latest_only:
                feed.restart()

    def clear_map(self) -> None:
        self.map._clear()
        self.movers.clear()

    def after_pose_jump(self) -> None:
        self.forget_places()
        for feed in self.feeds.values():
            feed.after_pose_jump()

    @property
    def is_reading(self) -> bool:
        return any(feed.is_reading for feed in self.feeds.values())

    def finish_shapes(self, now: float) -> None:
        for feed in self.feeds.values():
            while isinstance(feed, ShapeFeed) and feed.take_some(now):
                pass

    def read_some(self, now: float) -> bool:
        heavy = [feed for feed in self.feeds.values() if feed.source.heavy and feed.reads]
        return any(feed.take_some(now) for feed in sorted(heavy, key=lambda one: one.waits_since))

    def look(
        self, now: float, pose: Vector3 | None, hurried: bool, fault: Fault | None
    ) -> Obstacles | Fault:
        """Take in what waits. The result is the first fault, counting the one given, if any."""
        self._now, feeds, found = now, self._enabled(), {}
        shows_free = pose is not None and any(feed.source.shows_free_space for feed in feeds)
        if shows_free and pose is not None:
            self.map._follow(self._config.filter.shape, pose, now)
        for feed in self.feeds.values():
            if feed.reads:
                feed.take_waiting(now, hurried)
            if not feed.source.settings.enabled:
                continue
            fault = fault or feed.fault(now)
            if fault is None and pose is not None:
                try:
                    found[feed.name] = feed.obstacles(now, pose)
                    if (known := feed.source.known_cells()) is not None:
                        self.map._trust(feed.name, known, pose)
                except InputError as error:
                    fault = Status.INVALID_INPUT, f"{feed.name}: {error}"
                except TransformError as error:
                    fault = Status.NO_TRANSFORM, f"{feed.name}: {error}"
                except Exception as error:
                    fault = self.errors.fault_for(error, feed.name)
        if pose is not None and len(movers := self.movers.obstacles(now, pose)):
            found[_MOVERS] = movers
        if (drops := self.map._drops()) is not None:
            found[_DROP] = drops
        if fault is not None:
            return fault
        obstacles = merge(found)
        if len(obstacles) > MAX_POINTS:
            return Status.INVALID_INPUT, f"the sources give more than {MAX_POINTS} obstacles"
        if pose is not None:
            for feed in feeds:
                obstacles = feed.source.admit(obstacles, now, pose)
        if drops is not None:  # they came last, and no dock makes room at one
            obstacles._discs[-len(drops) :] = drops._discs
        if pose is not None and self._config.filter.occlusion_speed < math.inf:
            obstacles._zones = zones_of_both(obstacles._zones, self._blind_corners(pose))
            obstacles._sight_delay = self.map._sight_delay()
        if shows_free:
            obstacles._seen = self.map._free.lattice(now)
        self.caveat = "; ".join(f"{f.name}: {said}" for f in feeds if (said := f.remark()))
        return obstacles

    def _blind_corners(self, pose: Vector3) -> SpeedZones:
        (vx, vy, _), cos, sin = self._velocity, math.cos(pose[2]), math.sin(pose[2])
        velocity, speed = (
            (cos * vx - sin * vy, sin * vx + cos * vy),
            self._config.filter.occlusion_speed,
        )
        return hiding_zones(self.map._shadow_edges(), pose[:2], velocity, speed)

    def permitted(self, nominal: Vector3) -> Vector3:
        for feed in self._enabled():
            nominal = feed.source.permitted(nominal)
        return nominal

    def advice(self) -> list[str]:
        feeds = [feed for feed in self._enabled() if feed.source.shows_free_space]
        blind = ""
        # Where a sensor looks is not known until one of its messages has been placed.
        if feeds and all(feed.stamp > -math.inf for feed in feeds):
            bearings = [feed.bearings() for feed in feeds]
            blind = blind_advice(bearings, self._config.filter.unseen_speed)
        trusted = [f"{f.name}: {f.source.on_trust}" for f in feeds if f.source.on_trust]
        mounts = [line for feed in feeds for line in feed.advice()]
        return list(filter(None, (blind, *trusted, *mounts, self.caveat)))

    def _enabled(self) -> list[Feed]:
        return [feed for feed in self.feeds.values() if feed.source.settings.enabled]
