"""Carrying a fit on under another study, for forecasts, scenarios and plans."""

from typing import TYPE_CHECKING

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal.inference import continuation
from jaxmal.models.base import Model
from jaxmal.study.for_fit import adapt_to_fit
from jaxmal.study.over_time import apply_scenario
from jaxmal.study.study import Study

if TYPE_CHECKING:
    from jaxmal.results.fit import Fit


def adapted(study: Study, fit: "Fit") -> Study:
    """Return a study with its presets in the form, and at the values, that a fit was made with."""
    return adapt_to_fit(study, fit.model, fit.fitted.end, fit.study)


def carry_forward(fit: "Fit", study: Study) -> tuple["Fit", Model]:
    """Return the fit with a study's `--set` values, and its model with the study's later rounds.

    A value from the `--set` flag replaces the estimate in every draw, with no new fit. Values of
    interventions and of dated changes (`over_time`) go into the model instead, with the study's
    rounds and changes after the data. A dated change that was estimated is set in the fit too.
    """
    values = study.model.parameters()
    fitted = {*study.changed_paths()} & {*fit.fitted.priors}
    dated_changes = {path: values[path] for path in fitted if path.startswith("over_time.")}
    fit = fit.with_values(study.what_if() | dated_changes)
    offered = study.model.interventions
    with within(f"{study.settings.source}: "):
        model = continuation.with_future_rounds(fit.fitted, offered, study.changed_paths())
        return fit, continuation.with_later_changes(fit.fitted, model, study.model)


def under_scenario(model: Model, study: Study, name: str) -> Model:
    """Return the model under the study's scenario of this name."""
    known = study.settings.scenarios
    if name not in known:
        raise InputError(f"scenario: there is no {name!r}. {suggestion(name, known)}")
    with within(f"{study.settings.source}: scenarios.{name}: "):
        return apply_scenario(known[name], model)
