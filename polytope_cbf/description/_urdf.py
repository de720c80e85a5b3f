"""A URDF's links and joints, checked."""

import math
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from polytope_cbf._errors import InputError, quote
from polytope_cbf._jit import Array
from polytope_cbf.description import _solids
from polytope_cbf.description._meshes import MAX_TRIANGLES, find_mesh, read_mesh
from polytope_cbf.description._solids import Solid
from polytope_cbf.description._xml import parse_xml
from polytope_cbf.geometry._footprint import MAX_REACH
from polytope_cbf.sensing._frames import IDENTITY, Transform

MAX_URDF_BYTES = 5_000_000
MAX_LINKS, MAX_SHAPES = 500, 1000
MAX_MESH_SIZE = 12.0  # m
_JOINTS = ("fixed", "continuous", "revolute", "prismatic", "planar", "floating")
_XACRO = "is raw xacro; expand it first, with `xacro FILE > robot.urdf`"


class Joint(NamedTuple):
    name: str
    kind: str
    parent: str
    child: str
    origin: Transform
    axis: tuple[float, ...]  # of unit length
    limits: tuple[float, float]  # m or rad

    def pose(self, position: float) -> Transform:
        """The child in the parent."""
        x, y, z = self.axis
        if self.kind == "prismatic":
            return self.origin @ Transform(position * x, position * y, position * z)
        if self.kind not in ("revolute", "continuous"):
            return self.origin
        sin, cos = math.sin(0.5 * position), math.cos(0.5 * position)
        return self.origin @ Transform(0.0, 0.0, 0.0, sin * x, sin * y, sin * z, cos)

    @property
    def rest(self) -> float:
        """The position nearest to zero."""
        return min(max(0.0, self.limits[0]), self.limits[1])


class Urdf(NamedTuple):
    name: str
    root: str
    solids: dict[str, list[Solid]]  # of every link, in its frame
    joints: list[Joint]  # each after that of its parent


def read_urdf(text: str, folder: Path | None = None) -> Urdf:
    """`folder` is where the file lies. Raises InputError, which names the link or the cause."""
    robot = _root(text)
    links = robot.findall("link")
    if not 0 < len(links) <= MAX_LINKS:
        raise InputError(f"has {len(links)} links; it needs from 1 to {MAX_LINKS}")
    names = [link.get("name", "") for link in links]
    for name in names:
        if not name or names.count(name) > 1:
            raise InputError(f"link {quote(name)}: each link needs a name of its own")
    root, joints = _as_tree(names, [_joint(one, names) for one in robot.findall("joint")])
    shapes = [link.findall("collision") or link.findall("visual") for link in links]
    if not 0 < (count := sum(map(len, shapes))) <= MAX_SHAPES:
        raise InputError(f"has {count} collision or visual shapes; it needs from 1 to {MAX_SHAPES}")
    reader, solids = _ShapeReader(folder), {}
    for name, own in zip(names, shapes, strict=True):
        try:
            solids[name] = [reader.solid(shape) for shape in own]
        except InputError as error:
            raise InputError(f"link {quote(name)}: {error}") from None
    return Urdf(robot.get("name", ""), root, solids, joints)


def _root(text: str) -> Element:
    if len(text) > MAX_URDF_BYTES:
        raise InputError(f"larger than the limit of {MAX_URDF_BYTES // 10**6} MB")
    # Blank lines before the XML declaration are common, and ROS takes them.
    body = text.lstrip("\ufeff \t\r\n")
    if not body.startswith("<"):
        raise InputError(f"must be a URDF's text, not {quote(body[:200])}")
    robot = parse_xml(body.rstrip("\0"))
    if any(one.tag.startswith("xacro:") for one in robot.iter()):
        raise InputError(_XACRO)
    if robot.tag != "robot":
        raise InputError(f"is not a URDF: it begins with {quote(robot.tag)}, not 'robot'")
    used = [one for tag in ("link", "joint") for top in robot.findall(tag) for one in top.iter()]
    if any("${" in value or "$(" in value for one in used for value in one.attrib.values()):
        raise InputError(_XACRO)
    return robot


def _numbers(element: Element | None, key: str, count: int, default: str | None = None) -> Array:
    text = default if element is None else element.get(key, default)
    try:
        values = np.array([float(word) for word in (text or "").split()])
    except ValueError:
        values = np.empty(0)
    if len(values) != count or not np.isfinite(values).all():
        wanted = f"{count} numbers" if count > 1 else "a number"
        raise InputError(f"{key}: must be {wanted}, not {quote(text)}")
    return values


def _lengths(element: Element | None, key: str, count: int, default: str | None = None) -> Array:
    values = _numbers(element, key, count, default)
    if np.abs(values).max() > MAX_REACH:
        raise InputError(f"{key}: {values.tolist()} is past {MAX_REACH:g} m; is it in millimetres?")
    return values


def _sizes(element: Element, key: str, count: int = 1) -> Array:
    values = _lengths(element, key, count)
    if values.min() < 0.0:
        raise InputError(f"{key}: must not be negative, as {values.min():g} is")
    return values


def _origin(element: Element) -> Transform:
    origin = element.find("origin")
    if origin is None:
        return IDENTITY
    place = _lengths(origin, "xyz", 3, "0 0 0").tolist()
    if "quat_xyzw" in origin.attrib:
        return Transform(*place, *_unit(_numbers(origin, "quat_xyzw", 4), "quat_xyzw"))
    return Transform.from_rpy(*place, *_numbers(origin, "rpy", 3, "0 0 0").tolist())


def _unit(vector: Array, key: str) -> tuple[float, ...]:
    if not 1e-9 < (length := math.hypot(*vector)) < math.inf:
        raise InputError(f"{key}: must not be zero")
    return tuple((vector / length).tolist())


def _joint(element: Element, links: list[str]) -> Joint:
    name, kind = element.get("name", ""), element.get("type", "")
    try:
        if kind not in _JOINTS:
            raise InputError(f"type: must be one of {', '.join(_JOINTS)}, not {quote(kind)}")
        parent, child = (_end(element, tag, links) for tag in ("parent", "child"))
        axis, limits = (1.0, 0.0, 0.0), (-math.pi, math.pi)
        if kind in ("continuous", "revolute", "prismatic"):
            axis = _unit(_numbers(element.find("axis"), "xyz", 3, "1 0 0"), "axis")  # type: ignore[assignment]
        if kind in ("revolute", "prismatic"):
            low, high = (_limit(element.find("limit"), key) for key in ("lower", "upper"))
            limits = min(low, high), max(low, high)
        return Joint(name, kind, parent, child, _origin(element), axis, limits)
    except InputError as error:
        raise InputError(f"joint {quote(name)}: {error}") from None


def _limit(limit: Element | None, key: str) -> float:
    """Files give anything up to infinity for a joint that has none."""
    text = "0" if limit is None else limit.get(key, "0")
    value = float(text) if text.strip("+-. ").lower() == "inf" else _numbers(limit, key, 1, "0")[0]
    return float(min(max(value, -MAX_REACH), MAX_REACH))


def _end(joint: Element, tag: str, links: list[str]) -> str:
    end = joint.find(tag)
    link = "" if end is None else end.get("link", "")
    if link not in links:
        raise InputError(f"its {tag}, {quote(link)}, is not a link")
    return link


def _as_tree(links: list[str], joints: list[Joint]) -> tuple[str, list[Joint]]:
    children: set[str] = set()
    for joint in joints:
        if joint.child in children:
            raise InputError(f"link {quote(joint.child)}: is the child of two joints")
        children.add(joint.child)
    roots = [link for link in links if link not in children]
    if len(roots) > 1:
        raise InputError(f"link {quote(roots[1])}: no joint connects it to {quote(roots[0])}")
    reached, ordered = roots[:1], []
    for link in reached:
        below = [joint for joint in joints if joint.parent == link]
        ordered += below
        reached += [joint.child for joint in below]
    for link in sorted(set(links) - set(reached)):
        raise InputError(f"link {quote(link)}: its joints form a loop")
    return roots[0], ordered


class _ShapeReader:
    def __init__(self, folder: Path | None) -> None:
        self._folder, self._meshes, self._triangles = folder, dict[Path, Solid](), 0

    def solid(self, shape: Element) -> Solid:
        """A collision or a visual, in its link's frame."""
        found = shape.findall("geometry/*")
        if len(found) != 1:
            raise InputError(f"a {shape.tag} needs one shape in its geometry, not {len(found)}")
        return self._geometry(found[0]).moved(_origin(shape))

    def _geometry(self, element: Element) -> Solid:
        if element.tag == "box":
            return _solids.box(_sizes(element, "size", 3))
        if element.tag == "sphere":
            return _solids.capsule(_sizes(element, "radius")[0], 0.0)
        if element.tag in ("cylinder", "capsule"):
            make = _solids.cylinder if element.tag == "cylinder" else _solids.capsule
            return make(_sizes(element, "radius")[0], _sizes(element, "length")[0])
        if element.tag != "mesh":
            raise InputError(f"{quote(element.tag)} is not a box, cylinder, sphere or mesh")
        name = element.get("filename", "").strip()
        try:
            return self._mesh(name, _numbers(element, "scale", 3, "1 1 1"))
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
        return Solid(vertices, faces)
