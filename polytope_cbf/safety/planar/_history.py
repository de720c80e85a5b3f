"""What a step is given, and what the filter remembers between steps."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf._records import Record, record, table
from polytope_cbf.dynamics._commands import Command
from polytope_cbf.dynamics._twist import Twist
from polytope_cbf.safety._settings import Settings

MAX_POSE_AGE = 1.0  # s
DELAYS = 13  # that are tried, from the stated latency down to none


class Given(NamedTuple):
    """A step's input. The pose is the drive frame's, in the obstacles' frame."""

    x: float
    y: float
    yaw: float
    velocity: Twist
    nominal: Twist
    has_velocity: bool
    now: float
    pose_age: float


class Observed(Record):
    """The base, as it was last measured and as it has behaved."""

    started: bool
    has_pose: bool
    has_velocity: bool
    time: float
    x: float
    y: float
    yaw: float
    measured: Twist
    expected: Twist  # of a base that follows its limits exactly
    mismatch: bool
    promised: float  # leaky sums of the stated and the real acceleration
    achieved: float
    response: float  # their ratio
    misfit: Annotated[Array, DELAYS]  # how badly each delay explains the base


class Progress(Record):
    """How the robot is getting on with what it is asked."""

    side: float  # on which the steering passes: 1 left, -1 right, 0 neither
    stalled_for: float  # s spent blocked since the nominal's arc was last free
    blocked: bool
    refused: Twist  # the nominal when it was last blocked
    blocked_at: float  # the clearance then
    freed_for: float  # s for which a blocked robot has had a way on
    false_starts: int


class History(NamedTuple):
    commands: Array  # of Command
    base: Observed
    progress: Progress


def history_for(settings: Settings, previous: History | None = None) -> History:
    """Room for every command that can still be in flight, with what `previous` remembers."""
    length = math.ceil((settings.latency + MAX_POSE_AGE) * settings.rate) + 2
    if previous is None:
        return History(table(Command, length), record(Observed, response=1.0), record(Progress))
    kept = np.arange(-length, 0).clip(-len(previous.commands))
    return previous._replace(commands=previous.commands[kept])
