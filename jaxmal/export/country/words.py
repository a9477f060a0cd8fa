"""A national plan's findings in sentences, for the terminal, the page and the workbook.

Each district gets a package of measures, such as nets and SMC, unless the user has pinned (fixed)
its package. An option is one whole plan among those compared. Today's course is the option in which
each district renews what it has.
"""

from collections.abc import Iterator

import pandas as pd

from jaxmal._core.sentences import say, say_counted, translatable, translation
from jaxmal.export.burden_words import outcome_name
from jaxmal.export.country import evidence, request_words
from jaxmal.export.country.request_words import gain
from jaxmal.export.country.spelling import in_a_sentence, money, months, option_name, with_currency
from jaxmal.export.country.tables import Row, by_option, count_measures, planned_districts
from jaxmal.export.formatting import about, between, joined, named, percent, text, whole, with_ends
from jaxmal.interventions.packages import NOTHING
from jaxmal.results.country import (
    BY_HEAD,
    BY_STRATA,
    FULL,
    NOTHING_MORE,
    PLAN,
    TODAY,
    UNPINNED,
    CountryPlan,
    PlanTerms,
    doubtful_deaths,
)

UNTRUSTED = translatable(
    "This plan is not to be trusted, for the first of the reasons below. Do not act on it."
)
# A choice is firm if it is the best in at least this share of the draws.
FIRM = 0.8
# A search that runs its course ends within 0.01% of the best. A wider gap is worth a sentence.
_NOTABLE_GAP = 1.5e-4
_MEANINGS = translatable(
    {
        PLAN: "The best packages that the budget can buy.",
        TODAY: "Each district renews what it has now, when that is due.",
        NOTHING_MORE: "Nothing is bought, and what is in use wears out. The others are set "
        "against it.",
        BY_HEAD: "The same budget, shared by population. A district buys whole packages, so some "
        "of its share can be left.",
        BY_STRATA: "The same budget, spent by the usual rule for each stratum of incidence.",
        FULL: "The best packages if money were no limit.",
        UNPINNED: "The best packages for the same money, if none were pinned.",
    }
)
# Each acronym is looked for in the labels, as the catalogue translates it.
_ACRONYMS = translatable(
    {
        "SMC": "SMC is seasonal malaria chemoprevention: monthly medicine for young children in "
        "the high season.",
        "PMC": "PMC is perennial malaria chemoprevention: medicine for infants at their routine "
        "visits.",
        "PBO": "PBO nets add a chemical that overcomes some resistance to insecticide.",
        "IPTp": "IPTp is intermittent preventive treatment in pregnancy.",
        "DALYs": "DALYs are disability-adjusted life years: the years of healthy life that are "
        "lost.",
    }
)


def title(plan: CountryPlan) -> str:
    """Return the title of the page and of the workbook."""
    first, last = plan.terms.first_day[:4], plan.terms.last_day[:4]
    return say_counted(
        "A malaria plan for {count:,} district, {years}",
        "A malaria plan for {count:,} districts, {years}",
        len(plan.plan),
        years=first if first == last else between(first, last),
    )


def period(terms: PlanTerms) -> str:
    """Write the span of the plan's years, by its first and last months."""
    return between(**months(terms))


def currency(terms: PlanTerms) -> str:
    """Say which currency the money is in."""
    if terms.currency:
        return say("Money is in {currency}.", currency=named(terms.currency))
    return say(
        "Money is in the currency of the prices, which is US dollars unless they were replaced."
    )


def meaning(option: str, budget: float, terms: PlanTerms) -> str:
    """Say what an option is. `budget` is NaN unless it is the best plan for some budget."""
    if option in terms.own_plans:
        return say("Your own plan, as it was written.")
    if option == PLAN and terms.pinned:
        return say(
            "The packages that you pinned, and the best that the rest of the budget can buy."
        )
    if option in _MEANINGS:
        return translation(_MEANINGS[option])
    if pd.isna(budget):
        return ""
    return say("The best packages for a budget of {budget}.", budget=money(budget))


def findings(plan: CountryPlan) -> list[str]:
    """Return the headlines: how the plan compares with today's course, and what it buys."""
    terms = plan.terms
    options = by_option(plan)
    paragraphs: list[list[str]] = [
        [far_above_the_records(plan.records)],
        [request_words.against_today(options, terms)],
        *([sentence] for sentence in request_words.withdrawals(plan)),
        [evidence.backtest_verdict(plan)],
        *([sentence] for sentence in request_words.own_plans(plan, options)),
        [_spending(options[PLAN], terms), *_averted(options[PLAN], terms)],
        [request_words.paid_first(plan), *_purchases(plan), request_words.retimed(plan)],
        [evidence.weak_products(plan)],
        [*_how_chosen(plan, options[PLAN])],
        [*_simpler_rules(plan, options)],
        [*_other_budgets(options, terms), request_words.margins(plan)],
        [*_sureness(plan.plan)],
        [all_episodes(plan.national)],
    ]
    return [" ".join(filter(None, sentences)) for sentences in paragraphs if any(sentences)]


def doubts(plan: CountryPlan) -> list[str]:
    """Return the plan's warnings, and then the caution that holds for every plan."""
    always = say(
        "The number of deaths is far less sure than the comparison between plans, since the risk "
        "of dying differs greatly between countries. The intervals assume that the model is right."
    )
    return [*plan.warnings, always]


def acronyms(terms: PlanTerms) -> str:
    """Explain each acronym that is among the plan's measures or is its objective."""
    used = " ".join([*terms.labels.values(), outcome_name(terms.objective)]).split()
    explained = (meant for acronym, meant in _ACRONYMS.items() if translation(acronym) in used)
    return " ".join(map(translation, explained))


def all_episodes(national: pd.DataFrame) -> str:
    """Say that the model counts unrecorded cases too, and by how much that exceeds the records."""
    sentence = say(
        "The model's cases are all episodes of malaria, whether or not a clinic records them."
    )
    totals = national[["cases", "recorded_cases"]].dropna().sum()
    if not 0 < 1.1 * totals["recorded_cases"] < totals["cases"]:
        return sentence
    excess = say(
        "So they are well above the recorded cases: about {ratio:.1f} times as many.",
        ratio=totals["cases"] / totals["recorded_cases"],
    )
    return f"{sentence} {excess}"


def district_summary(district: Row) -> str:
    """Give a district's incidence, prevalence and remarks, from its row of the plan."""
    sentences: list[str] = []
    if pd.notna(district["incidence"]):
        sentences.append(say("{cases} cases per 1,000 a year.", cases=whole(district["incidence"])))
    if pd.notna(district["prevalence"]):
        middle, low, high = (percent(district[f"prevalence{end}"]) for end in ("", "_low", "_high"))
        estimate = middle if low == high else with_ends(middle, low, high)
        sentences.append(say("Prevalence {estimate}.", estimate=estimate))
    return " ".join([*sentences, text(district["remarks"])]).strip()


def best_surveys(districts: pd.DataFrame, most: int) -> pd.DataFrame:
    """Return the rows of the plan in which a survey is worth most, if it is worth anything."""
    worthwhile = districts[districts["survey_value"] > 0]
    return worthwhile.sort_values("survey_value", ascending=False, kind="stable").head(most)


def far_above_the_records(records: pd.DataFrame) -> str:
    """Warn if the model has over ten times the recorded deaths. Otherwise return nothing."""
    deaths = doubtful_deaths(records)
    if deaths is None:
        return ""
    return say(
        "The model has over ten times the recorded deaths: about {modelled} against {recorded} in "
        "the same places and months. So the deaths below may be far too many.",
        modelled=about(deaths[0]),
        recorded=whole(deaths[1]),
    )


def _spending(option: Row, terms: PlanTerms) -> str:
    cost, budget = with_currency(option["cost"], terms), with_currency(terms.budget, terms)
    if cost == budget:
        return say("The plan spends its budget of {budget}.", budget=budget)
    return say("The plan spends {cost} of its budget of {budget}.", cost=cost, budget=budget)


def _averted(option: Row, terms: PlanTerms) -> Iterator[str]:
    """Yield sentences on what an option averts against buying nothing more."""
    if not option["cases_averted"]:
        return
    yield say(
        "Against buying nothing more, it averts about {cases} cases and {deaths} deaths.",
        cases=about(option["cases_averted"]),
        deaths=about(option["deaths_averted"]),
    )
    if option["deaths_without"] > 0:
        yield say(
            "That is {cases} of the cases and {deaths} of the deaths that would come if nothing "
            "more were bought.",
            cases=percent(option["cases_averted"] / option["cases_without"]),
            deaths=percent(option["deaths_averted"] / option["deaths_without"]),
        )
    if option["cases_averted_low"] < option["cases_averted_high"]:
        cases, deaths = (
            between(about(option[f"{name}_averted_low"]), about(option[f"{name}_averted_high"]))
            for name in ("cases", "deaths")
        )
        yield say(
            "The 90% intervals are {cases} cases and {deaths} deaths.", cases=cases, deaths=deaths
        )
    if terms.years_after:
        yield say_counted(
            "In the year after, the same purchases lead to {cases} and {deaths}.",
            "In the {count:,} years after, the same purchases lead to {cases} and {deaths}.",
            terms.years_after,
            cases=_change(option["cases_averted_later"], "cases"),
            deaths=_change(option["deaths_averted_later"], "deaths"),
        )


def _change(averted: float, outcome: str) -> str:
    """Write "120 fewer deaths", or "120 more deaths" if illness rebounds."""
    blanks = {"number": about(abs(averted)), "outcome": outcome_name(outcome)}
    if averted < 0:
        return say("{number} more {outcome}", **blanks)
    return say("{number} fewer {outcome}", **blanks)


def _purchases(plan: CountryPlan) -> Iterator[str]:
    """Yield sentences on how many districts get each measure, and how many get none."""
    packages = planned_districts(plan)["package"]
    bought = [
        say_counted(
            "{measure} in {count:,} district",
            "{measure} in {count:,} districts",
            count,
            measure=in_a_sentence(measure, plan.terms.labels),
        )
        for measure, count in count_measures(packages).most_common()
    ]
    yield say("It buys {bought}.", bought=joined(bought)) if bought else say("It buys nothing.")
    without = int((packages == NOTHING).sum())
    if bought and without:
        yield say_counted(
            "It buys nothing for {count:,} district.",
            "It buys nothing for {count:,} districts.",
            without,
        )
    if unplanned := len(plan.plan) - len(packages):
        yield say_counted(
            "No plan could be made for {count:,} district.",
            "No plan could be made for {count:,} districts.",
            unplanned,
        )


def _how_chosen(plan: CountryPlan, option: Row) -> Iterator[str]:
    """Yield sentences on what the search aimed at. A pinned package is never called chosen."""
    terms = plan.terms
    outcome = outcome_name(terms.objective)
    if not terms.pinned:
        yield say(
            "The packages were chosen to avert the most {outcome}: about {number} in all.",
            outcome=outcome,
            number=about(gain(option, terms)),
        )
    elif terms.pinned == len(planned_districts(plan)):
        yield say("You pinned every package, so none was chosen and none is recommended.")
    else:
        yield say_counted(
            "You pinned the package of {count:,} district. Only the others were chosen, to avert "
            "the most {outcome}.",
            "You pinned the packages of {count:,} districts. Only the others were chosen, to "
            "avert the most {outcome}.",
            terms.pinned,
            outcome=outcome,
        )
    if terms.years_after:
        yield say_counted(
            "Plans are compared over their own years and the year after.",
            "Plans are compared over their own years and the {count:,} years after.",
            terms.years_after,
        )
    if option.get("gap", 0) > _NOTABLE_GAP:
        yield say(
            "The search was stopped early, so the best choice may avert up to {gap:.2%} more.",
            gap=option["gap"],
        )


def _simpler_rules(plan: CountryPlan, options: dict[str, Row]) -> Iterator[str]:
    """Yield how the other ways to spend the money compare, and whether they keep to its limits."""
    terms = plan.terms
    overspending = set(plan.option_remarks.get("option", ()))
    for name in (name for name in (UNPINNED, BY_HEAD, BY_STRATA) if name in options):
        lead = gain(options[name], terms) - gain(options[PLAN], terms)
        blanks = {
            "option": option_name(name, terms),
            "cost": with_currency(options[name]["cost"], terms),
            "number": about(abs(lead)),
        }
        if about(lead) == "0":
            yield say("“{option}” would spend {cost} and avert as many.", **blanks)
        elif lead > 0:
            yield say("“{option}” would spend {cost} and avert about {number} more.", **blanks)
        else:
            yield say("“{option}” would spend {cost} and avert about {number} fewer.", **blanks)
        if name in overspending:
            yield say("It does not keep within the limits.")


def _other_budgets(options: dict[str, Row], terms: PlanTerms) -> Iterator[str]:
    """Yield how the best plans for the next smaller and the next larger budget compare."""
    chosen = options[PLAN]
    best_plans = [
        option
        for name, option in options.items()
        if name == FULL or (pd.notna(option["budget"]) and name != UNPINNED)
    ]
    best_plans.sort(key=lambda option: option["cost"])
    cheaper = [option for option in best_plans if option["cost"] < chosen["cost"]]
    dearer = [option for option in best_plans if option["cost"] > chosen["cost"]]
    for option in cheaper[-1:] + dearer[:1]:
        lead = gain(option, terms) - gain(chosen, terms)
        blanks = {"cost": with_currency(option["cost"], terms), "number": about(abs(lead))}
        if about(lead) == "0":
            yield say("The best plan for {cost} would avert as many.", **blanks)
        elif lead > 0:
            yield say("The best plan for {cost} would avert about {number} more.", **blanks)
        else:
            yield say("The best plan for {cost} would avert about {number} fewer.", **blanks)


def _sureness(districts: pd.DataFrame) -> Iterator[str]:
    """Yield how many districts' choices are firm, and where a survey would help most."""
    chances = districts["chance_best"].dropna()
    if chances.empty:
        return
    yield say_counted(
        "In {firm:,} of {count:,} district, the chance that the package is the best one is at "
        "least {chance:.0%}.",
        "In {firm:,} of {count:,} districts, the chance that the package is the best one is at "
        "least {chance:.0%}.",
        len(chances),
        firm=(chances >= FIRM).sum(),
        chance=FIRM,
    )
    if names := list(map(named, best_surveys(districts, 3)["location"])):
        yield say(
            "A survey of prevalence would be worth most in {districts}.", districts=joined(names)
        )
