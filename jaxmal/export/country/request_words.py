"""The findings that a funding request needs: against today's course, your plans, and the limits."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from jaxmal._core.sentences import say, say_counted
from jaxmal.export.burden_words import NAMES
from jaxmal.export.country.spelling import (
    about,
    amount,
    in_a_sentence,
    joined,
    months,
    named,
    timing_words,
)
from jaxmal.interventions.packages import NET
from jaxmal.results.country import CUT, MORE, PLAN, TODAY, CountryPlan, PlanTerms

Row = dict[Any, Any]
# A sentence names so many districts, and a table has the rest.
_NAMED = 8


def against_today(options: dict[str, Row], terms: PlanTerms) -> str:
    """The plan's deaths and cases beside those of going on as now."""
    own, dates = options[PLAN], months(terms)
    deaths, low, high = (own[f"deaths_averted_vs_today{x}"] for x in ("", "_low", "_high"))
    if about(deaths) == "0":
        said = [
            say("From {first} to {last}, the plan means as many deaths as today's course.", **dates)
        ]
    elif deaths > 0:
        said = [
            say(
                "From {first} to {last}, the plan means about {deaths} fewer deaths than today's "
                "course.",
                deaths=about(deaths),
                **dates,
            )
        ]
    else:
        said = [
            say(
                "From {first} to {last}, the plan means about {deaths} more deaths than today's "
                "course.",
                deaths=about(-deaths),
                **dates,
            )
        ]
    if about(low) != about(high):
        said.append(interval_of_change(low, high))
    later = own["deaths_averted_later"] - options[TODAY]["deaths_averted_later"]
    if about(later) != "0" and later < 0:
        said.append(
            say("In the years counted after it, there are {deaths} more.", deaths=about(-later))
        )
    cases = own["cases_averted_vs_today"]
    figures = {
        "cases": about(abs(cases)),
        "cost": amount(own["cost"], terms),
        "today": amount(options[TODAY]["cost"], terms),
    }
    if cases >= 0:
        said.append(
            say("It means {cases} fewer cases, and costs {cost} against {today}.", **figures)
        )
    else:
        said.append(
            say("It means {cases} more cases, and costs {cost} against {today}.", **figures)
        )
    return " ".join(said)


def interval_of_change(low: float, high: float) -> str:
    """From the ends of what is averted, which are negative where there is more illness."""
    ends = {"low": about(abs(low)), "high": about(abs(high))}
    if low >= 0:
        return say("The 90% interval is {low} to {high} fewer.", **ends)
    if high <= 0:
        return say("The 90% interval is {high} to {low} more.", **ends)
    return say("The 90% interval is from {low} more to {high} fewer.", **ends)


def withdrawals(plan: CountryPlan) -> Iterator[str]:
    """A sentence for each intervention that the plan stops or puts off, with each rebound."""
    rows = [x for x in plan.withdrawals.to_dict("records") if x["option"] == PLAN]
    by_change: dict[tuple[bool, str], list[Row]] = {}
    for row in rows:
        own_words = in_a_sentence(row["withdrawn"], plan.terms.labels)
        measure = say("nets") if row["kind"] == NET else own_words
        by_change.setdefault((pd.notna(row["back_in_year"]), measure), []).append(row)
    for (put_off, measure), own in by_change.items():
        places = [*map(_rebound, own[:_NAMED])]
        if rest := len(own) - len(places):
            places.append(
                say_counted(
                    "a change in {count} other district", "changes in {count} other districts", rest
                )
            )
        blanks = {"measure": measure, "places": joined(places)}
        if put_off:
            yield say_counted(
                "It puts off {measure} in {count} district. With what is bought instead, over "
                "all the years that are counted, that means {places}.",
                "It puts off {measure} in {count} districts. With what is bought instead, over "
                "all the years that are counted, that means {places}.",
                len(own),
                **blanks,
            )
        else:
            yield say_counted(
                "It ends {measure} in {count} district. With what is bought instead, over all "
                "the years that are counted, that means {places}.",
                "It ends {measure} in {count} districts. With what is bought instead, over all "
                "the years that are counted, that means {places}.",
                len(own),
                **blanks,
            )


def _rebound(row: Row) -> str:
    """Nets that are not renewed in the last year are missed after it, so those years count."""
    more = row["more_deaths"] + row["more_deaths_later"]
    figures = {"district": named(row["location"]), "deaths": about(abs(more))}
    if more >= 0:
        return say("{deaths} more deaths in {district}", **figures)
    return say("{deaths} fewer deaths in {district}", **figures)


def own_plans(plan: CountryPlan, options: dict[str, Row]) -> Iterator[str]:
    """What each plan file would cost and do. Nothing here recommends it."""
    terms, remarks = plan.terms, plan.option_remarks
    for name in terms.own_plans:
        own, lead = options[name], gain(options[PLAN], terms) - gain(options[name], terms)
        figures = {
            "name": named(name),
            "cost": amount(own["cost"], terms),
            "number": about(abs(lead)),
            "outcome": NAMES[terms.objective],
        }
        if about(lead) == "0":
            said = [
                say(
                    "Your plan “{name}” would cost {cost}, and avert as many {outcome} as the "
                    "plan.",
                    **figures,
                )
            ]
        elif lead > 0:
            said = [
                say(
                    "Your plan “{name}” would cost {cost}, and avert about {number} fewer "
                    "{outcome} than the plan.",
                    **figures,
                )
            ]
        else:
            said = [
                say(
                    "Your plan “{name}” would cost {cost}, and avert about {number} more "
                    "{outcome} than the plan.",
                    **figures,
                )
            ]
        mine = remarks[remarks["option"] == name]
        said += mine["remark"][mine["location"] == ""].tolist()
        if count := mine["location"][mine["location"] != ""].nunique():
            said.append(
                say_counted(
                    "Read the remarks on it in {count} district.",
                    "Read the remarks on it in {count} districts.",
                    count,
                )
            )
        if len(swaps := plan.swaps[plan.swaps["option"] == name]):
            figures["number"] = about(swaps[f"{terms.objective}_averted"].sum())
            said.append(
                say_counted(
                    "One swap would avert {number} more {outcome} at no more cost.",
                    "{count} swaps would avert {number} more {outcome} at no more cost.",
                    swaps["swap"].nunique(),
                    **figures,
                )
            )
        yield " ".join(said)


def gain(option: Row, terms: PlanTerms) -> float:
    """What the choice of packages maximises."""
    return option[f"{terms.objective}_averted"] + option[f"{terms.objective}_averted_later"]


def paid_first(plan: CountryPlan) -> str:
    items = plan.line_items[plan.line_items["measure"].isin(plan.terms.paid_first)]
    costs = items.groupby("measure", sort=False)["cost"].sum()
    parts = [
        say(
            "{measure} ({cost})",
            measure=in_a_sentence(str(name), plan.terms.labels),
            cost=amount(x, plan.terms),
        )
        for name, x in costs.items()
    ]
    return say("In every district it first pays for {parts}.", parts=joined(parts)) if parts else ""


def retimed(plan: CountryPlan) -> str:
    if not (count := int((plan.plan["timing"] != "").sum())):
        return ""
    return say_counted(
        "In {count} district, something is bought in other years than is usual.",
        "In {count} districts, something is bought in other years than is usual.",
        count,
    )


def margins(plan: CountryPlan) -> str:
    """The first step of a cut, and the first that more money would buy."""
    said = []
    for row in (
        plan.ranking[plan.ranking["rank"] == 1].to_dict("records") if len(plan.ranking) else ()
    ):
        if pd.isna(row["cost_per_death"]):
            continue
        figures = {
            "district": named(row["location"]),
            "cost": amount(row["cost_per_death"], plan.terms, 2),
        }
        if row["change"] == CUT:
            said.append(
                say(
                    "A cut would begin in {district}, with what costs {cost} for a death averted.",
                    **figures,
                )
            )
        elif row["change"] == MORE:
            said.append(
                say(
                    "More money would go first to {district}, at {cost} for a death averted.",
                    **figures,
                )
            )
    return " ".join(said)


def purchase_words(row: Row, terms: PlanTerms) -> str:
    """What one step of the ranking buys."""
    purchase, replaced = (timing_words(row[x], terms.labels) for x in ("purchase", "in_place_of"))
    if not replaced:
        return purchase
    return say("{purchase}, in place of {replaced}", purchase=purchase, replaced=replaced)
