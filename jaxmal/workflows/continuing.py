"""A fit carried past the end of its data."""

from typing import TYPE_CHECKING

import numpy as np

from jaxmal._core.errors import InputError, within
from jaxmal._core.units import to_days
from jaxmal.analysis.history import BURN_IN_DAYS, Past
from jaxmal.inference.autoregression import continued
from jaxmal.inference.nuisance import YEAR_EFFECTS
from jaxmal.interventions.intervention import BUYING_KEYS, Intervention
from jaxmal.models.base import Model
from jaxmal.study.study import Study

if TYPE_CHECKING:
    from jaxmal.results.fit import Fit


def draw_count(fit: "Fit") -> int:
    return fit.array("posterior/r0").size


def evenly(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).astype(int)


def posterior_rows(fit: "Fit", rows: np.ndarray) -> dict[str, np.ndarray]:
    """Everything in the posterior, for these draws of the chains end to end."""
    posterior = fit.posterior["posterior"].data_vars
    return {str(k): v.values.reshape(-1, *v.shape[2:])[rows] for k, v in posterior.items()}


def fitted_past(fit: "Fit", rows: np.ndarray, last_year: int, seed: int) -> Past:
    """With good and bad years drawn on from each row's latest, to the end of `last_year`."""
    start, values = float(to_days(fit.data.start[0])) - BURN_IN_DAYS, posterior_rows(fit, rows)
    if YEAR_EFFECTS not in values:
        return Past(start, None, 0)
    first_year, effects = int(fit.array("posterior/year")[0]), values[YEAR_EFFECTS]
    known = fit.study.settings.nuisance.parameters() | values
    spread, persistence = known["variation.spread"], known["variation.persistence"]
    more = last_year + 2 - first_year - effects.shape[1]
    return Past(
        start,
        continued(effects, more, spread, persistence, np.random.default_rng(seed)),
        first_year,
    )


def people_scale(fit: "Fit", days: np.ndarray | float) -> np.ndarray:
    """Real people for each one in the model. After the data, the population stays at its last."""
    if fit.data.population is None:
        return np.ones(np.shape(days))
    people = np.interp(days, to_days(fit.data.start), fit.data.population)
    return np.asarray(people) / float(sum(fit.model.people_by_group().values()))


def unchanged(paths: "dict[str, np.ndarray]", fitted: Model, model: Model) -> dict[str, np.ndarray]:
    """A fitted value's draws hold only where `model` has left that value as it was."""
    own, shared = model.parameters(), fitted.parameters()
    return {path: each for path, each in paths.items() if own.get(path) == shared[path]}


def continued_model(fit: "Fit", study: Study) -> Model:
    """The fitted model, with the study's rounds after the data's end."""
    end, interventions = to_days(fit.data.end[-1]) + 1, dict(fit.model.interventions)
    fitted = fit.study.settings.priors
    for name, intervention in study.model.interventions.items():
        known = interventions.get(name, intervention.with_fields(coverage=np.float64(0), rounds=()))
        past, told = (
            each.with_fields(rounds=tuple(one for one in each.rounds if one.date < end))
            for each in (known, intervention)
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
        future = intervention.rounds[len(told.rounds) :]
        estimated = {p: v for p, v in known.parameters().items() if prefix + p in fitted}
        interventions[name] = intervention.with_fields(rounds=past.rounds + future).substitute(
            estimated
        )
    with within(f"{study.settings.source}, on the fitted model: "):
        return fit.model.with_interventions(interventions)


def _history_of(intervention: Intervention) -> dict[str, float]:
    """The values that shape the past. An intervention that nobody used has none."""
    if not (intervention.rounds or intervention.coverage):
        return {}
    idle = (*BUYING_KEYS, *(() if intervention.coverage else ("renewed_every_years",)))
    return {
        path: value for path, value in intervention.parameters().items() if not path.endswith(idle)
    }
