"""What to tell a user about a sensor whose stated mount does not fit the floor that it sees."""

import math

import numpy as np

from polytope_cbf.geometry._transform import Transform
from polytope_cbf.perception._sensor_map import SensorMap
from polytope_cbf.perception.ground._grid import LEVEL, Plane
from polytope_cbf.perception.ground._planes import MOST_TILT

_WORTH_SAYING = 0.02, math.radians(0.7)  # m and rad; real cameras measure a floor to half of that
_SETTLED = 0.4  # s of readings
_SAID_AGAIN = 2.0  # times as much change; each new sentence is a new warning in the log


def mount_advice(name: str, frame: str, sensor: SensorMap) -> str:
    """Empty if the mount is right, or if no floor has been seen."""
    layer, image, rules = sensor.ground, sensor.last, sensor.rules.ground
    if image is None or rules is None or not image.sensor.placed or layer.mount == LEVEL:
        return ""
    if sensor.model.stats.run_time < _SETTLED:
        return ""
    if not _differ(layer.mount, Plane(rules.floor, 0.0, 0.0), 1.0):
        return ""
    if layer.told is None or _differ(layer.mount, layer.told, _SAID_AGAIN):
        layer.told = layer.mount
    (floor, slope_x, slope_y), at = layer.told, image.sweep.start
    size = math.hypot(slope_x, slope_y, 1.0)
    height = (at.z - floor - slope_x * at.x - slope_y * at.y) / size
    tilt = math.hypot(slope_x, slope_y)
    if math.isnan(image.sensor.yaw):
        angles = f"is {math.degrees(math.atan(tilt)):.1f}° off its stated angle"
    else:
        stated = image.sensor.roll, -image.sensor.tilt
        turn = Transform.from_rpy(0.0, 0.0, 0.0, *stated, image.sensor.yaw)
        up = np.array([-slope_x, -slope_y, 1.0]) / size @ np.reshape(turn.matrix(), (3, 4))[:, :3]
        true = math.atan2(up[1], up[2]), math.asin(min(max(-up[0], -1.0), 1.0))
        angles = f"has {_angles(*true)}, against the stated {_angles(*stated)}"
    copes = tilt <= MOST_TILT and floor <= rules.floor + rules.reach.step
    return (
        f"{name}: if the floor is level, '{frame}' is {height:.2f} m over it (stated:"
        f" {at.z - rules.floor:.2f}), and {angles}. "
        + ("The filter allows for that" if copes else "Correct its mount, or the floor blocks it")
    )


def _differ(one: Plane, other: Plane, times: float) -> bool:
    height, angle = (times * least for least in _WORTH_SAYING)
    return abs(one.height - other.height) > height or math.dist(one[1:], other[1:]) > angle


def _angles(roll: float, pitch: float) -> str:
    roll, pitch = (round(math.degrees(angle), 1) + 0.0 for angle in (roll, pitch))
    return f"roll {roll:.1f}° and pitch {pitch:.1f}°"
