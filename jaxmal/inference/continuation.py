"""Put a study's interventions on a fitted model: through time, or steady in a typical year.

The `offered` interventions are the study's, and the `changed` paths are the dotted names of the
parameters that the user has overridden, as with `--set`.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from jaxmal._core.errors import InputError, within
from jaxmal._core.parameters import Scalar
from jaxmal._core.sentences import say
from jaxmal._core.units import to_date
from jaxmal.analysis.batches import over_parameters
from jaxmal.analysis.reproduction import r0
from jaxmal.inference.fitted import FittedModel
from jaxmal.interventions.intervention import BUYING_KEYS, Intervention
from jaxmal.interventions.schedule import as_of
from jaxmal.models.base import Model
from jaxmal.models.parts.varying import Change


def with_future_rounds(
    fit: FittedModel, offered: Mapping[str, Intervention], changed: Collection[str]
) -> Model:
    """Return the fitted model with the `offered` interventions' rounds after the data's end.

    Fitted values keep their estimates, unless their paths are among those `changed`. It is an error
    if an offered intervention has a different past from the one that the fit was given.
    """
    interventions = dict(fit.model.interventions)
    for name, intervention in offered.items():
        fitted = interventions.get(
            name, intervention.with_fields(coverage=np.float64(0), rounds=())
        )
        past = fitted.before(fit.end)
        offered_past = intervention.before(fit.end)
        prefix = f"interventions.{name}."
        if _fixed_history(fit, prefix, past) != _fixed_history(fit, prefix, offered_past):
            raise InputError(
                f"interventions.{name}: up to {to_date(fit.end - 1)} it is not what the fit was "
                "told, so the fit has put its effect down to something else. Fit with this study, "
                "or make the change in a scenario."
            )
        estimated = {
            key: value
            for key, value in fitted.parameters().items()
            if prefix + key in fit.priors and prefix + key not in changed
        }
        rounds = past.rounds + intervention.rounds[len(offered_past.rounds) :]
        interventions[name] = intervention.with_fields(rounds=rounds).substitute(estimated)
    with within("on the fitted model: "):
        return fit.model.with_interventions(interventions)


def with_later_changes(fit: FittedModel, model: Model, study: Model) -> Model:
    """Return the fitted `model` with the `study` model's dated changes after the data's end.

    A species of the study's that has not yet arrived is added too.
    """
    model = model.with_newcomers_of(study)
    courses = {}
    for path, changes in (study.without_functions().over_time or {}).items():
        fitted = (fit.model.without_functions().over_time or {}).get(path, ())
        past = [change for change in fitted if change.date < fit.end]
        later = [change for change in changes if change.date >= fit.end]
        earlier = changes[: len(changes) - len(later)]
        differs = _fixed_changes(fit, path, past) != _fixed_changes(fit, path, earlier)
        if differs or path in fit.model.functions_of_day():
            raise InputError(
                f'over_time."{path}": up to {to_date(fit.end - 1)} it is not what the fit was '
                "told. Fit with this study, or make the change in a scenario."
            )
        courses[path] = (*past, *later)
    for path in study.functions_of_day():
        if path not in fit.model.functions_of_day():
            raise InputError(f'over_time."{path}": the fit was not told of this function.')
    with within("on the fitted model: "):
        return model.varying(courses) if courses else model


def without_future_rounds(model: Model, end: float) -> Model:
    """Return the model with only the rounds of interventions that come before the day `end`."""
    interventions = {}
    for name, intervention in model.interventions.items():
        past = intervention.before(end)
        interventions[name] = past if past.rounds or past.net_type else past.steady()
    return model.with_interventions(interventions)


def typical_year(
    fit: FittedModel,
    offered: Mapping[str, Intervention],
    changed: Collection[str],
    rows: np.ndarray,
) -> tuple[Model, dict[str, np.ndarray]]:
    """Return the fit as a steady model with the `offered` interventions, and its draws in `rows`.

    Interventions in use stay unless they are redefined. An intervention's parameter whose path is
    among those `changed` loses its draws.
    """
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
    """Rescale the mosquito numbers in a typical year's draws so that each keeps its fitted R0.

    Also return a note for the user if any rescaling was needed.
    """
    abundance = model.abundance_paths()
    parameters = model.parameters()
    in_use = any(each.without_idle_interventions().interventions for each in (fit.model, model))
    if not (abundance and in_use):
        return draws, []
    fitted = {path: each[rows] for path, each in fit.draws().items()}
    numbers = {path: np.full(len(rows), parameters[path]) for path in abundance}
    draws = numbers | draws
    ratio = over_parameters(r0, fit.model, numbers | fitted) / over_parameters(r0, model, draws)
    if np.allclose(ratio, 1, rtol=1e-6):
        return draws, []
    # The counts arose under today's interventions, so applying them again would count twice.
    note = say(
        "Today's interventions in the study differ from those in the fit. Mosquito numbers were "
        "scaled by {factor:.3g} so that they still give the fitted R0. Fitting with this study is "
        "more exact.",
        factor=np.median(ratio),
    )
    return draws | {path: draws[path] * ratio for path in abundance}, [note]


def _fixed_history(fit: FittedModel, prefix: str, intervention: Intervention) -> dict[str, Scalar]:
    """Return the values of an intervention that shape the past, without those that were fitted.

    The `BUYING_KEYS` are costs and limits. The time between renewals is compared only if there is a
    steady coverage, whose effects are averaged over it.
    """
    if not (intervention.rounds or intervention.coverage):
        return {}
    ignored = set(BUYING_KEYS)
    if not intervention.coverage:
        ignored.add("renewed_every_years")
    ages = {key: getattr(intervention, key) for key in ("ages", "dose_months", "booster_months")}
    values = intervention.parameters()
    products = {f"rounds.{n}.": product for n, product in enumerate(intervention.rounds, 1)}
    for round_path, product in ({"": intervention} | products).items():
        # A net's effects already reflect their reference resistance, and older fits omit it.
        if product.net_type and product.resistance == product.reference_resistance:
            values.pop(f"{round_path}resistance", None)
    history = ages | {
        key: value for key, value in values.items() if key.rsplit(".")[-1] not in ignored
    }
    return {key: value for key, value in history.items() if prefix + key not in fit.priors}


def _fixed_changes(fit: FittedModel, path: str, changes: Sequence[Change]) -> dict[str, Scalar]:
    """Return the values of a parameter's dated changes, without those that were fitted."""
    values = {
        f"over_time.{path}.{number}.{name}": value
        for number, change in enumerate(changes, start=1)
        for name, value in change.parameters().items()
    }
    return {key: value for key, value in values.items() if key not in fit.priors}
