"""What a filter needs after it has been unpickled."""

from typing import Any

import numpy as np


def writable(value: Any) -> Any:
    """Nested tuples, with each record a row of a table again. NumPy drops writes to a lone one."""
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(writable, value))
    return np.array([value], value.dtype)[0] if isinstance(value, np.void) else value
