"""A plan, and what to know before acting on it."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NotRequired, Self, TypedDict

from jaxmal._core.display import as_html
from jaxmal._core.summaries import Interval, plain

if TYPE_CHECKING:
    import pandas as pd


class Baseline(TypedDict):
    """Today's plan, and what it leads to."""

    coverage: dict[str, float]
    cost: float
    discounted_cost: float
    r0: float
    prevalence: float
    cases: float


class Impact(TypedDict, total=False):
    """Against today's plan. The costs of each case and DALY averted are ICERs."""

    added_cost: float
    cases: float
    cases_averted: float
    cost_per_case_averted: float | None
    cost_per_daly_averted: float | None
    dalys: float
    dalys_averted: float


class PlannedRound(TypedDict):
    """`measure` names the intervention."""

    measure: str
    date: str
    year: int
    coverage: float
    cost: float


Schedule = TypedDict(
    "Schedule",
    {
        "from": str,
        "to": str,
        "counted_to": str,
        "spend_by_year": list[float],
        "rounds": list[PlannedRound],
    },
)


class Uncertainty(TypedDict, total=False):
    """`value_of_information` is the expected value of perfect information (EVPI)."""

    before: dict[str, Interval]
    after: dict[str, Interval]
    cases_averted: Interval
    dalys_averted: Interval
    chance_r0_below_1: float
    chance_better_than_today: float
    optimised_draws: int
    reported_draws: int
    chosen: dict[str, float]
    value_of_information: float


class TargetResult(TypedDict):
    """With a fit, `chance` is how often held-out draws meet it, against the `probability` asked."""

    kind: str
    level: float
    reached: bool
    achieved: float
    probability: NotRequired[float]
    chance: NotRequired[float]


@dataclasses.dataclass(frozen=True)
class Plan:
    """A mix of interventions and what it achieves.

    From a fit, outcomes are means over posterior draws that the plan was not optimised on. For
    "cases" money is over the whole plan, and R0 and prevalence are means over its last year.
    Otherwise money is a year's, and outcomes are at equilibrium.

    Attributes:
        objective: "r0", "prevalence" or "cases".
        budget: A year's or the total, as it was given. For a target, what the plan needs.
        budget_kind: "yearly" or "total".
        coverage: By intervention; the mean over its rounds.
        spend: By intervention.
        cost: The whole mix. It never breaks a budget.
        r0: With the mix in place of today's.
        prevalence: Likewise.
        before: Today's `coverage`, `cost`, `r0`, `prevalence` and `cases`.
        effects: Cases and DALYs, those averted, and the cost of each.
        schedule: For "cases": the plan's span, its `rounds` and its `spend_by_year`.
        optimised: The objective, on the draws that it was optimised on.
        marginal_value: How much one more unit of budget would lower that.
        kkt_residual: 0 at a local optimum; in units of coverage.
        converged: Whether the optimiser reached one.
        starts: How many starts were tried.
        starts_agreeing: How many ended within 0.1% of the best.
        uncertainty: From a fit: 90% intervals, chances, and the value of perfect information.
        eliminates: Whether this is the cheapest mix that brings R0 below 1.
        worst: The share of draws whose mean was minimised, if not all.
        target: For a target: whether it was `reached`, and what was `achieved`.
        notes: What to know before acting on it.
    """

    objective: str
    budget: float
    budget_kind: str
    coverage: dict[str, float]
    spend: dict[str, float]
    cost: float
    r0: float
    prevalence: float
    before: Baseline
    effects: Impact
    schedule: Schedule | None
    optimised: float
    marginal_value: float
    kkt_residual: float
    converged: bool
    starts: int
    starts_agreeing: int
    uncertainty: Uncertainty | None
    eliminates: bool = False
    worst: float | None = None
    target: TargetResult | None = None
    notes: list[str] = dataclasses.field(default_factory=list)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each round, or for each intervention of a steady mix."""
        import pandas as pd

        if self.schedule is not None:
            return pd.DataFrame(
                self.schedule["rounds"], columns=["date", "year", "measure", "coverage", "cost"]
            )
        columns = {"today": self.before["coverage"], "coverage": self.coverage, "spend": self.spend}
        return pd.DataFrame(columns).rename_axis("measure")

    def _repr_html_(self) -> str:
        return as_html(self.to_frame(), self.notes)

    def to_dict(self) -> dict[str, Any]:
        """What `jaxmal optimize --json` prints."""
        return plain(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`. In format 1 a plan was a steady mix, and counted no cases."""
        earlier: dict[str, Any] = {
            "budget_kind": "yearly",
            "effects": {},
            "schedule": None,
            "optimised": math.nan,
        }
        return cls(**{**earlier, **stored})
