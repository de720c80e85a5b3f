"""The kinds of thing that can change a command."""

from enum import Enum


class Cause(str, Enum):
    """Each equals its text."""

    NONE = "none"
    OBSTACLE = "obstacle"
    MOVER = "mover"
    UNSEEN = "unseen"
    DROP = "drop"
    OCCLUSION = "occlusion"
    ZONE = "zone"
    STOP = "stop"
    STEERING = "steering"
    FAULT = "fault"

    def __str__(self) -> str:
        return self.value
