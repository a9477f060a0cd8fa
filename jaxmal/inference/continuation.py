"""A fitted model under a study's interventions: through time, or steady in a typical year."""

from collections.abc import Collection, Mapping

import numpy as np

from jaxmal._core.errors import InputError, within
from jaxmal._core.parameters import Scalar
from jaxmal._core.units import to_date
from jaxmal.analysis.batches import over_parameters
from jaxmal.analysis.reproduction import r0
from jaxmal.inference.fitted import FittedModel
from jaxmal.interventions.intervention import BUYING_KEYS, Intervention
from jaxmal.interventions.schedule import as_of
from jaxmal.models.base import Model


def continued(
    fit: FittedModel, offered: Mapping[str, Intervention], changed: Collection[str]
) -> Model:
    """The fitted model, with the rounds that are `offered` after the data's end.

    Values that were fitted stand at their estimates, unless their paths are among those `changed`.
    """
    interventions = dict(fit.model.interventions)
    for name, own in offered.items():
        known = interventions.get(name, own.with_fields(coverage=np.float64(0), rounds=()))
        past, told, prefix = (
            known.before(fit.end),
            own.before(fit.end),
            f"interventions.{name}.",
        )
        first, second = (
            {key: x for key, x in _history_of(each).items() if prefix + key not in fit.priors}
            for each in (past, told)
        )
        if first != second:
            raise InputError(
                f"interventions.{name}: up to {to_date(fit.end - 1)} it is not what the fit was "
                "told, so the fit has put its effect down to something else. Fit with this study, "
                "or make the change in a scenario."
            )
        estimated = {
            key: value
            for key, value in known.parameters().items()
            if prefix + key in fit.priors and prefix + key not in changed
        }
        rounds = past.rounds + own.rounds[len(told.rounds) :]
        interventions[name] = own.with_fields(rounds=rounds).substitute(estimated)
    with within("on the fitted model: "):
        return fit.model.with_interventions(interventions)


def with_later_changes(fit: FittedModel, model: Model, study: Model) -> Model:
    """The fitted `model`, with the dated changes that a study's model has after the data's end.

    A species of the study's that has not yet arrived is added too.
    """
    model, courses = model.with_newcomers_of(study), {}
    for path, told in (study.without_functions().over_time or {}).items():
        known = (fit.model.without_functions().over_time or {}).get(path, ())
        past, later = [x for x in known if x.date < fit.end], [x for x in told if x.date >= fit.end]
        first, second = (
            {
                key: value
                for number, change in enumerate(changes, start=1)
                for name, value in change.parameters().items()
                if (key := f"over_time.{path}.{number}.{name}") not in fit.priors
            }
            for changes in (past, told[: len(told) - len(later)])
        )
        if first != second or path in fit.model.functions_of_day():
            raise InputError(
                f'over_time."{path}": up to {to_date(fit.end - 1)} it is not what the fit was '
                "told. Fit with this study, or make the change in a scenario."
            )
        courses[path] = (*past, *later)
    for path in (
        path for path in study.functions_of_day() if path not in fit.model.functions_of_day()
    ):
        raise InputError(f'over_time."{path}": the fit was not told of this function.')
    with within("on the fitted model: "):
        return model.varying(courses) if courses else model


def without_future_rounds(model: Model, end: float) -> Model:
    past = {name: each.before(end) for name, each in model.interventions.items()}
    return model.with_interventions(
        {
            name: each if each.rounds or each.net_type else each.steady()
            for name, each in past.items()
        }
    )


def typical_year(
    fit: FittedModel,
    offered: Mapping[str, Intervention],
    changed: Collection[str],
    rows: np.ndarray,
) -> tuple[Model, dict[str, np.ndarray]]:
    """A steady model and its draws. Interventions in use stay unless they are redefined."""
    in_use = fit.model.without_idle_interventions().interventions
    steady = {name: as_of(each, fit.end) for name, each in offered.items()}
    with within("on the fitted model: "):
        # The fit's order comes first, since the order of slots is part of the fitted model.
        model = fit.model.steady().with_interventions({**in_use, **steady})
    acting = model.transmission_parameters()
    return model, {
        path: each[rows]
        for path, each in fit.draws().items()
        if path in acting and not (path in changed and path.startswith("interventions."))
    }


def with_fitted_r0(
    fit: FittedModel, model: Model, draws: dict[str, np.ndarray], rows: np.ndarray
) -> tuple[dict[str, np.ndarray], list[str]]:
    """A typical year's draws, with the mosquito numbers that keep each one's R0, and notes."""
    abundance, known = model.abundance_paths(), model.parameters()
    in_use = any(each.without_idle_interventions().interventions for each in (fit.model, model))
    if not (abundance and in_use):
        return draws, []
    fitted = {path: each[rows] for path, each in fit.draws().items()}
    level = {path: np.full(len(rows), known[path]) for path in abundance}
    draws = level | draws
    ratio = over_parameters(r0, fit.model, level | fitted) / over_parameters(r0, model, draws)
    if np.allclose(ratio, 1, rtol=1e-6):
        return draws, []
    # The counts arose under today's interventions, so applying them again would count twice.
    note = (
        "Today's interventions in the study differ from those in the fit. Mosquito numbers were "
        f"scaled by {np.median(ratio):.3g} so that they still give the fitted R0. Fitting with "
        "this study is more exact."
    )
    return draws | {path: draws[path] * ratio for path in abundance}, [note]


def _history_of(intervention: Intervention) -> dict[str, Scalar]:
    """The values that shape the past. An intervention that nobody used has none."""
    if not (intervention.rounds or intervention.coverage):
        return {}
    idle = (*BUYING_KEYS, *(() if intervention.coverage else ("renewed_every_years",)))
    ages = {key: getattr(intervention, key) for key in ("ages", "dose_months", "booster_months")}
    values = intervention.parameters()
    # A net's effects tell of the resistance at which they are given, and earlier fits have no more.
    products = {"": intervention} | {
        f"rounds.{n}.": x for n, x in enumerate(intervention.rounds, 1)
    }
    for place, each in products.items():
        if each.net_type and each.resistance == each.reference_resistance:
            values.pop(f"{place}resistance", None)
    return ages | {key: each for key, each in values.items() if key.rsplit(".")[-1] not in idle}
