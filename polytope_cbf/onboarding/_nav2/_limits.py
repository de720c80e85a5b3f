"""Speeds, accelerations and latency, from the velocity smoother and the controllers."""

import math
from typing import NamedTuple

from polytope_cbf._errors import SettingsError, quote
from polytope_cbf._schema import Spec
from polytope_cbf.onboarding._nav2._controllers import controller_sizes
from polytope_cbf.onboarding._nav2._file import Entry, Nav2File
from polytope_cbf.onboarding._started import BEHAVIORS, DOCKING, FOLLOWING

_AXES = ("x", "y", "yaw")
# For each axis, the names in MPPI, DWB, TEB, regulated pure pursuit and the graceful controller.
_CONTROLLER_KEYS = {
    "max_velocity": (
        "vx_max|max_vel_x|desired_linear_vel|max_linear_vel|v_linear_max",
        "vy_max|max_vel_y",
        "wz_max|max_vel_theta|rotate_to_heading_angular_vel|max_angular_vel|v_angular_max",
    ),
    "min_velocity": (
        "vx_min|min_vel_x|max_vel_x_backwards|min_linear_vel",
        "min_vel_y",
        "min_angular_vel",
    ),
    "max_accel": (
        "ax_max|acc_lim_x|max_linear_accel",
        "ay_max|acc_lim_y",
        "az_max|acc_lim_theta|max_angular_accel",
    ),
    "max_decel": (
        "ax_min|decel_lim_x|max_linear_decel|deceleration_max",
        "ay_min|decel_lim_y",
        "decel_lim_theta|max_angular_decel",
    ),
}
_SMOOTHER_DECEL = (2.5, 2.5, 3.2)  # what Nav2 takes when the file gives none
_APPROACH = {"x": ("controller.v_linear_max", 0.25), "yaw": ("controller.v_angular_max", 0.75)}
# Each driver's key for its top speed, and Nav2's default. BackUp's is in the behaviour tree.
_DRIVER_SPEEDS = {
    DOCKING: _APPROACH,
    FOLLOWING: _APPROACH,
    BEHAVIORS: {"x": ("backup_speed", 0.15), "yaw": ("max_rotational_vel", 1.0)},
}


class _Limit(NamedTuple):
    size: float
    origin: str


def limits(nav2: Nav2File, holonomic: bool) -> list[Entry]:
    highest = _speeds(nav2, "max_velocity", [_Limit(v, "ASSUMED") for v in (0.5, 0.5, 1.0)])
    mirrored = [_Limit(limit.size, "as max_velocity") for limit in highest]
    lowest = _speeds(nav2, "min_velocity", mirrored)
    has_own_reverse = lowest != mirrored
    highest, lowest = _with_unsmoothed(nav2, highest), _with_unsmoothed(nav2, lowest)
    moves = [high.size + low.size > 0.0 for high, low in zip(highest, lowest, strict=True)]
    moves[1] &= holonomic
    accel = _rates(nav2, "max_accel", [1.0, 1.0, 2.0], moves)
    guess = [limit.size for limit in accel]
    if nav2.under("velocity_smoother"):
        guess = [min(pair) for pair in zip(guess, _SMOOTHER_DECEL, strict=True)]
    decel = _rates(nav2, "max_decel", guess, moves)
    return [
        _entry("max_velocity", highest, 1.0, moves),
        *([_entry("min_velocity", lowest, -1.0, moves)] if has_own_reverse else []),
        _entry("max_accel", accel, 1.0, moves),
        _entry("max_decel", decel, -1.0, moves, "; CHECK that the loaded robot brakes this hard"),
        _latency(nav2),
    ]


def may_move_sideways(nav2: Nav2File, ask_controllers: bool) -> bool:
    top = _smoother(nav2, "max_velocity")
    if top:
        return top[1].size > 0.0
    return ask_controllers and any(controller_sizes(nav2, "max_vel_y").values())


def _smoother(nav2: Nav2File, key: str) -> list[_Limit]:
    place = f"velocity_smoother.{key}"
    value = nav2.take(place)
    if value is None:
        return []
    if not isinstance(value, list) or len(value) not in (3, 6):
        raise SettingsError(f"{place}: must be 3 or 6 numbers, not {quote(value)}")
    high = 0.0 if key == "min_velocity" else math.inf  # a least speed is not one in reverse
    low = 0.0 if key == "max_velocity" else -math.inf
    numbers = Spec("numbers", "", low=low, high=high, size=len(value)).convert(place, value)
    if any(numbers[2:-1]):
        nav2.leave_out(f"{place}[2:5]", "z, roll and pitch: the filter drives in the plane")
    return [_Limit(abs(numbers[k]), f"from {place}") for k in (0, 1, -1)]


def _controllers(nav2: Nav2File, key: str, axis: int) -> list[_Limit]:
    sizes = controller_sizes(nav2, _CONTROLLER_KEYS[key][axis])
    return [_Limit(size, f"from {place}") for place, size in sizes.items()]


def _speeds(nav2: Nav2File, key: str, fallback: list[_Limit]) -> list[_Limit]:
    """The smoother caps every command. Without it, the fastest controller counts."""
    found = [_controllers(nav2, key, axis) for axis in range(3)]
    if smoother := _smoother(nav2, key):
        return smoother
    for axis, given in enumerate(found if key == "min_velocity" else ()):
        for limit in list(given):
            place = limit.origin.removeprefix("from ")
            if not limit.size or (nav2.peek(place) > 0.0 and "backwards" not in place):
                found[axis].remove(limit)
                nav2.leave_out(place, "behaviours such as BackUp may still go the other way")
    return [max(given, default=other) for given, other in zip(found, fallback, strict=True)]


def _with_unsmoothed(nav2: Nav2File, speeds: list[_Limit]) -> list[_Limit]:
    """The smoother's limits do not bind a driver that goes round it: undocking is in reverse."""
    found = {axis: [limit] for axis, limit in zip(_AXES, speeds, strict=True)}
    for driver in sorted(nav2.unsmoothed & _DRIVER_SPEEDS.keys()):
        for axis, (key, default) in _DRIVER_SPEEDS[driver].items():
            size = abs(nav2.take(f"{driver}.{key}", "number", default))
            found[axis].append(_Limit(size, f"for {driver}, which is not smoothed"))
    return [max(given, key=lambda limit: limit.size) for given in found.values()]


def _rates(nav2: Nav2File, key: str, guess: list[float], moves: list[bool]) -> list[_Limit]:
    """The weakest brakes that anything states; the smoother's acceleration, if it has one."""
    smoother, rates = _smoother(nav2, key), list[_Limit]()
    for axis, name in enumerate(_AXES):
        own, others = smoother[axis : axis + 1], _controllers(nav2, key, axis)
        usable = [limit for limit in own if limit.size]
        if key == "max_decel" or not usable:
            usable += [limit for limit in others if limit.size]
        if not moves[axis]:
            rates.append(_Limit(0.0, ""))
        elif usable:
            rates.append(min(usable, key=lambda limit: limit.size))
        else:
            zero = "".join(f", as it may move but is 0 {one.origin}" for one in (own + others)[:1])
            size = min(guess[axis], rates[0].size or math.inf) if name == "y" else guess[axis]
            rates.append(_Limit(size, f"ASSUMED{zero}"))
    return rates


def _entry(key: str, axes: list[_Limit], sign: float, moves: list[bool], check: str = "") -> Entry:
    origins = {name: one.origin for name, one, on in zip(_AXES, axes, moves, strict=True) if on}
    comment = "; ".join(f"{name} {origin}" for name, origin in origins.items())
    if len(set(origins.values())) == 1:
        comment = next(iter(origins.values()))
    return Entry(key, [sign * limit.size + 0.0 for limit in axes], comment + check)


def _latency(nav2: Nav2File) -> Entry:
    delays = controller_sizes(nav2, "model_delay_(vx|vy|wz)")
    delay, place = max(((delay, place) for place, delay in delays.items()), default=(0.0, ""))
    check = "CHECK it with `polytope-cbf calibrate`"
    if delay:
        return Entry("latency", delay, f"from {place}, the longest delay; {check}")
    return Entry("latency", 0.1, f"ASSUMED: seconds from a command to the wheels acting; {check}")
