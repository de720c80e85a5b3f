"""Keeps a pipeline's recent past in bounded memory, and has it written when something happens."""

import math
import time
from collections import deque
from collections.abc import Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from polytope_cbf._errors import InputError
from polytope_cbf.control._result import Result
from polytope_cbf.pipeline.recorder._calls import Call, Outcome
from polytope_cbf.pipeline.recorder._checkpoint import Checkpoint, NoCheckpointError, checkpoint_of
from polytope_cbf.pipeline.recorder._incident_dir import REQUESTED, new_path, problem_with, store
from polytope_cbf.pipeline.recorder._incident_file import Incident, warm_up_writer, write_incident
from polytope_cbf.pipeline.recorder._sizes import size_of_call
from polytope_cbf.pipeline.recorder._triggers import Triggers
from polytope_cbf.sensors._unexpected import LOGGER

if TYPE_CHECKING:
    from polytope_cbf.pipeline._pipeline import Pipeline

_SEGMENT = 10.0  # s between checkpoints; two segments are kept
_AFTERMATH = 1.0  # s that an incident goes on after its trigger
_QUIET = 10.0  # s after a trigger in which no other counts
_FULL, _OVERFULL = 0.4, 0.5  # of `incident_memory`: a segment wants to end, and must
_MOST_LATCHED, _MOST_WRITING = 256, 2
_LONGEST_WAIT = 4.0  # s for the disk at the end; ros2 launch allows 5
_WORK, _REST = 0.0003, 0.0005  # s in turn, of the writer's thread


@dataclass
class _Segment:
    start: Checkpoint | str  # or why there is none
    params: dict[str, Any]
    latched: list[Call]
    began: float
    calls: list[Call] = field(default_factory=list)
    size: int = 0  # bytes, about
    steps: int = 0


class _Trigger(NamedTuple):
    name: str
    time: float
    reason: str


class Recorder:
    def __init__(self, pipeline: "Pipeline") -> None:
        node, self._pipeline, self.in_call = pipeline.config.node, pipeline, False
        self._folder = Path(node.incident_dir).expanduser().absolute()
        self._quota, self._memory = 1e6 * node.incident_quota, 1e6 * node.incident_memory
        self._latched: dict[Hashable, Call] = {}
        self._segments: deque[_Segment] = deque(maxlen=2)
        self._triggers, self._triggered = Triggers(), -math.inf
        self._pending: _Trigger | None = None
        self._writer = ThreadPoolExecutor(1, "incident_writer")
        self._writing: list[Future[None]] = []
        self._begin_segment("the filter had only just started", -math.inf)

    def warm_up(self) -> None:
        warm_up_writer(self._pipeline.config)

    def advice(self) -> str:
        problem = problem_with(self._folder)
        return problem and f"incident_dir: {problem}, so no incident can be saved"

    def note(self, method: str, arguments: dict[str, Any], answer: Any) -> None:
        """After the call. The recorder's own errors must never reach the filter."""
        try:
            self._note(method, arguments, answer)
        except Exception as error:
            self._pipeline._senses.errors.fault_for(error, "the recorder")

    def _note(self, method: str, arguments: dict[str, Any], answer: Any) -> None:
        pipeline, segment, outcome = self._pipeline, self._segments[-1], None
        if isinstance(answer, Result):
            why = answer.status.value, answer.cause.value, answer.cause_position, answer.reason
            outcome = Outcome(answer.command, *why, pipeline.enabled)
            segment.steps += 1
        elif method == "update":
            arguments = {"changes": dict(arguments["changes"])}
        call = Call(method, arguments, pipeline._now, outcome)
        segment.calls.append(call)
        segment.size += size_of_call(arguments)
        self._latch(call)
        if outcome is not None:
            self._watch(answer, call.time)
        if method == "read_heavy" or (outcome is not None and not arguments.get("hurried")):
            self.checkpoint_if_due()
        if self._segments[-1].size > _OVERFULL * self._memory:
            self._begin_segment("the filter had no pause for a checkpoint", -math.inf)

    def _latch(self, call: Call) -> None:
        """A replay with no checkpoint needs what is sent only once."""
        source = call.arguments.get("source")
        key: Hashable = None
        if call.method == "forget_transforms":
            self._latched = {k: v for k, v in self._latched.items() if v.method != "on_transforms"}
        elif call.method in ("on_camera_info", "on_description", "on_footprint", "on_stop"):
            key = call.method, source
        elif call.arguments.get("static"):
            key = call.method, _frames_of(call.arguments["message"])
        elif source is not None and self._pipeline.config.timeout(source) == math.inf:
            key = call.method, source, type(call.arguments["message"]).__name__
        if key is not None and (key in self._latched or len(self._latched) < _MOST_LATCHED):
            self._latched.pop(key, None)
            self._latched[key] = call

    def _watch(self, result: Result, now: float) -> None:
        pipeline = self._pipeline
        nominal = pipeline._nominal_at(now)
        name = self._triggers.fired(pipeline.config.filter, nominal, result, now)
        if name and self._pending is None and not 0.0 <= now - self._triggered < _QUIET:
            self._pending, self._triggered = _Trigger(name, now, result.reason), now
        if self._pending is not None and not 0.0 <= now - self._pending.time < _AFTERMATH:
            self._save_pending()

    def checkpoint_if_due(self) -> None:
        """It takes some milliseconds, so the node calls this just after it has sent a command."""
        pipeline, segment = self._pipeline, self._segments[-1]
        young = 0.0 <= pipeline._now - segment.began < _SEGMENT
        if (young and segment.size < _FULL * self._memory) or pipeline._senses.is_reading:
            return
        self._save_pending()
        if len(self._segments) > 1:  # now, so that its memory serves for the new checkpoint
            self._segments.popleft()
        try:
            start: Checkpoint | str = checkpoint_of(pipeline)
        except NoCheckpointError as error:
            start = str(error)
        except Exception as error:
            start = pipeline._senses.errors.fault_for(error, "the recorder")[1]
        self._begin_segment(start, pipeline._now)

    def _begin_segment(self, start: Checkpoint | str, began: float) -> None:
        self._save_pending()  # or what led up to it would be lost
        params, latched = dict(self._pipeline._params), list(self._latched.values())
        self._segments.append(_Segment(start, params, latched, began))

    def save(self) -> tuple[Path, "Future[None]"]:
        """What is kept now. The future raises InputError if the file could not be written."""
        if problem := self.advice():
            raise InputError(problem)
        return self._save(_Trigger(REQUESTED, self._pipeline._now, ""))

    def flush(self) -> None:
        """For when no more steps may come."""
        self._save_pending()
        wait(self._writing, _LONGEST_WAIT)

    def close(self) -> None:
        self.flush()
        self._writer.shutdown(wait=False)

    def _save_pending(self) -> None:
        pending, self._pending = self._pending, None
        try:
            if pending is not None:
                self._save(pending)
        except InputError as error:
            LOGGER.error("an incident is not saved: %s", error)

    def _save(self, trigger: _Trigger) -> tuple[Path, "Future[None]"]:
        self._writing = [one for one in self._writing if not one.done()]
        if len(self._writing) >= _MOST_WRITING:
            raise InputError("earlier incidents are still being written")
        older, newer = self._segments[0], self._segments[-1]
        # A checkpoint is worth more than a longer past.
        shorter = isinstance(older.start, str) and newer.steps and not isinstance(newer.start, str)
        kept = [newer] if shorter or older is newer else [older, newer]
        if not any(segment.steps for segment in kept):
            raise InputError("the filter has not run yet")
        first, calls = kept[0], deque(call for segment in kept for call in segment.calls)
        robot, path = (
            (self._pipeline._name, self._pipeline.config),
            new_path(self._folder, trigger.name),
        )
        incident = Incident(*trigger, *robot, first.params, [first.start], first.latched, calls)
        if older is not newer and older.size >= _FULL * self._memory:
            self._segments.popleft()  # the writer frees it while the next one fills
        self._writing.append(self._writer.submit(_write, path, self._quota, incident))
        return path, self._writing[-1]


def _write(path: Path, quota: float, incident: Incident) -> None:
    rested = time.perf_counter()

    def pause() -> None:
        """Python would let this thread run for 5 ms each time that a step gives way."""
        nonlocal rested
        if time.perf_counter() - rested > _WORK:
            time.sleep(_REST)
            rested = time.perf_counter()

    try:
        store(path, quota, partial(write_incident, incident=incident, pause=pause))
    except Exception as error:
        LOGGER.error("an incident is not saved: %s", error)
        raise InputError(str(error)) from None
    LOGGER.info("saved %s", path)


def _frames_of(message: Any) -> Hashable:
    try:
        return tuple(one.child_frame_id for one in message.transforms)
    except Exception:  # the pipeline has said what is wrong with it
        return None
