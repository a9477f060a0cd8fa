"""Which keys go together in a drug, a vaccine or a treatment."""

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from jaxmal._core.parameters import Limit

if TYPE_CHECKING:
    from jaxmal.interventions.intervention import Intervention

_OLDEST_YEARS, _OLDEST_DOSE_MONTHS = 120, 60
# A drug in rounds that stops by this age is seasonal chemoprevention, and not mass treatment.
OLDEST_CHILD = 18
_RADICAL_CURE = ("radical_cure", "eligible_share", "adherence")
# The keys that only some interventions take, by the kind of medicine that may have them.
_KEYS = {
    "a vaccine": ("protection", "dose_months", "titre", "booster_months", "booster_coverage"),
    "a drug given by age": ("protection", "clearance", "dose_months", "waning"),
    "a drug given in rounds": (
        "protection",
        "clearance",
        "ages",
        "groups",
        "fading",
        *_RADICAL_CURE,
    ),
    "treatment": (
        "treated_share",
        "ages",
        "groups",
        "failure_rate",
        "prophylaxis_days",
        "treated_infectivity",
        "treatment_delay_days",
        *_RADICAL_CURE,
    ),
    "reactive case detection": ("contacts_tested", "targeting_ratio"),
}
# Of those keys, the ones that nets and sprays may have too.
_SHARED = ("protection", "groups", "fading")


def medicine_limits(intervention: "Intervention") -> list[Limit]:
    """Return the rules on the keys of medicines, for any intervention.

    Only the first fault among the keys is reported.
    """
    needs_no_renewal = (
        intervention.clearance is None
        or bool(intervention.dose_months)
        or intervention.fading is not None
    )
    return [
        *(Limit(False, fault.__str__) for fault in itertools.islice(_faults(intervention), 1)),
        Limit(
            needs_no_renewal
            or intervention.renewed_every_years is not None
            or (not intervention.rounds and intervention.coverage == 0),
            lambda: "clearance: give the drug's fading, or renewed_every_years to keep it up.",
        ),
    ]


def _faults(intervention: "Intervention") -> Iterator[str]:
    """Yield a message for each key that does not suit the kind of intervention."""

    def has(key: str) -> bool:
        value = getattr(intervention, key)
        return bool(value) if isinstance(value, tuple) else value is not None

    special = dict.fromkeys(key for keys in _KEYS.values() for key in keys)
    if not intervention.is_medicine:
        for key in (key for key in special if key not in _SHARED and has(key)):
            kinds = " or ".join(kind for kind, keys in _KEYS.items() if key in keys)
            yield f"{key}: only {kinds} has one." + " Give groups in its place." * (key == "ages")
        return
    kind = _kind(intervention)
    for key in (*special, *intervention.effects(), "retention"):
        if has(key) and key not in _KEYS[kind]:
            yield f"{key}: {kind} cannot have one. It takes: {', '.join(_KEYS[kind])}."
    for key in (key for key in _RADICAL_CURE[1:] if has(key) and intervention.radical_cure is None):
        yield f"{key}: limits a radical_cure, and this intervention has none."
    for number, each in enumerate(intervention.rounds if intervention.is_dosed else (), start=1):
        if each.radical_cure is not None:
            yield (
                f"rounds.{number}: cannot change the radical_cure of a mass treatment. Make it an "
                "intervention of its own."
            )
    ages = intervention.ages
    if ages and not (
        len(ages) == 2
        and 0 <= ages[0] < ages[1]
        and all(age <= _OLDEST_YEARS or age == math.inf for age in ages)
    ):
        yield (
            f"ages: {_shown(ages)} is outside the model's ages. Give the youngest and then the "
            f"oldest, in years from 0 to {_OLDEST_YEARS}."
        )
    if intervention.dose_months:
        yield from _faults_by_age(intervention)


def _kind(medicine: "Intervention") -> str:
    """Return the kind of a medicine, as a key of `_KEYS`."""
    if medicine.dose_months:
        return "a drug given by age" if medicine.titre is None else "a vaccine"
    if medicine.contacts_tested is not None:
        return "reactive case detection"
    return "treatment" if medicine.clearance is None else "a drug given in rounds"


def _faults_by_age(medicine: "Intervention") -> Iterator[str]:
    """Yield a message for each fault in a medicine that is given at set ages."""
    for key in ("dose_months", "booster_months"):
        months = getattr(medicine, key)
        if not all(0 <= each < _OLDEST_DOSE_MONTHS for each in months):
            yield (
                f"{key}: {_shown(months)} is outside the ages at which the model gives doses, "
                f"which are from 0 to under {_OLDEST_DOSE_MONTHS} months."
            )
        if any(later <= earlier for earlier, later in itertools.pairwise(months)):
            yield f"{key}: {_shown(months)} must rise."
    if medicine.booster_months and medicine.booster_months[0] <= medicine.dose_months[-1]:
        first, last = medicine.dose_months[0], medicine.dose_months[-1]
        booster = medicine.booster_months[0]
        which, age = ("first", first) if booster < first else ("last", last)
        yield (
            f"booster_months: a booster at {booster:g} months of age does not come "
            f"after the {which} dose, at {age:g}. Both are ages, not intervals."
        )
    if medicine.titre is None and (medicine.waning is None or medicine.clearance is None):
        yield "dose_months: give a vaccine's titre, or a drug's clearance and waning."
    for number, each in enumerate(medicine.rounds, start=1):
        if each.with_fields(effectiveness=None).changes_product():
            yield (
                f"rounds.{number}: only sets the coverage of what is given by age. Make another "
                "product an intervention of its own."
            )


def _shown(numbers: tuple[float, ...]) -> str:
    return f"[{', '.join(f'{each:g}' for each in numbers)}]"
