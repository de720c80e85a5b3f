"""A Nav2 parameter file that keeps track of which keys have been accounted for."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from polytope_cbf._errors import InputError
from polytope_cbf._schema import Spec
from polytope_cbf.onboarding._started import DOCKING, FOLLOWING
from polytope_cbf.pipeline._settings import flatten

OTHER_DRIVERS = (DOCKING, FOLLOWING)  # no stock bringup sends them through the smoother
_READ_NODES = re.compile(r"(local|global)_costmap|collision_monitor|velocity_smoother|\w+_server")


class Entry(NamedTuple):
    """One of our parameters, and where it came from."""

    key: str
    value: Any
    comment: str = ""


class Nav2File:
    """A place is a node's last name and a key: `local_costmap.footprint`.

    `unsmoothed` has the drivers that are known to go round the velocity smoother.
    """

    def __init__(self, content: Mapping[Any, Any], unsmoothed: Collection[str] = ()) -> None:
        self._values: dict[str, Any] = {}
        self._accounted: set[str] = set()
        self.left_out: dict[str, str] = {}  # why, by place
        owners: dict[str, str] = {}
        for path, value in flatten(content).items():
            owner, found, key = path.partition(".ros__parameters.")
            if not found or value in (None, "", "[]", []):
                continue
            node = re.split(r"[./]", owner)[-1].replace("**", "*")
            place = f"{node}.{key}"
            first = owners.setdefault(place, owner)
            if first != owner and self._values[place] != value and _READ_NODES.fullmatch(node):
                raise InputError(f"{key}: differs in {first} and {owner}; give one robot's file")
            self._values[place] = value
        if not self._values:
            raise InputError("has no `ros__parameters`, so it is not a Nav2 parameter file")
        self.unsmoothed = {*unsmoothed, *filter(self.under, OTHER_DRIVERS)}

    def peek(self, place: str, default: Any = None) -> Any:
        """The value, which may come from the section for every node."""
        return self._values.get(place, self._values.get("*." + place.partition(".")[2], default))

    def take(self, place: str, kind: str = "any", default: Any = None) -> Any:
        """The checked value. The caller carries it over."""
        self._accounted.add(place)
        value = self.peek(place)
        return default if value is None else Spec(kind, "").convert(place, value)

    def entry(self, key: str, *places: str) -> Entry | None:
        """From the first of the places that is set."""
        place = next((place for place in places if self.peek(place) is not None), None)
        return None if place is None else Entry(key, self.take(place), f"from {place}")

    def names(self, place: str) -> list[str]:
        """A list of names, or names in one string as a costmap has them."""
        value = self.take(place)
        found = value.split() if isinstance(value, str) else self.take(place, "texts", ())
        return list(dict.fromkeys(found))

    def matching(self, pattern: str) -> list[str]:
        return list(filter(re.compile(pattern).fullmatch, self._values))

    def under(self, place: str) -> list[str]:
        """The place itself and those inside it."""
        return [one for one in self._values if one == place or one.startswith(place + ".")]

    def ignore(self, place: str) -> None:
        """For what Nav2 does not use either, with all that is inside it."""
        self._accounted.update(self.under(place))

    def leave_out(self, place: str, why: str) -> None:
        self.ignore(place)
        self.left_out[place] = why

    def unaccounted(self, pattern: str) -> list[str]:
        return [place for place in self.matching(pattern) if place not in self._accounted]
