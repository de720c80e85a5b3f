"""What a step is given, and what the filter remembers between steps."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf._records import Record, record, table
from polytope_cbf.control._settings import Settings
from polytope_cbf.geometry._twist import Twist
from polytope_cbf.robot._candidates import MAX_EXTRA_DELAY, Candidates, candidates_for
from polytope_cbf.verifier._commands import Command

MAX_POSE_AGE = 1.0  # s
_LONGEST_LOG = 4096  # commands
SMOOTHING = 0.1  # s over which odometry may average its twist, as ros2_control does

# How a command that is not safe gets changed:
(
    PROJECTING,  # to the nearest safe one
    ON_LINE,  # slowed for what is ahead, and bent only by what it grazes
    YIELDING,  # only slowed, for someone who crosses
    DETOURING,  # steered round
    CLEAR,  # not at all: its arc has room for a stop, so only the verifier is asked
) = range(5)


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
    """The base, as it was last measured."""

    started: bool
    has_pose: bool
    time: float
    x: float
    y: float
    yaw: float
    measured: Twist
    expected: Twist  # of a base that follows its limits exactly
    mismatch: bool
    unanswered: float  # s for which it has stood still under a command
    held: bool


class Estimate(Record):
    """One candidate for the real base."""

    delay: float  # s
    lag: float
    accel_share: Twist  # of the stated limits
    decel_share: Twist
    velocity: Twist  # that it would have now
    lead: Twist  # by which its speed before the lag is ahead of that


class Learning(Record):
    begun: bool
    likeliest: Estimate
    slowest: Estimate  # of the plausible ones
    longest_lag: float  # s; the same
    unexplained: int  # measurements in a row
    wait: float  # s of calm that are still needed after a disturbance
    since_checkpoint: float  # s
    older: int  # of the two checkpoints


class Surging(Record):
    """Speeds are in m/s."""

    dips: int  # since it last had room
    dipping: bool
    peak: float  # since the last dip
    ceiling: float
    roomy_for: float  # s


class Progress(Record):
    """How the robot is getting on with what it is asked."""

    manner: int
    surging: Surging
    way_open: bool  # it is blocked, and yet its arc is free for some way
    keeps_line: bool  # something near has no known ends, or the body bends: no way round is known
    asked_speed: float  # m/s, of late
    steering_for: float  # s for which the steering stays at work, once its way is free
    courteous: bool  # the detour is round something that may be a person
    passing: float  # m of travel for which that is still being passed
    passing_side: float
    turn: float  # rad that the last detour asked for
    side: float  # on which the steering passes: 1 left, -1 right, 0 neither
    stalled_for: float  # s spent with no way on since the nominal's arc was last free
    blocked: bool
    refused: Twist  # the nominal when it was last blocked
    blocked_at: float  # the clearance then
    freed_for: float  # s for which a blocked robot has had a way on
    false_starts: int
    unused_time: float  # s for which the command could have changed, and did not
    proved_decel: Twist  # with which the last stop was proved; the settings may have changed since


class Blame(Record):
    """What changes the command. The place is in the frame of the pose."""

    cause: int  # one of the verifier's, or of `_cause.py`
    item: int  # the obstacle or the zone, or -1
    placed: bool
    x: float
    y: float
    gap: float  # m from the body
    limit: float  # m/s in a zone
    side: float  # rad in the drive frame, toward which the body enters unseen space


class History(NamedTuple):
    commands: Array  # of Command
    base: Observed
    progress: Progress
    candidates: Candidates
    learning: Learning


def _log_span(settings: Settings) -> float:
    """For how many seconds a command can matter."""
    return settings.latency + MAX_EXTRA_DELAY + MAX_POSE_AGE + SMOOTHING


def is_short(commands: Array, now: float, settings: Settings) -> bool:
    """Whether early steps have filled the log, so that the next would push out one that matters."""
    return bool(commands["sent"][2] > now - _log_span(settings)) and len(commands) < _LONGEST_LOG


def lengthened(commands: Array, length: int) -> Array:
    return commands[np.arange(-max(length, len(commands)), 0).clip(-len(commands))]


def history_for(
    settings: Settings, previous: History | None = None, same_base: bool = False
) -> History:
    """Room for every command that can still be in flight, with what `previous` remembers.

    What it has learnt is kept only for the `same_base`, since that is relative to the settings.
    """
    length = math.ceil(_log_span(settings) * settings.rate) + 2
    learnt = candidates_for(settings.latency), record(Learning)
    if previous is None:
        return History(table(Command, length), record(Observed), record(Progress), *learnt)
    commands = lengthened(previous.commands, length)
    if same_base:
        learnt = previous.candidates, previous.learning
    return History(commands, previous.base, previous.progress, *learnt)
