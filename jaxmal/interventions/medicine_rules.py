"""Which keys go together in a drug, a vaccine or a treatment.

The functions here take `given`, which holds the fields of an `Intervention` that are set, by key.
`Intervention` describes each key. A medicine is a drug, a vaccine or a treatment, and `EFFECTS` are
the keys that say what any intervention does to mosquitoes or people.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from jaxmal.interventions.effects import EFFECTS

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


def medicine_faults(given: Mapping[str, Any], is_medicine: bool) -> Iterator[str]:
    """Yield a message for each key that does not suit the kind of intervention."""
    special = [key for keys in _KEYS.values() for key in keys if key in given]
    if not is_medicine:
        for key in (key for key in special if key not in _SHARED):
            kinds = " or ".join(kind for kind, keys in _KEYS.items() if key in keys)
            yield f"{key}: only {kinds} has one." + " Give groups in its place." * (key == "ages")
        return
    kind = _kind(given)
    for key in (*special, *EFFECTS, "retention"):
        if key in given and key not in _KEYS[kind]:
            yield f"{key}: {kind} cannot have one. It takes: {', '.join(_KEYS[kind])}."
    for key in _RADICAL_CURE[1:]:
        if key in given and "radical_cure" not in given:
            yield f"{key}: limits a radical_cure, and this intervention has none."
    for number, each in enumerate(given.get("rounds", ()), start=1):
        if each.radical_cure is not None and {"clearance", "dose_months"} & {*given}:
            yield (
                f"rounds.{number}: cannot change the radical_cure of a mass treatment. Make it an "
                "intervention of its own."
            )
    ages = given.get("ages")
    if ages and not (
        len(ages) == 2
        and 0 <= ages[0] < ages[1]
        and all(age <= _OLDEST_YEARS or age == math.inf for age in ages)
    ):
        yield (
            f"ages: {_shown(ages)} is outside the model's ages. Give the youngest and then the "
            f"oldest, in years from 0 to {_OLDEST_YEARS}."
        )
    if "dose_months" in given:
        yield from _faults_by_age(given)


def _kind(given: Mapping[str, Any]) -> str:
    """Return the kind of a medicine, as a key of `_KEYS`."""
    if "dose_months" in given:
        return "a vaccine" if "titre" in given else "a drug given by age"
    if "contacts_tested" in given:
        return "reactive case detection"
    return "a drug given in rounds" if "clearance" in given else "treatment"


def _faults_by_age(given: Mapping[str, Any]) -> Iterator[str]:
    """Yield a message for each fault in a medicine that is given at set ages."""
    doses, boosters = given["dose_months"], given.get("booster_months", ())
    for key, months in (("dose_months", doses), ("booster_months", boosters)):
        if not all(0 <= each < _OLDEST_DOSE_MONTHS for each in months):
            yield (
                f"{key}: {_shown(months)} is outside the ages at which the model gives doses, "
                f"which are from 0 to under {_OLDEST_DOSE_MONTHS} months."
            )
        if any(later <= earlier for earlier, later in itertools.pairwise(months)):
            yield f"{key}: {_shown(months)} must rise."
    if boosters and boosters[0] <= doses[-1]:
        which, age = ("first", doses[0]) if boosters[0] < doses[0] else ("last", doses[-1])
        yield (
            f"booster_months: a booster at {boosters[0]:g} months of age does not come "
            f"after the {which} dose, at {age:g}. Both are ages, not intervals."
        )
    if "titre" not in given and not {"waning", "clearance"} <= {*given}:
        yield "dose_months: give a vaccine's titre, or a drug's clearance and waning."
    for number, each in enumerate(given.get("rounds", ()), start=1):
        # Besides its coverage, a round may set its `effectiveness`, as a fit does for each round.
        if each.with_fields(effectiveness=None).changes_product():
            yield (
                f"rounds.{number}: only sets the coverage of what is given by age. Make another "
                "product an intervention of its own."
            )


def _shown(numbers: tuple[float, ...]) -> str:
    return f"[{', '.join(f'{each:g}' for each in numbers)}]"
