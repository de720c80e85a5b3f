"""Reads an incident, and gives its calls to a pipeline again, in the order that the robot did."""

import json
import time
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from polytope_cbf._errors import InputError, SettingsError, quote
from polytope_cbf.control._result import Result
from polytope_cbf.onboarding._bag import Bag
from polytope_cbf.onboarding._storage._decode import cause_of
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.pipeline.recorder._calls import RECORDED, Outcome
from polytope_cbf.pipeline.recorder._checkpoint import code_version
from polytope_cbf.pipeline.recorder._incident_file import ABOUT, CHECKPOINT, STEPS, VERSION
from polytope_cbf.pipeline.recorder._packing import unpacked
from polytope_cbf.pipeline.recorder._restoring import restored
from polytope_cbf.sensors._messages import Unreadable


class Replayed(NamedTuple):
    pipeline: Pipeline
    now: float
    result: Result
    spent: float  # s
    recorded: Outcome
    commands: int  # of the driver, so far


def is_incident(bag: Bag) -> bool:
    return ABOUT in bag.topics


class IncidentFile:
    """It is read whole, since a replay with a message missing would not be the robot's."""

    def __init__(self, bag: Bag) -> None:
        self._path = bag.path
        self._messages: dict[str, list[Any]] = defaultdict(list)
        for topic, _, message in bag.messages(bag.topics):
            self._messages[topic].append(message)
        if bag.skipped:
            raise InputError(f"{bag.path}: {bag.damage()}")
        with self._well_formed():
            self._about = about = json.loads(self._messages[ABOUT][0].data)
            if about["version"] != VERSION:
                raise InputError(
                    f"{bag.path}: has version {quote(about['version'])} of the incident format,"
                    f" and this release reads {VERSION}; upgrade polytope_cbf"
                )
            self._steps = [json.loads(message.data) for message in self._messages[STEPS]]
            self.trigger, self.reason = str(about["trigger"]), str(about["reason"])
            self.time, self.params = float(about["time"]), dict(about["params"])
            calls = [entry["call"] for step in self._steps for entry in step["calls"]]
        self.readings, self.commands = calls.count("on_reading"), calls.count("on_nominal")
        self.inexact = ""  # why the last replay had to start with an empty map

    @contextmanager
    def _well_formed(self) -> Iterator[None]:
        try:
            yield
        except SettingsError:
            raise
        except Exception as error:
            if isinstance(error, InputError) and str(error).startswith(str(self._path)):
                raise
            raise InputError(f"{self._path}: not a valid incident: {cause_of(error)}") from None

    def replayed(self, overrides: Mapping[str, Any]) -> Iterator[Replayed]:
        """`overrides` are settings that replace the robot's."""
        waiting = {topic: deque(messages) for topic, messages in self._messages.items()}
        with self._well_formed():
            latched = [_call_of(entry, waiting) for entry in self._about["latched"]]
            pipeline = self._from_checkpoint(overrides) or self._from_nothing(overrides, latched)
            pipeline.warm_up()
            commands = 0
            for step in self._steps:
                recorded = Outcome(*(step[name] for name in Outcome._fields))
                pipeline.enabled = bool(recorded.enabled)
                for method, arguments in (_call_of(entry, waiting) for entry in step["calls"]):
                    if method == "update":
                        changes = arguments["changes"].items()
                        arguments = {"changes": {k: v for k, v in changes if k not in overrides}}
                    commands += method == "on_nominal"
                    began = time.perf_counter()
                    answer = getattr(pipeline, method)(**arguments)
                spent = time.perf_counter() - began
                yield Replayed(pipeline, float(arguments["now"]), answer, spent, recorded, commands)

    def _from_checkpoint(self, overrides: Mapping[str, Any]) -> Pipeline | None:
        self.inexact = str(self._about["no_checkpoint"])
        if not self.inexact and self._about["code"] != code_version():
            self.inexact = "it was recorded by another version of polytope_cbf"
        if self.inexact:
            return None
        pipeline = restored(unpacked(b"".join(one.data for one in self._messages[CHECKPOINT])))
        if type(pipeline) is not Pipeline or pipeline._recorder is not None:
            raise ValueError("its checkpoint is not a pipeline's")
        changes = {k: v for k, v in overrides.items() if pipeline._params.get(k) != v}
        changes = {k: v for k, v in changes.items() if not k.startswith("incident_")}
        try:
            if changes:
                pipeline.update(changes | _unlearnt(changes))
        except SettingsError as error:
            self.inexact = f"a setting differs that the robot could not have changed ({error})"
            return None
        return pipeline

    def _from_nothing(
        self, overrides: Mapping[str, Any], latched: list[tuple[str, dict[str, Any]]]
    ) -> Pipeline:
        params = self.params | dict(overrides) | {"incident_dir": "", "learn_base": False}
        pipeline = Pipeline(params, str(self._about["robot"]))
        for method, arguments in latched:
            getattr(pipeline, method)(**arguments)
        return pipeline


def _unlearnt(changes: Mapping[str, Any]) -> dict[str, Any]:
    """The base obeyed the recorded commands, so other ones would teach the filter nonsense."""
    return {} if "learn_base" in changes else {"learn_base": False}


def _call_of(entry: dict[str, Any], waiting: dict[str, deque[Any]]) -> tuple[str, dict[str, Any]]:
    arguments = dict(entry)
    if (method := arguments.pop("call")) not in RECORDED:
        raise ValueError(f"{quote(method)} is not a call that is recorded")
    if "topic" in arguments:
        arguments["message"] = waiting[arguments.pop("topic")].popleft()
    elif "unreadable" in arguments:
        arguments["message"] = Unreadable(str(arguments.pop("unreadable")))
    if arguments.get("folder") is not None:
        arguments["folder"] = Path(arguments["folder"])
    return method, arguments
