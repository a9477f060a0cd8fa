"""The names that the package exports."""

import jaxmal


def test_every_public_name_exists():
    assert all(getattr(jaxmal, name) is not None for name in jaxmal.__all__)
