"""Several places, each with its own model, that are joined by travel.

Begin with `model.py`, and docs/patches-and-time.md for the equations. `stacked.py` batches the
patches of one form and joins their systems, by `open.py` if they are `OpenSystem`s and otherwise by
`general.py`. `system.py` has what those two share.
"""

from jaxmal.models.patches.model import Patches

__all__ = ["Patches"]
