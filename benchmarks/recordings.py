"""The real depth and lidar frames of the data folder, with the mounts that its sources give."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.geometry._transform import Transform

# fx, fy, cx and cy; then the height in metres, and the roll and pitch in degrees
_CAMERAS = {
    "corridor/depth": ((925, 925, 640, 360), (0.505, -0.60, 6.50)),
    "low_camera/depth_1": ((393.02, 393.02, 320.28, 243.87), (0.340, -0.11, 0.03)),
    "low_camera/depth_2": ((393.02, 393.02, 320.28, 243.87), (0.340, -0.11, 0.03)),
    "tunnel/depth": ((575.93, 576.41, 315.15, 230.59), (1.357, 1.57, 20.71)),
    "things/bottles": ((525, 525, 319.5, 239.5), (0.459, -0.59, 34.15)),
    "things/box_and_laptop": ((525, 525, 320, 240), (0.722, -6.83, 47.12)),
    "things/table_edge": ((964.36, 964.36, 319.81, 223.36), (0.531, -0.78, 33.43)),
}
_LAB, LAB_MOUNT = (385, 385, 320, 240), (0.629, 10.29, 20.33)
_TILTED = {"251370668": (1.980, 5.37, -2.73), "251371071": (1.987, 5.77, -2.76)}
_FOREST = 0.065, 0.0, 0.476, 0.0, 0.0, 2.356


class Frame(NamedTuple):
    name: str
    points: Array  # n × 3 in the sensor's frame, x forward; NaN for no return
    mount: tuple[float, ...]  # the true one, as `mount_pose` takes it
    depth: Array | None = None  # a camera's image, in mm
    intrinsics: tuple[float, ...] = ()

    def in_base(self) -> Array:
        matrix = np.reshape(Transform.from_rpy(*self.mount).matrix(), (3, 4))
        return np.asarray(self.points @ matrix[:, :3].T + matrix[:, 3])


def mount_of(height: float, roll: float, pitch: float) -> tuple[float, ...]:
    return 0.0, 0.0, height, math.radians(roll), math.radians(pitch), 0.0


def _camera(
    name: str, file: Path, intrinsics: tuple[float, ...], mount: tuple[float, ...]
) -> Frame:
    depth, (fx, fy, cx, cy) = np.array(Image.open(file)).astype(np.uint16), intrinsics
    (v, u), d = np.indices(depth.shape), np.where(depth > 0, 1e-3 * depth, math.nan)
    points = np.stack([d, (cx - u) * d / fx, (cy - v) * d / fy], axis=-1).reshape(-1, 3)
    return Frame(name, points.astype(np.float32), mount, depth, intrinsics)


def single_frames(data: Path) -> Iterator[Frame]:
    folder = data / "recordings"
    for name, (intrinsics, mount) in _CAMERAS.items():
        yield _camera(name, folder / f"depth/{name}.png", intrinsics, mount_of(*mount))
    yield Frame("forest", np.load(folder / "lidar/forest/cloud.npy"), _FOREST)
    for name, mount in _TILTED.items():
        points = np.load(folder / f"lidar/tilted/{name}.npy")
        points[~points.any(axis=1)] = math.nan
        yield Frame(f"tilted/{name}", points, mount_of(*mount))


def lab_drive(data: Path) -> Iterator[tuple[Vector3, Frame]]:
    """Each frame with its x, y and yaw. The camera wobbles, so each has a true mount of its own."""
    folder = data / "recordings/depth/lab_drive"
    with (folder / "poses.csv").open(newline="", encoding="utf-8") as file:
        rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
    for row in rows:
        mount, name = (
            (0.0, 0.0, row["height"], row["roll"], row["pitch"], 0.0),
            f"{row['frame']:03.0f}",
        )
        frame = _camera(f"lab_drive/{name}", folder / f"{name}.png", _LAB, mount)
        yield (row["x"], row["y"], row["yaw"]), frame


def corridor_labels(data: Path) -> Array:
    """The makers' own, for each pixel: 1 is drivable, and 2 is a thing on the floor."""
    return np.array(Image.open(data / "recordings/depth/corridor/label.png")).reshape(-1)
