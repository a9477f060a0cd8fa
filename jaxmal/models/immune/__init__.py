"""The questing-resting model, extended with clinical illness, age bands and immunity."""

from jaxmal.models.immune.model import Immune

__all__ = ["Immune"]
