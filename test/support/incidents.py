"""Replays an incident beside what it recorded."""

import numpy as np

from polytope_cbf.onboarding._bag import open_bag
from polytope_cbf.onboarding._incident import IncidentFile


def opened(path):
    with open_bag(path) as bag:
        return IncidentFile(bag)


def assert_replays(path, tolerance=0.01):
    """It gives the incident and its steps. A simulated message is rounded when it is stored."""
    incident = opened(path)
    steps = list(incident.replayed({}))
    assert not incident.inexact
    assert [one.result.cause for one in steps] == [one.recorded.cause for one in steps]
    again, recorded = ([getattr(s, name).command for s in steps] for name in ("result", "recorded"))
    np.testing.assert_allclose(again, recorded, atol=tolerance, rtol=0)
    return incident, steps
