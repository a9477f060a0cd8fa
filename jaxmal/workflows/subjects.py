"""Which model a function works on, when its subject may be a model, a study or a fit."""

from typing import TYPE_CHECKING, TypeAlias, TypeGuard

from jaxmal._core.errors import InputError
from jaxmal.analysis.overview import CHANGES_HELD, CHANGES_LEFT_OUT, ROUNDS_HELD, ROUNDS_LEFT_OUT
from jaxmal.models.base import Model
from jaxmal.study.study import Study

if TYPE_CHECKING:
    from jaxmal.results.fit import Fit

Subject: TypeAlias = "Model | Study | Fit"


def is_fit(subject: Subject) -> TypeGuard["Fit"]:
    """Return whether a subject is a `Fit`, without importing that class and with it xarray."""
    return not isinstance(subject, Model) and hasattr(subject, "today")


def model_of(subject: Subject) -> Model:
    """Return the model of a study or a fit, or the argument itself if it is a model."""
    if isinstance(subject, Study) and not subject.settings.has_model:
        raise InputError(
            f'{subject.settings.source}: has no model. Add one, beginning model = "...", or use '
            "a fit."
        )
    model = subject if isinstance(subject, Model) else getattr(subject, "model", None)
    if not isinstance(model, Model):
        raise InputError(f"Expected a model, a study or a fit, not {subject!r}. Use jaxmal.load.")
    return model


def model_through_time(subject: Subject) -> Model:
    """Return a subject's model, with its covariate's values read from the data if need be."""
    model = model_of(subject)
    if isinstance(subject, Study) and model.covariate and not model.covariate.values:
        from jaxmal.study.reading import read_series
        from jaxmal.study.resolve import with_covariate

        if subject.settings.data.path is not None:
            return with_covariate(model, read_series(subject, None, {}))
    return model


def steady_model(subject: Subject, seasonal: bool = False) -> tuple[Model, list[str]]:
    """Return the model that R0 and the equilibrium describe, with notes on what it assumes.

    These need a model without rounds (dated deliveries) or dated changes of parameters. A fit's are
    held as in its last year of data, if they can be. Otherwise they are returned in the model, and
    the notes say that the results leave them out. `seasonal` also reads the covariate's values.
    """
    model = with_its_covariate(subject) if seasonal else model_of(subject)
    rounds = model.has_rounds()
    changes = bool(model.over_time)
    if not (is_fit(subject) and (rounds or changes)):
        return model, [ROUNDS_LEFT_OUT] * rounds + [CHANGES_LEFT_OUT] * changes
    try:
        return subject.today().model, [ROUNDS_HELD] * rounds + [CHANGES_HELD] * changes
    except InputError as error:
        note = (
            "These leave the rounds out: each intervention is at its steady coverage, and not at "
            f"its use in the last year. {error}"
        )
        return model, [note]


def with_its_covariate(subject: Subject) -> Model:
    """Return a subject's model, with its covariate's values if they can be read."""
    model = model_of(subject)
    try:
        return model_through_time(subject)
    except InputError:
        return model
