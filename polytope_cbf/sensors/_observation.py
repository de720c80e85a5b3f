"""All that any range sensor gives: rays, each with its own origin, time and kind."""

import math
from typing import NamedTuple

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, Vector3, inlined
from polytope_cbf.geometry._plane import Frame
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sensors._rigid import Matrix, transformed, untransformed

# The kinds of ray. Only a HIT, an IGNORED and a MISS clear the space before them.
(
    HIT,  # it met something
    IGNORED,  # it met something outside the heights that count, such as the floor
    MISS,  # the sensor says that nothing is in range
    SILENT,  # no echo and no reason: nothing in range, a bad reading, or a mask
    NO_DATA,
    TOO_NEAR,  # it met something that is too near to measure
    SELF,  # it met the robot
    OUTLIER,
) = range(8)

_FARTHEST, _LONGEST_QUATERNION = 1e10, 1.5  # m, past any map's origin; it should be 1
_ON_ITS_SIDE = 0.5  # the cosine of a tilt


class Projection(NamedTuple):
    """How directions in the rays' frame fall into the pixels of a range image.

    A column is a fan of rays about the z axis. One row is a plane, and more rows divide the
    sphere evenly from pole to pole. A pixel's index is its column times `rows`, plus its row.
    """

    first: float  # rad to the middle of column 0
    step: float  # rad to the next
    columns: int
    rows: int


class Sweep(NamedTuple):
    """The rays' frame in the base frame of the stamp, at the first ray's time and the last's."""

    start: Matrix
    end: Matrix


class Sensor(NamedTuple):
    near: float  # m; its stated limits, which are 0 and infinite if the message has none
    far: float
    cone: bool = False  # it has one echo, which may come from any of its rays
    placed: bool = True  # if not, the rays' origin is only a stand-in, at the base
    tilt: float = 0.0  # rad by which its axis looks up
    aim: Vector3 = (0.0, 0.0, 0.0)  # it changes when the sensor turns within the rays' frame
    roll: float = math.nan  # rad about its axis, and of that axis about the base's z, if known
    yaw: float = math.nan


class Rays(NamedTuple):
    directions: Array  # 3 × n unit vectors
    times: Array  # from 0 at the sweep's start to 1 at its end; they give the origins too
    pixels: Array


class Observation(NamedTuple):
    sensor: Sensor
    projection: Projection
    sweep: Sweep
    rays: Rays
    ranges: Array  # m
    kinds: Array
    blind: Array  # for each column, whether the user has said that it tells nothing
    base: Frame  # in the odometry frame. Heights are over the base's own plane, on a slope too.
    stamp: float
    base_slope: tuple[float, float] = (0.0, 0.0)  # of that plane, along the odometry's x and y


def sweep_of(start: Transform, end: Transform, base: Transform) -> Sweep:
    """From poses in the odometry frame. Nonsense would lead a kernel outside its tables."""
    for pose in (start, end, base):
        if not (math.hypot(*pose) < _FARTHEST and math.hypot(*pose[3:]) < _LONGEST_QUATERNION):
            raise InputError(f"a pose is not finite, or its quaternion is too long: {tuple(pose)}")
    to_base = base.inverse()
    first = Matrix(*map(float, (to_base @ start).matrix()))
    return Sweep(first, first if end is start else Matrix(*map(float, (to_base @ end).matrix())))


def frame_under(base: Transform) -> Frame:
    x, y, yaw = base.pose()
    return Frame(float(x), float(y), math.cos(yaw), math.sin(yaw))


def slope_of(base: Transform) -> tuple[float, float]:
    m = Matrix(*map(float, base.matrix()))
    return -m.xz / max(m.zz, _ON_ITS_SIDE), -m.yz / max(m.zz, _ON_ITS_SIDE)


@inlined
def from_sensor(sweep: Sweep, time: float, x: float, y: float, z: float) -> Vector3:
    """A point of the rays' frame, as that was at a ray's time, in the base frame."""
    return _between(transformed(sweep.start, x, y, z), transformed(sweep.end, x, y, z), time)


@inlined
def along(observation: Observation, i: int, distance: float) -> Vector3:
    """A point on ray i, in the base frame."""
    directions, time = observation.rays.directions, float(observation.rays.times[i])
    x, y, z = distance * directions[0, i], distance * directions[1, i], distance * directions[2, i]
    return from_sensor(observation.sweep, time, float(x), float(y), float(z))


@inlined
def to_sensor(sweep: Sweep, time: float, x: float, y: float, z: float) -> Vector3:
    return _between(untransformed(sweep.start, x, y, z), untransformed(sweep.end, x, y, z), time)


@inlined
def _between(start: Vector3, end: Vector3, share: float) -> Vector3:
    (x, y, z), (end_x, end_y, end_z) = start, end
    return x + share * (end_x - x), y + share * (end_y - y), z + share * (end_z - z)
