"""Interventions such as ITNs, IRS, drugs and vaccines, their rounds, and how they wear off."""

# This docstring is part of the API reference. To read the code, begin with `intervention.py` and
# `effects.py`. `schedule.py` works out use and strength over time. `strata.py`, `uptake.py` and
# `dosing.py` turn those into what a model needs, and `costs.py` prices them. `packages.py` and
# `timetables.py` describe a national plan.

from jaxmal.interventions.effects import Decay, Titre
from jaxmal.interventions.intervention import Intervention, Round

__all__ = ["Decay", "Intervention", "Round", "Titre"]
