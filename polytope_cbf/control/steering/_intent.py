"""What a command means: which heading, and whether the driver intends to get past something."""

import math

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf.control.planar._history import Progress
from polytope_cbf.control.planar._robot import Tuning
from polytope_cbf.geometry._plane import Frame, into_frame, norm, turned_into
from polytope_cbf.geometry._twist import Twist

TURN_GAIN = 2.5  # 1/s: ω for each radian of heading, and so the heading that a nominal's ω means
_MAX_INTENT = 1.2  # rad
_NOSE = 0.2  # m ahead of the axle; that point's direction of travel is the one that is meant
_TURNING, _STRAIGHT = 0.2, 0.02  # rad/s; 1/m
_BACKING = 0.5  # m/s
_RECENT, _SLOWER = 0.3, 0.97  # s over which the asked speed is averaged; the share that is slowing
_CROSSING = 0.2  # m/s across the robot's way
_CROSSING_AHEAD = 1.5  # s of the two's travel within which a crossing counts
_CLOSE = 0.7  # s of a mover's travel
_STRAGGLING = 0.2  # m outside a mover's disc at which its own returns may lie


@inlined
def intended_turn(nominal: Twist, holonomic: bool) -> float:
    """How far, in radians, the nominal command means to turn the direction of travel."""
    return 0.0 if holonomic else min(max(nominal.wz / TURN_GAIN, -_MAX_INTENT), _MAX_INTENT)


@inlined
def unsaturated(tuning: Tuning, nominal: Twist) -> Twist:
    """With the ω that a driver at full lock would ask for: the slower, the sharper the turn."""
    if tuning.holonomic or tuning.limits.lowest.wz < nominal.wz < tuning.limits.highest.wz:
        return nominal
    turn = min(math.atan2(abs(nominal.wz) * _NOSE, abs(nominal.vx)), _MAX_INTENT)
    return Twist(nominal.vx, 0.0, math.copysign(max(abs(nominal.wz), TURN_GAIN * turn), nominal.wz))


@inlined
def is_turning(nominal: Twist) -> bool:
    return abs(nominal.wz) > _TURNING


@inlined
def backs_straight_up(tuning: Tuning, nominal: Twist) -> bool:
    """As a manoeuvre. A robot that goes backward faster than that is on its way somewhere."""
    backing = -max(_BACKING, 2.0 * tuning.parking_speed) <= nominal.vx < 0.0
    return backing and nominal.vy == 0.0 and abs(nominal.wz) < -_STRAIGHT * nominal.vx


@inlined
def note_speed(tuning: Tuning, progress: Progress, nominal: Twist) -> None:
    speed = norm(nominal.vx, nominal.vy)
    progress.asked_speed += (speed - progress.asked_speed) * min(tuning.elapsed / _RECENT, 1.0)


@helper
def is_pressing_on(tuning: Tuning, progress: Progress, nominal: Twist) -> bool:
    """False for a driver who creeps, slows down or backs straight up: one who parks or docks."""
    speed = norm(nominal.vx, nominal.vy)
    steady = speed > tuning.parking_speed and speed >= _SLOWER * progress.asked_speed
    return steady and not backs_straight_up(tuning, nominal)


@helper
def is_crossed(tuning: Tuning, parts: Array, frame: Frame, nominal: Twist) -> bool:
    """Whether something that is not a peer moves across the way ahead."""
    speed = norm(nominal.vx, nominal.vy)
    way = Frame(0.0, 0.0, nominal.vx / speed, nominal.vy / speed)
    for part in parts:
        if not part.moving or part.share < 1.0:
            continue
        ahead, aside = turned_into(*into_frame(part.centre_x, part.centre_y, frame), way)
        _, across = turned_into(*turned_into(part.vx, part.vy, frame), way)
        berth = tuning.radius + tuning.margin + part.bound
        still_to_cross = -aside * math.copysign(1.0, across)
        if (
            abs(across) > _CROSSING
            and -part.bound < ahead < berth + tuning.horizon + speed * _CROSSING_AHEAD
            and -berth - tuning.horizon < still_to_cross < berth + abs(across) * _CROSSING_AHEAD
        ):
            return True
    return False


@helper
def is_about_to_meet(parts: Array, nominal: Twist) -> bool:
    """Whether a tracked mover comes at the robot from close ahead. A dodge could only strike it."""
    found = False
    for part in parts:
        ahead = part.centre_x * nominal.vx + part.centre_y * nominal.vy > 0.0
        comes = part.centre_x * part.vx + part.centre_y * part.vy < 0.0
        found |= part.guessed and ahead and comes and part.gap < _CLOSE * norm(part.vx, part.vy)
    return found


@helper
def has_mover(parts: Array) -> bool:
    found = False
    for part in parts:
        found |= part.moving
    return found


@helper
def way_before_movers(tuning: Tuning, parts: Array, frame: Frame, nominal: Twist) -> float:
    """The metres that the body can go before it may meet a mover's returns where they are now."""
    speed, least = norm(nominal.vx, nominal.vy), math.inf
    way = Frame(0.0, 0.0, nominal.vx / speed, nominal.vy / speed)
    for part in parts:
        ahead, aside = turned_into(*into_frame(part.centre_x, part.centre_y, frame), way)
        berth = tuning.radius + tuning.margin + part.bound + _STRAGGLING
        if part.moving and ahead > 0.0 and abs(aside) < berth:
            least = min(least, ahead - math.sqrt(berth * berth - aside * aside))
    return least
