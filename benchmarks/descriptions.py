"""Real robots at random joint positions: is every vertex inside the parts, and what is added?

yourdfpy and trimesh read each robot and place its links. The filter gets only the text and TF.
"""

import io
import os
import sys
import time
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import trimesh
import yourdfpy
from PIL import Image, ImageDraw
from scipy.spatial.transform import Rotation

from benchmarks.reporting.command import parser, verdict
from polytope_cbf import Pipeline
from polytope_cbf._jit import Array
from polytope_cbf.onboarding._bag import open_bag
from polytope_cbf.sensing import Transform
from polytope_cbf.sim import _messages

ROBOTS = ["pr2", "tiago", "tiago_dual", "tiago_pro", "centauro", "anymal", "anymal-kinova"]
ROBOTS += ["go1", "go2", "b1-z1", "hyq_no_sensors", "solo12", "talos_full_v2", "romeo", "icub"]
_ROUNDING = 1e-6  # m
_PIXEL = 0.00025  # m
_DRAWN = 3  # poses whose area is measured


def descriptions(data: Path) -> Iterator[tuple[str, str, Path]]:
    """Each robot's name, its URDF, and the folder that its packages lie in."""
    files = [Path(str(one.locate())) for one in metadata.files("example-robot-data") or ()]
    for name in ROBOTS:
        path = next(one for one in files if one.name == f"{name}.urdf")
        share = next(one for one in path.parents if one.name == "share")
        yield name, path.read_text(), share
    with open_bag(data / "laser/bags/turtlebot3_drive") as bag:
        text = next(bag.messages(["/robot_description"]))[2].data
    yield "turtlebot3 (bag)", text, data


def mesh_of(shape: Any, share: Path) -> Any:
    geometry = shape.geometry
    if geometry.box is not None:
        mesh = trimesh.creation.box(geometry.box.size)
    elif geometry.cylinder is not None:
        mesh = trimesh.creation.cylinder(geometry.cylinder.radius, geometry.cylinder.length, 97)
    elif geometry.sphere is not None:
        mesh = trimesh.creation.icosphere(3, geometry.sphere.radius)
    else:
        path = share / geometry.mesh.filename.removeprefix("package:").lstrip("/")
        mesh = trimesh.load(path, force="mesh")
        mesh.vertices *= 1.0 if geometry.mesh.scale is None else geometry.mesh.scale
    return mesh.apply_transform(np.eye(4) if shape.origin is None else shape.origin)


def move_at_random(robot: Any, rng: np.random.Generator, stamp: float) -> Any:
    """The /tf message for the new positions."""
    ranges = [
        (-np.pi, np.pi) if joint.type == "continuous" else (joint.limit.lower, joint.limit.upper)
        for joint in robot.actuated_joints
    ]
    robot.update_cfg(np.array([rng.uniform(*sorted(one or 0 for one in ends)) for ends in ranges]))
    message = _messages.Fields(transforms=[])
    for joint in (joint for joint in robot.robot.joints if joint.type != "fixed"):
        matrix = robot.get_transform(joint.child, joint.parent)
        turn = Rotation.from_matrix(matrix[:3, :3].copy()).as_quat()
        pose = Transform(*matrix[:3, 3].tolist(), *turn.tolist())
        message.transforms += _messages.transforms(
            stamp, joint.parent, joint.child, pose
        ).transforms
    return message


def outside(points: Array, parts: list[Any], spans: Array) -> int:
    for part, (low, high) in zip(parts, spans, strict=True):
        level = (points[:, 2] >= low - _ROUNDING) & (points[:, 2] <= high + _ROUNDING)
        points = points[~(level & shapely.contains_xy(part.buffer(_ROUNDING), *points.T[:2]))]
    return len(points)


def area_from_above(triangles: Array) -> float:
    pixels = (triangles[..., :2] - triangles[..., :2].min(axis=(0, 1))) / _PIXEL
    image = Image.new("1", tuple(int(size) + 2 for size in pixels.max(axis=(0, 1))))
    draw = ImageDraw.Draw(image)
    for triangle in pixels.reshape(-1, 6).tolist():
        draw.polygon(triangle, fill=1)
    return float(np.asarray(image).sum()) * _PIXEL**2


def check(name: str, text: str, share: Path, poses: int, seed: int) -> bool:
    robot, rng = (
        yourdfpy.URDF.load(io.BytesIO(text.encode()), load_meshes=False),
        np.random.default_rng(seed),
    )
    meshes = [
        (link.name, mesh_of(shape, share))
        for link in robot.robot.links
        for shape in link.collisions or link.visuals
    ]
    os.environ["ROS_PACKAGE_PATH"] = str(share)
    pipeline = Pipeline(
        {"robot_description_topic": "robot_description", "base_frame_id": robot.base_link}
    )
    began = time.perf_counter()
    pipeline.on_description(text)
    spent, tried, missed, areas = time.perf_counter() - began, 0, 0, []
    for k in range(poses):
        now = 10.0 + k
        pipeline.on_transforms(move_at_random(robot, rng, now), False)
        pipeline.step(now)
        shape = pipeline.config.filter.shape
        if shape.heights is None:
            print(f"{name:18} refused: {pipeline.advice()[-1]}")
            return False
        triangles = np.concatenate(
            [
                mesh.copy().apply_transform(robot.get_transform(link)).triangles
                for link, mesh in meshes
            ]
        )
        # The middle of each triangle too, since the parts' union is not convex.
        points = np.vstack([np.unique(triangles.reshape(-1, 3), axis=0), triangles.mean(axis=1)])
        parts = [shapely.Polygon(part) for part in shape.parts]
        tried, missed = tried + len(points), missed + outside(points, parts, shape.heights.spans)
        if k < _DRAWN:
            areas.append((area_from_above(triangles), shapely.union_all(parts).area))
    true, ours = np.mean(areas, axis=0)
    print(
        f"{name:18} {len(robot.robot.links):5} {len(parts):5} {spent:6.1f} s {tried:10} {missed:7}"
        f" {true:7.3f} m² {ours - true:7.3f} m² {100 * (ours / true - 1):5.0f} %",
        flush=True,
    )
    return not missed


def main() -> int:
    args = parser(__doc__, 20, needs_data=True).parse_args()
    print("robot              links parts  reading     points outside from above      added")
    held = [check(*robot, args.count, args.seed) for robot in descriptions(args.data)]
    return verdict(all(held))


if __name__ == "__main__":
    sys.exit(main())
