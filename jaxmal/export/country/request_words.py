"""The sentences of a national plan's findings that a funding request needs.

An option is one whole plan among those compared: the chosen plan, one of the user's own, or today's
course, in which each district renews what it has. A measure is one intervention on the menu.
"""

from collections.abc import Iterator

import pandas as pd

from jaxmal._core.sentences import say, say_counted
from jaxmal.export.burden_words import outcome_name
from jaxmal.export.country.spelling import in_a_sentence, months, timing_words, with_currency
from jaxmal.export.country.tables import Row, of_option
from jaxmal.export.formatting import about, joined, named
from jaxmal.interventions.packages import NET
from jaxmal.results.country import CUT, PLAN, TODAY, CountryPlan, PlanTerms

# A sentence names so many districts, and a table has the rest.
_MOST_NAMED = 8


def gain(option: Row, terms: PlanTerms) -> float:
    """Return what the choice of packages maximises: the objective averted, later years and all."""
    return option[f"{terms.objective}_averted"] + option[f"{terms.objective}_averted_later"]


def against_today(options: dict[str, Row], terms: PlanTerms) -> str:
    """Compare the plan's deaths, cases and cost with those of going on as now."""
    chosen, today = options[PLAN], options[TODAY]
    sentences = [_deaths_against_today(chosen["deaths_averted_vs_today"], terms)]
    low, high = chosen["deaths_averted_vs_today_low"], chosen["deaths_averted_vs_today_high"]
    if about(low) != about(high):
        sentences.append(interval_of_change(low, high))
    later = chosen["deaths_averted_later"] - today["deaths_averted_later"]
    if about(later) != "0" and later < 0:
        sentences.append(
            say("In the years counted after it, there are {deaths} more.", deaths=about(-later))
        )
    cases = chosen["cases_averted_vs_today"]
    blanks = {
        "cases": about(abs(cases)),
        "cost": with_currency(chosen["cost"], terms),
        "today": with_currency(today["cost"], terms),
    }
    if cases >= 0:
        last = say("It means {cases} fewer cases, and costs {cost} against {today}.", **blanks)
    else:
        last = say("It means {cases} more cases, and costs {cost} against {today}.", **blanks)
    return " ".join([*sentences, last])


def _deaths_against_today(averted: float, terms: PlanTerms) -> str:
    blanks = {"deaths": about(abs(averted)), **months(terms)}
    if about(averted) == "0":
        return say(
            "From {first} to {last}, the plan means as many deaths as today's course.", **blanks
        )
    if averted > 0:
        return say(
            "From {first} to {last}, the plan means about {deaths} fewer deaths than today's "
            "course.",
            **blanks,
        )
    return say(
        "From {first} to {last}, the plan means about {deaths} more deaths than today's course.",
        **blanks,
    )


def interval_of_change(low: float, high: float) -> str:
    """State the interval of something averted, whose negative ends mean more illness."""
    ends = {"low": about(abs(low)), "high": about(abs(high))}
    if low >= 0:
        return say("The 90% interval is {low} to {high} fewer.", **ends)
    if high <= 0:
        return say("The 90% interval is {high} to {low} more.", **ends)
    return say("The 90% interval is from {low} more to {high} fewer.", **ends)


def withdrawals(plan: CountryPlan) -> Iterator[str]:
    """Yield a sentence for each intervention that the plan stops or puts off, with each rebound."""
    by_change: dict[tuple[bool, str], list[Row]] = {}
    for row in of_option(plan.withdrawals, PLAN).to_dict("records"):
        name = in_a_sentence(row["withdrawn"], plan.terms.labels)
        measure = say("nets") if row["kind"] == NET else name
        by_change.setdefault((pd.notna(row["back_in_year"]), measure), []).append(row)
    for (is_put_off, measure), rows in by_change.items():
        places = list(map(_rebound, rows[:_MOST_NAMED]))
        if others := len(rows) - len(places):
            places.append(
                say_counted(
                    "a change in {count:,} other district",
                    "changes in {count:,} other districts",
                    others,
                )
            )
        if is_put_off:
            change = say_counted(
                "It puts off {measure} in {count:,} district.",
                "It puts off {measure} in {count:,} districts.",
                len(rows),
                measure=measure,
            )
        else:
            change = say_counted(
                "It ends {measure} in {count:,} district.",
                "It ends {measure} in {count:,} districts.",
                len(rows),
                measure=measure,
            )
        effect = say(
            "With what is bought instead, over all the years that are counted, that means "
            "{places}.",
            places=joined(places),
        )
        yield f"{change} {effect}"


def _rebound(row: Row) -> str:
    """Give the change in a district's deaths after a withdrawal.

    Nets that are not renewed in the plan's last year are missed after it, so later years count.
    """
    more = row["more_deaths"] + row["more_deaths_later"]
    blanks = {"district": named(row["location"]), "deaths": about(abs(more))}
    if more >= 0:
        return say("{deaths} more deaths in {district}", **blanks)
    return say("{deaths} fewer deaths in {district}", **blanks)


def own_plans(plan: CountryPlan, options: dict[str, Row]) -> Iterator[str]:
    """Yield a paragraph on what each plan file would cost and do. None recommends it."""
    terms = plan.terms
    for name in terms.own_plans:
        sentences = [_against_the_plan(options[name], options[PLAN], terms)]
        remarks = of_option(plan.option_remarks, name)
        is_national = remarks["location"] == ""
        sentences += remarks["remark"][is_national].tolist()
        if count := remarks["location"][~is_national].nunique():
            sentences.append(
                say_counted(
                    "Read the remarks on it in {count:,} district.",
                    "Read the remarks on it in {count:,} districts.",
                    count,
                )
            )
        swaps = of_option(plan.swaps, name)
        if len(swaps):
            sentences.append(
                say_counted(
                    "One swap would avert {number} more {outcome} at no more cost.",
                    "{count:,} swaps would avert {number} more {outcome} at no more cost.",
                    swaps["swap"].nunique(),
                    number=about(swaps[f"{terms.objective}_averted"].sum()),
                    outcome=outcome_name(terms.objective),
                )
            )
        yield " ".join(sentences)


def _against_the_plan(own_plan: Row, chosen: Row, terms: PlanTerms) -> str:
    """Say what a user's own plan would cost, and how much more or less it would avert."""
    shortfall = gain(chosen, terms) - gain(own_plan, terms)
    blanks = {
        "name": named(own_plan["option"]),
        "cost": with_currency(own_plan["cost"], terms),
        "number": about(abs(shortfall)),
        "outcome": outcome_name(terms.objective),
    }
    if about(shortfall) == "0":
        return say(
            "Your plan “{name}” would cost {cost}, and avert as many {outcome} as the plan.",
            **blanks,
        )
    if shortfall > 0:
        return say(
            "Your plan “{name}” would cost {cost}, and avert about {number} fewer {outcome} than "
            "the plan.",
            **blanks,
        )
    return say(
        "Your plan “{name}” would cost {cost}, and avert about {number} more {outcome} than the "
        "plan.",
        **blanks,
    )


def paid_first(plan: CountryPlan) -> str:
    """Say what the care, essential services and fixed costs come to, if the budget has any."""
    terms = plan.terms
    items = plan.line_items[plan.line_items["measure"].isin(terms.paid_first)]
    costs = items.groupby("measure", sort=False)["cost"].sum()
    parts = [
        f"{in_a_sentence(str(measure), terms.labels)} ({with_currency(cost, terms)})"
        for measure, cost in costs.items()
    ]
    return say("In every district it first pays for {parts}.", parts=joined(parts)) if parts else ""


def retimed(plan: CountryPlan) -> str:
    """Say how many districts have a purchase outside its usual years, if any do."""
    count = int((plan.plan["timing"] != "").sum())
    if not count:
        return ""
    return say_counted(
        "In {count:,} district, something is bought in other years than is usual.",
        "In {count:,} districts, something is bought in other years than is usual.",
        count,
    )


def margins(plan: CountryPlan) -> str:
    """Say where a cut would begin, and where more money would go first."""
    sentences = []
    for row in plan.ranking.to_dict("records"):
        if row["rank"] != 1 or pd.isna(row["cost_per_death"]):
            continue
        blanks = {
            "district": named(row["location"]),
            "cost": with_currency(row["cost_per_death"], plan.terms, 2),
        }
        if row["change"] == CUT:
            sentence = say(
                "A cut would begin in {district}, with what costs {cost} for a death averted.",
                **blanks,
            )
        else:
            sentence = say(
                "More money would go first to {district}, at {cost} for a death averted.", **blanks
            )
        sentences.append(sentence)
    return " ".join(sentences)


def purchase_words(row: Row, terms: PlanTerms) -> str:
    """Say what one step of the ranked list buys, and what that replaces."""
    purchase = timing_words(row["purchase"], terms.labels)
    replaced = timing_words(row["in_place_of"], terms.labels)
    if not replaced:
        return purchase
    return say("{purchase}, in place of {replaced}", purchase=purchase, replaced=replaced)
