"""The default model: P. falciparum in people of all ages, after Griffin et al. (2014)."""

from jaxmal.models.falciparum.model import Falciparum

__all__ = ["Falciparum"]
