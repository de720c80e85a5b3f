"""What a pinhole camera sees of a floor and a wall, worked out apart from the filter."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from support import messages as m

MOUNT = [0.1, 0.0, 0.6, 0.0, 0.3, 0.0]
SOURCE = {"observation_sources": ["depth"], "depth.type": "depth_image"}
MOUNTED = SOURCE | {"depth.mount_pose": MOUNT}


def depths(wall, width=160, height=120, focal=100.0, mount=MOUNT, edge=math.inf):
    """In metres along its axis.

    The wall is across the way, `wall` metres ahead of the base. The `edge` is a 0.3 m drop.
    """
    v, u = np.indices((height, width))
    rays = [np.ones(u.shape), ((width - 1) / 2 - u) / focal, ((height - 1) / 2 - v) / focal]
    x, _, z = np.tensordot(Rotation.from_euler("xyz", mount[3:]).as_matrix(), rays, 1)
    to_floor = np.where(z < 0, mount[2] / np.maximum(-z, 1e-9), np.inf)
    to_floor = np.where(mount[0] + x * to_floor > edge, to_floor * (1 + 0.3 / mount[2]), to_floor)
    to_wall = np.where(x > 0, (wall - mount[0]) / np.maximum(x, 1e-9), np.inf)
    return np.minimum(to_floor, to_wall).astype(np.float32)


def millimetres(metres):
    return np.where(metres < 60, np.round(1000 * metres), 0).astype(np.uint16)


def optical_transform(mount=MOUNT, frame="camera"):
    """As a driver publishes it: z forward, x right and y down."""
    turn = Rotation.from_euler("xyz", mount[3:]) * Rotation.from_euler(
        "xyz", [-math.pi / 2, 0, -math.pi / 2]
    )
    message = m.transforms(0, "base_link", frame)
    link = message.transforms[0].transform
    link.translation = m.vector(*mount[:3])
    link.rotation.x, link.rotation.y, link.rotation.z, link.rotation.w = turn.as_quat()
    return message
