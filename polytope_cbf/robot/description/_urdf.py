"""A URDF's links and joints, checked."""

from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from polytope_cbf._errors import InputError, quote
from polytope_cbf._jit import Array
from polytope_cbf.robot.description import _solids
from polytope_cbf.robot.description._attributes import numbers, origin_of, sizes
from polytope_cbf.robot.description._joints import Joint, read_joints
from polytope_cbf.robot.description._meshes import MAX_TRIANGLES, find_mesh, read_mesh
from polytope_cbf.robot.description._solids import Solid
from polytope_cbf.robot.description._xml import parse_xml

MAX_URDF_BYTES = 5_000_000
MAX_LINKS, MAX_SHAPES = 500, 1000
MAX_MESH_SIZE = 12.0  # m
_SHAPES = ("box", "cylinder", "sphere", "capsule", "mesh")
_NO_GEOMETRY = ("gazebo", "ros2_control", "transmission", "xacro:property", "xacro:arg")
_XACRO = "is raw xacro; expand it first, with `xacro FILE > robot.urdf`"


class Urdf(NamedTuple):
    name: str
    root: str
    solids: dict[str, list[Solid]]  # of every link, in its frame
    joints: list[Joint]  # each after that of its parent


def read_urdf(text: str, folder: Path | None = None) -> Urdf:
    """`folder` is where the file lies. Raises InputError, which names the link or the cause."""
    robot = _root(text)
    try:
        return _read(robot, folder)
    except InputError as error:
        if "${" in str(error) or "$(" in str(error):
            raise InputError(f"{_XACRO}: {error}") from None
        raise


def _read(robot: Element, folder: Path | None) -> Urdf:
    links = robot.findall("link")
    if not 0 < len(links) <= MAX_LINKS:
        raise InputError(f"has {len(links)} links; it needs from 1 to {MAX_LINKS}")
    names = [link.get("name", "") for link in links]
    for name in names:
        if not name or names.count(name) > 1:
            raise InputError(f"link {quote(name)}: each link needs a name of its own")
    root, joints = read_joints(robot.findall("joint"), names)
    shapes = [_shapes(link, "collision") or _shapes(link, "visual") for link in links]
    if not 0 < (count := sum(map(len, shapes))) <= MAX_SHAPES:
        raise InputError(f"has {count} collision or visual shapes; it needs from 1 to {MAX_SHAPES}")
    reader, solids = _ShapeReader(folder), {}
    for name, own in zip(names, shapes, strict=True):
        try:
            solids[name] = [reader.solid(shape).moved(origin_of(holder)) for holder, shape in own]
        except InputError as error:
            raise InputError(f"link {quote(name)}: {error}") from None
    return Urdf(robot.get("name", ""), root, solids, joints)


def _root(text: str) -> Element:
    if len(text) > MAX_URDF_BYTES:
        raise InputError(f"larger than the limit of {MAX_URDF_BYTES // 10**6} MB")
    if "<" not in text:
        raise InputError(f"must be a URDF's text, not {quote(text.strip()[:200])}")
    tops = parse_xml(text)
    robot = next((top for top in tops if top.tag == "robot"), None)
    if robot is None:
        begins = quote(tops[0].tag) if tops else "no element"
        raise InputError(f"is not a URDF: it begins with {begins}, not 'robot'")
    # check_urdf passes over a macro, but the links that it stands for would be missing.
    shaping = [top for top in robot if top.tag not in _NO_GEOMETRY]
    if any(one.tag.startswith("xacro:") for top in shaping for one in top.iter()):
        raise InputError(_XACRO)
    return robot


def _shapes(link: Element, tag: str) -> list[tuple[Element, Element]]:
    """Each with its collision or visual. Exporters leave some of those empty."""
    return [
        (holder, shape)
        for holder in link.findall(tag)
        for place, shape in enumerate(holder.findall("geometry/*"))
        if (shape.tag in _SHAPES or not place)
        and not (shape.tag == "mesh" and shape.get("filename") == "")
    ]


class _ShapeReader:
    def __init__(self, folder: Path | None) -> None:
        self._folder, self._meshes, self._triangles = folder, dict[Path, Solid](), 0

    def solid(self, element: Element) -> Solid:
        if element.tag == "box":
            return _solids.box(sizes(element, "size", 3))
        if element.tag == "sphere":
            return _solids.capsule(sizes(element, "radius")[0], 0.0)
        if element.tag in ("cylinder", "capsule"):
            make = _solids.cylinder if element.tag == "cylinder" else _solids.capsule
            return make(sizes(element, "radius")[0], sizes(element, "length")[0])
        if element.tag != "mesh":
            raise InputError(f"{quote(element.tag)} is not a box, cylinder, sphere or mesh")
        name = element.get("filename", "").strip()
        try:
            return self._mesh(name, numbers(element, "scale", 3, "1 1 1"))
        except InputError as error:
            raise InputError(f"mesh {quote(name, 200)}: {error}") from None

    def _mesh(self, name: str, scale: Array) -> Solid:
        path = find_mesh(name, self._folder)
        if path not in self._meshes:
            self._meshes[path] = read_mesh(path)
        vertices, faces = self._meshes[path].vertices * scale, self._meshes[path].faces
        self._triangles += len(faces)
        if self._triangles > MAX_TRIANGLES:
            raise InputError(f"with it the robot has more than {MAX_TRIANGLES} triangles")
        if (size := max(np.ptp(vertices, axis=0).max(), np.abs(vertices).max())) > MAX_MESH_SIZE:
            raise InputError(
                f"spans {size:.0f} m, and the limit is {MAX_MESH_SIZE:g} m; if it is in"
                ' millimetres, give it scale="0.001 0.001 0.001"'
            )
        warning = self._meshes[path].warning
        return Solid(vertices, faces, warning=warning and f"mesh {quote(name, 200)}: {warning}")
