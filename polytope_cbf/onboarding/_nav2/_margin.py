"""The margin, and how each sensor's noise is allowed for on top of it.

Nav2 keeps only its padding from things, so a wider margin shuts doors that it plans through.
"""

from typing import Any

import numpy as np

from polytope_cbf._schema import specs
from polytope_cbf.onboarding._nav2._file import Entry, Nav2File
from polytope_cbf.sensors._source import SOURCES

_LEAST_MARGIN = 0.02  # m, for a base's tracking error and a scan's skew
_OVERSWING = 0.04  # rad; twice what a base with 0.1 s of unstated lag turns past its stop
_NOISE_ENTRIES = (
    Entry("average", True, "its noise is measured while running, and averaged out"),
    Entry("noise", 0.02, "ASSUMED: metres, as one standard deviation of an echo"),
)
_NOISE_ON_TOP = "each sensor's noise is allowed for on top"


def least_margin(outline: Any) -> float:
    """In metres, for an outline about the base. A round robot's is its centre alone."""
    return max(_LEAST_MARGIN, round(_OVERSWING * float(np.hypot(*np.transpose(outline)).max()), 3))


def margin(nav2: Nav2File, costmap: str, outline: Any) -> Entry:
    place = f"{costmap}.footprint_padding"
    padding, least = nav2.take(place, "number", 0.0), least_margin(outline)
    if padding >= least:
        return Entry("margin", padding, f"from {place}; {_NOISE_ON_TOP}")
    why = f"the least for a robot of this size, as {place} asks for no more"
    return Entry("margin", least, f"ASSUMED: {why}; {_NOISE_ON_TOP}")


def noise_entries(source_type: str) -> list[Entry]:
    """Those that the type has. A cloud has none: its nearest point lies before the surface."""
    known = specs(SOURCES[source_type].settings_class)
    return [entry for entry in _NOISE_ENTRIES if entry.key in known]
