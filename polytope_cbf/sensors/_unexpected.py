"""Errors that nobody foresaw. Each brakes the robot, and is logged once with its cause."""

import logging
import traceback

from polytope_cbf._errors import InputError
from polytope_cbf.control._result import Fault, Status

LOGGER = logging.getLogger("polytope_cbf")


class UnexpectedErrors:
    def __init__(self) -> None:
        self.standing: dict[str, Fault] = {}  # by the input, until it is good again
        self._logged: set[object] = set()

    def fault_for(self, error: Exception, name: str = "") -> Fault:
        """Two errors are the same if they are of one type and come from the same lines."""
        lines = traceback.walk_tb(error.__traceback__)
        origin = type(error).__name__, tuple((at.f_code.co_filename, line) for at, line in lines)
        what = " ".join(str(error).split())[:200]
        if not isinstance(error, InputError):
            what = f"unexpected {type(error).__name__}: {what}"
        what = f"{name}: {what}" if name else what
        if origin not in self._logged:
            self._logged.add(origin)
            LOGGER.error("%s", what, exc_info=error)
        return Status.INVALID_INPUT, what
