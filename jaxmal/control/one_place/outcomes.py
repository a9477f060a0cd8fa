"""What a plan leads to in each draw, and how the study values that.

A model counts several kinds of episode, such as cases and severe ones, in each group of people. The
burden (severe illness, deaths and DALYs) is a weighted sum of those counts. Each draw of the model
has it first at the central weights, and then at several "repeats", which are draws of the weights.

A timed plan has dated rounds, and minimises cases, deaths or DALYs over some years. Any other is a
steady mix of coverages, which is judged at equilibrium.
"""

import dataclasses
from typing import NamedTuple, Self

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal.analysis.burden import NO_BURDEN, OUTCOMES, Burden, Weights, burden_of
from jaxmal.control.risk import Objective
from jaxmal.control.settings import TIMED_OBJECTIVES, YEARS, PlanSettings
from jaxmal.interventions.prices import Prices
from jaxmal.models.base import Model
from jaxmal.models.parts.membership import group_membership
from jaxmal.models.system import CASES


@dataclasses.dataclass(frozen=True)
class Valuation:
    """How a study values outcomes, and what it may spend.

    Attributes:
        weights: [draws, kinds, groups]: the weight of each count in a timed plan's objective.
        burden: The weight of each count in each outcome of the burden.
        yearly: Each year's budget.
        total: Whether the money that an optimiser is given is the total budget, with `yearly` as
            ceilings. If not, it is the mean yearly budget, and `yearly` are scaled to that mean.
    """

    weights: np.ndarray
    burden: Weights
    prices: Prices
    yearly: np.ndarray
    total: bool = False
    discount: float = 0.0

    @classmethod
    def of(
        cls, settings: PlanSettings, model: Model, burden: Weights, prices: Prices, draws: int
    ) -> Self:
        """Build the valuation that a study's `[optimize]` settings ask for."""
        groups = list(model.people_by_group())

        def by_group(key: str, absent: float) -> np.ndarray:
            """Spread a setting's values by name over the groups. The last name to match holds."""
            values = np.full(len(groups), absent)
            for name, value in (getattr(settings, key) or {}).items():
                values[np.array(group_membership(name, groups, f"optimize.{key}"))] = value
            if np.isnan(values).any():
                missing = groups[np.isnan(values).argmax()]
                raise InputError(f"optimize.{key}: has no value for {missing}.")
            return values

        years = (settings.years or len(settings.budgets or ()) or YEARS) if settings.timed else 1
        yearly = (
            settings.budgets or [np.inf if settings.budget is None else settings.budget] * years
        )
        # Weights that pick out the cases: the central ones, and one repeat that is the same.
        cases = np.zeros((draws, 2, model.kinds_of_count(), len(groups)))
        cases[:, :, CASES] = 1
        if settings.dalys_per_case is not None:
            burden = burden | {"dalys": cases * by_group("dalys_per_case", np.nan)}
        if settings.objective in OUTCOMES and settings.objective not in burden:
            raise InputError(f"objective: {settings.objective}: {NO_BURDEN}")
        return cls(
            weights=burden.get(settings.objective, cases)[:, 0] * by_group("weights", 1.0),
            burden=burden,
            prices=prices,
            yearly=np.array(yearly) if settings.target is None else np.full(years, np.inf),
            total=settings.timed and (settings.total_budget, settings.target) != (None, None),
            discount=settings.discount or 0.0,
        )

    @property
    def budget_kind(self) -> str:
        return "total" if self.total else "yearly"


class Outcomes(NamedTuple):
    """What a plan leads to. Each array has an entry for each draw.

    Attributes:
        discounted: The cases, and any deaths and DALYs, by name.
        weighted: What a timed plan minimises: one of those, with each group's weight.
        burden: The burden by group. Its DALYs are discounted.
        share_of_today: In a timed plan, `weighted` over that under today's plan.
    """

    r0: np.ndarray
    prevalence: np.ndarray
    cases: np.ndarray
    discounted: dict[str, np.ndarray]
    weighted: np.ndarray
    burden: Burden
    share_of_today: np.ndarray | None = None

    @classmethod
    def valued(
        cls,
        r0: np.ndarray,
        prevalence: np.ndarray,
        counts: np.ndarray,
        valuation: Valuation,
        discounts: np.ndarray,
        rows: range,
    ) -> Self:
        """Build the outcomes from the whole population's `counts`, [rows, times, kinds, groups].

        `rows` says which of the valuation's draws they are for, and `discounts` has the discount
        factor of each time.
        """
        burden_weights = {name: each[rows] for name, each in valuation.burden.items()}
        total_counts = counts.sum(axis=1)
        discounted_counts = np.einsum("t,dtkg->dkg", discounts, counts)
        burden = burden_of(burden_weights, total_counts)
        discounted_burden = burden_of(burden_weights, discounted_counts)
        discounted = {name: each[:, 0].sum(axis=1) for name, each in discounted_burden.items()}
        if "dalys" in burden:
            burden["dalys"] = discounted_burden["dalys"]
        return cls(
            r0=r0,
            prevalence=prevalence,
            cases=total_counts[:, CASES].sum(axis=1),
            discounted=discounted | {"cases": discounted_counts[:, CASES].sum(axis=1)},
            weighted=(valuation.weights[rows] * discounted_counts).sum(axis=(1, 2)),
            burden=burden,
        )

    def of(self, objective: Objective) -> np.ndarray:
        """Return the outcome that an objective minimises, in each draw."""
        return getattr(self, objective.outcome)

    def totals(self) -> dict[str, np.ndarray]:
        """Return the cases and each burden over all groups, each as [draws, 1 + repeats]."""
        burden = {name: self.burden[name].sum(axis=-1) for name in OUTCOMES if name in self.burden}
        return {"cases": np.column_stack([self.cases, self.cases]), **burden}

    def draws_of(self, name: str) -> np.ndarray:
        """Return the values over which an outcome's interval is taken.

        For a burden these include the draws of its ratios.
        """
        return self.totals()[name][:, 1:] if name in OUTCOMES else getattr(self, name)


def icers(added_cost: float, before: Outcomes, after: Outcomes) -> dict[str, float | None]:
    """Return the cost of each "case", "death" and "daly" averted.

    It is None unless more money is spent and illness falls.
    """
    ratios = {}
    for name in (name for name in TIMED_OBJECTIVES if name in before.discounted):
        averted = float((before.discounted[name] - after.discounted[name]).mean())
        ratios[name[:-1]] = added_cost / averted if added_cost > 0 and averted > 0 else None
    return ratios
