"""Settings declared once, as dataclass fields; checks, ROS parameters and docs read them."""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from polytope_cbf._errors import SettingsError, quote

_Settings = TypeVar("_Settings")


@dataclasses.dataclass(frozen=True)
class Spec:
    """What a setting means and which values it takes."""

    kind: str  # number, numbers, flag, text, texts or any
    description: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    size: int = 3
    choices: Collection[str] = ()  # it may be a registry, which can still grow
    live: bool = False
    infinite: bool = False

    @property
    def allowed(self) -> str:
        if self.choices:
            return "one of " + ", ".join(self.choices)
        span = ""
        if math.isfinite(self.low) and math.isfinite(self.high):
            span = f" from {self.low:g} to {self.high:g}"
        elif math.isfinite(self.low):
            span = f", {self.low:g} or more"
        elif math.isfinite(self.high):
            span = f", {self.high:g} or less"
        return {
            "number": f"a number{span}",
            "numbers": f"{self.size} numbers{span}",
            "flag": "true or false",
            "text": "text",
            "texts": "a list of names",
            "any": "",
        }[self.kind]

    def convert(self, key: str, value: Any) -> Any:
        """The value in its plain Python type."""
        if self.kind == "any":
            return value
        if self.kind == "flag" and isinstance(value, bool | np.bool_):
            return bool(value)
        if self.kind == "text" and isinstance(value, str) and value in (self.choices or [value]):
            return value
        if self.kind == "number" and self._accepts(value):
            return float(value)
        if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
            items = list(value)
            if self.kind == "texts" and all(isinstance(item, str) for item in items):
                return tuple(items)
            if (
                self.kind == "numbers"
                and len(items) == self.size
                and all(map(self._accepts, items))
            ):
                return tuple(map(float, items))
        raise SettingsError(f"{key}: must be {self.allowed}, not {quote(value)}")

    def _accepts(self, value: Any) -> bool:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return False
        size: Any = abs(value)
        if size > 1e12:
            return self.infinite and size == math.inf and self.low <= float(value) <= self.high
        return self.low <= float(value) <= self.high


def setting(default: Any, kind: str, description: str, unit: str = "", **limits: Any) -> Any:
    """A dataclass field with its Spec. A default of None means unset."""
    return dataclasses.field(
        default=default, metadata={"spec": Spec(kind, description, unit, **limits)}
    )


def specs(settings_class: Any) -> dict[str, tuple[Spec, Any]]:
    """Each setting's Spec and default, by name."""
    fields = dataclasses.fields(settings_class)
    return {f.name: (f.metadata["spec"], f.default) for f in fields if "spec" in f.metadata}


def refuse_unknown(given: Iterable[Any], known: Iterable[str], prefix: str = "") -> None:
    names = list(known)
    for key in given:
        if key not in names:
            close = difflib.get_close_matches(str(key), names, n=1)
            hint = f"; did you mean {prefix}{close[0]}?" if close else ""
            raise SettingsError(f"{prefix}{' '.join(str(key).split())}: unknown setting{hint}")


def build(settings_class: type[_Settings], values: Any, prefix: str = "") -> _Settings:
    """Check a mapping and make the settings from it. `prefix` goes before keys in errors."""
    if not isinstance(values, Mapping):
        where = prefix.rstrip(".") or "settings"
        raise SettingsError(f"{where}: must be a mapping of names to values, not {quote(values)}")
    declared = specs(settings_class)
    refuse_unknown(values, declared, prefix)
    converted = {
        key: declared[key][0].convert(prefix + key, value)
        for key, value in values.items()
        if not (value is None and declared[key][1] is None)
    }
    try:
        return settings_class(**converted)
    except SettingsError as error:
        raise SettingsError(f"{prefix}{error}") from None
