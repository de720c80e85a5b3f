"""The ROS nodes that run a scenario, for the demo and for the launch files."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml

from polytope_cbf._errors import InputError
from polytope_cbf.sim._scenario import Agent, Scenario, load_planar


@dataclass(frozen=True)
class NodeSpec:
    executable: str
    namespace: str  # relative
    params: dict[str, Any]


def namespaces(scenario: Scenario) -> list[str]:
    count = len(scenario.agents)
    return [f"robot_{k}" for k in range(count)] if count > 1 else [""]


def filter_params(scenario: Scenario, agent: Agent, fleet_topic: str) -> dict[str, Any]:
    """A robot's parameters as ROS takes them: no nested lists, and one type in each list."""
    params = {key: value for key, value in agent.params.items() if value is not None}
    for key, value in params.items():
        if isinstance(value, list | tuple):
            numbers = np.array(value, dtype=float).tolist()
            params[key] = str(numbers) if key == "footprint" else numbers
    if scenario.laser:
        x, y, yaw = scenario.laser.pose
        params |= {
            "observation_sources": ["scan"],
            "scan.type": "scan",
            "scan.mount_pose": [x, y, 0.0, 0.0, 0.0, yaw],
            "source_timeout": max(0.5, 2.5 / scenario.laser.rate),
        }
    if len(scenario.agents) > 1:
        params |= {
            "observation_sources": ["obstacles", "fleet"],
            "fleet.type": "fleet",
            "fleet.topic": fleet_topic,
        }
    return params


def graph(name: str, overrides: Mapping[str, Any], fleet_topic: str = "/fleet") -> list[NodeSpec]:
    """The simulator, then each robot's filter and nominal controller."""
    scenario = load_planar(name, overrides)
    if len(scenario.agents) > 1 and scenario.keys.coordination == "centralised":
        raise InputError(
            f"{name}: coordination: a centralised fleet runs only in `polytope-cbf sim`"
        )
    shared = {"scenario": name, "overrides": yaml.safe_dump(dict(overrides)) if overrides else ""}
    nodes = [NodeSpec("sofa_sim_node", "", shared)]
    for index, (agent, namespace) in enumerate(
        zip(scenario.agents, namespaces(scenario), strict=True)
    ):
        nodes.append(
            NodeSpec("safety_filter_node", namespace, filter_params(scenario, agent, fleet_topic))
        )
        nodes.append(NodeSpec("nominal_controller_node", namespace, shared | {"robot": index}))
    return nodes
