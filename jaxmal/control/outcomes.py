"""What a plan leads to in each draw, and how the study values that."""

import dataclasses
from typing import NamedTuple, Self

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal.control.risk import Objective
from jaxmal.control.settings import YEARS, PlanSettings
from jaxmal.models.base import Model
from jaxmal.models.membership import members_of


@dataclasses.dataclass(frozen=True)
class Valuation:
    """The study's say in what is wanted and what it may cost.

    Attributes:
        weights: Of a case, for each of the model's groups.
        dalys: Per case, likewise, or None.
        yearly: Each year's budget. Without `total`, money scales them to that mean.
        total: Whether money is the total budget, and `yearly` stay as they are.
    """

    weights: np.ndarray
    dalys: np.ndarray | None
    yearly: np.ndarray
    total: bool = False
    discount: float = 0.0

    @classmethod
    def of(cls, settings: PlanSettings, model: Model) -> Self:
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
        return cls(
            weights=by_cell("weights", 1.0),
            dalys=None if settings.dalys_per_case is None else by_cell("dalys_per_case", np.nan),
            yearly=np.array(yearly) if settings.target is None else np.full(years, np.inf),
            total=settings.timed and (settings.total_budget, settings.target) != (None, None),
            discount=settings.discount or 0.0,
        )

    @property
    def budget_kind(self) -> str:
        return "total" if self.total else "yearly"


class Outcomes(NamedTuple):
    """An entry for each draw. `weighted_cases` and `dalys` are discounted too.

    Attributes:
        share_of_today: In a timed plan, the weighted cases over those under today's plan.
    """

    r0: np.ndarray
    prevalence: np.ndarray
    cases: np.ndarray
    discounted_cases: np.ndarray
    weighted_cases: np.ndarray
    dalys: np.ndarray | None
    share_of_today: np.ndarray | None = None

    @classmethod
    def valued(
        cls,
        r0: np.ndarray,
        prevalence: np.ndarray,
        cases: np.ndarray,
        valuation: Valuation,
        discounts: np.ndarray,
    ) -> Self:
        """From real people's cases of [draws, times, groups], and the discount of each time."""
        discounted = discounts @ cases
        dalys = None if valuation.dalys is None else discounted @ valuation.dalys
        weighted = discounted @ valuation.weights
        return cls(r0, prevalence, cases.sum(axis=(1, 2)), discounted.sum(axis=1), weighted, dalys)

    def of(self, objective: Objective) -> np.ndarray:
        return getattr(self, objective.outcome)


def icers(
    added_cost: float, before: Outcomes, after: Outcomes
) -> tuple[float | None, float | None]:
    """The cost of each case averted, and of each DALY, where more money buys less illness."""

    def ratio(earlier: np.ndarray | None, later: np.ndarray | None) -> float | None:
        averted = 0.0 if earlier is None or later is None else float((earlier - later).mean())
        return added_cost / averted if added_cost > 0 and averted > 0 else None

    return ratio(before.discounted_cases, after.discounted_cases), ratio(before.dalys, after.dalys)
