"""The `Plan` that `optimize` returns, and the types of its parts."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NotRequired, Self, TypedDict

from jaxmal._core.display import as_html, number
from jaxmal._core.sentences import translatable
from jaxmal._core.summaries import Interval, plain

if TYPE_CHECKING:
    import pandas as pd

    from jaxmal.analysis.burden import BurdenEstimate
    from jaxmal.interventions.costs import Item, LineItem

PAST_THE_TIPPING_POINT = translatable(
    "Bringing R0 below 1 is not enough here, because established infection persists. This is the "
    "cheapest mix found that clears today's infection, with up to 5% more of each coverage as a "
    "margin. So near the tipping point, infection takes many years to fade."
)


class Baseline(TypedDict):
    """Today's plan, and what it leads to."""

    coverage: dict[str, float]
    cost: float
    discounted_cost: float
    r0: float
    prevalence: float
    cases: float
    severe: NotRequired[float]
    deaths: NotRequired[float]
    dalys: NotRequired[float]


class Impact(TypedDict, total=False):
    """A plan's effects against today's plan. Each cost per unit averted is an ICER."""

    added_cost: float
    cases: float
    cases_averted: float
    cost_per_case_averted: float | None
    cost_per_daly_averted: float | None
    dalys: float
    dalys_averted: float
    cost_per_death_averted: float | None
    deaths: float
    deaths_averted: float
    severe: float
    severe_averted: float
    savings: float


class PlannedRound(TypedDict):
    """One round of a timed plan. `measure` names the intervention, and years count from 1."""

    measure: str
    date: str
    year: int
    coverage: float
    cost: float


# Money is spent until "to", and illness is counted until "counted_to", which may be later.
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
    """How a plan's results vary over the posterior draws.

    `value_of_information` is the expected value of perfect information (EVPI), and `chosen` is how
    often each intervention would be bought with that information.
    """

    before: dict[str, Interval]
    after: dict[str, Interval]
    cases_averted: Interval
    deaths_averted: Interval
    dalys_averted: Interval
    chance_r0_below_1: float
    chance_better_than_today: float
    optimised_draws: int
    reported_draws: int
    chosen: dict[str, float]
    value_of_information: float


class TargetResult(TypedDict):
    """How far a plan meets its target.

    With a fit, `chance` is how often held-out draws meet it, against the `probability` asked for.
    """

    kind: str
    level: float
    reached: bool
    achieved: float
    probability: NotRequired[float]
    chance: NotRequired[float]


@dataclasses.dataclass(frozen=True)
class Plan:
    """A mix of interventions and what it achieves, as `optimize` returns.

    For a fit, the outcomes are means over posterior draws that the plan was not optimised on. In a
    timed plan, money is summed over the whole plan, and R0 and prevalence are means over its last
    year. In a steady mix, money is for one year, and the outcomes are at equilibrium.

    Attributes:
        objective: What was minimised: "r0" or "prevalence" by a steady mix, and "cases", "deaths"
            or "dalys" by a timed plan.
        budget: The budget as it was given, or for a target the money that the plan needs.
        budget_kind: Whether that budget is "yearly" or a "total".
        coverage: The coverage of each intervention, as a mean over its rounds if it has any.
        spend: The money spent on each intervention.
        cost: The cost of the whole mix, which never exceeds the budget.
        r0: R0 with this mix in place of today's.
        prevalence: The prevalence with this mix in place of today's.
        before: Today's `coverage`, `cost`, `r0`, `prevalence`, `cases` and any burden.
        effects: The cases and any burden, how many are averted, the added cost of each one averted
            (the ICER), and the `savings` in all.
        schedule: A timed plan's first and last days, its `rounds` and its `spend_by_year`. A round
            names its intervention under `measure`. For a steady mix it is None.
        optimised: The value of the objective on the draws that the plan was optimised on.
        marginal_value: How much one more unit of budget would lower `optimised`.
        kkt_residual: How far a projected step downhill would move any coverage. It is 0 at a
            local optimum.
        converged: Whether the optimiser reached a local optimum.
        starts: How many starting points were tried.
        starts_agreeing: How many of them ended within 0.1% of the best.
        uncertainty: For a fit, the 90% intervals, the chances of success, and the expected value
            of perfect information (EVPI). Otherwise it is None.
        eliminates: Whether this is the cheapest mix that brings R0 below 1. If established
            infection would outlast that, it is the cheapest that clears today's infection.
        worst: The worst share of the draws whose mean was minimised (CVaR), or None for all.
        target: For a target, whether it was `reached` and what was `achieved`.
        notes: What to know before acting on the plan.
        burden: Under "before", "after" and "averted", the severe episodes, deaths and DALYs by
            group, each with its 90% interval. It is empty if the model has none.
        line_items: The `quantity`, `unit_cost` and `cost` of each `item`, by `measure` and `year`.
            They add up to `cost`.
        savings: The same for the tests, treatment and days in hospital that are averted. They are
            no part of the budget.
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
    burden: "dict[str, dict[str, dict[str, BurdenEstimate]]]" = dataclasses.field(
        default_factory=dict
    )
    line_items: "list[LineItem]" = dataclasses.field(default_factory=list)
    savings: "list[Item]" = dataclasses.field(default_factory=list)

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with a row for each round, or for each intervention of a steady mix."""
        import pandas as pd

        if self.schedule is not None:
            return pd.DataFrame(
                self.schedule["rounds"], columns=["date", "year", "measure", "coverage", "cost"]
            )
        columns = {"today": self.before["coverage"], "coverage": self.coverage, "spend": self.spend}
        return pd.DataFrame(columns).rename_axis("measure")

    def _repr_html_(self) -> str:
        span = "in all" if self.schedule else "a year"
        averted = self.effects.get("cases_averted")
        outcome = (
            f"It costs {self.cost:,.0f} {span}, and leaves a prevalence of {self.prevalence:.1%}, "
            f"against {self.before['prevalence']:.1%} under today's plan."
        )
        if averted is not None:
            outcome += f" It averts {number(averted)} cases {span}"
            if ends := (self.uncertainty or {}).get("cases_averted"):
                outcome += f" (90% interval {number(ends['lower'])} to {number(ends['upper'])})"
            outcome += "."
        return as_html(self.to_frame(), [outcome, *self.notes])

    def to_dict(self) -> dict[str, Any]:
        """Return what `jaxmal optimize --json` prints."""
        return plain(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """Rebuild a plan from `to_dict`. One stored in format 1 is a steady mix with no cases."""
        earlier: dict[str, Any] = {
            "budget_kind": "yearly",
            "effects": {},
            "schedule": None,
            "optimised": math.nan,
        }
        return cls(**{**earlier, **stored})
