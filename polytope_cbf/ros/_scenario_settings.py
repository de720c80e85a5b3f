"""The parameters by which the simulator and the nominal controller name their scenario."""

from dataclasses import dataclass

from polytope_cbf._files import parse_yaml
from polytope_cbf._schema import setting
from polytope_cbf.sim._scenario import Scenario, load_planar, mapping, naming


@dataclass(frozen=True)
class ScenarioSettings:
    scenario: str = setting("sofa", "text", "A built-in scenario's name, or a scenario file.")
    overrides: str = setting(
        "", "text", "Robot settings that replace the scenario's, as a YAML mapping."
    )
    enable_stamped_cmd_vel: bool | None = setting(
        None, "flag", "TwistStamped commands, in place of Twist."
    )

    def load(self) -> Scenario:
        with naming("overrides"):
            overrides = mapping("it", parse_yaml(self.overrides))
        return load_planar(self.scenario, overrides)
