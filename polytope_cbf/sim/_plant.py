"""A simulated base with its own delay and limits. It shares no motion code with the filter."""

import math
from collections import deque
from collections.abc import Sequence

from polytope_cbf._jit import Vector3

_SUBSTEP = 0.005  # s
_REMEMBERED = 256  # substeps
_NO_LIMIT = (math.inf, math.inf, math.inf)


class Plant:
    """Each body axis moves toward the command that was sent `latency` seconds ago.

    A real base also ignores a command below its `dead_band` (m/s and rad/s), and trails the result
    by a first-order `lag` in seconds.
    """

    def __init__(
        self,
        pose: Sequence[float],
        latency: float = 0.0,
        accel: Sequence[float] = _NO_LIMIT,
        decel: Sequence[float] | None = None,
        velocity: Vector3 = (0.0, 0.0, 0.0),
        lag: float = 0.0,
        dead_band: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        self.pose: Vector3 = (float(pose[0]), float(pose[1]), float(pose[2]))
        self.velocity = self._acting = self._ramped = velocity
        self._lag, self._dead_band = lag, dead_band
        self.time, self._latency = 0.0, latency
        self._limits = [
            (float(a), abs(float(d))) for a, d in zip(accel, decel or accel, strict=True)
        ]
        self.sample_times: list[float] = []  # of the poses that `advance` last gave
        self._recent = deque([(-math.inf, velocity)], _REMEMBERED)  # each velocity, with its time
        self._in_flight: deque[tuple[float, Vector3]] = deque()

    def send(self, command: Vector3) -> None:
        (vx, vy, wz), (least_speed, least_turn) = command, self._dead_band
        rolls = math.hypot(vx, vy) >= least_speed
        command = vx * rolls, vy * rolls, wz * (abs(wz) >= least_turn)
        self._in_flight.append((self.time + self._latency, command))

    def advance(self, duration: float) -> list[Vector3]:
        """Move on, and return the poses along the way, at most 5 ms apart."""
        end, poses, self.sample_times = self.time + duration, [], []
        while self.time < end - 1e-9:
            while self._in_flight and self._in_flight[0][0] <= self.time + 1e-9:
                self._acting = self._in_flight.popleft()[1]
            switch = self._in_flight[0][0] if self._in_flight else end
            self._substep(min(_SUBSTEP, end - self.time, switch - self.time))
            poses.append(self.pose)
            self.sample_times.append(self.time)
        self.time = end
        return poses

    def mean_velocity(self, span: float) -> Vector3:
        """Over the last `span` seconds."""
        end, start, vx, vy, wz = self.time, self.time - span, 0.0, 0.0, 0.0
        for began, velocity in reversed(self._recent):
            share, end = (end - max(began, start)) / span, began
            vx, vy, wz = (
                vx + share * velocity[0],
                vy + share * velocity[1],
                wz + share * velocity[2],
            )
            if began <= start:
                break
        return vx, vy, wz

    def _substep(self, dt: float) -> None:
        start = self._ramped if self._lag else self.velocity
        self._ramped = vx, vy, wz = start
        if start != self._acting:
            (ux, vx), (uy, vy), (uw, wz) = map(
                _approach, start, self._acting, self._limits, (dt, dt, dt)
            )
            self._ramped = ux, uy, uw
        if self._lag:
            (ux, uy, uw), share = self.velocity, 1.0 - math.exp(-dt / self._lag)
            dvx, dvy, dwz = share * (vx - ux), share * (vy - uy), share * (wz - uw)
            self.velocity = ux + dvx, uy + dvy, uw + dwz
            vx, vy, wz = ux + 0.5 * dvx, uy + 0.5 * dvy, uw + 0.5 * dwz
        else:
            self.velocity = self._ramped
        x, y, yaw = self.pose
        cos, sin = math.cos(yaw + 0.5 * wz * dt), math.sin(yaw + 0.5 * wz * dt)
        self.pose = x + (cos * vx - sin * vy) * dt, y + (sin * vx + cos * vy) * dt, yaw + wz * dt
        self._recent.append((self.time, (vx, vy, wz)))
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
