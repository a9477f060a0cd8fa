"""The care and routine services that a national plan may pay for, beside its campaigns.

docs/country.md gives each one's quantities and effects, with their sources.
"""

from typing import Annotated

from pydantic import Field

from jaxmal._core.sentences import translatable
from jaxmal.study.document import Document
from jaxmal.study.schema import Section

CASE_MANAGEMENT, SEVERE_CARE = "case_management", "severe_care"
IPTP, POST_DISCHARGE = "iptp", "post_discharge"
CLINIC_NETS, SCHOOL_NETS, HEALTH_WORKERS = "clinic_nets", "school_nets", "community_health_workers"
# The model takes these to go on everywhere, so a budget that pays for them pays for them first.
CARE = (CASE_MANAGEMENT, SEVERE_CARE)
ROUTINE_NETS = (CLINIC_NETS, SCHOOL_NETS)
# These change transmission, so they are solved with the model.
MODELLED = (*ROUTINE_NETS, HEALTH_WORKERS)
# These only avert deaths, which follow from the model's results by a formula.
BY_FORMULA = (IPTP, POST_DISCHARGE)
SERVICES = (*MODELLED, *BY_FORMULA)
LABELS = translatable(
    {
        CASE_MANAGEMENT: "Tests and treatment",
        SEVERE_CARE: "Care of severe malaria",
        CLINIC_NETS: "Nets through clinics",
        SCHOOL_NETS: "Nets through schools",
        HEALTH_WORKERS: "Community health workers",
        IPTP: "IPTp",
        POST_DISCHARGE: "Chemoprevention after discharge",
    }
)
# Other words for them, in a plan file or a study.
OTHER_NAMES = {
    "case management": CASE_MANAGEMENT,
    "routine nets": CLINIC_NETS,
    "anc nets": CLINIC_NETS,
    "chw": HEALTH_WORKERS,
    "chws": HEALTH_WORKERS,
    "iccm": HEALTH_WORKERS,
    "iptp sp": IPTP,
    "tpig": IPTP,
    "pdmc": POST_DISCHARGE,
}

# A net for the mother and one for the infant. Schools make that up to about 15 nets a year for
# each 100 people, which kept access at 60% in a model of Tanzania.
NETS_PER_BIRTH, SCHOOL_NETS_PER_PERSON = 2, 0.09
IPTP_DOSES, POST_DISCHARGE_COURSES = 3, 3
# The infant deaths that three doses avert, for each infected pregnancy: the share of first and
# second births, their risk of a low birth weight from malaria, the share of that which is
# prevented, and the added risk of death at a low weight.
IPTP_DEATHS_AVERTED = 0.36 * 0.12 * (1 - 0.324) * (0.137 - 0.043)
# The deaths averted for each child who is given chemoprevention after discharge. Okell and
# colleagues (2023) found at least this in 20 countries.
POST_DISCHARGE_DEATHS_AVERTED = 0.01

_Share = Annotated[float, Field(gt=0, le=1)]


class ServiceSettings(Section):
    """`[country.services]`: each service's coverage, and what its quantities depend on.

    Attributes:
        treated_by_workers: The share of episodes that are treated where there is a health worker.
        test_positivity: The share of today's tests that are positive, which sets the tests to buy.
        routine_net: The name of the net that clinics and schools hand out.
    """

    iptp: _Share = 0.6
    post_discharge: _Share = 0.7
    clinic_nets: _Share = 0.8
    school_nets: _Share = 1.0
    community_health_workers: _Share = 0.3
    people_per_worker: Annotated[float, Field(ge=1)] = 500
    treated_by_workers: _Share = 0.8
    test_positivity: _Share = 0.5
    routine_net: str = "dual_nets"

    def coverage(self, name: str) -> float:
        """Return the usual coverage of one of the `SERVICES`."""
        return float(getattr(self, name))

    def health_workers(self) -> Document:
        """Return the table of the intervention that stands for community health workers."""
        return {
            "preset": "treatment",
            "slot": HEALTH_WORKERS,
            "treated_share": self.treated_by_workers,
            "max_coverage": self.community_health_workers,
            "supplies": {"community_health_worker": 1 / self.people_per_worker},
        }
