"""The records that the step's kernels share with SafetyFilter."""

import math

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.dynamics._models import MODELS
from polytope_cbf.dynamics._motion import DECEL
from polytope_cbf.safety._settings import Settings

CHORD_ERROR = 2.5e-4  # m that the stop check's chords may stray; it is added to the margin
BUFFER = 0.003  # m beyond the margin that the QP aims for, so that the stop check is seldom needed
MAX_POSE_AGE = 1.0  # s

_FLAGS = ["guarded", "holonomic", "steering", "step_aside", "keep_all", "clf"]
_NUMBERS = [
    "dt", "latency", "margin", "gain", "braking", "radius", "curvature", "horizon",
    "speed_change", "obstacle_accel", "velocity_tolerance", "max_jump",
    "weight_x", "weight_y", "weight_w",
]  # fmt: skip
TUNING = np.dtype(
    [(name, "f8") for name in _NUMBERS] + [(name, "?") for name in _FLAGS], align=True
)

# The rows of `vectors`, each a twist in the drive frame, or a pose:
(
    NOMINAL,  # clipped to the velocity limits
    TARGET,  # after steering
    LOW,  # what the acceleration limits let this command be
    HIGH,
    EXPECTED,  # the velocity of a base that follows its limits exactly
    MEASURED,
    POSE,
    REFUSED,  # the nominal when the robot was last blocked
    ANSWER,  # to a QP that needs no solver
) = range(9)
VECTORS = 9

# The bases that a command must be safe for. Their rows in `tracks`: frame, velocity and time.
# They act after the latency or with none, and at the acceleration limits or at once. The last one
# has the delay that the base is seen to have, and is used only while that is shorter.
TRACK_DELAYS = (1.0, 1.0, 0.0, math.nan)
TRACK_IS_INSTANT = (False, True, True, False)
SLOWEST, FITTED = 0, 3
DELAY_STEPS = 12  # into which the latency is divided, to find the real delay

MEMORY = np.dtype(
    [
        ("now", "f8"),
        ("pose_time", "f8"),
        ("side", "f8"),
        ("promised", "f8"),  # leaky sums that compare the base's real and stated acceleration
        ("achieved", "f8"),
        ("response", "f8"),
        ("freed_for", "f8"),  # s for which a blocked robot has had a way on
        ("stalled_for", "f8"),  # s spent blocked since the nominal's arc was last free
        ("blocked_at", "f8"),  # the clearance then
        ("clearance", "f8"),
        ("misfit", "f8", (DELAY_STEPS + 1,)),  # how badly each shorter delay explains the base
        ("tracks", "i8"),
        ("false_starts", "i8"),
        ("nearest", "i8"),
        ("discs", "i8"),  # how much of each work array is in use
        ("edges", "i8"),
        ("shapes", "i8"),
        ("rows", "i8"),
        ("started", "?"),
        ("has_pose", "?"),
        ("has_velocity", "?"),
        ("mismatch", "?"),
        ("blocked", "?"),
    ],
    align=True,
)


def tuning_record(settings: Settings) -> Array:
    model, limits, reach = MODELS[settings.model], settings.limits, settings.shape.reach
    guarded = settings.mode == "guarded"
    braking = min(limits[DECEL, 0], limits[DECEL, 1], limits[DECEL, 2] * max(reach, 0.5))
    values = {
        "dt": 1.0 / settings.rate,
        "latency": settings.latency if guarded else 0.0,
        "margin": settings.margin,
        # A held command must not use up more than half of the slack in one period.
        "gain": min(settings.alpha, 0.5 * settings.rate) if guarded else settings.alpha,
        "braking": 0.7 * braking,
        "radius": reach,
        "curvature": 1.0 / settings.min_turning_radius if model.car_like else math.inf,
        "horizon": max(
            settings.steering_horizon, model.car_like * 1.5 * settings.min_turning_radius
        ),
        "speed_change": settings.obstacle_speed_change * guarded,
        "obstacle_accel": settings.obstacle_accel * guarded,
        "velocity_tolerance": settings.velocity_tolerance,
        "max_jump": settings.max_pose_jump,
        "weight_x": settings.weights[0],
        "weight_y": settings.weights[1],
        "weight_w": settings.weights[2],
        "guarded": guarded,
        "holonomic": model.holonomic,
        "steering": settings.steering and guarded and not settings.clf_row,
        "step_aside": settings.step_aside,
        "keep_all": settings.formulation == "dual",
        "clf": settings.clf_row,
    }
    return np.array([tuple(values[name] for name in _NUMBERS + _FLAGS)], dtype=TUNING)
