"""Saying which of a national plan's limits on money cannot be kept, or are not.

A limit is the total budget, a year's ceiling, or what a group of funders' budgets adds up to. A
plan's claim on it is what it spends of that money. What is pinned or essential is what the study
requires every plan to buy, in one district or in all.

A `Limit`'s `budgets` are None for the total or a year's ceiling, and otherwise those of its group
of funders. The empty group stands for what no funder pays for, and its amount is 0.
"""

from collections.abc import Iterator

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say
from jaxmal.control.country.funding import Limit
from jaxmal.control.country.packages import PackageTable
from jaxmal.data.text import capital, listed
from jaxmal.interventions.timetables import Timetable
from jaxmal.study import services
from jaxmal.workflows.country.appraisal import Appraisals
from jaxmal.workflows.country.shortlists import Shortlists


def clash(shortlists: Shortlists, table: PackageTable, amounts: np.ndarray) -> InputError:
    """Return the error for limits that no plan can keep, naming them and what must be paid for."""
    appraisals = shortlists.appraisals
    least = table.least().sum(axis=0)
    limits = appraisals.funding.limits
    over = np.flatnonzero(least > amounts * (1 + 1e-12)).tolist()
    if not over:
        named = listed((_named(each) for each in limits if each.budgets != ()), 8)
        return InputError(
            f"The limits clash: what is pinned or essential fits within each of them, but not "
            f"within all at once. They are {named}. Raise one, or pin or require less."
        )
    # The narrowest limit says most about the cause.
    number = min(over, key=lambda each: amounts[each])
    choice = np.where(table.allowed, table.claims[..., number], np.inf).argmin(axis=1)
    costs = _by_measure(appraisals, shortlists.picked(choice), number)
    parts = listed((f"{name} {cost:,.0f}" for name, cost in costs.items()), 8)
    if limits[number].budgets == ():
        return InputError(
            f"country.funders: no funder pays for some of what is pinned or essential: {parts}. "
            "Widen a funder's interventions or districts, or add a funder."
        )
    scope = appraisals.scope
    causes = []
    for name in costs:
        if name in scope.fixed_costs:
            causes.append("the fixed costs")
        elif name in scope.care:
            causes.append("the care that it pays for")
        elif name in services.SERVICES or any(name in x for x in scope.essential_items):
            causes.append("the essentials")
        else:
            pinned = any(each.pin is not None for each in shortlists.each)
            causes.append("the pinned packages" if pinned else "the packages that the bans leave")
    named = _named(limits[number])
    others = [_named(limits[other]) for other in over if other != number]
    message = (
        f"{capital(named)} and {' and '.join(dict.fromkeys(causes))} clash: those "
        f"cost at least {least[number]:,.0f} ({parts})."
    )
    if others:
        message += f" These are too low as well: {listed(others, 4)}."
    return InputError(message)


def overspending(appraisals: Appraisals, timetables: list[Timetable]) -> Iterator[str]:
    """Yield a sentence for each limit that a plan breaks. Of the funders', give the worst."""
    broken = appraisals.funding.broken(appraisals.claims(timetables))
    for limit, claim in (each for each in broken if each[0].budgets is None):
        figures = {"spent": claim, "amount": limit.amount, "year": limit.year}
        if limit.year is None:
            yield say(
                "It costs {spent:,.0f}, which is over the budget of {amount:,.0f}.", **figures
            )
        else:
            yield say(
                "In year {year:d} it costs {spent:,.0f}, which is over the ceiling of "
                "{amount:,.0f}.",
                **figures,
            )
    if of_funders := [x for x in broken if x[0].budgets is not None]:
        limit, claim = max(of_funders, key=lambda each: each[1] - each[0].amount)
        if limit.budgets:
            yield say(
                "What only {funders:t} may pay for costs {spent:,.0f}, and there is {amount:,.0f} "
                "for that.",
                funders=_funders(limit),
                spent=claim,
                amount=limit.amount,
            )
        else:
            yield say("It spends {spent:,.0f} on what no funder pays for.", spent=claim)


def heading(limit: Limit) -> str:
    """Name a limit for a row of a table."""
    if limit.budgets is None:
        return say("All years") if limit.year is None else say("Year {year:d}", year=limit.year)
    if not limit.budgets:
        return say("What no funder pays for")
    return say("What only {funders:t} may pay for", funders=_funders(limit))


def _by_measure(
    appraisals: Appraisals, timetables: list[Timetable], limit: int
) -> dict[str, float]:
    """Return what each intervention or other cost takes from one limit, from the most down."""
    funding = appraisals.funding
    costs = np.zeros(len(appraisals.costing.measures))
    for appraisal, timetable in zip(appraisals.each, timetables, strict=True):
        counted = funding.counted[limit][funding.kinds[appraisal.number]]
        costs += (appraisal.valued(timetable).costs * counted).sum(axis=1)
    by_name = zip(appraisals.costing.measures, costs.tolist(), strict=True)
    return {name: cost for name, cost in sorted(by_name, key=lambda each: -each[1]) if cost > 0}


def _funders(limit: Limit) -> str:
    """Name the funders' budgets that a limit adds up."""
    named = (
        budget.funder
        if budget.year is None
        else say("{funder} in year {year:d}", funder=budget.funder, year=budget.year)
        for budget in limit.budgets or ()
    )
    return " + ".join(named)


def _named(limit: Limit) -> str:
    """Name a limit and its amount, for an error."""
    if limit.budgets is not None:
        return f"the {limit.amount:,.0f} of {_funders(limit) or 'no funder'}"
    if limit.year is not None:
        return f"the ceiling of {limit.amount:,.0f} in year {limit.year}"
    return f"the budget of {limit.amount:,.0f}"
