"""What a search needs to know of one place's decisions, whether they are steady or timed.

A steady plan keeps one coverage of each intervention up for ever. A timed plan has rounds, each
with a coverage and a date. "Today's" plan is the one that the study has before any is optimised.

A `FeasibleSet` has a point's `lower` and `upper` bounds, and `spend` gives each entry's cost. Its
`years` matrix adds those up by year, and `discounts` weight the years in the total.
"""

import abc
import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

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
    """A plan as the optimiser sees it: a `point` of coverages and then dates, in one variant.

    A variant is one way of sharing rounds between the years. `curvature` is a quasi-Newton search's
    estimate of the Hessian, from which a similar search can begin.
    """

    variant: int
    point: np.ndarray
    curvature: np.ndarray | None = None


class Spending(NamedTuple):
    """A plan's coverage of each intervention, and what it costs."""

    coverage: dict[str, float]
    cost: float
    discounted_cost: float


class Job(NamedTuple):
    """One descent to run: from one start, on these `rows` of the draws.

    A `rough` one stops at a looser tolerance.
    """

    problem: "Problem"
    objective: Objective
    money: float
    start: Decision
    rows: range
    rough: bool = False


class LocalOptimum(NamedTuple):
    """The plan at which a descent ended, and from which another can start.

    `value` is the log of the objective, and `marginal` is its fall for one more unit of money.
    `residual` is the KKT residual. Of so many `starts`, `agreeing` reached this optimum.
    """

    plan: Decision
    value: float
    marginal: float
    residual: float
    converged: bool
    starts: int = 1
    agreeing: int = 1


@dataclasses.dataclass(eq=False, repr=False)
class Problem(abc.ABC):
    """One place's choice of coverages and dates, and how to evaluate and optimise it.

    If `valuation.total`, the `money` that methods take is the total budget, and `valuation.yearly`
    are ceilings on each year. If not, it is the mean yearly budget, split in their proportions.

    Attributes:
        draws: The draws of each uncertain parameter, by path.
        rows: Which draws a plan is optimised on, and which are held out to report on.
        valuation: The weights of the outcomes, the prices and the yearly budgets.
        scale: The number of real people for each one in the model.
        variants: The feasible set of each variant, with no budget yet.
        owners: The number of the intervention that each coverage in a point belongs to.
        optimizer: A user's optimiser, to use in place of the problem's own.
    """

    model: Model
    draws: Mapping[str, np.ndarray]
    rows: DrawSplit
    valuation: Valuation
    scale: float
    variants: list[FeasibleSet] = dataclasses.field(init=False)
    owners: np.ndarray = dataclasses.field(init=False)
    optimizer: optax.GradientTransformation | None = dataclasses.field(init=False, default=None)

    is_steady: ClassVar[bool]
    # The number of draws on which starts are screened.
    screening: ClassVar[int]
    # Differences in the log of the objective below this are within the optimiser's tolerance.
    noise: ClassVar[float]

    @staticmethod
    @abc.abstractmethod
    def optima(jobs: Sequence[Job]) -> list[LocalOptimum]:
        """Run each job to its local optimum. The jobs may be for several places."""

    @abc.abstractmethod
    def outcomes(self, plan: Decision | None, rows: range) -> Outcomes:
        """Return the outcomes in these draws under a plan, or with None under today's."""

    @abc.abstractmethod
    def today(self) -> Spending:
        """Return the coverage and cost of the study's own coverages and rounds."""

    def schedule(self, plan: Decision) -> Schedule | None:
        """Return a timed plan's years and rounds, or None for a steady mix."""
        return None

    @property
    def names(self) -> list[str]:
        return list(self.model.interventions)

    @functools.cached_property
    def people(self) -> float:
        return self.scale * float(sum(self.model.people_by_group().values()))

    def limits(self, variant: int, money: float) -> FeasibleSet:
        """Return a variant's feasible set with this money."""
        limits = self.variants[variant]
        if self.valuation.total:
            return limits._replace(budgets=self.valuation.yearly, total=np.float64(money))
        return limits._replace(
            budgets=np.where(self._relative_budgets > 0, money, 0.0) * self._relative_budgets
        )

    def money_for(self, plan: Decision) -> float:
        """Return the least money that affords a plan, or infinity if none does."""
        limits = self.variants[plan.variant]
        spent = limits.years @ limits.spend(plan.point)
        if self.valuation.total:
            fits = (spent <= self.valuation.yearly * (1 + ROUNDING)).all()
            return float(limits.discounts @ spent) if fits else np.inf
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.where(spent > 0, spent / self._relative_budgets, 0.0).max())

    def allows(self, variant: int, money: float) -> bool:
        """Return whether the money buys this variant's least coverage."""
        least = self._least_money_for(variant)
        return least < np.inf and least <= money * (1 + ROUNDING)

    def least_money(self) -> float:
        """Return the money that the cheapest allowed plan needs."""
        return min(map(self._least_money_for, range(len(self.variants))))

    def most_money(self) -> float:
        """Return an amount of money that affords every plan."""
        spent = max(float(limits.spend(limits.upper).sum()) for limits in self.variants)
        if self.valuation.total:
            return spent
        return spent / self._relative_budgets[self._relative_budgets > 0].min()

    def require_affordable(self, money: float) -> None:
        """Raise `InputError` unless the money buys some variant's least coverage."""
        if any(self.allows(index, money) for index in range(len(self.variants))):
            return
        limits = self.variants[0]
        least = [
            f"interventions.{name}.min_coverage"
            for name, x in self.by_intervention(limits.spend(limits.lower)).items()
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
        """Make `count` starts: money shared evenly, on each intervention alone, then at random."""
        usable = [index for index in range(len(self.variants)) if self.allows(index, money)]
        random = np.random.default_rng(seed)
        size = len(self.names)
        decisions = []
        shares = random.dirichlet(np.full(size, 0.5), size=count)
        fixed = np.vstack([np.full(size, 1 / size), np.eye(size)])[: max(1, count - count // 3)]
        shares[: len(fixed)] = fixed
        for index, share in enumerate(shares):
            variant = usable[index % len(usable)]
            limits = self.limits(variant, money)
            budget = min(
                limits.budgets.max(),
                limits.total / len(limits.budgets),
                limits.spend(limits.upper).sum(),
            )
            point = np.ones(len(limits.upper))
            point[: len(self.owners)] = share[self.owners] * budget
            point = np.minimum(
                np.where(limits.prices > 0, point / np.maximum(limits.prices, 1e-300), 1),
                limits.upper,
            )
            # The golden ratio spreads dates evenly over the season, however many starts there are.
            phase = (0.37 + 0.618 * index) % 1 + (index >= len(fixed)) * random.uniform(-0.1, 0.1)
            dates = slice(len(self.owners), None)
            point[dates] = (limits.lower + np.clip(phase, 0, 1) * (limits.upper - limits.lower))[
                dates
            ]
            decisions.append(Decision(variant, point))
        return decisions

    def local_optimum(
        self, job: Job, optimum: Optimum, converged: bool, curvature: Any = None
    ) -> LocalOptimum:
        """Convert an optimiser's result for a job, making every limit hold exactly."""
        # `overall` and `yearly` are the objective's fall for a unit more of each budget.
        marginal = (
            optimum.overall if self.valuation.total else optimum.yearly @ self._relative_budgets
        )
        point = self.limits(job.start.variant, job.money).tidied(optimum.point)
        value = float(optimum.value) if np.isfinite(optimum.value) else np.inf
        plan = Decision(job.start.variant, point, curvature)
        return LocalOptimum(plan, value, float(marginal), float(optimum.residual), converged)

    def by_intervention(self, amounts: Numbers) -> dict[str, float]:
        """Add up an amount for each coverage in a point, by its intervention's name."""
        totals = np.bincount(self.owners, amounts[: len(self.owners)], len(self.names))
        return dict(zip(self.names, totals.tolist(), strict=True))

    def coverage(self, plan: Decision) -> dict[str, float]:
        """Return each intervention's coverage, as the mean over its rounds."""
        return self.by_intervention(
            plan.point[: len(self.owners)] / np.bincount(self.owners)[self.owners]
        )

    def spend(self, plan: Decision) -> dict[str, float]:
        """Return the money spent on each intervention."""
        return self.by_intervention(self.variants[plan.variant].spend(plan.point))

    def line_items(self, plan: Decision) -> list[LineItem]:
        """List what a plan buys, by intervention and year. Years count from 1."""
        limits = self.variants[plan.variant]
        interventions = list(self.model.interventions.items())
        years = (limits.years.argmax(axis=0) + 1).tolist()
        coverages = plan.point.tolist()
        costs = limits.spend(plan.point).tolist()
        bought = []
        for index, owner in enumerate(self.owners):
            name, intervention = interventions[owner]
            purchase = Purchase(intervention, coverages[index], costs[index], self.is_steady)
            bought.append((name, years[index], purchase))
        return line_items(bought, self.valuation.prices)

    def discounted_cost(self, plan: Decision) -> float:
        limits = self.variants[plan.variant]
        return float(limits.discounts @ limits.years @ limits.spend(plan.point))

    def _least_money_for(self, variant: int) -> float:
        return self.money_for(Decision(variant, np.asarray(self.variants[variant].lower)))

    @property
    def _relative_budgets(self) -> np.ndarray:
        """Each year's budget relative to their mean."""
        yearly = self.valuation.yearly
        return yearly / yearly.mean() if 0 < yearly.mean() < np.inf else np.ones(len(yearly))
