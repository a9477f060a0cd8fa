"""Interventions such as ITNs, IRS and SMC, their rounds, and how they wear off."""

from jaxmal.interventions.effects import Decay
from jaxmal.interventions.intervention import Intervention, Round

__all__ = ["Decay", "Intervention", "Round"]
