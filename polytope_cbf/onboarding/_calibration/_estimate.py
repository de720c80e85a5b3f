"""From a drive to settings that err on the safe side."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from polytope_cbf._errors import InputError
from polytope_cbf.onboarding._calibration._bounds import Bounds, bounds_of
from polytope_cbf.onboarding._calibration._drive import Drive
from polytope_cbf.onboarding._calibration._trace import MAX_LATENCY, Trace, trace_of


class Axis(NamedTuple):
    name: str
    unit: str  # of speed
    cautious_rate: float  # per second: stands in for a rate that the drive does not show


AXES = (Axis("x", "m/s", 0.1), Axis("y", "m/s", 0.1), Axis("yaw", "rad/s", 0.2))
_KEPT = 0.95  # of a rate, for what the model leaves out
_KEPT_IF_RARE = 0.8  # one or two stops may have been lucky ones
_ENOUGH_BRAKINGS = 3
_SHARP = 0.06  # s; a latency that is known to within this is told
_WORST_MISFIT = 0.5  # beyond this, the base is doing something else
_TOO_FAST = 1.15  # steady speed over the command
_POOR_MISFIT, _MUCH_UNEXPLAINED = 0.15, 0.1


class AxisFit(NamedTuple):
    axis: Axis
    trace: Trace
    bounds: Bounds


@dataclass(frozen=True, eq=False)
class Calibration:
    params: dict[str, Any]  # latency, max_accel and max_decel
    fits: list[AxisFit]
    warnings: list[str]


def calibrate(drive: Drive) -> Calibration:
    fits, accel, decel = [], [], []
    warnings: list[str] = []
    for index, axis in enumerate(AXES):
        trace = trace_of(drive, index)
        bounds = trace and bounds_of(trace)
        if trace and bounds and bounds.misfit < _WORST_MISFIT:
            fits.append(AxisFit(axis, trace, bounds))
            rates = _rates(axis, bounds, warnings)
        else:
            rates = axis.cautious_rate, axis.cautious_rate
            commanded = drive.commands[:, 1 + index].any()
            if commanded or axis.name != "y":
                warnings.append(
                    f"{axis.name}: {'does not follow its commands' if commanded else 'not driven'},"
                    " so there is too little braking to tell. Its values are a cautious guess."
                )
        accel.append(_rounded_down(rates[0]))
        decel.append(-_rounded_down(rates[1]))
    if not fits:
        raise InputError(
            "the odometry's twist never follows a command to move; record a drive with a few"
            " starts and stops, and check that the topics are the base's own"
        )
    latency = _latency([fit.bounds for fit in fits], warnings)
    return Calibration({"latency": latency, "max_accel": accel, "max_decel": decel}, fits, warnings)


def _rates(axis: Axis, bounds: Bounds, warnings: list[str]) -> tuple[float, float]:
    accel, decel = _KEPT * bounds.least_accel, _KEPT * bounds.least_decel
    if accel < axis.cautious_rate and bounds.best.accel > 2.0 * bounds.least_accel:
        accel = min(axis.cautious_rate, bounds.best.accel)
        warnings.append(f"{axis.name}: it only ever speeds up gently, so max_accel is a low guess.")
    advice = "Record a few sudden stops from top speed."
    if not bounds.brakings:
        decel = min(axis.cautious_rate, accel, decel if bounds.braked_at_limit else math.inf)
        cause = "it never slows down, so max_decel is a cautious guess"
    elif bounds.brakings < _ENOUGH_BRAKINGS:
        decel = _KEPT_IF_RARE * bounds.least_decel
        cause = f"it slows down only {('once', 'twice')[bounds.brakings - 1]}, so max_decel is low"
    elif not bounds.braked_at_limit:
        cause = "the brakes' limit does not show, so max_decel is only what they were seen to do"
    else:
        cause = ""
    if cause:
        warnings.append(f"{axis.name}: too little braking to tell: {cause}. {advice}")
    if bounds.misfit > _POOR_MISFIT or bounds.unexplained > _MUCH_UNEXPLAINED:
        warnings.append(
            f"{axis.name}: the fit is rough, with a typical error of {bounds.misfit:.0%} of the"
            f" speed and {bounds.unexplained:.0%} of the samples set aside. Look at the plot."
        )
    if bounds.best.gain > _TOO_FAST:
        warnings.append(
            f"{axis.name}: the odometry reads {bounds.best.gain:.2f} times the command. Correct"
            " the base's or the odometry's scale, and record again."
        )
    return accel, decel


def _latency(axes: list[Bounds], warnings: list[str]) -> float:
    """The slowest axis decides. One that tells little counts only with its best fit.

    A lag that hides behind the ramp adds next to no distance, so one axis may rule it out for all.
    """
    sharp = [one for one in axes if one.plain_latency - one.best.latency <= _SHARP]
    told = [one.plain_latency if one in sharp else one.best.latency for one in axes]
    latency = min(max(min(one.longest_latency for one in axes), *told), MAX_LATENCY)
    if not sharp:
        warnings.append(
            "The drive has too few sudden changes to tell the latency well, so it is the longest"
            " that fits."
        )
    if latency >= MAX_LATENCY:
        warnings.append(f"The latency may be longer than the limit of {MAX_LATENCY:g} s.")
    return math.ceil(200.0 * latency - 1e-9) / 200.0


def _rounded_down(rate: float) -> float:
    """To three decimals, and to no less than the settings take."""
    return max(math.floor(1000.0 * rate + 1e-9) / 1000.0, 0.01)
