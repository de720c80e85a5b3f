"""Wheels and casters as the space that they turn in, so that they need no transform."""

import numpy as np
import shapely

from polytope_cbf._jit import Array
from polytope_cbf.geometry._enclose import enclosing_outline
from polytope_cbf.robot.description._joints import Joint
from polytope_cbf.robot.description._solids import Solid, convex_hull, hull, revolved
from polytope_cbf.robot.description._urdf import Urdf

_ROUND = 1.25  # times its own volume that a round thing sweeps, at most
_CASTER_RADIUS = 0.15  # m
_PROFILE_CORNERS = 12
_WHOLE_TURN = 6.28  # rad, as files round it


def with_wheels_swept(urdf: Urdf, base: str) -> tuple[Urdf, set[str]]:
    """The robot with each such joint fixed, and the links that those joints turn."""
    solids, joints, wheels = dict(urdf.solids), list(urdf.joints), set[str]()
    below = {link: [link] for link in solids}  # the links that are fixed under each
    carried = {link: list(own) for link, own in solids.items()}  # and their solids
    jointed = {base}  # links that carry the base, or something that still moves
    for index in reversed(range(len(joints))):
        joint = joints[index]
        child, parent = joint.child, joint.parent
        if _spins(joint) and child not in jointed and carried[child]:
            swept = _swept(joint, carried[child], is_caster=bool(wheels & set(below[child])))
            if swept is not None:
                solids |= {link: [] for link in below[child]} | {child: [swept]}
                carried[child], joints[index] = [swept], joint._replace(kind="fixed")
                wheels.add(child)
        if child in jointed or (joints[index].kind != "fixed" and carried[child]):
            jointed.add(parent)
        else:
            below[parent] += below[child]
            carried[parent] += [solid.moved(joint.origin) for solid in carried[child]]
    return urdf._replace(solids=solids, joints=joints), wheels


def _spins(joint: Joint) -> bool:
    """Many files make a wheel revolute, with limits such as ±1e16."""
    low, high = joint.travel
    return joint.kind == "continuous" or (joint.kind == "revolute" and high - low >= _WHOLE_TURN)


def _swept(joint: Joint, solids: list[Solid], is_caster: bool) -> Solid | None:
    """None if that would add much, as for an arm."""
    own, axis = convex_hull(np.concatenate([one.vertices for one in solids])), np.array(joint.axis)
    points = own.points[own.vertices]
    along = points @ axis
    radii = np.linalg.norm(points - np.outer(along, axis), axis=1)
    mirrored = np.column_stack([np.append(radii, -radii), np.tile(along, 2)])
    profile = enclosing_outline(shapely.multipoints(mirrored).convex_hull, 2 * _PROFILE_CORNERS)
    swept = revolved(np.abs(profile[:, 0]), profile[:, 1]).vertices
    small = is_caster and radii.max() <= _CASTER_RADIUS
    if not small and convex_hull(swept).volume > _ROUND * own.volume:
        return None
    return hull(swept @ _axes_about(axis))


def _axes_about(axis: Array) -> Array:
    across = np.cross(axis, np.eye(3)[np.argmin(np.abs(axis))])
    across /= np.linalg.norm(across)
    return np.array([across, np.cross(axis, across), axis])
