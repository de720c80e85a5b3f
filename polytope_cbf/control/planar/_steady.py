"""A steady speed in a tight place, where a sensor's noise would make the robot surge.

Each scan puts other returns inside the margin, so the safe speed flickers. Once it has done that a
few times, the robot keeps near the lowest, until it has room again.
"""

from polytope_cbf._jit import helper, inlined
from polytope_cbf.control.planar._history import Surging
from polytope_cbf.control.planar._robot import Tuning
from polytope_cbf.geometry._plane import norm
from polytope_cbf.geometry._twist import Twist, scaled

_TIGHT, _ROOMY_FOR = 0.06, 0.4  # m past the margin; s with more than that, which end it
_SURGES, _SURGE = 3, 0.04  # dips of the speed after which it holds; m/s of one
_FOLLOWS, _RECOVERY = 0.15, 0.02  # s in which the ceiling follows a dip; m/s² at which it rises
_LEAST = 0.4  # of the asked speed; it is no reason to crawl


@inlined
def steadied(surging: Surging, target: Twist) -> Twist:
    speed = norm(target.vx, target.vy)
    if surging.dips < _SURGES or speed <= surging.ceiling:
        return target
    return scaled(target, max(surging.ceiling / speed, _LEAST))


@helper
def note_surges(tuning: Tuning, surging: Surging, command: Twist, gap: float, cut: bool) -> None:
    """`gap` is to the nearest noisy return, and `cut` says that the rows or the verifier cut it."""
    speed, tight = norm(command.vx, command.vy), gap < tuning.margin + _TIGHT
    surging.roomy_for = 0.0 if tight else surging.roomy_for + tuning.elapsed
    if surging.roomy_for > _ROOMY_FOR or speed == 0.0:
        surging.dips, surging.peak, surging.ceiling = 0, speed, speed
        return
    surging.ceiling += _RECOVERY * tuning.elapsed
    if cut and speed < surging.peak - _SURGE and not surging.dipping:
        surging.dips, surging.dipping = surging.dips + 1, True
    if surging.dipping and cut:
        surging.peak = speed
        follows = min(tuning.elapsed / _FOLLOWS, 1.0) if surging.dips > _SURGES else 1.0
        surging.ceiling += follows * (speed - surging.ceiling)
    elif speed > surging.peak:
        surging.peak, surging.dipping = speed, False
