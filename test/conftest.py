import math
from importlib.util import find_spec
from pathlib import Path

import pytest

from polytope_cbf.ros._processes import isolate

isolate()

if find_spec("hypothesis") and find_spec("numba"):
    from hypothesis import HealthCheck, settings

    settings.register_profile(
        "seeded",
        derandomize=True,
        database=None,
        deadline=None,
        max_examples=150,
        suppress_health_check=list(HealthCheck),
    )
    settings.load_profile("seeded")

    @pytest.fixture(autouse=True)
    def no_solver_deadline(monkeypatch):
        """It is on the wall clock, so a busy machine would change a test's result."""
        monkeypatch.setattr("polytope_cbf.control.planar._solve.DEADLINE", math.inf)

else:  # `colcon test`, under ROS's own Python
    collect_ignore = sorted({one.name for one in Path(__file__).parent.iterdir()} - {"launching"})


@pytest.fixture
def registries():
    """Takes back the sources and models that a test registers."""
    from polytope_cbf.robot._models import MODELS
    from polytope_cbf.sensors._source import SOURCES

    before = [(registry, dict(registry)) for registry in (SOURCES, MODELS)]
    yield
    for registry, content in before:
        registry.clear()
        registry.update(content)
