"""A plan, and what to know before acting on it."""

import dataclasses
from typing import Any

from jaxmal.estimates import plain
from jaxmal.models.base import Model

PLANNING_DRAWS = 64


@dataclasses.dataclass(frozen=True)
class Plan:
    """A mix of measures and what it achieves. From a fit, outcomes are posterior means.

    Attributes:
        objective: "r0" or "prevalence".
        budget: A year, for the whole population.
        coverage: By measure.
        spend: By measure, a year.
        cost: The whole mix, a year. Never above the budget.
        r0: With the mix in place of today's.
        prevalence: At equilibrium, likewise.
        before: Today's `coverage`, `cost`, `r0` and `prevalence`.
        eliminates: Whether this is the cheapest mix that brings R0 below 1.
        marginal_value: How much one more unit of budget would lower the objective.
        kkt_residual: 0 at a local optimum; in units of coverage.
        converged: Whether that residual is under 1e-4.
        starts: How many starts were tried.
        starts_agreeing: How many ended within 0.1% of the best.
        uncertainty: From a fit: 90% intervals, and the chance that R0 ends below 1.
        notes: What to know before acting on it.
    """

    objective: str
    budget: float
    coverage: dict[str, float]
    spend: dict[str, float]
    cost: float
    r0: float
    prevalence: float
    before: dict[str, Any]
    eliminates: bool
    marginal_value: float
    kkt_residual: float
    converged: bool
    starts: int
    starts_agreeing: int
    uncertainty: dict[str, Any] | None
    notes: list[str]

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
                f"does so in each of {PLANNING_DRAWS} posterior draws."
                if plan.uncertainty
                else "does. It has no margin: so near R0 = 1, infection takes many years to fade."
            )
        )
    if plan.eliminates and plan.prevalence > 1e-12:
        notes.append(
            "Imported infections keep malaria present even with R0 below 1. The prevalence "
            "objective spends the rest of the budget on them."
        )
    if plan.before["cost"] > plan.budget:
        notes.append(f"Today's mix costs {plan.before['cost']:,.0f}, which is over the budget.")
    if model.seasonality is not None:
        notes.append("Outcomes are the steady state at the yearly average of mosquito numbers.")
    if not plan.converged:
        notes.append(
            f"The KKT residual is {plan.kkt_residual:.2g}, so a better mix may lie nearby. Try "
            "another --seed."
        )
    return notes
