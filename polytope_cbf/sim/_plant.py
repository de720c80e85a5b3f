"""A simulated base with its own delay and limits. It shares no motion code with the filter."""

import math
from collections import deque
from collections.abc import Sequence

from polytope_cbf._jit import Vector3

_SUBSTEP = 0.005  # s
_NO_LIMIT = (math.inf, math.inf, math.inf)


class Plant:
    """Each body axis moves toward the command that was sent `latency` seconds ago."""

    def __init__(
        self,
        pose: Sequence[float],
        latency: float = 0.0,
        accel: Sequence[float] = _NO_LIMIT,
        decel: Sequence[float] | None = None,
        velocity: Vector3 = (0.0, 0.0, 0.0),
    ) -> None:
        self.pose: Vector3 = (float(pose[0]), float(pose[1]), float(pose[2]))
        self.velocity = self._acting = velocity
        self.time, self._latency = 0.0, latency
        self._limits = [
            (float(a), abs(float(d))) for a, d in zip(accel, decel or accel, strict=True)
        ]
        self._in_flight: deque[tuple[float, Vector3]] = deque()

    def send(self, command: Vector3) -> None:
        self._in_flight.append((self.time + self._latency, command))

    def advance(self, duration: float) -> list[Vector3]:
        """Move on, and return the poses along the way, at most 5 ms apart."""
        end, poses = self.time + duration, []
        while self.time < end - 1e-9:
            while self._in_flight and self._in_flight[0][0] <= self.time + 1e-9:
                self._acting = self._in_flight.popleft()[1]
            switch = self._in_flight[0][0] if self._in_flight else end
            self._substep(min(_SUBSTEP, end - self.time, switch - self.time))
            poses.append(self.pose)
        self.time = end
        return poses

    def _substep(self, dt: float) -> None:
        vx, vy, wz = self.velocity
        if self.velocity != self._acting:
            (ux, vx), (uy, vy), (uw, wz) = map(
                _approach, self.velocity, self._acting, self._limits, (dt, dt, dt)
            )
            self.velocity = ux, uy, uw
        x, y, yaw = self.pose
        cos, sin = math.cos(yaw + 0.5 * wz * dt), math.sin(yaw + 0.5 * wz * dt)
        self.pose = x + (cos * vx - sin * vy) * dt, y + (sin * vx + cos * vy) * dt, yaw + wz * dt
        self.time += dt


def _approach(
    speed: float, target: float, limits: tuple[float, float], dt: float
) -> tuple[float, float]:
    """One axis's speed after dt, and its mean over dt."""
    gap = target - speed
    if gap == 0.0:
        return speed, speed
    rate = limits[gap * speed < 0.0]
    if abs(gap) <= rate * dt:
        return target, target - 0.5 * gap * abs(gap) / (rate * dt)
    change = math.copysign(rate * dt, gap)
    return speed + change, speed + 0.5 * change
