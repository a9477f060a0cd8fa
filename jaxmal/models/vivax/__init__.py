"""The model of P. vivax, with relapses, after Champagne et al. (2022).

`system.py` holds the equations of docs/vivax.md. `model.py` works out their coefficients from the
parameters in `parameters.py`.
"""

from jaxmal.models.vivax.model import Vivax

__all__ = ["Vivax"]
