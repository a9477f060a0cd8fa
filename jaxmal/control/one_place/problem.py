"""What a search needs to know of one place's decisions, whether they are steady or timed."""

import abc
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import optax

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import ROUNDING, Numbers
from jaxmal.control.one_place.draws import DrawSplit
from jaxmal.control.one_place.outcomes import Outcomes, Valuation
from jaxmal.control.one_place.plan import Schedule
from jaxmal.control.optimisers.descent import Optimum
from jaxmal.control.optimisers.feasible import FeasibleSet
from jaxmal.control.risk import Objective
from jaxmal.interventions.costs import LineItem, Purchase, line_items
from jaxmal.models.base import Model

PLANNING_DRAWS = 64


class Decision(NamedTuple):
    """A variant is one way of sharing rounds between the years."""

    variant: int
    point: np.ndarray
    curvature: np.ndarray | None = None


class Spending(NamedTuple):
    coverage: dict[str, float]
    cost: float
    discounted_cost: float


class Job(NamedTuple):
    problem: "Problem"
    objective: Objective
    money: float
    start: Decision
    rows: range
    rough: bool = False


class LocalOptimum(NamedTuple):
    """`value` is the log of the objective; `marginal` its fall for one more unit of money."""

    start: Decision
    value: float
    marginal: float
    residual: float
    converged: bool
    starts: int = 1
    agreeing: int = 1


class Problem(abc.ABC):
    """`variants` have no budget. `owners` is each coverage's intervention; dates come last."""

    model: Model
    valuation: Valuation
    rows: DrawSplit
    people: float
    variants: list[FeasibleSet]
    owners: np.ndarray
    # Starts are screened on this many draws.
    screening: int
    # Differences in the log of the objective below this may be where the optimiser stopped.
    noise: float
    # Whether its coverages are steady ones, and not those of rounds.
    is_steady: bool = False
    # The user's, in place of the problem's own.
    optimizer: optax.GradientTransformation | None = None

    @staticmethod
    @abc.abstractmethod
    def optima(jobs: Sequence[Job]) -> list[LocalOptimum]:
        """The local optimum of each job. The jobs may be for several places."""

    @abc.abstractmethod
    def outcomes(self, plan: Decision | None, rows: range) -> Outcomes:
        """In each draw, under this plan or else today's."""

    @abc.abstractmethod
    def today(self) -> Spending:
        """What the study's own coverages and rounds buy."""

    def schedule(self, plan: Decision) -> Schedule | None:
        """The years and the rounds, for a plan that has them."""
        return None

    @property
    def names(self) -> list[str]:
        return list(self.model.interventions)

    def limits(self, variant: int, money: float) -> FeasibleSet:
        free, yearly = self.variants[variant], self.valuation.yearly
        if self.valuation.total:
            return free._replace(budgets=yearly, total=np.float64(money))
        return free._replace(budgets=np.where(self._shape > 0, money, 0.0) * self._shape)

    def money_for(self, variant: int, point: Numbers) -> float:
        """The least that affords it."""
        free = self.variants[variant]
        spent = free.years @ free.spend(point)
        if self.valuation.total:
            fits = (spent <= self.valuation.yearly * (1 + ROUNDING)).all()
            return float(free.discounts @ spent) if fits else np.inf
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.where(spent > 0, spent / self._shape, 0.0).max())

    def allows(self, variant: int, money: float) -> bool:
        """Whether the money buys this variant's least coverage."""
        least = self.money_for(variant, self.variants[variant].lower)
        return least < np.inf and least <= money * (1 + ROUNDING)

    def least_money(self) -> float:
        return min(self.money_for(index, free.lower) for index, free in enumerate(self.variants))

    def most_money(self) -> float:
        """No plan needs more."""
        spent = max(float(free.spend(free.upper).sum()) for free in self.variants)
        return spent if self.valuation.total else spent / self._shape[self._shape > 0].min()

    def require_affordable(self, money: float) -> None:
        if any(self.allows(index, money) for index in range(len(self.variants))):
            return
        free = self.variants[0]
        least = [
            f"interventions.{name}.min_coverage"
            for name, x in self.by_intervention(free.spend(free.lower)).items()
            if x > 0
        ]
        if np.isfinite(self.least_money()):
            budget = (
                f"total_budget of {money:,.0f}"
                if self.valuation.total
                else f"budget of {money:,.0f} a year"
            )
            raise InputError(
                f"{' and '.join(least)} and the {budget} clash: the least coverage needs "
                f"{self.least_money():,.0f}. Lower a min_coverage, or raise the budget."
            )
        raise InputError(
            f"{' and '.join(least)} and optimize.budget clash: a year's "
            "budget is too small for the least coverage."
        )

    def starts(self, money: float, count: int, seed: int) -> list[Decision]:
        """Money shared evenly, then each intervention alone, then at random among a few."""
        usable = [index for index in range(len(self.variants)) if self.allows(index, money)]
        random, size, found = np.random.default_rng(seed), len(self.names), []
        shares = random.dirichlet(np.full(size, 0.5), size=count)
        fixed = np.vstack([np.full(size, 1 / size), np.eye(size)])[: max(1, count - count // 3)]
        shares[: len(fixed)] = fixed
        for index, share in enumerate(shares):
            variant = usable[index % len(usable)]
            free = self.limits(variant, money)
            budget = min(
                free.budgets.max(), free.total / len(free.budgets), free.spend(free.upper).sum()
            )
            point = np.ones(len(free.upper))
            point[: len(self.owners)] = share[self.owners] * budget
            point = np.minimum(
                np.where(free.prices > 0, point / np.maximum(free.prices, 1e-300), 1), free.upper
            )
            # The golden ratio spreads dates evenly over the season, however many starts there are.
            phase = (0.37 + 0.618 * index) % 1 + (index >= len(fixed)) * random.uniform(-0.1, 0.1)
            dates = slice(len(self.owners), None)
            point[dates] = (free.lower + np.clip(phase, 0, 1) * (free.upper - free.lower))[dates]
            found.append(Decision(variant, point))
        return found

    def found(
        self, job: Job, optimum: Optimum, converged: bool, curvature: Any = None
    ) -> LocalOptimum:
        marginal = optimum.overall if self.valuation.total else optimum.yearly @ self._shape
        point = self.limits(job.start.variant, job.money).tidied(optimum.point)
        value = float(optimum.value) if np.isfinite(optimum.value) else np.inf
        plan = Decision(job.start.variant, point, curvature)
        return LocalOptimum(plan, value, float(marginal), float(optimum.residual), converged)

    def by_intervention(self, amounts: Numbers) -> dict[str, float]:
        totals = np.bincount(self.owners, amounts[: len(self.owners)], len(self.names))
        return dict(zip(self.names, totals.tolist(), strict=True))

    def coverage(self, plan: Decision) -> dict[str, float]:
        """The mean over each intervention's rounds."""
        return self.by_intervention(
            plan.point[: len(self.owners)] / np.bincount(self.owners)[self.owners]
        )

    def spend(self, plan: Decision) -> dict[str, float]:
        return self.by_intervention(self.variants[plan.variant].spend(plan.point))

    def line_items(self, plan: Decision) -> list[LineItem]:
        """Years count from 1."""
        free, offered = self.variants[plan.variant], list(self.model.interventions.items())
        columns = free.years.argmax(axis=0) + 1, plan.point, free.spend(plan.point)
        bought = [
            (offered[owner][0], year, Purchase(offered[owner][1], coverage, cost, self.is_steady))
            for owner, year, coverage, cost in zip(
                self.owners, *(each.tolist() for each in columns), strict=False
            )
        ]
        return line_items(bought, self.valuation.prices)

    def discounted_cost(self, plan: Decision) -> float:
        free = self.variants[plan.variant]
        return float(free.discounts @ free.years @ free.spend(plan.point))

    @property
    def _shape(self) -> np.ndarray:
        yearly = self.valuation.yearly
        return yearly / yearly.mean() if 0 < yearly.mean() < np.inf else np.ones(len(yearly))
