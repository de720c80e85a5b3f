"""The verifier's arguments, from plain numbers."""

import numpy as np

from polytope_cbf._records import table
from polytope_cbf.geometry._packing import pack_outlines
from polytope_cbf.geometry._parts import Edge, Part, PartSet
from polytope_cbf.geometry._plane import ORIGIN
from polytope_cbf.geometry._twist import ZERO, Twist, TwistBox
from polytope_cbf.verifier._actuator import AT_ONCE, Actuator, Bounds
from polytope_cbf.verifier._commands import Command
from polytope_cbf.verifier._margins import Disc, Near, Wall
from polytope_cbf.verifier._near import Found, Room
from polytope_cbf.verifier._rollout import State
from polytope_cbf.verifier._tube import Sample
from polytope_cbf.verifier._verify import MOST_SPLITS, Cell
from polytope_cbf.verifier._world import OBSTACLE, Group, Lattice, SpeedZones, World

NOW, PAD = 100.0, 0.0006
RATES = Twist(2.0, 1.5, 4.0)
ALL_FREE = Lattice(np.zeros((0, 0, 0)), np.zeros(0, int), 0.0, 0.0, 1.0, 0.0)


def box(x0, y0, x1, y1):
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


BODY = box(-0.3, -0.2, 0.5, 0.2)


def parts(*outlines, **columns):
    packed = pack_outlines([np.array(one, dtype=float) for one in outlines])
    for name, values in columns.items():
        packed.parts[name] = values
    packed.parts["bound"] += packed.parts["radius"]
    return packed


def outline(points):
    return parts(points).edges


def room(samples=400, walls=8):
    near = Near(*(table(kind, 60) for kind in (Disc, Edge, Part)))
    tables = (
        table(Wall, walls),
        table(Sample, samples),
        table(Edge, 60),
        table(Cell, MOST_SPLITS + 1),
    )
    return Room(table(Found, 1)[0], near, *tables)


def world(
    points=(),
    discs=(),
    shapes=None,
    margin=0.05,
    noise=0.0,
    levels=(),
    groups=(),
    seen=ALL_FREE,
    zones=None,
):
    shapes = shapes or PartSet(table(Edge, 0), table(Part, 0))
    rows = table(Group, len(groups) or 1)
    rows[:] = list(groups) or [
        (len(points) + len(discs) + len(shapes.parts), margin, noise, OBSTACLE)
    ]
    arrays = np.reshape(points, (-1, 2)), np.reshape(discs, (-1, 3)), np.array(levels, dtype=int)
    zones = zones or SpeedZones(table(Edge, 0), table(Part, 0), np.empty(0))
    return World(*arrays, *shapes, rows, seen, zones)


def tube(poses, times=None, reach=1.0, **doubt):
    """`reach` is the body's radius."""
    x, y, yaw = np.transpose(np.array(poses, dtype=float))
    samples = table(Sample, len(x))
    samples["frame"] = list(zip(x, y, np.cos(yaw), np.sin(yaw), strict=True))
    samples["time"] = np.arange(len(x)) if times is None else times
    steps = np.hypot(np.diff(x), np.diff(y)) + reach * np.abs(np.diff(yaw))
    for name, values in doubt.items():
        samples[name] = values
    wide = samples["along"] + samples["across"] + reach * samples["turn"]
    samples["travel"] = np.append(0.0, np.cumsum(steps)) + wide
    return samples


def log(*commands):
    """Each is a twist and how long ago it was sent."""
    rows = table(Command, len(commands))
    rows[:] = [(tuple(twist), NOW - age) for twist, age in commands]
    return rows


def state(velocity=ZERO, commands=None, age=0.0, smoothing=0.0, pose=ORIGIN):
    commands = log((velocity, 9.0)) if commands is None else commands
    return State(NOW, NOW - age, pose, Twist(*velocity), smoothing, commands)


def base(delay=0.0, lag=0.0, accel=RATES, decel=RATES):
    return Actuator(delay, lag, Twist(*accel), Twist(*decel))


def exactly(one, lead=ZERO):
    return Bounds(one, one, one.lag, TwistBox(lead, lead), ZERO)


def up_to(slowest, lead=(ZERO, ZERO), dead_band=ZERO):
    return Bounds(AT_ONCE, slowest, slowest.lag, TwistBox(*lead), Twist(*dead_band))


def counted(monkeypatch, module, name):
    """A list of the arguments of each call."""
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or function(*given))
    return calls
