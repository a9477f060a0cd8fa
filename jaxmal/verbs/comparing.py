"""Scenarios from one history, fitted or given."""

from typing import TYPE_CHECKING

import numpy as np

from jaxmal.errors import InputError, within
from jaxmal.interventions.measure import Intervention
from jaxmal.interventions.schedule import round_dates
from jaxmal.models.base import Model
from jaxmal.study.measures import BASELINE
from jaxmal.study.study import Study
from jaxmal.units import new_year, to_days
from jaxmal.verbs.loading import model_through_time

if TYPE_CHECKING:
    import pandas as pd

    from jaxmal.inference.scenarios import Past
    from jaxmal.results.fit import Fit

_DRAWS = 200
_YEARS = range(1900, 2101)


def scenarios(
    study: Study, first_year: int, last_year: int, *, fit: "Fit | None" = None, seed: int = 0
) -> "pd.DataFrame":
    """Cases, cases averted and cost, indexed by scenario, year and group, with totals as "all".

    The study's own course is the "baseline". Cases are all that occur, recorded or not.

    Args:
        study: It supplies the measures and `[scenarios]`.
        first_year: The first calendar year to compare.
        last_year: The last.
        fit: Take the model and its history from this fit. Results are then posterior means with
            90% intervals, and every scenario meets the same draws of future good and bad years.
        seed: For those future years.
    """
    if not (first_year in _YEARS and last_year in _YEARS and first_year <= last_year):
        raise InputError(f"The years {first_year} to {last_year} must rise, within 1900 to 2100.")
    years, source = range(first_year, last_year + 1), study.settings.source
    base = model_through_time(study) if fit is None else _continued(fit, study)
    models = {BASELINE: base}
    for name, scenario in study.settings.scenarios.items():
        with within(f"{source}: scenarios.{name}: "):
            models[name] = base.with_measures(scenario.applied_to(base.interventions))

    from jaxmal.inference.history import RUN_IN_DAYS
    from jaxmal.inference.scenarios import Past, compare

    if fit is None:
        dates = [day for model in models.values() for day in round_dates(model.interventions)]
        start = min([new_year(first_year), *dates]) - RUN_IN_DAYS
        past, draws = Past(start, None, 0, np.ones(len(years))), dict[str, np.ndarray]()
    else:
        past, draws = _fitted_past(fit, years, seed)
    courses = {}
    for name, model in models.items():
        own, shared = model.parameters(), base.parameters()
        # A fitted value belongs to a scenario only where the scenario has left it as it was.
        kept = {path: each for path, each in draws.items() if own.get(path) == shared[path]}
        courses[name] = model.without_idle_measures(keep=kept), kept
    return compare(courses, past, years)


def _continued(fit: "Fit", study: Study) -> Model:
    """The fitted model, with the study's rounds after the data's end."""
    end, measures = to_days(fit.data.end[-1]) + 1, dict(fit.model.interventions)
    fitted = fit.study.settings.priors
    for name, measure in study.model.interventions.items():
        known = measures.get(name, measure.with_fields(coverage=np.float64(0), rounds=()))
        past, told = (
            each.with_fields(rounds=tuple(one for one in each.rounds if one.date < end))
            for each in (known, measure)
        )
        prefix = f"interventions.{name}."
        fixed = [
            {p: v for p, v in _history_of(each).items() if prefix + p not in fitted}
            for each in (past, told)
        ]
        if fixed[0] != fixed[1]:
            raise InputError(
                f"{study.settings.source}: interventions.{name}: up to {fit.data.end[-1]} it is "
                "not what the fit was told, so the fit has put its effect down to something "
                "else. Fit with this study, or make the change in a scenario."
            )
        future = measure.rounds[len(told.rounds) :]
        estimated = {p: v for p, v in known.parameters().items() if prefix + p in fitted}
        measures[name] = measure.with_fields(rounds=past.rounds + future).substitute(estimated)
    with within(f"{study.settings.source}, on the fitted model: "):
        return fit.model.with_measures(measures)


def _history_of(measure: Intervention) -> dict[str, float]:
    """The values that shape the past. A measure that nobody used has none."""
    if not (measure.rounds or measure.coverage):
        return {}
    idle = ("cost", "max_coverage", *(() if measure.coverage else ("renewed_every_years",)))
    return {path: value for path, value in measure.parameters().items() if not path.endswith(idle)}


def _fitted_past(fit: "Fit", years: range, seed: int) -> "tuple[Past, dict[str, np.ndarray]]":
    from jaxmal.inference.calibration import YEAR_EFFECTS
    from jaxmal.inference.history import RUN_IN_DAYS
    from jaxmal.inference.scenarios import Past

    data, posterior = fit.data, fit.posterior["posterior"].to_dataset()
    if new_year(years.start + 1) <= to_days(data.start[0]):
        raise InputError(f"The fit begins in {data.labels[0]}, and says nothing of {years.start}.")
    count = posterior["r0"].size
    chosen = np.linspace(0, count - 1, min(count, _DRAWS)).astype(int)
    effects, first_year = None, 0
    if YEAR_EFFECTS in posterior:
        first_year = int(posterior["year"][0])
        effects = posterior[YEAR_EFFECTS].values.reshape(count, -1)[chosen]
        spread = np.full(count, fit.study.settings.nuisance.variation.spread)
        if "variation.spread" in posterior:
            spread = posterior["variation.spread"].values.ravel()
        more = max(years.stop + 1 - first_year - effects.shape[1], 0)
        future = np.random.default_rng(seed).normal(size=(more, len(chosen))) * spread[chosen]
        effects = np.hstack([effects, future.T])
    scale = np.ones(len(years))
    if data.population is not None:
        middles = [new_year(year) + 182 for year in years]
        people = np.interp(middles, to_days(data.start), data.population)
        scale = people / float(sum(fit.model.people_by_group().values()))
    past = Past(float(to_days(data.start[0])) - RUN_IN_DAYS, effects, first_year, scale)
    return past, {path: each[chosen] for path, each in fit.draws().items()}
