import pytest
from hypothesis import HealthCheck, settings

from polytope_cbf import _jit
from polytope_cbf.dynamics._models import MODELS
from polytope_cbf.ros._processes import isolate
from polytope_cbf.sensing.sources._source import SOURCES

isolate()
_jit.CHECK_TYPES = True
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def registries():
    """Takes back the sources and models that a test registers."""
    before = [(registry, dict(registry)) for registry in (SOURCES, MODELS)]
    yield
    for registry, content in before:
        registry.clear()
        registry.update(content)
