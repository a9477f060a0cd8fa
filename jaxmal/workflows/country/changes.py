"""The tables of changes: what a plan withdraws, what a cut or more money would do, and swaps.

An `Option` is one plan for the whole nation, and `Chosen` is the best with the shortlists that it
was chosen from. A plan gives each district a timetable of what to buy in each year, which that
district's `Appraisal` costs and values. Its `claims` are what it spends of each limit on money, and
its burden is the plan's `objective`, such as deaths. A column that ends in `_later` is for the
years that are counted after the plan's own. docs/country-reference.md describes the rest.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxmal.control.country.margins import best_swaps, convex_hull_steps
from jaxmal.interventions.timetables import Timetable, activities_by_name
from jaxmal.results import country as names
from jaxmal.workflows.country.appraisal import Appraisal, Appraisals
from jaxmal.workflows.country.options import Chosen, Option
from jaxmal.workflows.country.shortlists import Shortlist, Totals
from jaxmal.workflows.country.tables import described, timing_of, with_ratios

_SWAPS = 5
_RANKING = (
    *("change", "rank", "location", "purchase", "in_place_of", "cost", "running_cost"),
    *("cases_averted", "deaths_averted", "dalys_averted", "cost_per_death", "cost_per_daly"),
    "poor_value",
)


def withdrawals_table(appraisals: Appraisals, options: Sequence[Option]) -> pd.DataFrame:
    """Tabulate what the plan and the user's plans stop or put off, and the illness that follows."""
    today = next(each for each in options if each.name == names.TODAY)
    own_names = {own_plan.name for own_plan in appraisals.scope.own_plans}
    rows = []
    years = appraisals.scope.years
    for option in (each for each in options if each.name in (names.PLAN, *own_names)):
        for appraisal, now, planned in zip(
            appraisals.each, today.timetables, option.timetables, strict=True
        ):
            lost = list(_withdrawn(appraisal, now, planned))
            if not lost:
                continue
            row = {"option": option.name, "location": appraisal.district.name}
            row |= described(appraisal, planned)
            for name in ("cases", "deaths"):
                # [years, draws, 1 + repeats]. Ratios such as the fatality of severe illness are at
                # their central values in the first entry of the last axis, and drawn in the others.
                more = appraisal.outcome(name, planned) - appraisal.outcome(name, now)
                row |= with_ratios(f"more_{name}", more[:years].sum(axis=0))
                row[f"more_{name}_later"] = more[years:, :, 0].sum(axis=0).mean()
            rows += [row | each for each in lost]
    ends = [
        f"more_{x}{end}" for x in ("cases", "deaths") for end in ("", "_low", "_high", "_later")
    ]
    columns = ["option", "location", "withdrawn", "kind", "from_year", "back_in_year"]
    table = pd.DataFrame(rows, columns=[*columns, "package", "timing", *ends])
    deaths = table["more_deaths"] + table["more_deaths_later"]
    table = table.iloc[np.argsort(-deaths, kind="stable")]
    return table.sort_values(
        "option", key=lambda x: x != names.PLAN, kind="stable", ignore_index=True
    )


def _withdrawn(
    appraisal: Appraisal, today: Timetable, planned: Timetable
) -> Iterator[dict[str, Any]]:
    """Yield each of today's interventions that is missing in some year, and when it is back.

    Another product of its kind will do, and so will a campaign that comes sooner.
    """
    source, bought = appraisal.source, _kinds_by_year(appraisal, planned)
    for name, activities in activities_by_name(today).items():
        kind = source.items[name].programme if name in source.items else name
        years = sorted(year for other, year in bought if other == kind)
        if source.is_campaign(name):
            missed = [
                activity.year
                for number, activity in enumerate(activities)
                if number >= len(years) or years[number] > activity.year
            ]
        else:
            missed = [activity.year for activity in activities if activity.year not in years]
        if missed:
            first = missed[0]
            back = next((year for year in years if year > first), np.nan)
            yield {"withdrawn": name, "kind": kind, "from_year": first, "back_in_year": back}


def _kinds_by_year(appraisal: Appraisal, timetable: Timetable) -> frozenset[tuple[str, int]]:
    """Return the kinds that a timetable buys, by year. All nets are one, and all sprays."""
    items = appraisal.source.items
    return frozenset(
        (items[name].programme if name in items else name, year) for name, year, _ in timetable
    )


def ranking_table(plan: Chosen) -> pd.DataFrame:
    """Rank what a cut would drop, worst value first, and what more money would buy, best first.

    A district's steps build on each other, so the list is to be followed in its order.
    """
    lists, objective = plan.shortlists, plan.shortlists.appraisals.objective
    pairs = plan.pairs
    # So that more money has something to buy, list each timetable with one more intervention.
    lists.add([[*shortlist.fuller(each)] for shortlist, each in pairs])
    tables = []
    for change, sign in {names.CUT: -1, names.MORE: 1}.items():
        steps = [
            step for shortlist, each in pairs for step in _steps(shortlist, each, sign, objective)
        ]
        table = pd.DataFrame(steps, columns=["order", *_RANKING]).astype({"cost": float})
        table = table.sort_values("order", kind="stable", ignore_index=True)
        table = table.assign(
            change=change, rank=table.index + 1, running_cost=table["cost"].cumsum()
        )
        tables.append(
            table.assign(poor_value=table["cost_per_daly"].fillna(np.inf) > plan.poor_value)
        )
    filled = [each for each in tables if len(each)] or tables[:1]
    return pd.concat(filled, ignore_index=True)[list(_RANKING)]


def _steps(
    shortlist: Shortlist, start: Timetable, sign: int, objective: str
) -> Iterator[dict[str, Any]]:
    """Yield one district's steps from `start`: purchases if `sign` is 1, and cuts if it is -1.

    A purchase keeps every kind that is bought in each year and lowers the burden, and a cut adds
    no kind to any year. The `order` is the change in burden for each unit of money, lowest first.
    """
    totals = list(map(shortlist.totals, shortlist.timetables))
    bought = [_kinds_by_year(shortlist.appraisal, timetable) for timetable in shortlist.timetables]
    within = np.array([[one <= other for other in bought] for one in bought])
    costs = np.array([each.cost for each in totals])
    burdens = np.array([getattr(each, objective) for each in totals])
    may_follow = within & (burdens < burdens[:, None]) if sign > 0 else within.T
    order = -np.inf
    for step in convex_hull_steps(
        shortlist.timetables.index(start), sign * costs, burdens, may_follow
    ):
        less, more = step[::sign]
        # The running maximum keeps a district's steps in their order when all are sorted by it.
        order = max(order, (burdens[step[1]] - burdens[step[0]]) / (costs[more] - costs[less]))
        smaller, larger = shortlist.timetables[less], shortlist.timetables[more]
        yield {
            "order": order,
            "location": shortlist.appraisal.district.name,
            "purchase": timing_of(tuple(each for each in larger if each not in smaller)),
            "in_place_of": timing_of(tuple(each for each in smaller if each not in larger)),
        } | _gain(totals[less], totals[more])


def _gain(before: Totals, after: Totals) -> dict[str, float]:
    """Return the columns of what a change of timetable costs and averts."""
    cost = after.cost - before.cost
    deaths = before.deaths - after.deaths
    dalys = before.dalys - after.dalys
    return {
        "cost": cost,
        "cases_averted": before.cases - after.cases,
        "deaths_averted": deaths,
        "dalys_averted": dalys,
        "cost_per_death": cost / deaths if deaths > 0 else np.nan,
        "cost_per_daly": cost / dalys if dalys > 0 else np.nan,
    }


def swaps_table(plan: Chosen, options: Sequence[Option]) -> pd.DataFrame:
    """Tabulate the best swaps of each of the user's plans, with a row for each district changed."""
    lists = plan.shortlists
    appraisals = lists.appraisals
    rows = []
    own_names = {each.name for each in appraisals.scope.own_plans}
    for option in (each for each in options if each.name in own_names):
        pairs = [*zip(lists.each, option.timetables, strict=True)]
        spending = np.array([shortlist.appraisal.valued(each).claims for shortlist, each in pairs])
        totals = [shortlist.totals(each) for shortlist, each in pairs]
        burdens = np.array([getattr(each, appraisals.objective) for each in totals])
        swaps = best_swaps(plan.table, spending, burdens, appraisals.funding.amounts, _SWAPS)
        for number, swap in enumerate(swaps, 1):
            for district, package in swap:
                shortlist, now = pairs[district]
                new = shortlist.timetables[package]
                appraisal = shortlist.appraisal
                row = {"option": option.name, "swap": number, "location": appraisal.district.name}
                row |= described(appraisal, now)
                row |= {f"new_{key}": cell for key, cell in described(appraisal, new).items()}
                rows.append(row | _gain(shortlist.totals(now), shortlist.totals(new)))
    columns = ["option", "swap", "location", "package", "timing", "new_package", "new_timing"]
    return pd.DataFrame(
        rows, columns=[*columns, "cost", "cases_averted", "deaths_averted", "dalys_averted"]
    )


def alternatives_table(plan: Chosen) -> pd.DataFrame:
    """Tabulate each district's shortlist, cheapest first, with what the page's editor adds up."""
    years = plan.shortlists.appraisals.scope.years
    rows = []
    for shortlist, chosen in plan.pairs:
        appraisal = shortlist.appraisal
        nothing = appraisal.valued(()).outcomes
        for timetable in sorted(shortlist.timetables, key=shortlist.totals):
            outcomes, _, _, claims = appraisal.valued(timetable)
            row = {"location": appraisal.district.name, "chosen": timetable == chosen}
            for name in ("cases", "deaths"):
                averted = (nothing[name] - outcomes[name])[:, :years]
                row[f"{name}_averted"] = averted.sum() / len(averted)
            deaths = outcomes["deaths"][:, :years].mean(axis=0)
            row |= {f"{names.YEAR_DEATHS}{year}": value for year, value in enumerate(deaths, 1)}
            row |= {f"{names.LIMIT}{number}": value for number, value in enumerate(claims)}
            rows.append(row | described(appraisal, timetable))
    return pd.DataFrame(rows)
