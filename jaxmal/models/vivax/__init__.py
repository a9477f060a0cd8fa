"""The model of P. vivax, with relapses, after Champagne et al. (2022)."""

from jaxmal.models.vivax.model import Vivax

__all__ = ["Vivax"]
