"""The built-in models, the parts that they are built from, and the base of your own.

A class's fields are the keys of a study file, so whatever a study describes can be built here.
"""

# This docstring is part of the API reference. To read the code, begin with `base.py`, the
# parameters of any model, and `system.py`, its equations. `staged_importation.py` is a whole model
# in one file. The larger ones have a folder each, and `parts/` holds what they share.

from jaxmal._core.parameters import parameter
from jaxmal.models.base import CustomModel, Model
from jaxmal.models.falciparum.acquired_immunity import (
    AcquiredImmunity,
    ClinicalImmunity,
    DetectionImmunity,
    InfectionImmunity,
    SevereImmunity,
)
from jaxmal.models.falciparum.model import Falciparum
from jaxmal.models.immune.immunity import Immunity, Infection
from jaxmal.models.immune.model import Immune
from jaxmal.models.kamgang.bed_net import BedNet, NetGroup
from jaxmal.models.kamgang.questing_resting import Group, QuestingResting
from jaxmal.models.parts.ages import AgeBand
from jaxmal.models.parts.chain import Vectors
from jaxmal.models.parts.covariate import Covariate
from jaxmal.models.parts.effectiveness import Effectiveness
from jaxmal.models.parts.people import Biting, People, UnequalBiting
from jaxmal.models.parts.pyramid import Pyramid
from jaxmal.models.parts.seasonality import Seasonality
from jaxmal.models.parts.species import Mosquitoes, Species
from jaxmal.models.parts.travel import Gravity, Importation
from jaxmal.models.patches.model import Patches
from jaxmal.models.staged_importation import Stage, StagedHosts, StagedImportation, StagedVectors
from jaxmal.models.vivax.model import Vivax
from jaxmal.models.vivax.parameters import Latency, VivaxHosts, VivaxMosquitoes

__all__ = [
    "AcquiredImmunity",
    "AgeBand",
    "BedNet",
    "Biting",
    "ClinicalImmunity",
    "Covariate",
    "CustomModel",
    "DetectionImmunity",
    "Effectiveness",
    "Falciparum",
    "Gravity",
    "Group",
    "Immune",
    "Immunity",
    "Importation",
    "Infection",
    "InfectionImmunity",
    "Latency",
    "Model",
    "Mosquitoes",
    "NetGroup",
    "Patches",
    "People",
    "Pyramid",
    "QuestingResting",
    "Seasonality",
    "SevereImmunity",
    "Species",
    "Stage",
    "StagedHosts",
    "StagedImportation",
    "StagedVectors",
    "UnequalBiting",
    "Vectors",
    "Vivax",
    "VivaxHosts",
    "VivaxMosquitoes",
    "parameter",
]
