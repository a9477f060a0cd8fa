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
            _before(known, fit.end),
            _before(own, fit.end),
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


def without_future_rounds(model: Model, end: float) -> Model:
    past = {name: _before(each, end) for name, each in model.interventions.items()}
    return model.with_interventions(
        {name: each if each.rounds else each.steady() for name, each in past.items()}
    )


def typical_year(
    fit: FittedModel,
    offered: Mapping[str, Intervention],
    changed: Collection[str],
    rows: np.ndarray,
) -> tuple[Model, dict[str, np.ndarray], list[str]]:
    """A steady model, its draws, and notes. Interventions in use stay unless they are redefined."""
    in_use = fit.model.without_idle_interventions().interventions
    steady = {name: as_of(each, fit.end) for name, each in offered.items()}
    with within("on the fitted model: "):
        # The fit's order comes first, since the order of slots is part of the fitted model.
        model = fit.model.steady().with_interventions({**in_use, **steady})
    fitted = {path: each[rows] for path, each in fit.draws().items()}
    draws = {
        path: each
        for path, each in fitted.items()
        if path in model.transmission_parameters()
        and not (path in changed and path.startswith("interventions."))
    }
    abundance, known = model.abundance_paths(), model.parameters()
    if not (abundance and (in_use or model.without_idle_interventions().interventions)):
        return model, draws, []
    level = {path: np.full(len(rows), known[path]) for path in abundance}
    draws = level | draws
    ratio = over_parameters(r0, fit.model, level | fitted) / over_parameters(r0, model, draws)
    if np.allclose(ratio, 1, rtol=1e-6):
        return model, draws, []
    # The counts arose under today's interventions, so applying them again would count twice.
    note = (
        "Today's interventions in the study differ from those in the fit. Mosquito numbers were "
        f"scaled by {np.median(ratio):.3g} so that they still give the fitted R0. Fitting with "
        "this study is more exact."
    )
    return model, draws | {path: draws[path] * ratio for path in abundance}, [note]


def _before(intervention: Intervention, day: float) -> Intervention:
    return intervention.with_fields(rounds=tuple(x for x in intervention.rounds if x.date < day))


def _history_of(intervention: Intervention) -> dict[str, Scalar]:
    """The values that shape the past. An intervention that nobody used has none."""
    if not (intervention.rounds or intervention.coverage):
        return {}
    idle = (*BUYING_KEYS, *(() if intervention.coverage else ("renewed_every_years",)))
    return {k: x for k, x in intervention.parameters().items() if k.rsplit(".")[-1] not in idle}
