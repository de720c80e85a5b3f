"""The way of a command from Nav2's drivers to the base, and the remappings that end it at us."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from polytope_cbf._errors import InputError
from polytope_cbf.onboarding._started import (
    BEHAVIORS,
    CONTROLLER,
    DOCKING,
    FOLLOWING,
    JOYSTICK,
    MONITOR,
    MUX,
    SMOOTHER,
    StartedNode,
    expand,
)

UNUSED = "cmd_vel_unused"
DRIVERS = (CONTROLLER, BEHAVIORS, DOCKING, FOLLOWING, JOYSTICK)


class Stage(NamedTuple):
    """A node that sends commands. Its topics are full names, after remapping."""

    node: StartedNode
    inputs: list[str]
    output: str
    own_output: str  # as the node itself names it


def refusal(why: str) -> InputError:
    return InputError(f"the filter cannot be put last before the base: {why}")


def stage_of(node: StartedNode, params: Mapping[str, Any]) -> Stage | None:
    if node.role in DRIVERS:
        inputs, output = [], "cmd_vel"
    elif node.role == SMOOTHER:
        inputs, output = ["cmd_vel"], "cmd_vel_smoothed"
    elif node.role == MONITOR:
        inputs = [params.get("cmd_vel_in_topic", "cmd_vel_smoothed")]
        output = params.get("cmd_vel_out_topic", "cmd_vel")
    elif node.role == MUX:
        inputs = [value for key, value in params.items() if re.fullmatch(r"topics\..+\.topic", key)]
        output = "cmd_vel_out"
    else:
        return None
    heard = [node.resolve(str(topic)) for topic in inputs]
    return Stage(node, heard, node.resolve(str(output)), str(output))


def path_from(first: Stage, stages: list[Stage]) -> list[Stage]:
    """Each stage that its commands go through, itself first."""
    path = [first]
    while readers := [stage for stage in stages if path[-1].output in stage.inputs]:
        if len(readers) > 1:
            names = " and ".join(reader.node.name for reader in readers)
            raise refusal(f"{names} both pass on {path[-1].output}")
        if readers[0] in path:
            raise refusal(f"{readers[0].node.name} gets its own commands back on {path[-1].output}")
        path += readers
    return path


def last_stages(stages: list[Stage]) -> list[Stage]:
    return [stage for stage in stages if len(path_from(stage, stages)) == 1]


def redirect(stage: Stage, topic: str) -> tuple[str, str]:
    """The remap rule that sends its commands there. Full names keep it off any other robot."""
    node = stage.node
    rule = f"{node.name}:{expand(stage.own_output, node.namespace, node.name)}", topic
    if node.resolve(stage.own_output, [rule]) != topic:
        raise refusal(
            f"{node.name} would go on sending to {stage.output}, as the bringup remaps it in its"
            " `arguments`, or starts it in a group with forwarding off"
        )
    return rule
