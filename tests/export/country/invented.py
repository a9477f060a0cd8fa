"""An invented national plan, whose tables agree with each other, made without a fit."""

import itertools

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import mapping

from jaxmal.data.country.inputs import Boundaries
from jaxmal.results import country
from jaxmal.results.country import CountryPlan, PlanTerms

LABELS = {
    "pyrethroid_net": "pyrethroid nets",
    "pbo_net": "PBO nets",
    "dual_net": "dual-ingredient nets",
    "irs": "indoor spraying",
    "smc": "seasonal chemoprevention",
    "pmc": "perennial chemoprevention",
    "r21": "the R21 vaccine",
}
PRICES = dict(zip(LABELS, (0.6, 0.75, 0.9, 4.0, 0.7, 0.1, 0.8), strict=True))
MENU = ([*LABELS][:4], ["smc", "pmc"], ["r21"])
PACKAGES = [
    " + ".join(filter(None, each)) or country.NOTHING
    for each in itertools.product(*(["", *line] for line in MENU))
]
STRATA = ("under 100", "100 to 250", "250 to 450", "450 or more")
HOSTILE = [
    "=cmd|' /C calc'!A0",
    "<script>document.title='x'</script>",
    "</title></text></svg><img src=x>",
    "\"quoted\" onload='x' & {{ 7 * 7 }}",
    "bell\x07 escape\x1b[2J\nline",
    "\u202eesrever",
    "الخرطوم",
    "<r><t>markup</t></r>",
    "{=1+1}",
    "_x0041_ 北京",
    "@SUM(A1);-1",
]
OUTCOMES = {"cases": 1.0, "deaths": 0.002, "dalys": 0.1}


def invented_plan(names=30, periods=60, every="MS", shapes=None):
    """`names` may be a number of districts. The last has no population, and is not planned."""
    if isinstance(names, int):
        names = [f"District {number}" for number in range(1, names + 1)]
    random, count = np.random.default_rng(0), len(names)
    people = pd.Series([*random.integers(100_000, 900_000, count - 1), np.nan], names)
    rate = pd.Series(random.uniform(30, 700, count), names).where(people.notna())
    shifts = {country.NOTHING_MORE: None, country.TODAY: None, "50% of the budget": 0.5}
    shifts |= {country.PLAN: 1.0, "150% of the budget": 1.5, country.FULL: 3.0}
    shifts |= {country.BY_HEAD: 0.8, country.BY_STRATA: 0.9}
    ranked = sorted(PACKAGES, key=_price)
    tables = {}
    for option, shift in shifts.items():
        if shift is None:
            packages = ["pyrethroid_net" if option == country.TODAY else country.NOTHING] * count
        else:
            ranks = (rate.fillna(0).rank() - 1) / count * shift * len(ranked)
            packages = [ranked[min(int(each), len(ranked) - 1)] for each in ranks]
        tables[option] = _outcomes(
            pd.Series([*packages[:-1], country.NOTHING], names), people, rate
        )
    options = pd.DataFrame({k: x.drop(columns="package").sum() for k, x in tables.items()}).T
    for name in ("cases", "deaths"):
        gained = options[f"{name}_averted"] - options[f"{name}_averted"][country.TODAY]
        options = options.assign(**_ranged(f"{name}_averted_vs_today", gained))
    budget = float(f"{1.02 * options['cost'][country.PLAN]:.3g}")
    budgets = {k: budget * shifts[k] for k in shifts if "budget" in k or k == country.PLAN}
    options.insert(0, "budget", pd.Series(budgets))
    own = tables[country.PLAN]
    stratum = pd.cut(rate, [0, 100, 250, 450, np.inf], labels=STRATA).astype(object).fillna("")
    plan = pd.DataFrame({"region": "", "population": people, "incidence": rate, "stratum": stratum})
    plan = plan.join(own.drop(columns=own.filter(regex="dalys_averted_").columns)).assign(
        **_ranged("prevalence", rate / 1500),
        timing="",
        suits_smc=rate > 400,
        today=tables[country.TODAY]["package"],
        chance_best=random.uniform(0.3, 1, count) + 0 * rate,
        runner_up=[*random.choice(PACKAGES, count - 1), ""],
        survey_value=random.exponential(6, count) + 0 * rate,
        status=["fallback", *["fitted"] * (count - 2), "not planned"],
        remarks=["Its fit failed.", *[""] * (count - 2), "It has no population."],
    )
    kept = ["package", "cost", "cases_averted", "deaths_averted"]
    kept += ["cases_averted_later", "deaths_averted_later"]
    option_plans = pd.concat({k: x[kept] for k, x in tables.items()}, names=["option", "location"])
    recorded = (people * rate).sum() / 1000 * np.array([1.1, 0.9, 1.0])
    return CountryPlan(
        plan=plan.rename_axis("location").reset_index(),
        options=options.rename_axis("option").reset_index(),
        option_plans=option_plans.reset_index().assign(timing=""),
        line_items=_line_items(own["package"], people),
        incidence=pd.DataFrame(
            {"location": names, "year": 2024, "months": 12.0, "population": people.to_numpy()}
            | {"crude": 0.9 * rate.to_numpy(), "incidence": rate.to_numpy()}
        ),
        quality=pd.DataFrame(
            {"location": names, "facilities": 20, "periods": periods}
            | {"reporting_rate": random.uniform(0.7, 1, count), "set_aside": 3}
            | {"silent_facilities": 0, "notes": ""}
        ),
        cleaning=pd.DataFrame(
            {"location": names, "period": "2023-06", "value": 0.0, "action": "set aside"}
            | {"reason": "false zero", "quantity": "cases", "district": names}
        ),
        unmatched=pd.DataFrame(
            {"file": "people.csv", "name": names[-1:], "suggestion": names[:1]}
            | {"consequence": "It is not planned."}
        ),
        fits=_fits((people * rate / 12_000)[1:-1], periods, every, random),
        national=pd.DataFrame(
            {"year": [2022, 2023, 2024], "population": people.sum()}
            | {"recorded_cases": recorded, "adjusted_cases": 1.1 * recorded}
            | _ranged("cases", 2 * recorded)
            | _ranged("deaths", 0.004 * recorded)
            | _ranged("prevalence", np.array([0.26, 0.21, 0.24]))
        ),
        surveys=pd.DataFrame(
            {"area": names[:1], "date": pd.Timestamp("2023-05-01"), "ages": "0.5-5"}
            | {"test": "microscopy", "tested": 2400, "observed": 0.22}
            | _ranged("fitted", 0.23)
        ),
        assumptions=pd.DataFrame(
            {"topic": ["Nets"], "assumption": "One net serves 1.8 people.", "source": "Invented"}
        ),
        warnings=["No campaigns were given, so a history of nets was assumed."],
        notes=[f"The last row of people.csv is for {names[-1]}."],
        converged=True,
        terms=PlanTerms(budget, "deaths", "2025-01-01", "2027-12-31", 2, STRATA, LABELS)._replace(
            limits=(("All years", budget),)
        ),
        **_by_year(options, recorded),
        alternatives=_alternatives(option_plans.reset_index(), names[:-1]),
        boundaries=shapes or _boundaries(names, random),
    )


def _by_year(options, recorded):
    """The nation's past, and each option's three years, in which it spends and averts evenly."""

    def years(first):
        days = {"first_day": "01-01", "last_day": "12-31"}
        return {k: [f"{first + n}-{x}" for n in range(3)] for k, x in days.items()}

    def outcomes(cases, deaths):
        found = _ranged("cases", cases) | _ranged("deaths", deaths)
        return found | _ranged("recorded_cases", cases / 2) | _ranged("prevalence", 0.2)

    left = {x: (options[f"{x}_without"] - options[f"{x}_averted"]) / 3 for x in ("cases", "deaths")}
    targets = pd.concat(
        pd.DataFrame(
            {"option": name, "year": [1, 2, 3], **years(2025), "cost": cost / 3}
            | outcomes(left["cases"][name], left["deaths"][name])
        )
        for name, cost in options["cost"].items()
    )
    cost, budget = options.loc[country.PLAN, ["cost", "budget"]]
    budgets = {"funder": "", "year": [1, 2, 3, np.nan], "budget": [np.nan] * 3 + [budget]}
    return {
        "past_years": pd.DataFrame(years(2022) | outcomes(2 * recorded, 0.004 * recorded)),
        "targets": targets,
        "budgets": pd.DataFrame(budgets | {"cost": [cost / 3] * 3 + [cost]}),
    }


def _alternatives(option_plans, names):
    """The packages that a district has in any option."""
    own = option_plans[option_plans["location"].isin(names)]
    own = own.assign(chosen=own["option"] == country.PLAN, timing="", limit_0=own["cost"])
    own = own.sort_values("chosen", ascending=False).drop_duplicates(["location", "package"])
    own = own.assign(**{f"deaths_in_year_{year}": 100.0 for year in (1, 2, 3)})
    return own.assign(row=own["location"].map(names.index)).sort_values(["row", "cost"])


def _price(package):
    return sum(PRICES.get(each, 0) for each in package.split(" + "))


def _ranged(name, values):
    return {name: values, f"{name}_low": 0.7 * values, f"{name}_high": 1.4 * values}


def _outcomes(packages, people, rate):
    price, without = packages.map(_price), 6 * people * rate / 1000
    averted = without * 0.6 * price / (1 + price)
    columns = {"package": packages, "cost": 3 * people * price}
    for name, ratio in OUTCOMES.items():
        columns |= _ranged(f"{name}_averted", ratio * averted)
    columns |= {f"{name}_averted_later": 0.2 * x * averted for name, x in OUTCOMES.items()}
    return pd.DataFrame(columns | {"cases_without": without, "deaths_without": 0.002 * without})


def _line_items(packages, people):
    rows = [
        (name, measure, year, item, "person", people[name], share * PRICES[measure])
        for name, package in packages[packages != country.NOTHING].items()
        for measure in package.split(" + ")
        for year in (1, 2, 3)
        for item, share in ((measure, 0.75), ("delivery", 0.25))
    ]
    columns = ["location", "measure", "year", "item", "unit", "quantity", "unit_cost"]
    return (
        pd.DataFrame(rows, columns=columns)
        .eval("cost = quantity * unit_cost")
        .assign(funder="budget")
    )


def _fits(levels, periods, every, random):
    starts = pd.date_range(end="2024-12-01", periods=periods, freq=every)
    season = 1 + 0.6 * np.cos(2 * np.pi * starts.day_of_year.to_numpy() / 365)
    fitted = np.outer(levels, season).ravel()
    recorded = np.round(fitted * random.lognormal(0, 0.2, fitted.size))
    recorded[::17] = np.nan
    index = pd.MultiIndex.from_product([levels.index, starts], names=["location", "start"])
    return pd.DataFrame({"recorded": recorded} | _ranged("fitted", fitted), index).reset_index()


def _boundaries(names, random):
    """Cells that run clockwise, as a shapefile's do, and one more that is a lake."""
    land = shapely.Point(32, 2).buffer(3)
    points = shapely.multipoints(random.uniform((30, 0), (34, 4), (len(names) + 1, 2)))
    cells = shapely.get_parts(shapely.voronoi_polygons(points, extend_to=land))
    *shapes, lake = map(mapping, shapely.orient_polygons(cells & land, exterior_cw=True))
    return Boundaries(dict(zip(names, shapes, strict=True)), {"Lake": lake})
