import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# Workers and the commands that tests start share compilations, and leave the user's cache alone.
os.environ.setdefault("JAXMAL_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "compiled"))

# Early, so that its settings reach JAX before any test module imports that.
import jaxmal

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The reader's quick tests go last, so that the workers end together."""
    items.sort(key=lambda item: item.path.parent.name == "data")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Optimising takes longer than most tests run. A hook, so that it precedes every fixture."""
    import jax

    jax.config.update("jax_disable_most_optimizations", not item.get_closest_marker("optimised"))


@pytest.fixture
def files(tmp_path):
    from tests.data.helpers import Files

    return Files(tmp_path)


@pytest.fixture(scope="session")
def small_fit():
    """A fit of the small study to three simulated years."""
    from tests.small import STUDY, simulated

    return jaxmal.fit(jaxmal.load(STUDY), simulated(), chains=4, draws=300, progress=False)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo's output, and its folder after being moved."""
    home = tmp_path_factory.mktemp("home")
    ran = subprocess.run(
        [sys.executable, "-m", "jaxmal", "demo"], cwd=home, capture_output=True, encoding="utf-8"
    )
    assert ran.returncode == 0, ran.stderr
    return ran, (home / "jaxmal-demo").rename(home / "moved")
