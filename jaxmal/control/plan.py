"""A plan, and what to know before acting on it."""

import dataclasses
from typing import TYPE_CHECKING, Any

from jaxmal._core.display import as_html
from jaxmal._core.summaries import plain
from jaxmal.models.base import Model

if TYPE_CHECKING:
    import pandas as pd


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
    before: dict[str, Any]
    effects: dict[str, Any]
    schedule: dict[str, Any] | None
    optimised: float
    marginal_value: float
    kkt_residual: float
    converged: bool
    starts: int
    starts_agreeing: int
    uncertainty: dict[str, Any] | None
    eliminates: bool = False
    worst: float | None = None
    target: dict[str, Any] | None = None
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
        return plain(dataclasses.asdict(self))


def notes_on(plan: Plan, model: Model) -> list[str]:
    notes = []
    if plan.eliminates and plan.cost == 0:
        notes.append("R0 is below 1 without spending anything, so nothing is bought.")
    elif plan.eliminates:
        notes.append(
            "The budget is more than enough to bring R0 below 1, so this is the cheapest mix that "
            + (
                "does so in every posterior draw that it was chosen on."
                if plan.uncertainty
                else "does. It has no margin: so near R0 = 1, infection takes many years to fade."
            )
        )
    if plan.eliminates and plan.prevalence > 1e-12:
        notes.append(
            "Imported infections keep malaria present even with R0 below 1. The prevalence "
            "objective spends the rest of the budget on them."
        )
    if plan.target is None and plan.schedule is None and plan.before["cost"] > plan.budget:
        notes.append(f"Today's mix costs {plan.before['cost']:,.0f}, which is over the budget.")
    if plan.schedule is not None:
        notes.append(
            f"Cases after {plan.schedule['counted_to']} count for nothing, which favours early "
            "rounds and interventions that act fast. optimize.years_after counts more years."
        )
    elif model.seasonality is not None:
        notes.append("Outcomes are the steady state at the yearly average of mosquito numbers.")
    if not plan.converged:
        notes.append(
            f"The KKT residual is {plan.kkt_residual:.2g}, so a better mix may lie nearby. Try "
            "another --seed."
        )
    return notes
