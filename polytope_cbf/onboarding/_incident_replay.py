"""An incident's replay as a Recording, held against what the robot did."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf.onboarding._collect import NeverRanError, Step, collect
from polytope_cbf.onboarding._incident import IncidentFile
from polytope_cbf.sim._recording import Recording

_TRIGGERS = {
    "hard_stop": "a hard stop",
    "fault": "a fault",
    "block": "a long block",
    "request": "a request",
}


class _Comparison:
    def __init__(self) -> None:
        self.largest, self.other_causes = 0.0, 0  # m/s or rad/s; steps
        self.changed = set[int]()  # the driver's commands, by number

    def steps(self, incident: IncidentFile, overrides: Mapping[str, Any]) -> Iterator[Step]:
        for pipeline, now, result, spent, recorded, number in incident.replayed(overrides):
            difference = np.abs(np.subtract(result.command, recorded.command)).max()
            self.largest = max(self.largest, float(difference))
            self.other_causes += result.cause != recorded.cause
            if result.changed and not result.status.is_fault and any(pipeline._nominal_at(now)):
                self.changed.add(number)
            yield pipeline, now, result, spent


def replay_incident(incident: IncidentFile, path: Path, overrides: Mapping[str, Any]) -> Recording:
    """`overrides` are settings that replace the robot's."""
    found, trigger = _Comparison(), _TRIGGERS.get(incident.trigger, incident.trigger)
    description = f"An incident, saved on {trigger}" + (incident.reason and f": {incident.reason}")
    try:
        recording = collect(found.steps(incident, overrides), path.name, f"{description}.")
    except NeverRanError as error:
        raise InputError(f"{path}: the filter had no pose in this incident: {error}") from None
    notes = [
        f"The commands differ from the robot's by at most {found.largest:.3g} m/s or rad/s,"
        f" and the cause differs in {found.other_causes} steps."
    ]
    if incident.inexact:
        notes.append(f"The replay began with an empty map, since {incident.inexact}.")
    summary = {
        "scans": incident.readings,
        "commands": incident.commands,
        "interventions": len(found.changed),
        **recording.summary,
        "incident": {
            "trigger": incident.trigger,
            "stamp": incident.time,
            "reason": incident.reason,
            "from_checkpoint": not incident.inexact,
            "largest_difference": found.largest,
            "other_causes": found.other_causes,
        },
    }
    return replace(recording, summary=summary, notes=notes + recording.notes)
