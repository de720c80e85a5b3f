"""The settings as the kernels read them. Everything is in the drive frame."""

import math
from typing import NamedTuple

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf._records import Record, record
from polytope_cbf.control._settings import Settings
from polytope_cbf.control.barrier._law import Law
from polytope_cbf.control.planar._arcs import scaled_into
from polytope_cbf.control.planar._cadence import Cadence
from polytope_cbf.control.steering._headings import heading_tables
from polytope_cbf.geometry._parts import Drift, PartSet
from polytope_cbf.geometry._twist import Twist, TwistBox, as_twist, clipped, least, scaled
from polytope_cbf.robot._models import MODELS
from polytope_cbf.verifier._motion import Base, Limits

CHORD_ERROR = 2.5e-4  # m that the stop check's chords may stray; it is added to the margin
BUFFER = 0.003  # m beyond the margin that the QP aims for, so that the stop check is seldom needed
_BRAKES_USED, _WEAK_BRAKES_USED = 0.7, 0.9  # by the barrier; the rest is the stop check's


class Tuning(Record):
    limits: Limits
    weights: Twist
    drift: Drift
    dt: float  # s for which a command may stay in force
    elapsed: float  # s since the last step, and at least a period
    latency: float
    margin: float
    gain: float  # 1/s
    radius: float  # m from the base to the body's farthest point
    curvature: float  # 1/m; the most, which only a car has
    horizon: float  # m past the bumper that the steering looks
    parking_speed: float  # m/s; a slower command is not steered
    unseen_speed: float
    velocity_tolerance: float
    max_jump: float
    guarded: bool
    holonomic: bool
    steering: bool
    yields: bool
    step_aside: bool
    learning: bool
    dual: bool
    clf: bool


class Robot(NamedTuple):
    tuning: Tuning
    body: PartSet
    headings: Array


def robot_of(settings: Settings, cadence: Cadence) -> Robot:
    model, reach = MODELS[settings.model], settings.shape.reach
    guarded = settings.mode == "guarded"
    tuning = record(
        Tuning,
        limits=settings.limits,
        weights=settings.weights,
        drift=(settings.obstacle_speed_change * guarded, settings.obstacle_accel * guarded),
        latency=settings.latency if guarded else 0.0,
        margin=settings.margin,
        radius=reach,
        curvature=1.0 / settings.min_turning_radius if model.car_like else math.inf,
        horizon=max(settings.steering_horizon, model.car_like * 1.5 * settings.min_turning_radius),
        parking_speed=_parking_speed(settings.limits),
        unseen_speed=settings.unseen_speed if guarded else math.inf,
        velocity_tolerance=settings.velocity_tolerance,
        max_jump=settings.max_pose_jump,
        guarded=guarded,
        holonomic=model.holonomic,
        steering=settings.steering and guarded and not settings.clf_row,
        yields=guarded and not (settings.step_aside or settings.clf_row),
        step_aside=settings.step_aside,
        learning=settings.learn_base,
        dual=settings.formulation == "dual",
        clf=settings.clf_row,
    )
    set_times(tuning, settings, cadence)
    body = settings.shape.packed(model.drive_angle)
    return Robot(tuning, body, heading_tables(settings.shape, model))


def set_times(tuning: Tuning, settings: Settings, cadence: Cadence) -> None:
    tuning.dt, tuning.elapsed = cadence.hold, cadence.elapsed
    # A held command must not use up more than half of the slack.
    tuning.gain = min(settings.alpha, 0.5 / cadence.hold) if tuning.guarded else settings.alpha


def _parking_speed(limits: Limits) -> float:
    """0.165 m/s for a top speed of 0.22, 0.2 for 0.5, and 0.4 for 2."""
    top = max(limits.highest.vx, limits.highest.vy, -limits.lowest.vx, -limits.lowest.vy)
    return min(0.75 * top, max(0.2, 0.2 * math.sqrt(2.0 * top)))


@inlined
def stated_base(tuning: Tuning) -> Base:
    return Base(as_twist(tuning.limits.accel), as_twist(tuning.limits.decel), 0.0, False)


@inlined
def law_of(tuning: Tuning, decel: Twist) -> Law:
    """For a base that may brake as weakly as `decel`."""
    used = least(
        scaled(as_twist(tuning.limits.decel), _BRAKES_USED), scaled(decel, _WEAK_BRAKES_USED)
    )
    braking = min(used.vx, used.vy, used.wz * max(tuning.radius, 0.5))
    buffer = BUFFER if tuning.guarded else 0.0
    return Law(tuning.guarded, tuning.gain, tuning.margin, buffer, braking)


@inlined
def drift_of(tuning: Tuning) -> Drift:
    return Drift(tuning.drift.jump, tuning.drift.accel)


@inlined
def is_car(tuning: Tuning) -> bool:
    return tuning.curvature < math.inf


@inlined
def within_turning_radius(tuning: Tuning, twist: Twist) -> Twist:
    if not is_car(tuning):
        return twist
    turn = min(abs(twist.wz), abs(twist.vx) * tuning.curvature)
    return Twist(twist.vx, twist.vy, math.copysign(turn, twist.wz))


@inlined
def top_speeds(tuning: Tuning) -> TwistBox:
    return TwistBox(as_twist(tuning.limits.lowest), as_twist(tuning.limits.highest))


@helper
def feasible(tuning: Tuning, twist: Twist) -> Twist:
    """The nearest twist within the velocity limits and the turning radius."""
    return within_turning_radius(tuning, clipped(twist, top_speeds(tuning)))


@helper
def within_limits(tuning: Tuning, nominal: Twist) -> Twist:
    """The same, but on the nominal's own arc if the base can drive that."""
    if not tuning.guarded:
        return feasible(tuning, nominal)
    return feasible(tuning, scaled_into(within_turning_radius(tuning, nominal), top_speeds(tuning)))
