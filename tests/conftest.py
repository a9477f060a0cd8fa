import gc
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


_FITTED_FIXTURES = {"small_fit", "demo", "country"}


def pytest_itemcollected(item):
    if _FITTED_FIXTURES.intersection(item.fixturenames):
        item.add_marker(pytest.mark.slow)
    uses_demo = "demo" in item.fixturenames
    if uses_demo:
        item.add_marker(pytest.mark.long)
    if item.get_closest_marker("long") and not item.get_closest_marker("xdist_group"):
        # Tests that share a fixture or a program go to one worker.
        item.add_marker(pytest.mark.xdist_group("demo" if uses_demo else item.path.stem))


def pytest_collection_modifyitems(items):
    """The reader's quick tests go last, so that the workers end together."""
    items.sort(key=lambda item: item.path.parent.name == "data")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A hook, so that it holds for fixtures of every scope too."""
    import jax

    quick = not any(map(item.get_closest_marker, ("slow", "long")))
    # Optimising takes longer than most tests run.
    optimised = not quick and item.get_closest_marker("optimised")
    jax.config.update("jax_disable_most_optimizations", not optimised)
    with pytest.MonkeyPatch.context() as patch:
        # In every tier, so that the full run notices a missing marker.
        if quick:
            patch.setattr("jaxmal.inference.fitting.estimation.estimate", _refuse_to_fit)
        return (yield)


def _refuse_to_fit(*_, **__):
    pytest.fail("The quick tier fits nothing: mark this test with pytest.mark.slow.")


@pytest.fixture(autouse=True, scope="module")
def _room_for_compiled_code():
    """Linux allows a process 65,530 memory maps, and a long run compiles enough to use them up."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 35_000:
        import jax

        from jaxmal._core import programs

        programs.forget()
        jax.clear_caches()
        gc.collect()


@pytest.fixture
def files(tmp_path):
    from tests.data.helpers import Files

    return Files(tmp_path)


@pytest.fixture(scope="session")
def small_fit():
    """A fit of the small study to three simulated years."""
    import jax

    from jaxmal._core import programs
    from tests.small import STUDY, simulated

    # Optimising changes the rounding, and so the draws. They must not depend on which tests
    # happened to run first in this process.
    disabled = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", False)
    programs.forget()
    jax.clear_caches()
    try:
        return jaxmal.fit(jaxmal.load(STUDY), simulated(), chains=4, draws=300, progress=False)
    finally:
        jax.config.update("jax_disable_most_optimizations", disabled)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo's output, and its folder after being moved."""
    home = tmp_path_factory.mktemp("home")
    ran = subprocess.run(
        [sys.executable, "-m", "jaxmal", "demo"], cwd=home, capture_output=True, encoding="utf-8"
    )
    assert ran.returncode == 0, ran.stderr
    return ran, (home / "jaxmal-demo").rename(home / "moved")
