"""A cause in words: the thing, the gap, and the setting that governs it."""

import math
from typing import Any, NamedTuple

from polytope_cbf.control._causes import Cause
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control._settings import Settings
from polytope_cbf.control.planar._cause import OCCLUSION, STEERING
from polytope_cbf.robot._models import MODELS
from polytope_cbf.verifier._world import MOVER, OBSTACLE, UNSEEN, ZONE

_SIDES = ("ahead, at the front", "on the left", "behind, at the rear", "on the right")


class Explanation(NamedTuple):
    cause: Cause
    position: tuple[float, float] | None
    sentence: str
    thing: str = ""  # the obstacle's name and place, if it is one


def explain(blame: Any, obstacles: Obstacles, settings: Settings) -> Explanation:
    """`blame` is a step's record."""
    cause, item, placed, x, y, gap, limit, side = blame.item()
    position, at = (x, y) if placed else None, f"at ({x:.2f}, {y:.2f})"
    away = f"{max(gap, 0.0):.2f} m away"
    if cause == UNSEEN:
        quarter = round((side + MODELS[settings.model].drive_angle) / (0.5 * math.pi))
        text = f"slowed to unseen_speed: unseen space {_SIDES[quarter % 4]}"
        return Explanation(Cause.UNSEEN, position, text)
    if cause == ZONE:
        return Explanation(Cause.ZONE, position, f"slowed for a speed zone of {limit:.3g} m/s")
    if cause == OCCLUSION:
        text = f"slowed for a blind corner {at}, {away}; occlusion_speed is {limit:.3g} m/s"
        return Explanation(Cause.OCCLUSION, position, text)
    if cause not in (OBSTACLE, MOVER, STEERING):
        text = "slowed: the base does not follow its commands, or its stop is too long to check"
        return Explanation(Cause.FAULT, None, text)
    if not placed:
        text = "steered to pass another robot, to leave a wall, or to suit the base"
        text = "steered toward clf_goal; clf_row is on" if settings.clf_row else text
        return Explanation(Cause.STEERING, None, text)
    name, kind = obstacles._identify(item)
    thing, margin = f"{name} {at}", f"margin is {settings.margin:g} m"
    if cause == STEERING:
        text = f"steered past {thing}, {away}; steering is on, and {margin}"
        return Explanation(Cause.STEERING, position, text, thing)
    if cause == MOVER and _stands(obstacles, item):
        text = f"slowed for what may be a person who stands {at}, {away} with room for shoulders"
        return Explanation(Cause.MOVER, position, f"{text}; track_movers is on", thing)
    if cause == MOVER:
        thing = thing if kind is Cause.MOVER else f"something that moves ({name}) {at}"
        return Explanation(Cause.MOVER, position, f"slowed for {thing}, {away}; {margin}", thing)
    return Explanation(kind, position, f"slowed for {thing}, {away}; {margin}", thing)


def _stands(obstacles: Obstacles, item: int) -> bool:
    """Whether it is the outline of a track that does not move."""
    (group, row), parts = obstacles._row_of(item), obstacles._parts
    return group == "_parts" and bool(parts["guessed"][row] and not parts["moving"][row])
