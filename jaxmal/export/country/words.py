"""A national plan in sentences, for the terminal, the page and the workbook."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import pandas as pd

from jaxmal._core.sentences import say, say_counted
from jaxmal.data.text import counted
from jaxmal.export.burden_words import NAMES
from jaxmal.export.country import evidence, request_words
from jaxmal.export.country.request_words import gain
from jaxmal.export.country.spelling import (
    NOT_PLANNED,
    about,
    amount,
    in_a_sentence,
    joined,
    measures_in,
    money,
    named,
    percent,
    text,
    whole,
)
from jaxmal.results.country import (
    BY_HEAD,
    BY_STRATA,
    FULL,
    NOTHING,
    NOTHING_MORE,
    PLAN,
    TODAY,
    UNPINNED,
    CountryPlan,
    PlanTerms,
    doubtful_deaths,
)

UNTRUSTED = "This plan is not to be trusted, for the first of the reasons below. Do not act on it."
# A choice is firm if it is the best in at least this share of the draws.
FIRM = 0.8
MEANINGS = {
    PLAN: "The best packages that the budget can buy.",
    TODAY: "Each district renews what it has now, when that is due.",
    NOTHING_MORE: "Nothing is bought, and what is in use wears out. The others are set against it.",
    BY_HEAD: "The same budget, shared by population. A district buys whole packages, so some of "
    "its share can be left.",
    BY_STRATA: "The same budget, spent by the usual rule for each stratum of incidence.",
    FULL: "The best packages if money were no limit.",
    UNPINNED: "The best packages for the same money, if none were pinned.",
}
_ACRONYMS = {
    "SMC": "SMC is seasonal malaria chemoprevention: monthly medicine for young children in the "
    "high season.",
    "PMC": "PMC is perennial malaria chemoprevention: medicine for infants at their routine "
    "visits.",
    "PBO": "PBO nets add a chemical that overcomes some resistance to insecticide.",
    "IPTp": "IPTp is intermittent preventive treatment in pregnancy.",
    "DALYs": "DALYs are disability-adjusted life years: the years of healthy life that are lost.",
}


def title(plan: CountryPlan) -> str:
    years = dict.fromkeys(day[:4] for day in (plan.terms.first_day, plan.terms.last_day))
    return f"A malaria plan for {counted(len(plan.plan), 'district')}, {' to '.join(years)}"


def period(terms: PlanTerms) -> str:
    return f"{pd.Timestamp(terms.first_day):%B %Y} to {pd.Timestamp(terms.last_day):%B %Y}"


def afterwards(terms: PlanTerms) -> str:
    return "the year after" if terms.years_after == 1 else f"the {terms.years_after} years after"


def currency(terms: PlanTerms) -> str:
    if terms.currency:
        return say("Money is in {currency}.", currency=named(terms.currency))
    return say(
        "Money is in the currency of the prices, which is US dollars unless they were replaced."
    )


def meaning(option: str, budget: float, terms: PlanTerms) -> str:
    if option in terms.own_plans:
        return say("Your own plan, as it was written.")
    if option == PLAN and terms.pinned:
        return say(
            "The packages that you pinned, and the best that the rest of the budget can buy."
        )
    other = "" if pd.isna(budget) else f"The best packages for a budget of {money(budget)}."
    return MEANINGS.get(option, other)


def findings(plan: CountryPlan) -> list[str]:
    """The headlines: how the plan compares with today's course, and what it costs and buys."""
    options, terms = {row["option"]: row for row in plan.options.to_dict("records")}, plan.terms
    found = [
        far_above_the_records(plan.records),
        request_words.against_today(options, terms),
        *request_words.withdrawals(plan),
        evidence.backtest_verdict(plan),
        *request_words.own_plans(plan, options),
        f"{_headline(options[PLAN], terms)} {_averted(options[PLAN], terms)}",
        " ".join(
            filter(
                None,
                [request_words.paid_first(plan), _purchases(plan), request_words.retimed(plan)],
            )
        ),
        evidence.weak_products(plan),
        _how_chosen(plan, options),
        " ".join(_rivals(plan, options)),
        f"{_other_budgets(options, terms)} {request_words.margins(plan)}",
        _sureness(plan.plan),
        all_episodes(plan.national),
    ]
    return [each.strip() for each in found if each.strip()]


def doubts(plan: CountryPlan) -> list[str]:
    always = (
        "The number of deaths is far less sure than the comparison between plans, since the risk "
        "of dying differs greatly between countries. The intervals assume that the model is right."
    )
    return [*plan.warnings, always]


def acronyms(terms: PlanTerms) -> str:
    """What those among the measures and the objective stand for."""
    used = " ".join([*terms.labels.values(), NAMES[terms.objective]]).split()
    return " ".join(meant for acronym, meant in _ACRONYMS.items() if acronym in used)


def all_episodes(national: pd.DataFrame) -> str:
    said = "The model's cases are all episodes of malaria, whether or not a clinic records them"
    both = national[["cases", "recorded_cases"]].dropna().sum()
    if not 0 < 1.1 * both["recorded_cases"] < both["cases"]:
        return f"{said}."
    ratio = both["cases"] / both["recorded_cases"]
    return f"{said}. So they are well above the recorded cases: about {ratio:.1f} times as many."


def district_summary(district: dict[Any, Any]) -> str:
    """From its row of the plan."""
    said = []
    if pd.notna(district["incidence"]):
        said.append(f"{whole(district['incidence'])} cases per 1,000 a year.")
    if pd.notna(district["prevalence"]):
        middle, low, high = (percent(district[f"prevalence{x}"]) for x in ("", "_low", "_high"))
        said.append(f"Prevalence {middle}{f' ({low} to {high})' * (low != high)}.")
    return " ".join([*said, text(district["remarks"])]).strip()


def best_surveys(districts: pd.DataFrame, most: int) -> pd.DataFrame:
    worth = districts[districts["survey_value"] > 0]
    return worth.sort_values("survey_value", ascending=False, kind="stable").head(most)


def far_above_the_records(records: pd.DataFrame) -> str:
    if (found := doubtful_deaths(records)) is None:
        return ""
    return (
        f"The model has over ten times the recorded deaths: about {about(found[0])} against "
        f"{whole(found[1])} in the same places and months. So the deaths below may be far too many."
    )


def _headline(own: dict[Any, Any], terms: PlanTerms) -> str:
    figures = {"cost": amount(own["cost"], terms), "budget": amount(terms.budget, terms)}
    if figures["cost"] == figures["budget"]:
        spent = say("The plan spends its budget of {budget}.", **figures)
    else:
        spent = say("The plan spends {cost} of its budget of {budget}.", **figures)
    averted = say(
        "Against buying nothing more, it averts about {cases} cases and {deaths} deaths.",
        cases=about(own["cases_averted"]),
        deaths=about(own["deaths_averted"]),
    )
    return f"{spent} {averted}" if own["cases_averted"] else spent


def _averted(own: dict[Any, Any], terms: PlanTerms) -> str:
    if not own["cases_averted"]:
        return ""
    outcomes, said = ("cases", "deaths"), []
    if own["deaths_without"] > 0:
        cases, deaths = (percent(own[f"{x}_averted"] / own[f"{x}_without"]) for x in outcomes)
        said.append(
            f"That is {cases} of the cases and {deaths} of the deaths that would come if nothing "
            "more were bought."
        )
    if own["cases_averted_low"] < own["cases_averted_high"]:
        cases, deaths = (
            f"{about(own[f'{x}_averted_low'])} to {about(own[f'{x}_averted_high'])}"
            for x in outcomes
        )
        said.append(f"The 90% intervals are {cases} cases and {deaths} deaths.")
    if terms.years_after:
        # Those who were protected have less immunity, so illness can rebound.
        cases, deaths = (
            f"{about(abs(later))} {'more' if later < 0 else 'fewer'} {x}"
            for x in outcomes
            for later in [own[f"{x}_averted_later"]]
        )
        said.append(f"In {afterwards(terms)}, the same purchases lead to {cases} and {deaths}.")
    return " ".join(said)


def _purchases(plan: CountryPlan) -> str:
    unplanned = plan.plan["status"] == NOT_PLANNED
    packages = plan.plan["package"][~unplanned]
    counts = Counter(each for package in packages for each in measures_in(package))
    bought = [
        f"{in_a_sentence(measure, plan.terms.labels)} in {counted(count, 'district')}"
        for measure, count in counts.most_common()
    ]
    said = f"It buys {joined(bought) or 'nothing'}."
    if bought and (none := int((packages == NOTHING).sum())):
        said += f" It buys nothing for {counted(none, 'district')}."
    if unplanned.any():
        said += f" No plan could be made for {counted(int(unplanned.sum()), 'district')}."
    return said


def _how_chosen(plan: CountryPlan, options: dict[str, dict[Any, Any]]) -> str:
    """What the user pinned is never said to have been chosen."""
    terms, planned = plan.terms, int((plan.plan["status"] != NOT_PLANNED).sum())
    figures = {"outcome": NAMES[terms.objective], "number": about(gain(options[PLAN], terms))}
    if not terms.pinned:
        said = [
            say(
                "The packages were chosen to avert the most {outcome}: about {number} in all.",
                **figures,
            )
        ]
    elif terms.pinned == planned:
        said = [say("You pinned every package, so none was chosen and none is recommended.")]
    else:
        said = [
            say_counted(
                "You pinned the package of {count} district. Only the others were chosen, to "
                "avert the most {outcome}.",
                "You pinned the packages of {count} districts. Only the others were chosen, to "
                "avert the most {outcome}.",
                terms.pinned,
                **figures,
            )
        ]
    if terms.years_after:
        said.append(
            say_counted(
                "Plans are compared over their own years and the year after.",
                "Plans are compared over their own years and the {count} years after.",
                terms.years_after,
            )
        )
    return " ".join(said)


def _rivals(plan: CountryPlan, options: dict[str, dict[Any, Any]]) -> Iterator[str]:
    """How the other ways to spend the money compare, and whether they keep to its limits."""
    terms, over = plan.terms, {*plan.option_remarks.get("option", ())}
    for name in (name for name in (UNPINNED, BY_HEAD, BY_STRATA) if name in options):
        lead = gain(options[name], terms) - gain(options[PLAN], terms)
        figures = {
            "option": name,
            "cost": amount(options[name]["cost"], terms),
            "number": about(abs(lead)),
        }
        if about(lead) == "0":
            yield say("“{option}” would spend {cost} and avert as many.", **figures)
        elif lead > 0:
            yield say("“{option}” would spend {cost} and avert about {number} more.", **figures)
        else:
            yield say("“{option}” would spend {cost} and avert about {number} fewer.", **figures)
        if name in over:
            yield say("It does not keep within the limits.")


def _against(option: dict[Any, Any], own: dict[Any, Any], terms: PlanTerms) -> str:
    lead = gain(option, terms) - gain(own, terms)
    if about(lead) == "0":
        return "avert as many"
    return f"avert about {about(abs(lead))} {'more' if lead > 0 else 'fewer'}"


def _other_budgets(options: dict[str, dict[Any, Any]], terms: PlanTerms) -> str:
    own = options[PLAN]
    best = [x for x in options.values() if pd.notna(x["budget"]) or x["option"] == FULL]
    best = [x for x in best if x["option"] != UNPINNED]
    best.sort(key=lambda each: each["cost"])
    nearest = [x for x in best if x["cost"] < own["cost"]][-1:]
    nearest += [x for x in best if x["cost"] > own["cost"]][:1]
    return " ".join(
        f"The best plan for {amount(x['cost'], terms)} would {_against(x, own, terms)}."
        for x in nearest
    )


def _sureness(districts: pd.DataFrame) -> str:
    chances = districts["chance_best"].dropna()
    if chances.empty:
        return ""
    said = (
        f"In {(chances >= FIRM).sum():,} of {counted(len(chances), 'district')}, the chance that "
        f"the package is the best one is at least {FIRM:.0%}."
    )
    names = [named(each) for each in best_surveys(districts, 3)["location"]]
    return said + f" A survey of prevalence would be worth most in {joined(names)}." * bool(names)
