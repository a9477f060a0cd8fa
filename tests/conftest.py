from hypothesis import settings

# First, so that its settings reach JAX before any test module imports that.
import jaxmal  # noqa: F401

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")
