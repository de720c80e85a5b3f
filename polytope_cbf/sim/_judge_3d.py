"""Measures the gap between convex hulls from their vertices. It shares no code with the filter."""

from typing import Any

import numpy as np
from scipy.optimize import nnls


def hull_distance(first: Any, second: Any) -> float:
    """The distance from the origin to the hull of all differences; zero for an overlap."""
    differences = (np.asarray(first)[:, None] - np.asarray(second)[None]).reshape(
        -1, np.shape(first)[1]
    )
    # Least distance programming (Lawson and Hanson): scaled, these weights give the nearest point.
    matrix = np.vstack([differences.T, np.ones(len(differences))])
    weights = nnls(matrix, np.eye(len(matrix))[-1], maxiter=100 * len(differences))[0]
    gap = float(np.linalg.norm(weights @ differences) / weights.sum())
    return gap if gap > 1e-9 else 0.0
