"""The numbers in a URDF's attributes, checked."""

import math
from xml.etree.ElementTree import Element

import numpy as np

from polytope_cbf._errors import InputError, quote
from polytope_cbf._jit import Array
from polytope_cbf.geometry._transform import IDENTITY, Transform
from polytope_cbf.robot._footprint import MAX_REACH


def numbers(element: Element | None, key: str, count: int, default: str | None = None) -> Array:
    text = default if element is None else element.get(key, default)
    try:
        values = np.array([float(word) for word in (text or "").split()])
    except ValueError:
        values = np.empty(0)
    if len(values) != count or not np.isfinite(values).all():
        wanted = f"{count} numbers" if count > 1 else "a number"
        raise InputError(f"{key}: must be {wanted}, not {quote(text)}")
    return values


def _lengths(
    element: Element | None,
    key: str,
    count: int,
    default: str | None = None,
    most: float = MAX_REACH,
) -> Array:
    values = numbers(element, key, count, default)
    if np.abs(values).max() > most:
        raise InputError(f"{key}: {values.tolist()} is past {most:g} m; is it in millimetres?")
    return values


def sizes(element: Element, key: str, count: int = 1) -> Array:
    values = _lengths(element, key, count)
    if values.min() < 0.0:
        raise InputError(f"{key}: must not be negative, as {values.min():g} is")
    return values


def origin_of(element: Element, farthest: float = MAX_REACH) -> Transform:
    origin = element.find("origin")
    if origin is None:
        return IDENTITY
    place = _lengths(origin, "xyz", 3, "0 0 0", farthest).tolist()
    if "quat_xyzw" in origin.attrib:
        return Transform(*place, *unit(numbers(origin, "quat_xyzw", 4), "quat_xyzw"))
    return Transform.from_rpy(*place, *numbers(origin, "rpy", 3, "0 0 0").tolist())


def unit(vector: Array, key: str) -> tuple[float, ...]:
    if not 1e-9 < (length := math.hypot(*vector)) < math.inf:
        raise InputError(f"{key}: must not be zero")
    return tuple((vector / length).tolist())
