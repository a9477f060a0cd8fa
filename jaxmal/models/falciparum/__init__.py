"""The default model: P. falciparum in people of all ages, after Griffin et al. (2014).

Begin with `hosts.py` and `vectors.py`, which hold the equations of docs/falciparum.md. `model.py`
works out their coefficients from the parameters. `system.py` joins them into one ODE, and
`splitting.py` takes long steps through it.
"""

from jaxmal.models.falciparum.model import Falciparum

__all__ = ["Falciparum"]
