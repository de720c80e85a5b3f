"""A URDF's joints, checked, as a tree."""

import contextlib
import math
from typing import NamedTuple
from xml.etree.ElementTree import Element

from polytope_cbf._errors import InputError, quote
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.robot._footprint import MAX_REACH
from polytope_cbf.robot.description._attributes import numbers, origin_of, unit

_JOINTS = ("fixed", "continuous", "revolute", "prismatic", "planar", "floating")
_MIMIC = (("multiplier", "1"), ("offset", "0"))
_UNBOUNDED = (-math.inf, math.inf)
_FARTHEST = 1e7  # m; a link with no shape may be a map's datum


class Joint(NamedTuple):
    name: str
    kind: str
    parent: str
    child: str
    origin: Transform
    axis: tuple[float, ...]  # of unit length
    limits: tuple[float, float]  # m or rad
    travel: tuple[float, float] = _UNBOUNDED  # where it surely stays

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


def read_joints(elements: list[Element], links: list[str]) -> tuple[str, list[Joint]]:
    """The root link, and each joint after that of its parent."""
    return _as_tree(links, _with_mimics([_joint(one, links) for one in elements], elements))


def _joint(element: Element, links: list[str]) -> Joint:
    name, kind = element.get("name", ""), element.get("type", "")
    try:
        if kind not in _JOINTS:
            raise InputError(f"type: must be one of {', '.join(_JOINTS)}, not {quote(kind)}")
        parent, child = (_end(element, tag, links) for tag in ("parent", "child"))
        joint = Joint(
            name, kind, parent, child, origin_of(element, _FARTHEST), (1, 0, 0), (-math.pi, math.pi)
        )
        if kind in ("continuous", "revolute", "prismatic"):
            axis = numbers(element.find("axis"), "xyz", 3, "1 0 0")
            if not axis.any():  # as exporters leave it; only TF can say how it moves
                return joint._replace(kind="floating")
            joint = joint._replace(axis=unit(axis, "axis"))
        if kind in ("revolute", "prismatic"):
            return _limited(joint, element.find("limit"))
        return joint
    except InputError as error:
        raise InputError(f"joint {quote(name)}: {error}") from None


def _limited(joint: Joint, limit: Element | None) -> Joint:
    """Limits that are swapped, missing or all zero were never filled in, and bound nothing."""
    given = {} if limit is None else limit.attrib
    low, high = (_limit(given, key) for key in ("lower", "upper"))
    least, most = sorted(min(max(value, -MAX_REACH), MAX_REACH) for value in (low, high))
    is_locked = low == high and "upper" in given and given.get("effort", "").strip(" 0.")
    travel = (low, high) if low < high or is_locked else _UNBOUNDED
    return joint._replace(limits=(least, most), travel=travel)


def _limit(given: dict[str, str], key: str) -> float:
    """Files give anything up to infinity for a joint that has none."""
    try:
        value = float(given.get(key, "0"))
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise InputError(f"{key}: must be a number, not {quote(given[key])}")
    return value


def _with_mimics(joints: list[Joint], elements: list[Element]) -> list[Joint]:
    """A joint that mimics another goes where that takes it, whatever its own limits say."""
    mimics = {k: m for k, one in enumerate(elements) if (m := one.find("mimic")) is not None}
    leaders = {joint.name: joint.travel for k, joint in enumerate(joints) if k not in mimics}
    for index, mimic in mimics.items():
        joint, travel = joints[index], _UNBOUNDED
        with contextlib.suppress(InputError, KeyError):
            factor, offset = (float(numbers(mimic, key, 1, usual)[0]) for key, usual in _MIMIC)
            ends = [offset + (factor and factor * end) for end in leaders[mimic.get("joint", "")]]
            ends += joint.travel if joint.travel != _UNBOUNDED else ()
            travel = min(ends), max(ends)
        joints[index] = joint._replace(travel=travel)
    return joints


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
