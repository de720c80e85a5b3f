"""What stands in a robot's way in an SDF file, as seen from above. For judging runs in Gazebo."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import shapely
import trimesh


def floor_plan(file: Path, height: float) -> dict[str, list[Any]]:
    """A scenario's `obstacles`: the collisions that reach above the floor and below `height`.

    Each must be upright, and posed in the world's frame.
    """
    polygons, circles = [], []
    for collision in ElementTree.parse(file).iter("collision"):
        x, y, z, _, _, yaw = map(float, collision.findtext("pose", "0 0 0 0 0 0").split())
        (shape,) = collision.iterfind("geometry/*")
        if shape.tag == "cylinder":
            half = 0.5 * float(shape.findtext("length"))
            if z - half < height and z + half > 0.0:
                circles.append([x, y, float(shape.findtext("radius"))])
            continue
        solid = _solid(shape, file.parent)
        solid.apply_transform(trimesh.transformations.rotation_matrix(yaw, (0, 0, 1)))
        solid.apply_translation((x, y, z))
        if solid.bounds[0, 2] < height and solid.bounds[1, 2] > 1e-6:
            faces = shapely.polygons(solid.triangles[:, :, :2])
            faces = faces[shapely.area(faces) > 1e-6]
            whole = [shapely.MultiPolygon(list(faces)).convex_hull] if shape.tag == "box" else faces
            polygons += [np.array(one.exterior.coords[:-1]).tolist() for one in whole]
    return {"polygons": polygons, "circles": circles}


def _solid(shape: Any, folder: Path) -> Any:
    if shape.tag == "box":
        return trimesh.creation.box(np.array(shape.findtext("size").split(), dtype=float))
    file = folder.parent / shape.findtext("uri").removeprefix("model://")
    unit = ElementTree.parse(file).find(".//{*}unit")  # of a COLLADA file
    scale = np.array(shape.findtext("scale", "1 1 1").split(), dtype=float)
    return trimesh.load(file, force="mesh").apply_scale(scale * float(unit.get("meter")))
