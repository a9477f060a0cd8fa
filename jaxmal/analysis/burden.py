"""Severe episodes, deaths and DALYs, each as a weighted sum of what a solver counts.

The kinds of count are cases, infections that would be severe at once, and cases weighted by frailty
(`models/system.py`). Frailty is an age's risk of anaemia or indirect death, over a newborn's. The
ratios that turn the counts into deaths are uncertain, and the repeats are their draws for each draw
of the model.

docs/burden.md has the formulas, and scripts/trials/deaths.py fits their ratios.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, TypedDict

import equinox as eqx
import jax
import numpy as np
from jax import Array

from jaxmal._core.parameters import (
    Limit,
    Numbers,
    Parameters,
    Scalar,
    array_module,
    is_traced,
    parameter,
)
from jaxmal._core.programs import program
from jaxmal._core.sentences import translatable
from jaxmal._core.summaries import interval
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.analysis.batches import over_parameters
from jaxmal.analysis.steady import steady_state
from jaxmal.data.national.demography import TYPICAL, demographies
from jaxmal.interventions.costs import Item, priced_item
from jaxmal.interventions.prices import Prices
from jaxmal.models.base import Model
from jaxmal.models.system import CASES, SEVERE, WEIGHTED

# By outcome: [draws, 1 + repeats, kinds of count, groups]. The first entry of the second axis has
# the uncertain ratios at their central values, and the rest have draws of them.
Weights: TypeAlias = dict[str, np.ndarray]
# By outcome: [draws, 1 + repeats, ..., groups].
Burden: TypeAlias = dict[str, np.ndarray]
OUTCOMES = ("severe", "deaths", "dalys")
ADMISSIONS, ALL = "admissions", "all"
NO_BURDEN = translatable(
    "This model has no severe illness, so it gives no deaths. State deaths_per_case under "
    '[burden], or use model = "falciparum".'
)


class Ratio(NamedTuple):
    """A burden ratio's usual value, and the ends of its central 90% for a new place."""

    usual: float
    low: float
    high: float


# The ratios are for a place where this many of 1,000 newborns die before they are five.
REFERENCE_MORTALITY = 100.0
# As scripts/calibrate.py prints them. The range of `severe_factor` covers that of `acute_factor`.
RATIOS = {
    "severe_factor": Ratio(1.0, 0.31, 3.2),
    "severe_fatality": Ratio(0.13, 0.076, 0.23),
    "treatment_effect": Ratio(0.57, 0.38, 0.72),
    "admitted_share": Ratio(0.8, 0.8, 0.8),
    "acute_factor": Ratio(0.7, 0.7, 0.7),
    "anaemia_risk": Ratio(0.034, 0.024, 0.052),
    "indirect_risk": Ratio(0.0005, 0.0001, 0.0017),
}
# The powers of child mortality with which these usual ratios rise.
MORTALITY_POWERS = {"severe_fatality": 0.4, "indirect_risk": 1.0}
# The defaults of the R package mrc-ide/postie.
_POSTIE = RATIOS | {
    "severe_factor": Ratio(1.0, 0.47, 2.13),
    "severe_fatality": Ratio(0.215, 0.09, 0.52),
    "treatment_effect": Ratio(0.42, 0.28, 0.84),
    "acute_factor": Ratio(1.0, 1.0, 1.0),
    "anaemia_risk": Ratio(0.0, 0.0, 0.0),
    "indirect_risk": Ratio(0.0, 0.0, 0.0),
}
_MOST_MORTALITY = 500
# The share of episodes that were treated where the model's severe illness was measured.
_TREATED_THEN = 0.1
_POSTIE_LIFETIME = 63.0
_OLDEST = 120
# An episode's length in years times its disability weight: under five, older, and if severe.
_YOUNG_EPISODE = 0.01375 * 0.051
_EPISODE = 0.01375 * 0.006
_SEVERE_EPISODE = 0.04795 * 0.133
# In a model with no ages, deaths are spread over ages that are exponential with this mean.
_MEAN_AGE = 21.0
_FOR_A_TREATED_CASE = ("clinic_visit", "rapid_test", "treatment_course")
DAYS_IN_HOSPITAL = 3


class BurdenRatios(Parameters):
    """A study's `[burden]`. A ratio that is left out has its usual value, and is uncertain.

    Attributes:
        severe_factor: A factor on the model's severe episodes.
        severe_fatality: The deaths for each severe episode.
        treatment_effect: The share of severe episodes that treating every episode would prevent.
        admitted_share: The share of severe episodes that are admitted to hospital.
        deaths_per_case: A stated fatality rate, for any model, in place of all the other ratios.
        life_expectancy_years: A death loses the years that were left to this age.
        acute_factor: A factor on the infections that are severe at once, which leaves out anaemia.
        anaemia_risk: The chance that a newborn's untreated episode leads to severe anaemia.
        indirect_risk: The chance that it leads to a death that is put down to another cause.
        under5_mortality: The deaths before the age of five, from any cause, in 1,000 births. The
            usual `severe_fatality` and `indirect_risk` rise with it.
        life_expectancy_by_age: The years that are left at ages 0, 5, 10 and so on.
        method: "postie" takes the usual ratios of that package, which has no anaemia and no
            indirect deaths. Fits that were stored in formats 1 to 5 have it.
    """

    severe_factor: Scalar | None = parameter("positive", default=None)
    severe_fatality: Scalar | None = parameter("probability", default=None)
    treatment_effect: Scalar | None = parameter("probability", default=None)
    admitted_share: Scalar | None = parameter("probability", default=None)
    deaths_per_case: Scalar | None = parameter("probability", default=None)
    life_expectancy_years: float | None = eqx.field(static=True, default=None)
    acute_factor: Scalar | None = parameter("positive", default=None)
    anaemia_risk: Scalar | None = parameter("probability", default=None)
    indirect_risk: Scalar | None = parameter("probability", default=None)
    under5_mortality: Scalar | None = parameter("positive", default=None)
    life_expectancy_by_age: tuple[float, ...] | None = eqx.field(
        static=True, default=None, converter=lambda years: years and tuple(years)
    )
    method: Literal["postie"] | None = eqx.field(static=True, default=None)

    def usual(self, key: str) -> Ratio:
        """Return the usual value and range of a ratio, at this place's child mortality."""
        if self.method == "postie":
            return _POSTIE[key]
        factor = (self.child_mortality() / REFERENCE_MORTALITY) ** MORTALITY_POWERS.get(key, 0)
        return Ratio(*(factor * each for each in RATIOS[key]))

    def value(self, key: str) -> Scalar:
        """Return a ratio as it was given, or else its usual value."""
        given = getattr(self, key)
        return self.usual(key).usual if given is None else given

    def child_mortality(self) -> Any:
        """Return `under5_mortality`, or else that of a typical endemic country."""
        given = self.under5_mortality
        return demographies()[TYPICAL].under5_mortality if given is None else given

    def severe(self, counts: Sequence[Scalar] | Numbers) -> Scalar:
        """Return the severe episodes, from counts that have their kinds along the first axis."""
        acute = self.value("acute_factor") * self._despite_care(counts, SEVERE)
        anaemic = self.value("anaemia_risk") * self._despite_care(counts, WEIGHTED)
        return self.value("severe_factor") * (acute + anaemic)

    def deaths(self, counts: Sequence[Scalar] | Numbers) -> Scalar:
        """Return direct and indirect deaths, from counts with their kinds along the first axis."""
        indirect = self.value("indirect_risk") * self._despite_care(counts, WEIGHTED)
        return self.value("severe_fatality") * self.severe(counts) + indirect

    def years_left(self) -> tuple[np.ndarray, np.ndarray]:
        """Return some ages and the years that a death at each loses, to interpolate linearly."""
        lifetime, table = self.life_expectancy_years, self.life_expectancy_by_age
        if lifetime is None and (table or self.method is None):
            table = table or demographies()[TYPICAL].life_expectancy_by_age
            return 5.0 * np.arange(len(table)), np.array(table, float)
        lifetime = lifetime or _POSTIE_LIFETIME
        return np.array([0, lifetime]), np.array([lifetime, 0])

    def limits(self) -> list[Limit]:
        years, table = self.life_expectancy_years, self.life_expectancy_by_age
        return [
            Limit(
                years is None or 1 <= years <= _OLDEST,
                lambda: f"life_expectancy_years must be from 1 to {_OLDEST}.",
            ),
            Limit(
                table is None or (len(table) > 1 and all(0 <= x <= _OLDEST for x in table)),
                lambda: (
                    "life_expectancy_by_age must list the years that are left at ages 0, 5, 10 "
                    f"and so on, each from 0 to {_OLDEST}."
                ),
            ),
            Limit(
                (self.child_mortality() >= 1) & (self.child_mortality() <= _MOST_MORTALITY),
                lambda: (
                    f"under5_mortality is the deaths in 1,000 births, from 1 to {_MOST_MORTALITY}."
                ),
            ),
        ]

    def _despite_care(self, counts: Sequence[Scalar] | Numbers, kind: int) -> Scalar:
        """Return one kind of count, less what treatment prevents.

        The kind that follows it in `counts` is its treated part. The divisor allows for the
        treatment that there already was where severe illness was measured.
        """
        effect = self.value("treatment_effect")
        return (counts[kind] - effect * counts[kind + 1]) / (1 - effect * _TREATED_THEN)


class BurdenEstimate(TypedDict):
    """An outcome with the ratios at their central values, and a 90% interval over their draws."""

    estimate: float
    lower: float
    upper: float


def weights_of(model: Model, ratios: BurdenRatios) -> dict[str, Numbers]:
    """Return each outcome's weights on the model's counts, as [..., kinds, groups].

    Outcomes that the model cannot give are left out. The leading axes are those of the ratios. The
    model and the ratios may be traced.
    """
    xp = array_module((model, ratios))
    # Each outcome is linear in the counts, so its weights are its values at unit counts.
    kinds = np.eye(model.kinds_of_count())
    ratios = ratios.map(lambda _, value, __: xp.asarray(value)[..., None, None])
    cases = kinds[CASES, :, None]
    severe = np.zeros(1)
    weights: dict[str, Any] = {}
    if model.has_severe_illness():
        severe = xp.asarray(ratios.severe(kinds[:, :, None]))
        weights["severe"] = severe
        weights[ADMISSIONS] = ratios.value("admitted_share") * severe
        weights["deaths"] = ratios.deaths(kinds[:, :, None])
    if ratios.deaths_per_case is not None:
        weights["deaths"] = ratios.deaths_per_case * cases
    if weights:
        young, lost = _by_age(model, *ratios.years_left())
        disabled = (young * _YOUNG_EPISODE + (1 - young) * _EPISODE) * cases
        weights["dalys"] = lost * weights["deaths"] + disabled + _SEVERE_EPISODE * severe
    return weights


def weights_for_draws(model: Model, ratios: BurdenRatios, shape: tuple[int, int]) -> Weights:
    """Return the outcomes' weights for draws of the ratios, as [*shape, kinds, groups].

    Each ratio is one number, or an array of `shape`, which is (draws, 1 + repeats).
    """
    whole = *shape, model.kinds_of_count(), len(model.people_by_group())
    return {name: np.broadcast_to(x, whole) for name, x in weights_of(model, ratios).items()}


def years_lost(model: Model, ratios: BurdenRatios) -> Numbers:
    """Return the years of life that a death loses, for each group."""
    return _by_age(model, *ratios.years_left())[1]


def _by_age(
    model: Model, table_ages: np.ndarray, years_left: np.ndarray
) -> tuple[Numbers, Numbers]:
    """Return each group's share who are under five, and its mean years of life left."""
    edges = np.linspace(0, table_ages[-1], _OLDEST + 1)
    ages = np.append(5.0, edges[:-1] + edges[1] / 2)
    falls = -np.diff(np.interp(edges, table_ages, years_left))
    younger: Numbers
    if not model.has_ages():
        younger = -np.expm1(-ages / _MEAN_AGE)
    elif is_traced(model):
        younger = jax.vmap(lambda age: model.age_shares(0, age))(ages)
    else:
        younger = np.array([model.age_shares(0, age) for age in ages])
    # Each fall in the years left is still to come for those who are younger than its age.
    return younger[0], years_left[-1] + falls @ younger[1:]


def burden_of(weights: Weights, counts: np.ndarray) -> Burden:
    """Apply each outcome's weights to `counts` of [draws, ..., kinds, groups]."""
    return {name: np.einsum("drkg,d...kg->dr...g", x, counts) for name, x in weights.items()}


def estimate(values: np.ndarray) -> BurdenEstimate:
    """Summarise an outcome of [draws, 1 + repeats] as its estimate and 90% interval."""
    ends = interval(values[:, 1:])
    return {"estimate": float(values[:, 0].mean()), "lower": ends["lower"], "upper": ends["upper"]}


def reported_groups(model: Model, others: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return for each group of a table the share of each of the model's groups that is in it.

    They are the model's own groups, if it has several, then the `others`, and last everyone.
    """
    names = list(model.people_by_group())
    own = dict(zip(names, np.eye(len(names)), strict=True)) if len(names) > 1 else {}
    return {**own, **others, ALL: np.ones(len(names))}


def by_group(model: Model, burden: Burden) -> dict[str, dict[str, BurdenEstimate]]:
    """Summarise a burden by group and then by outcome. The last group, "all", is everyone."""
    return {
        group: {name: estimate(burden[name] @ shares) for name in OUTCOMES if name in burden}
        for group, shares in reported_groups(model, {}).items()
    }


def care_for(model: Model, cases: np.ndarray, admissions: Scalar | None) -> dict[str, Scalar]:
    """Return the care that cases and admissions take, as quantities by item of the price table.

    Cases are treated at today's share.
    """
    quantities: dict[str, Scalar] = {}
    treated = model.share_of_cases_treated()
    if treated is not None:
        quantities |= dict.fromkeys(_FOR_A_TREATED_CASE, treated * cases)
    if admissions is not None:
        quantities["hospital_day"] = DAYS_IN_HOSPITAL * admissions
    return quantities


def savings(quantities: Mapping[str, Scalar], prices: Prices) -> list[Item]:
    """Price the quantities of care that are averted, as line items."""
    return [
        priced_item(item, prices[item].unit, float(quantity), prices[item].price)
        for item, quantity in quantities.items()
    ]


def yearly_counts(model: Model, draws: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return a year's counts at equilibrium, as [draws, kinds, groups], or one row if no draws."""
    counting = model.counting_severe()
    daily = over_parameters(_daily_counts, counting, draws) if draws else [_daily_counts(counting)]
    return DAYS_PER_YEAR * np.asarray(daily)


@program(calls=1)
def _daily_counts(model: Model) -> Array:
    system = model.system()
    return system.counts_by_group(steady_state(system))
