"""Severe illness, deaths and DALYs, with the ratios that a study and its fit give for them."""

from typing import TYPE_CHECKING

import numpy as np

from jaxmal.analysis.burden import BurdenEstimate, Weights, burden_of, by_group, yearly_counts
from jaxmal.inference.burden import PREFIX, draw_burden_weights
from jaxmal.models.base import Model
from jaxmal.study.study import Study

if TYPE_CHECKING:
    from jaxmal.results.fit import Fit

_DRAWS = 200


def burden_weights(study: Study, model: Model, fit: "Fit | None", rows: np.ndarray) -> Weights:
    """Return the weights that turn a model's counts into its burden, for these rows of the draws.

    The ratios, such as the share of severe episodes that are fatal, are the parameters whose paths
    begin with `PREFIX`. A value that the study states takes precedence over the fit's, unless the
    study has a prior for that ratio too: then any fitted draws of it are kept.
    """
    ratios = study.settings.nuisance.burden
    priors = study.settings.priors
    fitted = {}
    if fit is not None:
        stated = {key: x for key, x in vars(ratios).items() if x is not None}
        overridden = {PREFIX + key for key in stated} - {*priors}
        fitted = {k: x for k, x in fit.fitted.values(rows).items() if k not in overridden}
        ratios = fit.study.settings.nuisance.burden.with_fields(**stated)
    return draw_burden_weights(model, ratios, priors, fitted, len(rows))


def steady_burden(study: Study, fit: "Fit | None") -> dict[str, dict[str, BurdenEstimate]] | None:
    """Return a year's burden by group at equilibrium, or None if the model has no severe illness.

    With a fit, `study` must be that fit's own.
    """
    rows = np.arange(1) if fit is None else fit.fitted.even_rows(_DRAWS)
    draws = {} if fit is None else fit.draws()
    model = study.model.steady().without_idle_interventions(keep=draws)
    weights = burden_weights(study, model, fit, rows)
    if not weights:
        return None
    counts = yearly_counts(model, {k: x[rows] for k, x in draws.items() if k in model.parameters()})
    # The real people for each one in the model, at the end of the data.
    scale = 1.0 if fit is None else fit.fitted.people_scale(np.inf)
    return by_group(model, burden_of(weights, scale * counts))
