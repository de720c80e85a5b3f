"""The `ground` of a scenario file: a list of features, each with its own keys."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from polytope_cbf._errors import InputError, SettingsError, quote
from polytope_cbf._jit import Array
from polytope_cbf._schema import build, refuse_unknown, setting
from polytope_cbf.geometry._outline import parse_points, simple_outline
from polytope_cbf.sim import _landforms as land
from polytope_cbf.sim._ground import Ground
from polytope_cbf.sim._landforms import FAR, Feature
from polytope_cbf.sim._scenario import listed, naming

MAX_PIECES = 200  # each flat piece and each wave costs every ray some time
MAX_CORNERS = 32
EXTENT = 100.0  # m from the origin; what has no end is then far out of every sensor's range
_NEEDED: Any = None


def _length(default: Any, description: str, low: float = 0.01) -> Any:
    return setting(default, "number", description, "m", low=low, high=FAR)


def _height(default: Any, description: str, low: float = 0.001, high: float = 10.0) -> Any:
    return setting(default, "number", description, "m", low=low, high=high)


@dataclass(frozen=True)
class _Keys:
    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            if value is None and key != "outline":
                raise SettingsError(f"{key}: missing")


@dataclass(frozen=True)
class _Placed(_Keys):
    at: tuple[float, ...] = setting(
        _NEEDED, "numbers", "x, y and heading.", "m, m, rad", low=-EXTENT, high=EXTENT
    )
    width: float = _length(FAR, "Across its heading.")


@dataclass(frozen=True)
class RampKeys(_Placed):
    length: float = _length(_NEEDED, "Of its sloping part.")
    rise: float = _height(_NEEDED, "Negative if it goes down.", -10.0)
    landing: float = _length(FAR, "How far its last level goes on.", 0.0)
    walls: float = _height(0.0, "The height of a wall on each side.", 0.0)

    def feature(self) -> Feature:
        return land.ramp(self.at, self.length, self.rise, self.width, self.landing, self.walls)


@dataclass(frozen=True)
class StepKeys(_Placed):
    rise: float = _height(_NEEDED, "Negative if it goes down.", -10.0)
    length: float = _length(FAR, "How far its level goes on.")

    def feature(self) -> Feature:
        return land.step(self.at, self.rise, self.length, self.width)


@dataclass(frozen=True)
class StairsKeys(_Placed):
    rise: float = _height(_NEEDED, "Of each step; negative if they go down.", -1.0, 1.0)
    count: float = setting(_NEEDED, "number", "Steps.", low=1, high=50)
    tread: float = setting(0.28, "number", "The depth of each.", "m", low=0.01, high=10)
    landing: float = _length(FAR, "How far the last level goes on.")

    def feature(self) -> Feature:
        if self.count % 1:
            raise SettingsError(f"count: must be a whole number, not {self.count:g}")
        count = int(self.count)
        return land.stairs(self.at, self.rise, count, self.tread, self.width, self.landing)


@dataclass(frozen=True)
class SlopeKeys(_Keys):
    gradient: float = setting(_NEEDED, "number", "Rise over run.", low=-1, high=1)
    heading: float = setting(0.0, "number", "The way up.", "rad", low=-7, high=7)

    def feature(self) -> Feature:
        return land.slope(self.gradient, self.heading)


@dataclass(frozen=True)
class RollingKeys(_Keys):
    gradient: float = setting(_NEEDED, "number", "At its steepest.", low=0, high=1)
    wavelength: float = _length(8.0, "From crest to crest.", 1.0)

    def feature(self) -> Feature:
        return land.rolling(self.gradient, self.wavelength)


@dataclass(frozen=True)
class _Outlined(_Keys):
    outline: Any = setting(None, "any", "A convex outline.", "m")

    def corners(self) -> Array | None:
        if self.outline is None:
            return None
        with naming("outline"):
            points = parse_points(self.outline)
            if len(points) > MAX_CORNERS:
                raise SettingsError(f"has {len(points)} points; the limit is {MAX_CORNERS}")
            if np.abs(points).max() > EXTENT:
                raise SettingsError(f"must lie within {EXTENT:g} m of the origin")
            shape = shapely.Polygon(simple_outline(points))
            if shape.convex_hull.area > shape.area * (1.0 + 1e-6):
                raise SettingsError("must be convex; give it as several pieces")
        return points


@dataclass(frozen=True)
class RoughKeys(_Outlined):
    height: float = _height(_NEEDED, "From the hollows to the bumps.", high=0.5)

    def feature(self) -> Feature:
        return land.rough(self.height, self.corners())


@dataclass(frozen=True)
class GrassKeys(_Outlined):
    height: float = _height(_NEEDED, "Of the tallest blades.", high=0.5)

    def feature(self) -> Feature:
        return land.grass(self.height, self.corners())


@dataclass(frozen=True)
class ThingKeys(_Outlined):
    height: float = _height(_NEEDED, "Over the ground under it.")

    def feature(self) -> Feature:
        if self.outline is None:
            raise SettingsError("outline: missing")
        return land.thing(self.corners(), self.height)


FEATURES: dict[str, Any] = {
    "ramp": RampKeys,
    "step": StepKeys,
    "stairs": StairsKeys,
    "slope": SlopeKeys,
    "rolling": RollingKeys,
    "rough": RoughKeys,
    "grass": GrassKeys,
    "thing": ThingKeys,
}


def read_ground(entries: Any) -> Ground:
    features: list[Feature] = []
    for index, entry in enumerate(listed("ground", entries)):
        where = f"ground[{index}]"
        if not isinstance(entry, dict) or len(entry) != 1:
            raise SettingsError(
                f"{where}: must be one of {', '.join(FEATURES)} with its keys, not {quote(entry)}"
            )
        refuse_unknown(entry, FEATURES, f"{where}.")
        ((kind, values),) = entry.items()
        keys = build(FEATURES[kind], values, f"{where}.{kind}.")
        try:
            features.append(keys.feature())
        except InputError as error:
            raise SettingsError(f"{where}.{kind}.{error}") from None
        if sum(map(len, features)) > MAX_PIECES:
            raise SettingsError(
                f"{where}: the ground has more than the limit of {MAX_PIECES} pieces"
            )
    return Ground(*features)
