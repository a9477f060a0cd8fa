"""The presets of drugs, vaccines and treatment: the values that `preset = "NAME"` stands for.

A `Preset` takes the values that may differ from round to round, then those that hold for the whole
intervention, and then words for any that are assumed. `supplies` are the priced items that a person
needs. docs/interventions.md has the sources.
"""

import dataclasses
import math
from typing import Any, NamedTuple

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.sentences import say
from jaxmal.interventions.effects import Titre
from jaxmal.interventions.medicine_rules import OLDEST_CHILD
from jaxmal.models.parts.people import People
from jaxmal.study.document import Document
from jaxmal.study.presets import ADHERING, BOOSTED, Preset


class _Drug(NamedTuple):
    """An antimalarial drug, whose course protects as exp(−(days/scale)^shape).

    `clears` is the share of infections that it cures. `infectivity` is that of a treated patient,
    relative to an untreated one.
    """

    clears: float
    shape: float
    scale: float
    infectivity: float

    @property
    def mean_days(self) -> float:
        return round(self.scale * math.gamma(1 + 1 / self.shape), 2)

    def prevention(self, decay: str) -> Document:
        """Return the drug's values as chemoprevention, with its curve under the key `decay`."""
        curve = {"mean_days": self.mean_days, "shape": self.shape}
        return {"clearance": self.clears, "protection": 1.0, decay: curve}


_DRUGS = {
    "sp_aq": _Drug(0.90, 4.3, 38.1, 0.32),
    "sp": _Drug(0.80, 4.3, 38.1, 0.32),
    "artemether_lumefantrine": _Drug(0.95, 11.3, 10.6, 0.051),
    "dha_piperaquine": _Drug(0.95, 4.4, 28.1, 0.094),
}
# The most protection, and then the `Titre` of antibodies: its peak and the short-lived share of it,
# the same after a booster, the short and long half-lives in days, the titre that gives half the
# protection, and the steepness of that curve.
_VACCINES = {
    "rtss": (0.93, (621.0, 0.88, 277.0, 0.70, 45.0, 591.0, 99.4, 0.74)),
    "r21": (0.87, (11_159.0, 0.692, 10_273.0, 0.518, 44.7, 535.0, 471.0, 0.91)),
}
_VACCINE_SCHEDULE = {"dose_months": [5, 6, 7], "booster_months": [19], "booster_coverage": BOOSTED}
_PMC_SCHEDULE = {"dose_months": [2.5, 3.5, 9]}
NAMES = ("smc", "pmc", "mda", "treatment", *_VACCINES)


def medicine_named(table: Document) -> Preset:
    """Return the preset that an intervention's table names, for that table's drug and doses."""
    name = table["preset"]
    if name in _VACCINES:
        return _vaccine(name, table)
    if name == "treatment":
        intervention = treatment_values(table["drug"]) if "drug" in table else {}
        # What a person who is covered is assumed to need in a year.
        supplies = {"clinic_visit": 1, "rapid_test": 1, "treatment_course": 0.5}
        intervention |= {"slot": "treatment", "max_coverage": 0.7, "supplies": supplies}
        return Preset({"treated_share": 1.0}, intervention, say("its supplies and max_coverage"))
    drug = _drug(table.get("drug", {"smc": "sp_aq", "pmc": "sp", "mda": "dha_piperaquine"}[name]))
    if name == "pmc":
        supplies = {"pmc_dose": _count((_PMC_SCHEDULE | table)["dose_months"])}
        intervention = drug.prevention("waning") | _PMC_SCHEDULE | {"supplies": supplies}
        assumed = "" if "drug" in table else say("that SP protects for as long as SP-AQ")
        return Preset({}, intervention, assumed)
    if name == "smc":
        _require_children(table.get("ages"))
        ages = [0.25, 5.0]
        years = 1 / 12
    else:
        # Only the share ADHERING finish a course of mass treatment.
        drug = drug._replace(clears=round(ADHERING * drug.clears, 10))
        ages = [0.5, 120.0]
        years = 1.0
    return Preset(
        drug.prevention("fading") | {"supplies": {f"{name}_course": 1}},
        {"renewed_every_years": years} | ({} if "groups" in table else {"ages": ages}),
    )


def treatment_values(name: object) -> Document:
    """Return the parameters that the choice of a drug sets, in `[hosts]` or in a treatment."""
    drug = _drug(name)
    return {
        "failure_rate": round(1 - drug.clears, 10),
        "prophylaxis_days": drug.mean_days,
        "treated_infectivity": round(drug.infectivity * float(People().untreated_infectivity), 6),
    }


def _drug(name: object) -> _Drug:
    if not isinstance(name, str) or name not in _DRUGS:
        raise InputError(f"drug: unknown drug {name!r}. {suggestion(str(name), _DRUGS)}")
    return _DRUGS[name]


def _vaccine(name: str, table: Document) -> Preset:
    """Return a vaccine's preset, with supplies for the doses and boosters that the table gives."""
    if "drug" in table:
        raise InputError("drug: a vaccine has none.")
    peak_protection, values = _VACCINES[name]
    schedule = _VACCINE_SCHEDULE | table
    titre = dict(zip((each.name for each in dataclasses.fields(Titre)), values, strict=True))
    boosted = schedule["booster_coverage"]
    boosters = _count(schedule["booster_months"]) * (
        boosted if isinstance(boosted, int | float) else 1
    )
    items = f"{name}_dose", "vaccine_consumables", "vaccine_delivery"
    supplies = dict.fromkeys(items, _count(schedule["dose_months"]) + max(boosters, 0))
    intervention = {
        "protection": peak_protection,
        "titre": titre,
        "slot": "vaccine",
        "supplies": supplies,
    }
    return Preset({}, intervention | _VACCINE_SCHEDULE)


def _count(doses: Any) -> int:
    """Count a list of doses. Anything else counts as 0 here, and is refused when it is parsed."""
    return len(doses) if isinstance(doses, list) else 0


def _require_children(ages: Any) -> None:
    """Refuse SMC for ages beyond childhood, which are probably months written as years."""
    oldest = ages[-1] if isinstance(ages, list) and ages else 0
    if isinstance(oldest, int | float) and oldest > OLDEST_CHILD:
        raise InputError(
            f"ages: {oldest:g} years is outside the ages of SMC. They are in years, so 3 to 59 "
            'months is [0.25, 5]. For adults use preset = "mda".'
        )
