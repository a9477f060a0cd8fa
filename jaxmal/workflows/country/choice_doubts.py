"""What to know about how a national plan's packages were chosen, and what its budget pays for.

An `Option` is one plan for the whole nation, and `Chosen` is the best. A plan gives each district a
timetable of what to buy in each year. A district's `source` is the one whose results it has:
itself, unless it has no fit. An option's `gap` is how far the search may have left it from the
best, and is NaN if no search made it.
"""

from collections.abc import Iterator, Sequence

import pandas as pd

from jaxmal._core.sentences import say
from jaxmal.data.text import listed
from jaxmal.interventions.timetables import activities_by_name
from jaxmal.study import services
from jaxmal.study.scope import PlanScope
from jaxmal.workflows.country.appraisal import Appraisals
from jaxmal.workflows.country.limits import overspending
from jaxmal.workflows.country.options import Chosen, Option

# A plan has a warning if it leaves more of its budget, or may fall further short of the best.
_UNSPENT, _ROUGH_CHOICE = 0.05, 0.01


def on_the_choice(plan: Chosen, table: pd.DataFrame, settings_total: float | None) -> Iterator[str]:
    """Yield the warnings about what was chosen, and about what the budget leaves out.

    `table` is that of the plan, and `settings_total` is the total budget as it was given.
    """
    appraisals = plan.shortlists.appraisals
    scope = appraisals.scope
    pairs = zip(appraisals.sources, plan.option.timetables, strict=True)
    bought = [
        source.items[activity.name]
        for source, timetable in pairs
        for activity in timetable
        if activity.name in source.items
    ]
    if any(each.product.protects == "indoors" for each in bought):
        yield say(
            "The plan buys spraying. Where nets are in use too, the model gives spraying more "
            "effect than trials have found, so its benefit is likely to be overstated."
        )
    if any(each.product.is_dosed and each.product.wears_off for each in bought):
        yield say(
            "The plan buys rounds of drugs, such as SMC. Unless past rounds or the study say "
            "otherwise, they are taken to work as they did in West Africa. Parasites resist them "
            "in much of eastern and southern Africa, so check that they still work here."
        )
    yield from _on_short_lives(plan)
    if poor := table["location"][table["poor_value"] != ""].tolist():
        yield say(
            "Some of what the plan buys in {districts} is poor value, at over {cost:,.0f} for a "
            "DALY averted. --max-cost-per-daly leaves such purchases out.",
            districts=listed(poor, 8),
            cost=plan.poor_value,
        )
    if settings_total is not None and settings_total > scope.total * (1 + 1e-9):
        yield say(
            "The yearly ceilings or the funders' budgets add up to only {usable:,.0f}, so that is "
            "the budget, and not {given:,.0f}.",
            usable=scope.total,
            given=settings_total,
        )
    yield from _on_money_left(plan, scope.total - table["cost"].sum(), scope)
    if plan.option.gap > _ROUGH_CHOICE:
        yield say(
            "The search for packages ran out of time, up to {gap:.0%} short of their gain.",
            gap=plan.option.gap,
        )
    if services.CASE_MANAGEMENT not in scope.care:
        yield say(
            "The budget does not pay for testing and treatment, which go on everywhere as they are "
            "today. To include them, give --pays-for case_management."
        )
    yield say("Prices and coverages are general figures unless the study gives the country's own.")


def _on_short_lives(plan: Chosen) -> Iterator[str]:
    """Warn of each intervention that the plan starts somewhere, and drops while it is still due."""
    appraisals = plan.shortlists.appraisals
    places: dict[str, list[str]] = {}
    for appraisal, timetable in zip(appraisals.each, plan.option.timetables, strict=True):
        source = appraisal.source
        for name, activities in activities_by_name(timetable).items():
            new = name not in source.today and not source.is_campaign(name)
            if new and activities[-1].year < source.usual([name])[-1].year:
                places.setdefault(name, []).append(appraisal.district.name)
    for name, districts in places.items():
        yield say(
            "{measure:label} would be started and then stopped in {districts}, to keep within the "
            "yearly ceilings. Malaria returns afterwards. To rule that out, list {name} in "
            "country.sustained.",
            measure=appraisals.scope.menu.label(name),
            districts=listed(districts, 8),
            name=name,
        )


def _on_money_left(plan: Chosen, left: float, scope: PlanScope) -> Iterator[str]:
    """Say why some of the budget is unspent, if much is or if it was held back."""
    settings = scope.menu.settings
    if plan.withheld:
        yield say(
            "{left:,.0f} of the budget is left. It could buy only what is poor value, and unlikely "
            "to be the best choice. To spend it anyway, give a high --max-cost-per-daly.",
            left=left,
        )
    elif left <= _UNSPENT * scope.total:
        return
    elif settings.max_cost_per_daly or settings.max_cost_per_death:
        yield say(
            "{left:,.0f} of the budget is left, and buys nothing more within your ceiling on the "
            "cost of a death or a DALY averted.",
            left=left,
        )
    elif scope.yearly or scope.funders:
        yield say(
            "{left:,.0f} of the budget is left. In the years and with the funders that have it, it "
            "buys no further package that would help.",
            left=left,
        )
    else:
        yield say(
            "{left:,.0f} of the budget is left, and buys no further package that would help.",
            left=left,
        )


def remarks_table(appraisals: Appraisals, options: Sequence[Option]) -> pd.DataFrame:
    """Tabulate the limits and rules that each option breaks. A national remark has no location.

    An option that the search found breaks none.
    """
    rows = [
        (option.name, location, remark)
        for option in options
        if pd.isna(option.gap)
        for location, remark in (
            *(("", each) for each in overspending(appraisals, option.timetables)),
            *option.remarks,
        )
    ]
    return pd.DataFrame(rows, columns=["option", "location", "remark"])
