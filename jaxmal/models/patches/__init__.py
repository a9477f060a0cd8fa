"""Several places, each with its own model, that are joined by travel."""

from jaxmal.models.patches.model import Patches

__all__ = ["Patches"]
