"""What a plan leads to in each draw, and how the study values that."""

import dataclasses
from typing import NamedTuple, Self

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal.analysis.burden import NO_BURDEN, OUTCOMES, Burden, Weights, burden_of
from jaxmal.control.risk import Objective
from jaxmal.control.settings import TIMED_OBJECTIVES, YEARS, PlanSettings
from jaxmal.interventions.prices import Prices
from jaxmal.models.base import Model
from jaxmal.models.parts.membership import members_of
from jaxmal.models.system import CASES


@dataclasses.dataclass(frozen=True)
class Valuation:
    """The study's say in what is wanted and what it may cost.

    Attributes:
        wanted: [draws, kinds, groups]: the weight of each count in a timed plan's objective.
        burden: Its weights in each outcome of the burden.
        yearly: Each year's budget. Without `total`, money scales them to that mean.
        total: Whether money is the total budget, and `yearly` stay as they are.
    """

    wanted: np.ndarray
    burden: Weights
    prices: Prices
    yearly: np.ndarray
    total: bool = False
    discount: float = 0.0

    @classmethod
    def of(
        cls, settings: PlanSettings, model: Model, burden: Weights, prices: Prices, draws: int
    ) -> Self:
        cells = list(model.people_by_group())

        def by_cell(key: str, absent: float) -> np.ndarray:
            """Where names overlap, the last one holds."""
            values = np.full(len(cells), absent)
            for name, value in (getattr(settings, key) or {}).items():
                values[np.array(members_of(name, cells, f"optimize.{key}"))] = value
            if np.isnan(values).any():
                missing = cells[np.isnan(values).argmax()]
                raise InputError(f"optimize.{key}: has no value for {missing}.")
            return values

        years = (settings.years or len(settings.budgets or ()) or YEARS) if settings.timed else 1
        yearly = (
            settings.budgets or [np.inf if settings.budget is None else settings.budget] * years
        )
        cases = np.zeros((draws, 2, model.kinds_of_count(), len(cells)))
        cases[:, :, CASES] = 1
        if settings.dalys_per_case is not None:
            burden = burden | {"dalys": cases * by_cell("dalys_per_case", np.nan)}
        if settings.objective in OUTCOMES and settings.objective not in burden:
            raise InputError(f"objective: {settings.objective}: {NO_BURDEN}")
        return cls(
            wanted=burden.get(settings.objective, cases)[:, 0] * by_cell("weights", 1.0),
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
    """An entry for each draw.

    Attributes:
        discounted: The cases, and any deaths and DALYs, by name.
        weighted: What a timed plan minimises: one of those, with each group's weight.
        burden: By group. Its DALYs are discounted.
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
        """From real people's counts of [rows, times, kinds, groups], and each time's discount."""
        weights = {name: each[rows] for name, each in valuation.burden.items()}
        whole, early = counts.sum(axis=1), np.einsum("t,dtkg->dkg", discounts, counts)
        burden, present = burden_of(weights, whole), burden_of(weights, early)
        discounted = {name: each[:, 0].sum(axis=1) for name, each in present.items()}
        return cls(
            r0=r0,
            prevalence=prevalence,
            cases=whole[:, CASES].sum(axis=1),
            discounted=discounted | {"cases": early[:, CASES].sum(axis=1)},
            weighted=(valuation.wanted[rows] * early).sum(axis=(1, 2)),
            burden=burden | {name: present[name] for name in present if name == "dalys"},
        )

    def of(self, objective: Objective) -> np.ndarray:
        return getattr(self, objective.outcome)

    def totals(self) -> dict[str, np.ndarray]:
        """The cases and the burden of everyone, each as [draws, 1 + repeats]."""
        burden = {name: self.burden[name].sum(axis=-1) for name in OUTCOMES if name in self.burden}
        return {"cases": np.column_stack([self.cases, self.cases]), **burden}

    def draws_of(self, name: str) -> np.ndarray:
        return self.totals()[name][:, 1:] if name in OUTCOMES else getattr(self, name)


def icers(added_cost: float, before: Outcomes, after: Outcomes) -> dict[str, float | None]:
    """The cost of each "case", "death" and "daly" averted, where more money buys less illness."""
    found = {}
    for name in (name for name in TIMED_OBJECTIVES if name in before.discounted):
        averted = float((before.discounted[name] - after.discounted[name]).mean())
        found[name[:-1]] = added_cost / averted if added_cost > 0 and averted > 0 else None
    return found
