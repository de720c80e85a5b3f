"""Makes a Recording of a pipeline's steps, wherever their inputs came from."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array
from polytope_cbf._schema import specs
from polytope_cbf.control._result import Result, Status
from polytope_cbf.geometry._packing import corners
from polytope_cbf.onboarding._stretches import Stretches, outlines_of
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.robot._footprint import place
from polytope_cbf.sim._recording import Log, Recording, finite_or_none

_KEPT_VIEWS = 1000  # for the animation
_VIEW_POINTS = 400

Step = tuple[Pipeline, float, Result, float]  # with `now`, and the seconds that the step took


class NeverRanError(InputError):
    """Its text is the commonest reason."""


class _View(NamedTuple):
    outlines: list[Array]  # in the base frame
    points: Array
    movers: Array


def collect(
    steps: Iterable[Step], name: str, description: str, must_run: bool = False
) -> Recording:
    """Each step is read before the next is asked for, so they can come from a generator.

    The summary has `min_clearance` and `intervention_list`. Times count from the first pose.
    Raises NeverRanError if no step has a pose, or with `must_run` if none got to its obstacles.
    """
    log, stretches, faults = Log(), Stretches(), Counter[str]()
    clearances, views, stride = list[float](), list[_View](), 1
    start = last = math.nan
    for pipeline, now, result, spent in steps:
        status = Status.OK if result._idle else result.status
        if status.is_fault or pipeline.pose is None:
            faults[result.reason] += 1
        if pipeline.pose is None:
            continue
        # A clock that goes back must not fold the timeline.
        start, last = start + min(now - last, 0.0) if log.times else now, now
        if len(log.times) % stride == 0:
            views.append(_view(pipeline))
            if len(views) > _KEPT_VIEWS:
                views, stride = views[::2], 2 * stride
        nominal = pipeline._nominal_at(now)
        log.add(now - start, [pipeline.pose], nominal, result.command, status.value, spent, result)
        clearances.append(result.clearance)
        stretches.note(pipeline, nominal, result, now - start, now)
    if not log.times or (must_run and np.isnan(clearances).all()):
        raise NeverRanError(faults.most_common(1)[0][0] if faults else "no command was filtered")
    poses, interventions = np.array(log.poses), stretches.found
    summary = {
        "min_clearance": finite_or_none(np.fmin.reduce(clearances)),
        "intervention_list": [one.as_json() for one in interventions],
    }
    notes = [f"Braked for {count} steps: {reason}" for reason, count in faults.most_common(3)]
    return Recording(
        name,
        description,
        summary,
        log,
        np.array(clearances),
        pipeline.config.filter.margin,
        [],
        lambda step: [[place(one, poses[step, 0]) for one in views[step // stride].outlines]],
        poses[:, :, :2],
        points=lambda step: views[step // stride].points,
        movers=lambda step: views[step // stride].movers,
        notes=notes + pipeline._shape_advice(),
        interventions=interventions,
        settings=_settings(pipeline),
    )


def _view(pipeline: Pipeline) -> _View:
    seen = pipeline.obstacles
    points = np.vstack([seen._points, seen._discs[:, :2], corners(seen._edges)])
    thinned = points[:: len(points) // _VIEW_POINTS + 1].copy()
    return _View(outlines_of(pipeline), thinned, pipeline.movers)


def _settings(pipeline: Pipeline) -> dict[str, Any]:
    config = pipeline.config
    groups: dict[str, Any] = {f"{name}.": source for name, source in config.sources.items()}
    return {
        prefix + key: getattr(group, key)
        for prefix, group in [("", config.filter), ("", config.node), *groups.items()]
        for key in specs(type(group))
    }
