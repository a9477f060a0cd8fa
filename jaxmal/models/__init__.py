"""The models. Importing a model's file makes its name known to studies."""

from jaxmal.models import bed_net, immune, questing_resting, staged_importation

__all__ = ["bed_net", "immune", "questing_resting", "staged_importation"]
