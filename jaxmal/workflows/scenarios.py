"""Scenarios from one history, fitted or given."""

from typing import TYPE_CHECKING

import numpy as np

from jaxmal._core.errors import InputError, within
from jaxmal._core.units import new_year, to_days
from jaxmal.analysis.history import BURN_IN_DAYS, Past
from jaxmal.interventions.schedule import round_dates
from jaxmal.study.interventions import BASELINE
from jaxmal.study.study import Study
from jaxmal.workflows import continuing
from jaxmal.workflows.loading import model_through_time

if TYPE_CHECKING:
    import pandas as pd

    from jaxmal.results.fit import Fit

_DRAWS = 200
_YEARS = range(1900, 2101)


def scenarios(
    study: Study, first_year: int, last_year: int, *, fit: "Fit | None" = None, seed: int = 0
) -> "pd.DataFrame":
    """Cases, cases averted and cost, indexed by scenario, year and group, with totals as "all".

    The study's own course is the "baseline". Cases are all that occur, recorded or not.

    Args:
        study: It supplies the interventions and `[scenarios]`.
        first_year: The first calendar year to compare.
        last_year: The last.
        fit: Take the model and its history from this fit. Results are then posterior means with
            90% intervals, and every scenario meets the same draws of future good and bad years.
        seed: For those future years.
    """
    if not (first_year in _YEARS and last_year in _YEARS and first_year <= last_year):
        raise InputError(f"The years {first_year} to {last_year} must rise, within 1900 to 2100.")
    years, source = range(first_year, last_year + 1), study.settings.source
    base = model_through_time(study) if fit is None else continuing.continued_model(fit, study)
    models = {BASELINE: base}
    for name, scenario in study.settings.scenarios.items():
        with within(f"{source}: scenarios.{name}: "):
            models[name] = base.with_interventions(scenario.applied_to(base.interventions))

    from jaxmal.analysis.scenarios import compare

    if fit is None:
        dates = [day for model in models.values() for day in round_dates(model.interventions)]
        past = Past(min([new_year(first_year), *dates]) - BURN_IN_DAYS, None, 0)
        draws, scale = dict[str, np.ndarray](), np.ones(len(years))
    else:
        if new_year(first_year + 1) <= to_days(fit.data.start[0]):
            raise InputError(
                f"The fit begins in {fit.data.labels[0]}, and says nothing of {first_year}."
            )
        rows = continuing.evenly(continuing.draw_count(fit), _DRAWS)
        past = continuing.fitted_past(fit, rows, last_year, seed)
        draws = {path: each[rows] for path, each in fit.draws().items()}
        scale = continuing.people_scale(fit, np.array([new_year(year) + 182 for year in years]))
    courses = {}
    for name, model in models.items():
        kept = continuing.unchanged(draws, base, model)
        courses[name] = model.without_idle_interventions(keep=kept), kept
    return compare(courses, past, scale, years)
