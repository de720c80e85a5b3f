"""The settings as the kernels read them. Everything is in the drive frame."""

import math
from typing import NamedTuple

from polytope_cbf._jit import Array, helper, inlined, view
from polytope_cbf._records import Record, record
from polytope_cbf.control._settings import Settings
from polytope_cbf.control._twists import clipped
from polytope_cbf.control.barrier._law import Law
from polytope_cbf.control.planar._arcs import scaled_into
from polytope_cbf.control.planar._cadence import Cadence
from polytope_cbf.control.steering._headings import heading_tables
from polytope_cbf.geometry._parts import PartSet
from polytope_cbf.geometry._twist import Twist, TwistBox, as_twist, least, scaled
from polytope_cbf.robot._models import MODELS, Limits
from polytope_cbf.verifier._actuator import Actuator
from polytope_cbf.verifier._world import Drift, Robot

_OVERRUN = 0.15  # s between two steps that are allowed for even if none has been late yet
BUFFER = 0.003  # m beyond the margin that the QP aims for, so that the verifier seldom refuses
_BRAKES_USED, _WEAK_BRAKES_USED = 0.7, 0.9  # by the barrier; the rest is the verifier's


class Tuning(Record):
    limits: Limits
    weights: Twist
    drift: Drift
    dt: float  # s for which a command may stay in force
    soonest: float  # s after which the next may come
    overrun: float  # s after which it may come for once
    period: float
    elapsed: float  # s since the last step
    latency: float
    sight_delay: float  # s from someone's stepping out to the step that knows it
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


class Controlled(NamedTuple):
    tuning: Tuning
    body: PartSet
    headings: Array


def robot_of(settings: Settings, cadence: Cadence) -> Controlled:
    model, reach = MODELS[settings.model], settings.shape.reach
    guarded = settings.mode == "guarded"
    tuning = record(
        Tuning,
        limits=settings.limits,
        weights=settings.weights,
        drift=(settings.obstacle_speed_change * guarded, settings.obstacle_accel * guarded),
        latency=settings.latency if guarded else 0.0,
        period=cadence.period,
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
    return Controlled(tuning, body, heading_tables(settings.shape, model))


def set_times(tuning: Tuning, settings: Settings, cadence: Cadence) -> None:
    tuning.dt, tuning.soonest, tuning.elapsed = cadence.hold, cadence.soonest, cadence.elapsed
    tuning.overrun = _OVERRUN if cadence.clocked else 0.0
    # A held command must not use up more than half of the slack.
    tuning.gain = min(settings.alpha, 0.5 / cadence.hold) if tuning.guarded else settings.alpha


def _parking_speed(limits: Limits) -> float:
    """0.165 m/s for a top speed of 0.22, 0.2 for 0.5, and 0.4 for 2."""
    top = max(limits.highest.vx, limits.highest.vy, -limits.lowest.vx, -limits.lowest.vy)
    return min(0.75 * top, max(0.2, 0.2 * math.sqrt(2.0 * top)))


@inlined
def stated_base(tuning: Tuning) -> Actuator:
    limits = tuning.limits
    return Actuator(tuning.latency, 0.0, as_twist(limits.accel), as_twist(limits.decel))


@view
def as_verified(robot: Controlled) -> Robot:
    tuning, limits = robot.tuning, robot.tuning.limits
    # As in Nav2, a zone lowers the top rate of turn by the same share as the top speed.
    fastest = max(limits.highest.vx, limits.highest.vy, -limits.lowest.vx, -limits.lowest.vy, 1e-9)
    zone_turn = max(1.0 / tuning.radius, max(limits.highest.wz, -limits.lowest.wz) / fastest)
    decel, drift = as_twist(limits.decel), drift_of(tuning)
    return Robot(robot.body, tuning.radius, decel, tuning.unseen_speed, zone_turn, drift)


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
