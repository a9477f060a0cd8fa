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


# These sample or optimise for long enough that optimised code repays its compilation.
_RUN_LONG = (
    "commands",
    "devices",
    "fit",
    "manual",
    "places",
    "planning",
    "plans",
    "report",
    "trust",
)


def pytest_collection_modifyitems(items):
    """The reader's quick tests go last, so that the workers end together."""
    items.sort(key=lambda item: item.path.parent.name == "data")


@pytest.fixture(autouse=True, scope="module")
def _compile_quickly(request):
    import jax

    jax.config.update(
        "jax_disable_most_optimizations", not any(x in request.path.name for x in _RUN_LONG)
    )


@pytest.fixture(scope="session")
def small_fit():
    """A fit of the small study to three simulated years."""
    from tests.small import STUDY, simulated

    return jaxmal.fit(jaxmal.load(STUDY), simulated(), chains=4, draws=300, progress=False)
