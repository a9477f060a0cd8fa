"""The built-in models, the parts that they are built from, and the base of your own.

A class's fields are the keys of a study file, so whatever a study describes can be built here.
"""

from jaxmal._core.parameters import parameter
from jaxmal.models.acquired_immunity import (
    AcquiredImmunity,
    ClinicalImmunity,
    DetectionImmunity,
    InfectionImmunity,
    SevereImmunity,
)
from jaxmal.models.ages import AgeBand
from jaxmal.models.base import CustomModel, Model
from jaxmal.models.bed_net import BedNet, NetGroup
from jaxmal.models.chain import Vectors
from jaxmal.models.covariate import Covariate
from jaxmal.models.effectiveness import Effectiveness
from jaxmal.models.falciparum import Falciparum
from jaxmal.models.groups import Importation
from jaxmal.models.immune import Immune
from jaxmal.models.immunity import Immunity, Infection
from jaxmal.models.patches import Patches
from jaxmal.models.people import Biting, People, UnequalBiting
from jaxmal.models.pyramid import Pyramid
from jaxmal.models.questing_resting import Group, QuestingResting
from jaxmal.models.seasonality import Seasonality
from jaxmal.models.species import Mosquitoes, Species
from jaxmal.models.staged_importation import Stage, StagedHosts, StagedImportation, StagedVectors
from jaxmal.models.travel import Gravity
from jaxmal.models.vivax import Latency, Vivax, VivaxHosts, VivaxMosquitoes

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
