"""A national plan in sentences, for the terminal, the page and the workbook."""

from collections import Counter
from typing import Any

import pandas as pd

from jaxmal.export.burden_words import NAMES
from jaxmal.export.country.spelling import (
    NOT_PLANNED,
    about,
    counted,
    label,
    listed,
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
    CountryPlan,
    PlanTerms,
)

UNTRUSTED = "This plan is not to be trusted: the calculation did not converge. Do not act on it."
CURRENCY = "Money is in the currency of the prices, which is US dollars unless they were replaced."
# A choice is firm if it is the best in at least this share of the draws.
FIRM = 0.8
MEANINGS = {
    PLAN: "The best packages that the budget can buy.",
    TODAY: "Each district goes on with what it has now.",
    NOTHING_MORE: "Nothing is bought, and what is in use wears out. The others are set against it.",
    BY_HEAD: "The same budget, shared among the districts by their populations.",
    BY_STRATA: "The same budget, spent by the usual rule for each stratum of incidence.",
    FULL: "The best packages if money were no limit.",
}


def title(plan: CountryPlan) -> str:
    return f"A malaria plan for {counted(len(plan.plan))}, {period(plan.terms)}"


def period(terms: PlanTerms) -> str:
    return f"{pd.Timestamp(terms.first_day):%B %Y} to {pd.Timestamp(terms.last_day):%B %Y}"


def afterwards(terms: PlanTerms) -> str:
    return "the year after" if terms.years_after == 1 else f"the {terms.years_after} years after"


def meaning(option: str, budget: float) -> str:
    other = "" if pd.isna(budget) else f"The best packages for a budget of {money(budget)}."
    return MEANINGS.get(option, other)


def findings(plan: CountryPlan) -> list[str]:
    """The headlines: what the plan costs, buys and averts, and how it compares."""
    options = {row["option"]: row for row in plan.options.to_dict("records")}
    found = [
        _averted(options[PLAN], plan.terms),
        _purchases(plan),
        _comparisons(options, plan.terms),
        _other_budgets(options, plan.terms),
        _sureness(plan.plan),
        all_episodes(plan.national),
    ]
    return [each for each in found if each]


def doubts(plan: CountryPlan) -> list[str]:
    always = (
        "The number of deaths is uncertain by about three times either way. It is better for "
        "comparing plans than as a count. The intervals assume that the model is right."
    )
    return [*plan.warnings, always]


def all_episodes(national: pd.DataFrame) -> str:
    said = "The model's cases are all episodes of malaria, whether or not a clinic records them"
    both = national[["cases", "recorded_cases"]].dropna().sum()
    if not 0 < 1.1 * both["recorded_cases"] < both["cases"]:
        return f"{said}."
    ratio = about(both["cases"] / both["recorded_cases"])
    return f"{said}. So they are well above the recorded cases: about {ratio} times as many."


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


def _averted(own: dict[Any, Any], terms: PlanTerms) -> str:
    def of(outcome: str) -> str:
        middle, low, high = (about(own[f"{outcome}_averted{x}"]) for x in ("", "_low", "_high"))
        interval = f" ({'90% interval ' * (outcome == 'cases')}{low} to {high})"
        return f"{middle} {outcome}{interval * (low != high)}"

    said = f"The plan spends {money(own['cost'])} of a budget of {money(terms.budget)}."
    if not own["cost"] > 0 and not own["cases_averted"] > 0:
        return said
    said += f" From {period(terms)} it averts about {of('cases')} and {of('deaths')}."
    if own["deaths_without"] > 0:
        cases, deaths = (
            percent(own[f"{x}_averted"] / own[f"{x}_without"]) for x in ("cases", "deaths")
        )
        said += (
            f" That is {cases} of the cases and {deaths} of the deaths if nothing more is bought."
        )
    if terms.years_after:
        cases, deaths = about(own["cases_averted_later"]), about(own["deaths_averted_later"])
        said += f" Its purchases avert a further {cases} cases and {deaths} deaths in "
        said += f"{afterwards(terms)}."
    return said


def _purchases(plan: CountryPlan) -> str:
    unplanned = plan.plan["status"] == NOT_PLANNED
    packages = plan.plan["package"][~unplanned]
    counts = Counter(each for package in packages for each in measures_in(package))
    bought = [
        f"{named(label(measure, plan.terms.labels))} in {counted(count)}"
        for measure, count in counts.most_common()
    ]
    said = f"It buys {listed(bought) or 'nothing'}."
    if bought and (none := int((packages == NOTHING).sum())):
        said += f" It buys nothing for {counted(none)}."
    if unplanned.any():
        said += f" No plan could be made for {counted(int(unplanned.sum()))}."
    return said


def _gain(option: dict[Any, Any], terms: PlanTerms) -> float:
    """What the allocation maximises."""
    return option[f"{terms.objective}_averted"] + option[f"{terms.objective}_averted_later"]


def _comparisons(options: dict[str, dict[Any, Any]], terms: PlanTerms) -> str:
    def against(option: str, words: str) -> str:
        lead = _gain(options[PLAN], terms) - _gain(options[option], terms)
        if about(abs(lead)) == "0":
            return f"as many as {words}"
        return f"about {about(abs(lead))} {'more' if lead > 0 else 'fewer'} than {words}"

    rivals = {BY_HEAD: "a split of the budget by head", BY_STRATA: "the usual rule by strata"}
    if TODAY in options:
        rivals[TODAY] = f"today's course, which costs {money(options[TODAY]['cost'])}"
    leads = [against(option, words) for option, words in rivals.items() if option in options]
    said = f"The packages were chosen to avert the most {NAMES[terms.objective]}"
    said += f", counting {afterwards(terms)}." if terms.years_after else "."
    return said + f" The plan averts {listed(leads)}." * bool(leads)


def _other_budgets(options: dict[str, dict[Any, Any]], terms: PlanTerms) -> str:
    own = options[PLAN]
    best = [x for x in options.values() if pd.notna(x["budget"]) or x["option"] == FULL]
    best.sort(key=lambda each: each["cost"])
    nearest = [x for x in best if x["cost"] < own["cost"]][-1:]
    nearest += [x for x in best if x["cost"] > own["cost"]][:1]
    changes = [(each["cost"], _gain(each, terms) - _gain(own, terms)) for each in nearest]
    return " ".join(
        f"Spending {money(cost)} would avert about {about(abs(change))} "
        f"{'more' if change > 0 else 'fewer'} {NAMES[terms.objective]}."
        for cost, change in changes
    )


def _sureness(districts: pd.DataFrame) -> str:
    chances = districts["chance_best"].dropna()
    if chances.empty:
        return ""
    said = (
        f"In {(chances >= FIRM).sum():,} of {counted(len(chances))}, the chance that the package "
        f"is the best one is at least {FIRM:.0%}."
    )
    names = [named(each) for each in best_surveys(districts, 3)["location"]]
    return said + f" A survey of prevalence would be worth most in {listed(names)}." * bool(names)
