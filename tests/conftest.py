import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# Workers and the commands that tests start share compilations, and leave the user's cache alone.
os.environ.setdefault("JAXMAL_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "compiled"))

# Early, so that its settings reach JAX before any test module imports that.
import jaxmal

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")
# Tracing makes millions of objects, and the collector would keep walking them.
gc.set_threshold(200_000, 20, 100)


# These sample or optimise for long enough that optimised code repays its compilation.
_RUN_LONG = (
    "commands",
    "fit",
    "manual",
    "places",
    "planning",
    "plans",
    "report",
    "trust",
)


def _runs_long(path):
    return any(name in path.name for name in _RUN_LONG)


def pytest_collection_modifyitems(items):
    """Long files first and the reader's last, so that the workers end together."""
    items.sort(key=lambda item: (not _runs_long(item.path), item.path.parent.name == "data"))


@pytest.fixture(autouse=True, scope="module")
def _compile_quickly(request):
    import jax

    jax.config.update("jax_disable_most_optimizations", not _runs_long(request.path))


@pytest.fixture
def _unoptimised(request):
    """For a brief test in a module that runs long."""
    import jax

    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", not _runs_long(request.path))


@pytest.fixture(scope="session")
def small_fit():
    """A fit of the small study to three simulated years."""
    from tests.small import STUDY, simulated

    return jaxmal.fit(jaxmal.load(STUDY), simulated(), chains=4, draws=300, progress=False)
