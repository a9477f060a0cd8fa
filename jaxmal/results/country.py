"""A national plan's results as tables, and the names that those tables use.

A package is the set of interventions that a district gets, and a timetable is a package with the
years of its campaigns. A pinned package is one that the user has fixed. Strata are bands of
incidence, by which programmes usually assign packages.
"""

import dataclasses
import math
from typing import NamedTuple

import pandas as pd

from jaxmal._core.display import as_html
from jaxmal._core.sentences import translatable
from jaxmal.data.country.inputs import Boundaries
from jaxmal.interventions.packages import NOTHING as NOTHING

# An option is a plan to compare. These are always there, and the rest are other budgets or the
# user's own plans.
PLAN, TODAY, NOTHING_MORE = translatable(("The plan", "Today's course", "Nothing more bought"))
# The budget shared by population, the budget spent from the highest incidence down, and the best
# plan with no limit on money.
BY_HEAD, BY_STRATA, FULL = translatable(("Split by head", "Usual rule by strata", "Full plan"))
# The option that is added if any package is pinned.
UNPINNED = translatable("Without the pins")
# What the CSV files call these options. Any other option has its own name there.
OPTION_KEYS = {
    PLAN: "plan",
    TODAY: "today",
    NOTHING_MORE: "nothing",
    BY_HEAD: "by_head",
    BY_STRATA: "by_strata",
    FULL: "full",
    UNPINNED: "unpinned",
}
# The two lists of the ranking, and the funder of every line item where a study names none.
CUT, MORE, NO_FUNDER = "cut", "more", "budget"

# What the records say of a product, against its trials.
NO_EFFECT, LESS, AS_IN_TRIALS = translatable(
    ("no effect shown", "less than in trials", "as in trials")
)
MORE_THAN_TRIALS, CANNOT_TELL = translatable(("more than in trials", "the records cannot tell"))
# What the columns of the alternatives begin with, for a year's deaths and for a limit on money.
YEAR_DEATHS, LIMIT = "deaths_in_year_", "limit_"

# The area of `records` that is the whole country.
NATION = translatable("The nation")
# A plan warns first of all if the modelled deaths are over this many times the recorded ones.
DOUBTFUL_RECORDS = 10


def doubtful_deaths(records: pd.DataFrame) -> tuple[float, float] | None:
    """Return the total modelled and recorded deaths if the first far exceed the second, or None."""
    deaths = records[records["outcome"] == "deaths"] if len(records) else records
    if deaths.empty:
        return None
    national = deaths[deaths["area"] == NATION]
    modelled, recorded = (national if len(national) else deaths)[["modelled", "recorded"]].sum()
    return (modelled, recorded) if modelled > DOUBTFUL_RECORDS * recorded else None


class PlanTerms(NamedTuple):
    """The terms on which a national plan was made.

    Attributes:
        objective: "deaths", "dalys" or "cases".
        first_day, last_day: The span of the years in which money is spent.
        years_after: The further years in which what was bought still counts.
        strata: The names of the strata, from the lowest incidence up.
        labels: For each intervention's name in a package, the words that a reader knows it by.
        currency: The budget's currency, if it differs from that of the prices.
        own_plans: The names of the options that came from the user's plan files.
        pinned: How many districts' packages the user has pinned.
        paid_first: The care, the services and the fixed costs that every district has.
        poor_value: The cost for a DALY averted from which a purchase is marked as poor value.
        limits: The name and the amount of each limit on money, with the total first.
    """

    budget: float
    objective: str
    first_day: str
    last_day: str
    years_after: int
    strata: tuple[str, ...]
    labels: dict[str, str]
    currency: str = ""
    own_plans: tuple[str, ...] = ()
    pinned: int = 0
    paid_first: tuple[str, ...] = ()
    poor_value: float = math.inf
    limits: tuple[tuple[str, float], ...] = ()


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class CountryPlan:
    """A package for every district, as `country` returns.

    docs/country-reference.md lists the columns of its tables.

    Attributes:
        plan: A row for each district, as in plan.csv.
        options: A row for each budget and each plan to compare with, and its national totals.
        option_plans: A row for each option and district, with its package and what that averts.
        line_items: The quantity, unit cost and cost of each item, by district, measure, year and
            funder.
        incidence: Cases per 1,000 people by district and year, at each level of adjustment.
        quality: How complete each district's reports are, and what cleaning did there.
        cleaning: Each count that was changed or set aside, as in cleaning.csv.
        unmatched: The names that match nothing in another file, with suggestions.
        fits: Each district's recorded counts, beside the fitted ones and their 90% band.
        national: The country's recorded and modelled cases, deaths and prevalence, by year.
        surveys: Each survey's prevalence, beside the fitted one.
        assumptions: Each value that was assumed, with its source.
        warnings: What to know before acting on the plan, with the gravest first.
        notes: How the files were read.
        converged: False if the plan is not to be trusted.
        sensitivity: The elasticity of the plan's deaths averted to each assumption, largest first.
        records: Recorded deaths and admissions beside the model's, by area and year.
        budgets: What the plan spends of each year's ceiling and of each funder's budget.
        by_year: For each option, district and year: its cost, cases, deaths and prevalence.
        targets: The same for the nation.
        past_years: The nation's cases, deaths and prevalence in each 12 months of the counts.
        withdrawals: What the plan and your own plans stop or put off, and the rebound.
        ranking: What a cut would drop and what more money would buy, in order.
        swaps: The changes that would improve each of your own plans most, at no more cost.
        option_remarks: The limits and rules that each option breaks.
        campaign_effects: The cases that each past round averted in its next 12 months.
        product_effects: The same as a share, by product and year, beside what trials would suggest.
        backtest: If one was asked for, each district's scores beside those of its history.
    """

    plan: pd.DataFrame
    options: pd.DataFrame
    option_plans: pd.DataFrame
    line_items: pd.DataFrame
    incidence: pd.DataFrame
    quality: pd.DataFrame
    cleaning: pd.DataFrame
    unmatched: pd.DataFrame
    fits: pd.DataFrame
    national: pd.DataFrame
    surveys: pd.DataFrame
    assumptions: pd.DataFrame
    warnings: list[str]
    notes: list[str]
    converged: bool
    terms: PlanTerms
    # For the maps: the districts' shapes, if a file of them was given.
    boundaries: Boundaries | None
    sensitivity: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    records: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    budgets: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    by_year: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    targets: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    past_years: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    withdrawals: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    ranking: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    swaps: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    option_remarks: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    campaign_effects: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    product_effects: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    backtest: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    # For the page's editor: each timetable that a district could have had.
    alternatives: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        shown = self.options[["option", "cost", "cases_averted", "deaths_averted"]]
        table = shown.to_string(index=False, float_format="{:,.0f}".format)
        return "\n".join([table, *self.warnings])

    def _repr_html_(self) -> str:
        return as_html(self.plan.set_index("location"), self.warnings)


# A district's status. A fallback borrows another district's results, having no usable fit.
FITTED, FALLBACK, NOT_PLANNED = translatable(("fitted", "fallback", "not planned"))
