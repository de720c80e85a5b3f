"""What the paper's QPs found in one step, and how long they took."""

from typing import NamedTuple


class DualRow(NamedTuple):
    """One pair's constraint, at the NCBF-QP's answer."""

    h: float  # m², from its distance QP
    rate: float  # m²/s: L̇, from the answer's u and λ̇
    limit: float  # m²/s: the least L̇ that was allowed


class DualStep(NamedTuple):
    """The times are of building, solving and checking, and include any second attempt."""

    rows: tuple[DualRow, ...]  # the nearest pair first
    distance_times: tuple[float, ...]  # s for each distance QP
    ncbf_time: float  # s
