"""What the filter would have done on a recorded drive. The robot still goes where it went."""

import itertools
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf.onboarding._bag import Bag, open_bag
from polytope_cbf.onboarding._collect import NeverRanError, Step, collect
from polytope_cbf.onboarding._copies import copies_among
from polytope_cbf.onboarding._incident import IncidentFile, is_incident
from polytope_cbf.onboarding._incident_replay import replay_incident
from polytope_cbf.pipeline._discovery import ODOMETRY, TRANSFORMS, TWISTS, guess_sources, of_type
from polytope_cbf.pipeline._outfit import DESCRIPTION
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.pipeline._settings import Config
from polytope_cbf.sensors._messages import frame_of, seconds, twist_of
from polytope_cbf.sensors._range_source import range_sources_by_message
from polytope_cbf.sensors._source import SOURCES
from polytope_cbf.sim._recording import Recording

MAX_DURATION = 4 * 3600.0  # s
_ASSUMED_RADIUS = 0.2  # m
_DESCRIPTION = (
    "What the filter would have done on this drive. The robot is drawn where it really went."
    " It did not obey this filter, so it may well move other than as commanded."
)


def _sources(bag: Bag, given: Mapping[str, Any], notes: list[str]) -> dict[str, Any]:
    """Each sensor once. One that a setting names stays, as do its source's name and the others'."""
    params = guess_sources(bag.topics, bag.first)
    names = {params[f"{name}.topic"]: name for name in params.get("observation_sources", [])}
    if "observation_sources" in given:
        return params
    named = {key.partition(".")[0] for key in given}
    topics = [t for t in of_type(bag.topics, list(bag.topics.values()), "scan") if t in names]
    for copy, kept in copies_among(bag, [t for t in topics if names[t] not in named]).items():
        params["observation_sources"].remove(names[copy])
        del params[f"{names[copy]}.type"], params[f"{names[copy]}.topic"]
        notes.append(f"{copy} and {kept} carry the same sensor, so only {kept} is read.")
    return params


def guess_params(bag: Bag, given: Mapping[str, Any], notes: list[str]) -> dict[str, Any]:
    """Parameters for a bag that comes with none."""
    odometry, commands = (
        of_type(bag.topics, [ODOMETRY], "odom"),
        of_type(bag.topics, TWISTS, "cmd_vel"),
    )
    params = _sources(bag, given, notes)
    if not odometry or not params:
        *others, last = range_sources_by_message()
        missing = f"{', '.join(others)} or {last}" if odometry else "Odometry"
        raise InputError(
            f"{bag.path}: has no {missing} topic; it has {', '.join(bag.topics) or 'none'}"
        )
    first = bag.first(odometry[0])
    twists = np.abs([(0.0, 0.0, 0.0)] + [twist_of(m) for _, _, m in bag.messages(commands[:1])])
    top = np.minimum(np.nan_to_num(twists).max(axis=0), 50.0)
    params |= {
        "odom_topic": odometry[0],
        "cmd_vel_in_topic": commands[0] if commands else "cmd_vel_nominal",
        "cmd_vel_out_topic": "filtered",
        "odom_frame_id": frame_of(first.header) or "odom",
        "base_frame_id": first.child_frame_id.lstrip("/") or "base_link",
        "cmd_vel_timeout": 3600.0,
        "source_timeout": 1.0,
        "robot_radius": None if given.get("robot_description_topic") else _ASSUMED_RADIUS,
        "model": "omni" if top[1] > 0 else "diff_drive",
        "max_velocity": np.maximum(top, (0.5, 0.5, 1.0)).tolist(),
    } | dict(given)
    robot = Config.from_params(params).filter
    shape = (
        f"round, radius {robot.shape.radius:g} m"
        if robot.shape.radius
        else "with the given footprint"
    )
    shape = "as the bag describes it" if robot.robot_description_topic else shape
    notes.append(
        f"No parameter file, so the robot is assumed: {robot.model}, {shape}, up to"
        f" {robot.max_velocity[0]:g} m/s, braking at {robot.limits.decel.vx:g}"
        f" m/s², latency {robot.latency:g} s."
        " Give --params for your own."
    )
    return params


def _find(bag: Bag, topic: str, types: tuple[str, ...]) -> str | None:
    """The bag's topic of this name, in any namespace."""
    name = "/" + topic.lstrip("/")
    return next(
        (found for found in of_type(bag.topics, types) if ("/" + found).endswith(name)), None
    )


def _routes(
    bag: Bag, config: Config, notes: list[str]
) -> tuple[str, str | None, list[tuple[str, str]]]:
    """The odometry's topic, the commands', and each source's with its name."""
    node = config.node
    wanted: list[tuple[str, str, tuple[str, ...]]] = [("odom_topic", node.odom_topic, (ODOMETRY,))]
    wanted += [
        (name, s.topic or name, SOURCES[s.type].message_types)
        for name, s in config.sources.items()
        if s.enabled
    ]
    found = []
    for name, topic, types in wanted:
        recorded = _find(bag, topic, types)
        if recorded is None:
            others = ", ".join(of_type(bag.topics, types)) or "none"
            raise InputError(
                f"{bag.path}: {name}: no {types[0]} on {topic}; of that type it has {others}"
            )
        found.append((recorded, name))
    for recorded, name in found[1:]:
        sides = SOURCES[config.sources[name].type].side_topics
        found += [(recorded + suffix, name) for suffix in sides if recorded + suffix in bag.topics]
    commands = _find(bag, node.cmd_vel_in_topic, TWISTS) or _find(
        bag, node.cmd_vel_out_topic, TWISTS
    )
    sensors = ", ".join(topic for topic, _ in found[1:])
    notes.append(
        f"Read odometry from {found[0][0]}, commands from"
        f" {commands or 'nowhere'}, obstacles from {sensors}."
    )
    return found[0][0], commands, found[1:]


def _calibrate(
    bag: Bag, pipeline: Pipeline, sources: list[tuple[str, str]]
) -> list[tuple[str, str]]:
    """Each calibration's topic, with its source's name. The first holds from the start."""
    found = []
    for recorded, name in sources:
        source = pipeline.feeds[name].source
        if wanted := source.info_topic(recorded, source.settings):
            if (topic := _find(bag, wanted, source.info_types)) is None:
                others = ", ".join(of_type(bag.topics, source.info_types)) or "none"
                raise InputError(
                    f"{bag.path}: {name}.camera_info_topic: no {source.info_types[0]} on {wanted};"
                    f" of that type it has {others}"
                )
            pipeline.on_camera_info(name, bag.first(topic))
            found.append((topic, name))
    return found


def _describe(bag: Bag, pipeline: Pipeline, notes: list[str]) -> None:
    """A description is latched, so it holds from the start, whenever it was recorded."""
    wanted = pipeline.config.filter.robot_description_topic
    if not wanted:
        return
    topic = _find(bag, wanted, (DESCRIPTION,))
    if topic is None:
        raise InputError(f"{bag.path}: robot_description_topic: no {DESCRIPTION} on {wanted}")
    pipeline.on_description(bag.first(topic).data, bag.path.absolute())
    notes.append(f"Read the robot's shape from {topic}.")


def clock_offset(bag: Bag, odometry: str, notes: list[str]) -> float:
    """How far the recorder's clock is ahead of the robot's, in seconds; 0 if they are one."""
    early = itertools.islice(bag.messages([odometry]), 50)
    offset = min((at - (seconds(m.header.stamp) or at) for _, at, m in early), default=0.0)
    if -0.05 < offset < 0.3:  # the messages' own delay
        return 0.0
    notes.append(f"The recorder's clock is {offset:.1f} s from the robot's; the robot's is used.")
    return offset


class _Player:
    """Feeds a bag to a pipeline, and steps it at its rate."""

    def __init__(self, bag: Bag, pipeline: Pipeline, notes: list[str]) -> None:
        self._bag, self._pipeline = bag, pipeline
        self._odometry, self._commands, self._sources = _routes(bag, pipeline.config, notes)
        self._calibrations = _calibrate(bag, pipeline, self._sources)
        transforms = of_type(bag.topics, [TRANSFORMS])
        static = [topic for topic in transforms if topic.endswith("tf_static")]
        for _, _, message in bag.messages(static):
            pipeline.on_transforms(message, static=True)
        self._transforms = set(transforms) - set(static)
        self._offset = clock_offset(bag, self._odometry, notes)
        self.scans = self.with_movers = self.commands = 0
        self.changed = set[int]()  # the commands, by number

    def steps(self) -> Iterator[Step]:
        topics = {self._odometry, self._commands or self._odometry, *self._transforms}
        topics |= {topic for topic, _ in self._sources + self._calibrations}
        offset, due, now = self._offset, math.nan, -math.inf
        for topic, recorded, message in self._bag.messages(topics):
            stamp = seconds(message.header.stamp) if topic == self._odometry and offset else 0.0
            if stamp and not 0.0 <= recorded - offset - stamp <= 0.1:
                offset = recorded - stamp  # simulated time runs at a pace of its own
            now = (
                recorded - offset if recorded - offset < now - 1.0 else max(now, recorded - offset)
            )
            due = due if -60.0 < due - now < 1.0 else now
            while due < now:
                yield self._step(due)
                due += 1.0 / self._pipeline.config.filter.rate
            self._deliver(topic, message, now)
        yield self._step(due)

    def _step(self, now: float) -> Step:
        pipeline, began = self._pipeline, time.perf_counter()
        result = pipeline.step(now)
        spent = time.perf_counter() - began
        if result.changed and not result.status.is_fault and any(pipeline._nominal_at(now)):
            self.changed.add(self.commands)
        return pipeline, now, result, spent

    def _deliver(self, topic: str, message: Any, now: float) -> None:
        pipeline = self._pipeline
        if topic == self._odometry:
            pipeline.on_odometry(message, now)
        elif topic == self._commands:
            self.commands += 1
            pipeline.on_nominal(message, now)
        elif topic in self._transforms:
            pipeline.on_transforms(message, static=False)
        for name in (name for source, name in self._calibrations if source == topic):
            pipeline.on_camera_info(name, message)
        for name in (name for source, name in self._sources if source == topic):
            self.scans += 1
            self.with_movers += bool(len(pipeline._senses.movers.proved))
            pipeline.on_reading(name, message, now)


def replay(path: Path, params: Mapping[str, Any] | None, overrides: Mapping[str, Any]) -> Recording:
    """`interventions` counts the recorded commands that the filter would have changed.

    If the bag is damaged, the rest is replayed: the summary has `skipped`, and the last note too.
    """
    notes: list[str] = []
    with open_bag(path) as bag:
        if is_incident(bag):
            return replay_incident(IncidentFile(bag), path, {**(params or {}), **overrides})
        if bag.duration > MAX_DURATION:
            raise InputError(
                f"{path}: lasts {bag.duration / 3600:.1f} h; the limit is {MAX_DURATION / 3600:g} h"
            )
        params = guess_params(bag, overrides, notes) if params is None else {**params, **overrides}
        # The base obeyed the recorded commands, so the filter's own would teach it nonsense.
        pipeline = Pipeline({**params, "learn_base": False, "incident_dir": ""})
        _describe(bag, pipeline, notes)
        pipeline.warm_up()
        player = _Player(bag, pipeline, notes)
        try:
            recording = collect(player.steps(), path.resolve().name, _DESCRIPTION, must_run=True)
        except NeverRanError as error:
            cause = bag.damage() or error
            raise InputError(f"{path}: the filter could never run: {cause}") from None
    counts = {
        "scans": player.scans,
        "commands": player.commands,
        "interventions": len(player.changed),
    }
    summary, notes = counts | recording.summary, notes + recording.notes
    if bag.skipped:
        summary["skipped"] = bag.skipped
        notes.append(f"{path}: {bag.damage()}")
    with_movers = player.with_movers / max(player.scans, 1)
    return replace(recording, summary=summary, notes=notes, with_movers=with_movers)
