"""How points spread in the plane."""

from polytope_cbf._jit import inlined
from polytope_cbf.geometry._plane import norm


@inlined
def principal_variances(xx: float, xy: float, yy: float) -> tuple[float, float]:
    """The least and the greatest eigenvalue of a covariance."""
    mean, half_gap = 0.5 * (xx + yy), norm(0.5 * (xx - yy), xy)
    return mean - half_gap, mean + half_gap
