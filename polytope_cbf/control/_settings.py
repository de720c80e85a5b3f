"""The filter's settings. ROS parameters, YAML checks and the reference page come from here."""

import copy
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from polytope_cbf._errors import GeometryError, SettingsError
from polytope_cbf._jit import Vector3
from polytope_cbf._schema import setting
from polytope_cbf.geometry._twist import Twist
from polytope_cbf.robot._footprint import MAX_REACH, Footprint
from polytope_cbf.robot._models import MODELS, Limits
from polytope_cbf.verifier._actuator import INSTANT

_SPEEDS, _ACCELS = "m/s, m/s, rad/s", "m/s², m/s², rad/s²"
_STAND_IN = Footprint.disc(0.001)  # until a description comes; the robot stays still meanwhile


@dataclass(frozen=True)
class BarrierSettings:
    """What every filter shares."""

    margin: float = setting(
        0.05,
        "number",
        "Distance to keep from obstacles: the paper's ε₁.",
        "m",
        low=0,
        high=10,
        live=True,
    )
    rate: float = setting(50.0, "number", "Steps per second, at least.", "Hz", low=1, high=1000)
    alpha: float = setting(
        6.0,
        "number",
        "Barrier gain α. Lower is gentler near obstacles.",
        "1/s",
        low=0.01,
        high=1000,
        live=True,
    )
    solver: str = setting(
        "auto",
        "text",
        "QP solver. `auto` is DAQP for the reduced form, OSQP for the dual.",
        choices=("auto", "daqp", "osqp"),
        live=True,
    )
    epsilon_2: float = setting(
        1e-5, "number", "Dual form: a λ below this ε₂ may not fall.", low=0, high=1, live=True
    )
    max_lambda_rate: float = setting(
        math.inf,
        "number",
        "Dual form: the bound M on λ̇.",
        "m/s",
        low=0.001,
        infinite=True,
        live=True,
    )


@dataclass(frozen=True)
class Settings(BarrierSettings):
    """A planar base and how it is protected."""

    model: str = setting("diff_drive", "text", "How the base moves.", choices=MODELS)
    footprint: Any = setting(
        None,
        "any",
        "The outline in the base frame, convex or not: `[[x, y], ...]` as text or a list.",
        "m",
        live=True,
    )
    robot_radius: float | None = setting(
        None,
        "number",
        "Radius of a round robot, used when there is no footprint.",
        "m",
        low=0.001,
        high=MAX_REACH,
        live=True,
    )
    robot_description_topic: str = setting(
        "", "text", "A latched URDF that gives the robot's shape, height by height."
    )
    vertical_margin: float = setting(
        0.05,
        "number",
        "With a description, how far over or under a part a cloud's point still constrains it.",
        "m",
        low=0,
        high=10,
    )
    min_turning_radius: float = setting(
        0.0, "number", "Tightest turn. The ackermann model needs it.", "m", low=0, high=1000
    )
    max_velocity: Vector3 = setting(
        (0.5, 0.5, 1.0),
        "numbers",
        "Top speeds. Only the omni model uses y.",
        _SPEEDS,
        low=0,
        high=50,
        live=True,
    )
    min_velocity: Vector3 | None = setting(
        None,
        "numbers",
        "Top speeds the other way. Unset: minus `max_velocity`.",
        _SPEEDS,
        low=-50,
        high=0,
        live=True,
    )
    max_accel: Vector3 = setting(
        (1.0, 1.0, 2.0),
        "numbers",
        "How fast the base gains speed. `.inf` is no limit.",
        _ACCELS,
        low=0,
        infinite=True,
        live=True,
    )
    max_decel: Vector3 | None = setting(
        None,
        "numbers",
        "How hard the base can always brake. Unset: minus `max_accel`.",
        _ACCELS,
        high=0,
        infinite=True,
        live=True,
    )
    latency: float = setting(
        0.1,
        "number",
        "Time from a command to the base acting on it.",
        "s",
        low=0,
        high=2,
        live=True,
    )
    learn_base: bool = setting(
        True,
        "flag",
        "Learn the real delay, lag and limits from the measured velocity, and allow for a base"
        " that is slower than stated.",
        live=True,
    )
    unseen_speed: float = setting(
        0.1,
        "number",
        "The fastest that any point of the body enters space that no sensor has seen."
        " `.inf` lifts the limit.",
        "m/s",
        low=0.01,
        infinite=True,
        live=True,
    )
    occlusion_speed: float = setting(
        math.inf,
        "number",
        "The fastest that the robot meets someone who steps out from behind something.",
        "m/s",
        low=0.01,
        infinite=True,
        live=True,
    )
    max_step_height: float = setting(
        0.05,
        "number",
        "The highest step, up or down, that is still ground to a camera or a 3D lidar.",
        "m",
        low=0.01,
        high=1,
        live=True,
    )
    max_slope: float = setting(
        0.15, "number", "The steepest ground.", "rad", low=0, high=0.8, live=True
    )
    track_movers: bool = setting(
        True, "flag", "Find what moves in scans and clouds, and allow for its velocity.", live=True
    )
    formulation: str = setting(
        "reduced",
        "text",
        "`dual` is the paper's QP over u and λ̇; `reduced` has λ̇ eliminated.",
        choices=("reduced", "dual"),
        live=True,
    )
    mode: str = setting(
        "guarded",
        "text",
        "`paper` is the plain controller: no forecast, acceleration limits, verifier or steering.",
        choices=("guarded", "paper"),
        live=True,
    )
    weights: Vector3 = setting(
        (1.0, 1.0, 1.0),
        "numbers",
        "Diagonal of Q: the cost of changing vx, vy and ω.",
        low=1e-3,
        high=1e3,
        live=True,
    )
    steering: bool = setting(
        True, "flag", "Look ahead, and steer past what is in the way.", live=True
    )
    steering_horizon: float = setting(
        0.7,
        "number",
        "How far past the bumper the steering looks, at least.",
        "m",
        low=0.05,
        high=10,
        live=True,
    )
    step_aside: bool = setting(
        False, "flag", "Move unasked, to make way for a moving obstacle.", live=True
    )
    obstacle_speed_change: float = setting(
        0.5,
        "number",
        "Bound on a moving obstacle's sudden change of velocity, up to its own speed.",
        "m/s",
        low=0,
        high=50,
        live=True,
    )
    obstacle_accel: float = setting(
        1.5,
        "number",
        "Bound on a moving obstacle's acceleration after that.",
        "m/s²",
        low=0,
        high=100,
        live=True,
    )
    velocity_tolerance: float = setting(
        0.15,
        "number",
        "A measured velocity farther than this from the commands is reported.",
        "m/s",
        low=0.001,
        high=50,
        live=True,
    )
    max_pose_jump: float = setting(
        0.25,
        "number",
        "A pose farther than this from the expected one is a jump.",
        "m or rad",
        low=0.001,
        infinite=True,
        live=True,
    )
    clf_row: bool = setting(
        False,
        "flag",
        "Dual form: while the nominal is not zero, the paper's CLF"
        " row drives to `clf_goal` in its place.",
    )
    clf_goal: Vector3 | None = setting(
        None, "numbers", "The CLF row's goal.", "m, m, rad", live=True
    )
    clf_rate: float = setting(
        0.1, "number", "The CLF's rate of decay.", "1/s", low=0, high=100, live=True
    )
    clf_slack_weight: float = setting(
        10.0, "number", "The cost of the CLF's slack.", low=1e-3, high=1e6, live=True
    )
    described: Footprint | None = field(default=None, compare=False)  # it replaces the typed one

    def __post_init__(self) -> None:
        if MODELS[self.model].car_like and self.min_turning_radius <= 0:
            raise SettingsError(
                f"min_turning_radius: must be above 0 for ackermann, not {self.min_turning_radius}"
            )
        if self.clf_row and (self.formulation != "dual" or self.clf_goal is None):
            raise SettingsError("clf_row: True needs formulation: dual and a clf_goal")
        if self.typed is None and not self.robot_description_topic:
            raise SettingsError("footprint: not set; give a footprint or a robot_radius")
        _ = self.limits

    def wearing(self, described: Footprint | None) -> "Settings":
        """The same settings with a description's shape. It is done at each move of a link."""
        changed = copy.copy(self)
        vars(changed).update(described=described, shapeless="" if described else self.shapeless)
        return changed

    def check_change_from(self, before: "Settings") -> None:
        """Refuse a live change that would have no effect."""
        new, old = self.typed or _STAND_IN, before.typed or _STAND_IN
        idle = not new.radius and np.array_equal(new.outline, old.outline)
        if idle and self.robot_radius not in (None, before.robot_radius):
            raise SettingsError(
                "robot_radius: has no effect while there is a footprint; set `footprint` to [] too"
            )

    @property
    def stated_base(self) -> tuple[float, Twist, Twist]:
        return self.latency, self.limits.accel, self.limits.decel

    @property
    def shape(self) -> Footprint:
        return self.described or self.typed or _STAND_IN

    @cached_property
    def shapeless(self) -> str:
        """Why the robot may not move, if it has no shape yet."""
        if self.described or self.typed:
            return ""
        return (
            f"the robot's shape is not known: nothing received on {self.robot_description_topic},"
            " and no footprint or robot_radius is set"
        )

    @cached_property
    def typed(self) -> Footprint | None:
        """The footprint. As in Nav2, an empty one means `robot_radius`."""
        text = self.footprint.strip() if isinstance(self.footprint, str) else None
        empty = text in ("", "[]") or (
            isinstance(self.footprint, list | tuple) and not self.footprint
        )
        if self.footprint is not None and not empty:
            try:
                return Footprint.polygon(self.footprint)
            except GeometryError as error:
                raise SettingsError(f"footprint: {error}") from None
        return None if self.robot_radius is None else Footprint.disc(self.robot_radius)

    @cached_property
    def limits(self) -> Limits:
        """In the drive frame, with every default filled in."""
        highest, accel = np.array(self.max_velocity), np.array(self.max_accel)
        lowest = np.array(self.min_velocity or -highest)
        decel = np.abs(self.max_decel or self.max_accel)
        if not MODELS[self.model].holonomic:
            lowest[1] = highest[1] = 0.0
        for axis, name in enumerate(("x", "y", "yaw")):
            for key, rates in (("max_accel", accel), ("max_decel", decel)):
                if lowest[axis] == highest[axis]:
                    # An axis that is not driven can still be pushed, and then stops like x.
                    rates[axis] = max(rates[0], 0.01)
                if rates[axis] < 0.01:
                    raise SettingsError(
                        f"{key}: {getattr(self, key)} must not be zero for {name}, which may move"
                    )
        rows = np.minimum([lowest, highest, accel, decel], INSTANT)
        return Limits(*(Twist(*row) for row in rows.tolist()))
