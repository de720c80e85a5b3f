"""Other robots of a decentralised fleet, as obstacles that take half of each constraint."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polytope_cbf._jit import Vector3
from polytope_cbf.control._obstacles import Obstacles, from_arrays, pack_obstacles
from polytope_cbf.control._settings import Settings
from polytope_cbf.geometry._split import Outlines
from polytope_cbf.robot._footprint import Footprint, place


@dataclass(frozen=True, eq=False)
class Peer:
    """A robot's shape, its pose in the shared frame, and its twist in its own."""

    footprint: Footprint
    pose: Vector3
    twist: Vector3


def peer_obstacles(
    peers: Sequence[tuple[Peer, float]], timeout: float, robot: Settings
) -> Obstacles:
    """Obstacles from peers and the ages of their reports, in seconds.

    A peer that is silent for `timeout` stays a fixed obstacle. It is grown by the distance that it
    covers in that time and in braking, which it is taken to do as well as `robot` does.
    """
    parts, about = [], []
    for owner, (peer, age) in enumerate(peers):
        (x, y, yaw), (forward, left, turn), shape = peer.pose, peer.twist, peer.footprint
        vx, vy = (
            math.cos(yaw) * forward - math.sin(yaw) * left,
            math.sin(yaw) * forward + math.cos(yaw) * left,
        )
        swing = abs(turn) * (shape.reach - shape.radius)
        if age <= timeout:
            age = max(age, 0.0)
            grown = 0.5 * robot.obstacle_accel * age**2
            pose, motion = (x + vx * age, y + vy * age, yaw + turn * age), (vx, vy, 1.0, swing, 0.5)
        else:
            stopping = np.abs(np.divide(peer.twist, robot.limits.decel)).max()
            coasting = timeout + robot.latency + 0.5 * stopping
            grown = 0.5 * math.hypot(vx, vy) * coasting + swing * coasting
            pose, motion = (
                (x + 0.5 * vx * coasting, y + 0.5 * vy * coasting, yaw),
                (0.0, 0.0, 0.0, 0.0, 1.0),
            )
        parts += [place(part, pose) for part in shape.parts]
        about += [(owner, shape.radius + grown, *motion)] * len(shape.parts)
    owners, radii, vxs, vys, moving, drifts, shares = np.reshape(about, (-1, 7)).T
    packed = pack_obstacles(Outlines.of(parts), owners, radii, np.column_stack([vxs, vys]))
    packed.parts["moving"], packed.parts["drift"], packed.parts["share"] = moving, drifts, shares
    return from_arrays(packed=packed)
