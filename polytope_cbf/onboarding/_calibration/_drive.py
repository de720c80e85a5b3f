"""A bag's commands and measured velocities, on one clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array
from polytope_cbf.onboarding._bag import Bag, open_bag
from polytope_cbf.pipeline._discovery import ODOMETRY, TWISTS, of_type
from polytope_cbf.sensors._messages import seconds, twist_of

MAX_MESSAGES = 2_000_000  # on one topic
MAX_FITTED = 600.0  # s
MIN_ODOMETRY = 20  # messages
_MAX_SPEED = 1000.0  # m/s or rad/s
_MAX_QUEUEING = 0.5  # s; a stamp that is older than usual by more is not believed


@dataclass(frozen=True, eq=False)
class Drive:
    """Rows of time, vx, vy and ω, in order of time; s, m/s and rad/s."""

    commands: Array
    odometry: Array


def read_drive(
    path: Path, command_topic: str | None, odometry_topic: str | None, notes: list[str]
) -> Drive:
    """A topic that is None is found by its type."""
    with open_bag(path) as bag:
        odometry_topic = _topic(bag, odometry_topic, (ODOMETRY,), "odom", "")
        namespace = odometry_topic.rpartition("/")[0]
        command_topic = _topic(bag, command_topic, TWISTS, "cmd_vel", namespace)
        commands, odometry = [], []
        for topic, recorded, message in bag.messages({command_topic, odometry_topic}):
            if topic == command_topic:
                commands.append((recorded, *twist_of(message)))
            else:
                odometry.append((recorded, *twist_of(message.twist), seconds(message.header.stamp)))
            if max(len(commands), len(odometry)) > MAX_MESSAGES:
                break
    if bag.skipped:  # a command that is missing would be fitted as a slow base
        raise InputError(f"{path}: {bag.damage()}")
    notes.append(f"Read commands from {command_topic} and odometry from {odometry_topic}.")
    sent = _usable(commands, 1, f"{path}: {command_topic}")
    measured = _usable(odometry, MIN_ODOMETRY, f"{path}: {odometry_topic}")
    return _busiest_part(_on_one_clock(sent, measured, notes), notes)


def _topic(bag: Bag, given: str | None, types: tuple[str, ...], usual: str, namespace: str) -> str:
    found = of_type(bag.topics, types, usual)
    wanted = (given or f"{namespace}/{usual}").lstrip("/")
    named = [topic for topic in found if topic.lstrip("/") == wanted]
    if named or (found and not given):
        return (named or found)[0]
    kind = " or ".join(name.rpartition("/")[2] for name in types)
    raise InputError(
        f"{bag.path}: has no {kind} {f'on {given}' if given else 'topic'};"
        f" it has {', '.join(found or bag.topics) or 'none'}"
    )


def _usable(rows: Sequence[tuple[float, ...]], least: int, where: str) -> Array:
    if len(rows) > MAX_MESSAGES:
        raise InputError(f"{where}: has more than the limit of {MAX_MESSAGES} messages")
    table = np.array([row for row in rows if all(abs(v) < _MAX_SPEED for v in row[1:4])])
    if len(table) < least:
        raise InputError(f"{where}: has {len(table)} finite velocities, and {least} are needed")
    return np.asarray(table[np.argsort(table[:, 0], kind="stable")])


def _on_one_clock(commands: Array, odometry: Array, notes: list[str]) -> Drive:
    """The recorder's clock at the robot's pace, less the odometry's time in queues.

    The least delay on the way stays in, as it cannot be told from an offset between the clocks.
    """
    start, stamps = odometry[0, 0], odometry[:, 4]
    recorded = odometry[:, 0] - start
    span = max(len(stamps) // 10, 1)
    passed = np.maximum(recorded[span:] - recorded[:-span], 1e-9)
    pace = float(np.median((stamps[span:] - stamps[:-span]) / passed))
    if not 0.001 < pace < 1000.0 or abs(pace - 1.0) < 0.02:
        pace = 1.0
    else:
        notes.append(f"The robot's clock runs at {pace:.2f} of the recorder's pace, and is used.")
    age = pace * recorded - (stamps - stamps[0])
    each_second = int(len(stamps) / max(pace * recorded[-1], 1.0))
    # An opening follows the least age through drift and jumps.
    queued = age - ndimage.grey_opening(age, size=max(each_second, 5) | 1, mode="nearest")
    times = pace * recorded - np.where(queued < _MAX_QUEUEING, queued, 0.0)
    return Drive(
        np.column_stack([pace * (commands[:, 0] - start), commands[:, 1:]]),
        np.column_stack([times, odometry[:, 1:4]])[np.argsort(times, kind="stable")],
    )


def _busiest_part(drive: Drive, notes: list[str]) -> Drive:
    """Of a long drive, the part in which the commands change most."""
    if np.ptp(drive.odometry[:, 0]) <= MAX_FITTED:
        return drive
    times, twists = drive.commands[:, 0], drive.commands[:, 1:]
    change = np.cumsum(np.abs(np.diff(twists, axis=0, prepend=twists[:1])).sum(axis=1))
    start = times[np.argmax(change[np.searchsorted(times, times + MAX_FITTED) - 1] - change)]
    notes.append(f"Only the busiest {MAX_FITTED:g} s are fitted, from {start:.0f} s on.")
    commands, odometry = (
        rows[(rows[:, 0] >= start) & (rows[:, 0] <= start + MAX_FITTED)]
        for rows in (drive.commands, drive.odometry)
    )
    return Drive(commands, odometry)
