"""Errors for bad settings, shapes, models and files. Bad run-time input gives a status instead."""


class InputError(ValueError):
    """Base of every error that the user can mend. The message names the cause."""


class SettingsError(InputError):
    """A setting is unknown, of the wrong type or out of range."""


class GeometryError(InputError):
    """A shape is empty, unbounded, self-crossing or too large."""


class ModelError(InputError):
    """A control-affine system cannot be filtered as it is described."""


def quote(value: object, limit: int = 80) -> str:
    """A user's value on one short line, for a message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= limit else text[: limit - 3] + "..."
