"""What a study of vivax gets unless it says otherwise: presets, priors and notes.

A preset is a name that stands for an intervention's published values. `PresetValues` are those that
may differ by round, those that may not, and words for what is assumed. A prior is given by the ends
of its central 90%. `StudyDefaults` describes the methods, and docs/vivax.md has the sources.
"""

import math
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxmal._core.amounts import is_number
from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.sentences import say
from jaxmal.models.study_defaults import PresetValues, StudyDefaults

if TYPE_CHECKING:
    from jaxmal.data.series.case_series import CaseSeries

_PATIENTS = "patients_per_person"
_LATE_SHARE = "latency.share"
# Studies in Korea put the share of infections that show late at 26%, 36% and 71%.
_LATENCY_PRIOR = {_LATE_SHARE: (0.25, 0.7)}
# For counts that all but stop each year, which relapses allow only if nearly all are cured.
_CARE_PRIORS = {"hosts.treated_share": (0.1, 0.95), "hosts.radical_cure": (0.05, 0.95)}
# Relapses would keep more than this share of a year's cases in its quietest three months.
_QUIET_QUARTER = 0.02


class _RadicalCure(NamedTuple):
    """The shares of courses that clear the liver, of people who may take one, and who finish it."""

    radical_cure: float
    eligible_share: float
    adherence: float


_RADICAL_CURES = {
    "primaquine": _RadicalCure(0.713, 0.9, 0.667),
    "tafenoquine": _RadicalCure(0.713, 0.8, 1.0),
}
# The share of courses that clear the blood. Primaquine and tafenoquine come with chloroquine.
_CLEARANCE = {"chloroquine": 0.899, "primaquine": 0.948, "tafenoquine": 1.0}
# Chloroquine protects as exp(−(days/20)^5).
_PROPHYLAXIS = {"mean_days": round(20 * math.gamma(1.2), 2), "shape": 5.0}
# The cases treated for each person in a year, and the people tested around each.
_USUAL_PATIENTS, _CONTACTS = 0.1, 10.0


class VivaxDefaults(StudyDefaults):
    """The presets of radical cure and case detection, and the priors on latency and care."""

    parasite = "vivax"
    presets = ("primaquine", "tafenoquine", "prompt_treatment", "reactive_case_detection")
    presets_need = "a model with relapses"
    priced_by_patient = ("primaquine", "tafenoquine", "reactive_case_detection")

    def preset(self, table: dict[str, Any]) -> PresetValues | None:
        name = table["preset"]
        if name == "mda":
            return _mass_treatment(table.get("drug", "chloroquine"))
        if "drug" in table:
            raise InputError(f"drug: in this model only mda takes one, and {name} does not.")
        if name == "treatment":
            return None
        if name == "prompt_treatment":
            intervention = {"slot": name, "cost": 1.0}
            return {"treatment_delay_days": 2.0}, intervention, say("treatment_delay_days and cost")
        if name not in self.presets:
            raise InputError(
                f"preset: {name} is for P. falciparum. This model takes: "
                f"{', '.join((*self.presets, 'treatment', 'mda'))}, and those against mosquitoes."
            )
        return _priced_by_patient(name, table)

    def hosts_for_drug(self, drug: object) -> dict[str, Any]:
        return {"radical_cure": round(math.prod(_RADICAL_CURES.get(_known(drug), [0.0])), 4)}

    def priors(
        self, paths: Collection[str], series: "CaseSeries"
    ) -> dict[str, tuple[float, float]]:
        priors = _LATENCY_PRIOR | (_CARE_PRIORS if _stops_each_year(series) else {})
        return {path: ends for path, ends in priors.items() if path in paths}

    def notes(self, paths: Collection[str], series: "CaseSeries") -> list[str]:
        if _LATE_SHARE in paths or not _stops_each_year(series):
            return []
        return [
            say(
                "The cases all but stop for three months of the year, which a tropical strain's "
                "relapses allow only if nearly all are cured for good. So hosts.treated_share and "
                "hosts.radical_cure are fitted, unless you give them. If the strain is temperate, "
                "add [latency]."
            )
        ]


def _priced_by_patient(name: str, table: dict[str, Any]) -> PresetValues:
    """Return the preset of radical cure or of case detection, with supplies for the caseload."""
    patients = table.get(_PATIENTS, _USUAL_PATIENTS)
    if not (is_number(patients) and patients >= 0):
        raise InputError(f"{_PATIENTS}: must be a number, 0 or more, not {patients!r}.")
    costed = {_PATIENTS, "cost", "supplies"} & {*table}
    caseload = (
        ""
        if costed
        else ", " + say("and {key} = {value:g} in its cost", key=_PATIENTS, value=_USUAL_PATIENTS)
    )
    if name in _RADICAL_CURES:
        product = _RADICAL_CURES[name]._asdict()
        intervention = {key: product.pop(key) for key in ("eligible_share", "adherence")}
        intervention |= {"slot": "radical_cure", "supplies": dict.fromkeys(_items(name), patients)}
        return product, intervention, say("eligible_share") + caseload
    tested = table.get("contacts_tested")
    tested = tested if isinstance(tested, int | float) and tested >= 0 else _CONTACTS
    supplies = dict.fromkeys(("clinic_visit", "rapid_test"), patients * tested)
    intervention = {"slot": name, "targeting_ratio": 5.0, "supplies": supplies}
    assumed = (
        say("contacts_tested, targeting_ratio, a clinic visit's price for each test") + caseload
    )
    return {"contacts_tested": _CONTACTS}, intervention, assumed


def _mass_treatment(drug: object) -> PresetValues:
    """Return the preset of mass drug administration, with radical cure if the drug gives it."""
    name = _known(drug)
    supplies = {"mda_course": 1}
    assumed = ""
    intervention: dict[str, Any] = {"renewed_every_years": 1.0}
    if name in _RADICAL_CURES:
        intervention |= _RADICAL_CURES[name]._asdict()
        supplies |= dict.fromkeys(_items(name), 1)
        assumed = say("eligible_share, and the adherence of patients")
    product = {"clearance": _CLEARANCE[name], "protection": 1.0, "fading": _PROPHYLAXIS}
    return product | {"supplies": supplies}, intervention, assumed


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


def _stops_each_year(series: "CaseSeries") -> bool:
    """Return whether the cases all but stop for three months of the average year."""
    known = series.counted()
    months = series.start[known].astype("datetime64[M]").astype(int) % 12
    periods = np.bincount(months, minlength=12)
    means = np.bincount(months, series.cases[known], 12) / np.maximum(periods, 1)
    quarters = means + np.roll(means, 1) + np.roll(means, 2)
    return bool(periods.all() and quarters.min() < _QUIET_QUARTER * means.sum())
