"""The presets of a model with hypnozoites. docs/vivax.md has the sources."""

import math
from typing import NamedTuple

from jaxmal._core.errors import InputError, suggestion
from jaxmal.study import medicine_presets
from jaxmal.study.document import Document
from jaxmal.study.presets import FOR_VIVAX, Preset

PATIENTS = "patients_per_person"
BY_PATIENT = ("primaquine", "tafenoquine", "reactive_case_detection")
NAMES = (*FOR_VIVAX, *medicine_presets.NAMES)


class _RadicalCure(NamedTuple):
    radical_cure: float
    eligible_share: float
    adherence: float


_RADICAL_CURES = {
    "primaquine": _RadicalCure(0.713, 0.9, 0.667),
    "tafenoquine": _RadicalCure(0.713, 0.8, 1.0),
}
# The share of courses that clear the blood. The last two are given with the first.
_CLEARANCE = {"chloroquine": 0.899, "primaquine": 0.948, "tafenoquine": 1.0}
# Chloroquine protects as exp(−(days/20)^5).
_PROPHYLAXIS = {"mean_days": round(20 * math.gamma(1.2), 2), "shape": 5.0}
_USUAL_PATIENTS, _CONTACTS = 0.1, 10.0


def preset_for(table: Document) -> Preset:
    """Return the preset that an intervention's table names, for that table's drug and caseload."""
    name = table["preset"]
    if name == "mda":
        return _mass_treatment(table.get("drug", "chloroquine"))
    if "drug" in table:
        raise InputError(f"drug: in this model only mda takes one, and {name} does not.")
    if name == "treatment":
        return medicine_presets.medicine_named(table)
    if name == "prompt_treatment":
        intervention = {"slot": name, "cost": 1.0}
        return Preset({"treatment_delay_days": 2.0}, intervention, "treatment_delay_days and cost")
    if name not in FOR_VIVAX:
        raise InputError(
            f"preset: {name} is for P. falciparum. This model takes: "
            f"{', '.join((*FOR_VIVAX, 'treatment', 'mda'))}, and those against mosquitoes."
        )
    patients = table.get(PATIENTS, _USUAL_PATIENTS)
    if isinstance(patients, bool) or not isinstance(patients, int | float) or not patients >= 0:
        raise InputError(f"{PATIENTS}: must be a number, 0 or more, not {patients!r}.")
    costed = {PATIENTS, "cost", "supplies"} & {*table}
    caseload = "" if costed else f", and {PATIENTS} = {_USUAL_PATIENTS} in its cost"
    if name in _RADICAL_CURES:
        product = _RADICAL_CURES[name]._asdict()
        intervention = {key: product.pop(key) for key in ("eligible_share", "adherence")}
        intervention |= {"slot": "radical_cure", "supplies": dict.fromkeys(_items(name), patients)}
        return Preset(product, intervention, f"eligible_share{caseload}")
    tested = table.get("contacts_tested")
    tested = tested if isinstance(tested, int | float) and tested >= 0 else _CONTACTS
    supplies = dict.fromkeys(("clinic_visit", "rapid_test"), patients * tested)
    intervention = {"slot": name, "targeting_ratio": 5.0, "supplies": supplies}
    assumed = f"contacts_tested, targeting_ratio, a clinic visit's price for each test{caseload}"
    return Preset({"contacts_tested": _CONTACTS}, intervention, assumed)


def usual_care(drug: object) -> Document:
    """Return the parameters that the choice of a drug sets in `[hosts]`."""
    return {"radical_cure": round(math.prod(_RADICAL_CURES.get(_known(drug), [0.0])), 4)}


def _mass_treatment(drug: object) -> Preset:
    """Return the preset of mass drug administration, with radical cure if the drug gives it."""
    name = _known(drug)
    supplies = {"mda_course": 1}
    assumed = ""
    intervention: Document = {"renewed_every_years": 1.0}
    if name in _RADICAL_CURES:
        intervention |= _RADICAL_CURES[name]._asdict()
        supplies |= dict.fromkeys(_items(name), 1)
        assumed = "eligible_share, and the adherence of patients"
    product = {"clearance": _CLEARANCE[name], "protection": 1.0, "fading": _PROPHYLAXIS}
    return Preset(product | {"supplies": supplies}, intervention, assumed)


def _items(drug: str) -> tuple[str, str]:
    """Return the priced items that one patient's radical cure needs."""
    return "g6pd_test", f"{drug}_course"


def _known(drug: object) -> str:
    """Return a drug's name, after checking that it is one for vivax."""
    if not isinstance(drug, str) or drug not in _CLEARANCE:
        raise InputError(
            f"drug: unknown drug {drug!r} for vivax. {suggestion(str(drug), _CLEARANCE)}"
        )
    return drug
