"""Illness and costs under each of a study's scenarios, and which of them are worth their cost."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.populations import age_range
from jaxmal._core.units import new_year
from jaxmal.analysis.dominance import rank_by_icer
from jaxmal.analysis.history import Past
from jaxmal.interventions import costs
from jaxmal.interventions.calendar import year_edges
from jaxmal.models.base import Model
from jaxmal.study.baseline import draws_without_fit
from jaxmal.study.scenarios import BASELINE
from jaxmal.study.study import Study
from jaxmal.workflows.continuing import adapted, carry_forward, under_scenario
from jaxmal.workflows.subjects import model_through_time

if TYPE_CHECKING:
    import pandas as pd

    from jaxmal.inference.fitted import FittedModel
    from jaxmal.results.fit import Fit

# The draws that are taken from a fit, and without one from the model's uncertain effects.
_SCENARIO_DRAWS, _EVEN_DRAWS = 200, 60
_SCENARIO_YEARS = range(1900, 2101)
_JUDGED_BY = ("dalys", "deaths", "severe", "cases")


def scenarios(
    study: Study,
    first_year: int,
    last_year: int,
    *,
    fit: "Fit | None" = None,
    seed: int = 0,
    by: str = "year",
    ages: str | Sequence[str] = (),
) -> "pd.DataFrame":
    """Compare cases, deaths, prevalence and costs under the study's scenarios.

    The study's own course is the "baseline". Cases are all that occur, recorded or not.

    Args:
        study: It supplies the interventions and the `[scenarios]`.
        first_year: The first calendar year to compare.
        last_year: The last.
        fit: Take the model and its history from this fit. Every scenario then meets the same draws
            of future good and bad years. Any parameter of the model that the study's `changes` set
            takes that value in every draw.
        seed: It sets those future years.
        by: "year" or "month".
        ages: One or more ranges of age in years, such as "0.5-14" or "15+". Each adds a group.

    Returns:
        The columns `cases`, `averted`, `cost`, `prevalence` (the period's mean) and `period`,
        indexed by scenario, year and group, with totals as "all". By month, `period` is in the
        index. With a fit, or effects that are uncertain, they are means over draws, with 90%
        intervals in `_low` and `_high`. A model with severe illness adds `severe`, `deaths` and
        `dalys`, how many of each are averted, and the `savings` in care. A model with relapses
        splits the cases into `new_infections`, `relapses` and `imported`.

    Raises:
        InputError: The years are out of range, or the study tells another past than the fit's.
        SolverError: A scenario cannot be solved.

    Example:
        >>> table = jaxmal.scenarios(jaxmal.load("configs/programme.toml"), 2024, 2025)
        >>> list(table.columns[:3]), float(table.loc[("baseline", "all", "all"), "averted"])
        (['cases', 'averted', 'cost'], 0.0)
    """
    from jaxmal.analysis.scenarios import Breakdown, compare
    from jaxmal.workflows.burden import burden_weights
    from jaxmal.workflows.outcome_inputs import months_in

    years = _years(first_year, last_year)
    ages = [ages] if isinstance(ages, str) else ages
    wanted = Breakdown(
        years, months_in(by) == 1, {str(each): age_range(str(each)) for each in ages}
    )
    study, fit, models = _courses(study, fit)
    if fit is None:
        past = Past.before(study.first_day(new_year(first_year)), models.values())
        used = [each.without_idle_interventions() for each in models.values()]
        uncertain = {path: ends for x in used for path, ends in x.uncertain_effects().items()}
        draws = draws_without_fit(models[BASELINE], study.settings, uncertain, _EVEN_DRAWS)
        rows = np.arange(_EVEN_DRAWS if draws else 1)
        courses = {name: (model, draws) for name, model in models.items()}
    elif new_year(first_year + 1) <= fit.fitted.start:
        raise InputError(
            f"The fit begins in {fit.data.labels[0]}, and says nothing of {first_year}."
        )
    else:
        rows = fit.fitted.even_rows(_SCENARIO_DRAWS)
        courses = _with_draws(fit.fitted, study, models, rows, seed)
        past = fit.fitted.past(rows, last_year, seed)
    weights = burden_weights(study, models[BASELINE], fit, rows)
    return compare(
        courses, past, _people_scale(study, fit, years), wanted, weights, study.settings.prices
    )


def cost_effectiveness(table: "pd.DataFrame", outcome: str | None = None) -> "pd.DataFrame":
    """Rank scenarios by cost, with each one's ICER, and say which are dominated.

    Args:
        table: What `scenarios` returned.
        outcome: "dalys", "deaths", "severe" or "cases". By default it is the first that the table
            has.

    Returns:
        A row for each scenario, cheapest first, with its `cost`, its outcome and how much of that
        is `averted`, over all the years. `dominance` is "dominated" if another costs no more and
        does no worse, and "extendedly dominated" if a mix of two others would. Otherwise `icer`
        is the cost of each further one averted, `against` the next cheaper scenario that is
        neither. Savings are not taken off the cost.

    Raises:
        InputError: The table has no such outcome.

    Example:
        >>> table = jaxmal.scenarios(jaxmal.load("configs/programme.toml"), 2027, 2029)
        >>> list(jaxmal.cost_effectiveness(table).columns)
        ['cost', 'cases', 'averted', 'icer', 'against', 'dominance']
    """
    import pandas as pd

    known = [name for name in _JUDGED_BY if name in table]
    if not known or {"scenario", "year", "group"} - {*table.index.names}:
        raise InputError("table: must be what jaxmal.scenarios returned.")
    if (outcome := outcome or known[0]) not in known:
        raise InputError(f"outcome: the table has no {outcome!r}. {suggestion(outcome, known)}")
    rows = table.reset_index().query("year == 'all' and group == 'all'").set_index("scenario")
    rows = rows.sort_values(["cost", outcome])
    # Sums in another order must not make one of two equal costs dearer.
    ranking = pd.DataFrame(
        rank_by_icer(rows["cost"].round(6).tolist(), rows[outcome].tolist()), rows.index
    )
    names = dict(enumerate(rows.index))
    return rows[["cost", outcome]].assign(
        averted=rows["averted" if outcome == "cases" else f"{outcome}_averted"],
        icer=ranking["icer"].astype(float),
        against=[names.get(each, "") for each in ranking["against"]],
        dominance=ranking["dominance"].fillna(""),
    )


def line_items(
    study: Study, first_year: int, last_year: int, *, fit: "Fit | None" = None
) -> "pd.DataFrame":
    """Break the cost of each scenario down into quantities and unit costs.

    Args:
        study: As for `scenarios`, like the other arguments.

    Returns:
        A row for each `scenario`, `measure`, calendar `year` and `item`, with its `unit`,
        `quantity`, `unit_cost` and `cost`. The costs add up to those of `scenarios`.

    Raises:
        InputError: As for `scenarios`.

    Example:
        >>> items = jaxmal.line_items(jaxmal.load("configs/programme.toml"), 2027, 2027)
        >>> "net_delivery" in set(items["item"])
        True
    """
    import pandas as pd

    years = _years(first_year, last_year)
    study, fit, models = _courses(study, fit)
    edges = year_edges(new_year(first_year), len(years))
    rows = []
    scale = _people_scale(study, fit, years)
    for scenario, model in models.items():
        bought = (
            (name, years[period], purchase)
            for name, intervention in model.interventions.items()
            for period, purchase in costs.purchases(
                intervention, edges, scale * model.people_offered(intervention)
            )
        )
        rows += [
            {"scenario": scenario, **x} for x in costs.line_items(bought, study.settings.prices)
        ]
    return pd.DataFrame(rows, columns=["scenario", *costs.COLUMNS])


def _years(first: int, last: int) -> range:
    if not (first <= last and all(each in _SCENARIO_YEARS for each in (first, last))):
        raise InputError(f"The years {first} to {last} must rise, within 1900 to 2100.")
    return range(first, last + 1)


def _courses(study: Study, fit: "Fit | None") -> tuple[Study, "Fit | None", dict[str, Model]]:
    """Return the study and the fit adapted to each other, and the model under each scenario."""
    if fit is None:
        base = model_through_time(study)
    else:
        study = adapted(study, fit)
        fit, base = carry_forward(fit, study)
    others = {name: under_scenario(base, study, name) for name in study.settings.scenarios}
    return study, fit, {BASELINE: base} | others


def _people_scale(study: Study, fit: "Fit | None", years: range) -> np.ndarray:
    """Return the real people for each one in the model, at the middle of each year."""
    growth = study.settings.country.growth
    return np.ones(len(years)) if fit is None else fit.fitted.yearly_people_scale(years, growth)


def _with_draws(
    fit: "FittedModel", study: Study, models: dict[str, Model], rows: np.ndarray, seed: int
) -> dict[str, tuple[Model, dict[str, np.ndarray]]]:
    """Return each scenario's model with its draws of the parameters.

    An effect that the fit could not estimate is drawn once, so that every scenario meets the same
    draws of it.
    """
    from jaxmal.inference.effects import effect_priors, with_effects

    courses = {}
    shared = dict[str, np.ndarray]()
    for number, (name, model) in enumerate(models.items()):
        priors = effect_priors(fit, study.settings.priors, model.without_idle_interventions())
        known = {path: shared[path] for path in priors if path in shared}
        draws = with_effects(
            priors, model, known | fit.draws_for(model, rows), len(rows), seed + number
        )
        shared |= draws
        courses[name] = model, draws
    return courses
