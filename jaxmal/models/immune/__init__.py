"""The questing-resting model, extended with clinical illness, age bands and immunity.

`system.py` holds the equations of docs/models.md. `model.py` and `immunity.py` hold the parameters.
"""

from jaxmal.models.immune.model import Immune

__all__ = ["Immune"]
