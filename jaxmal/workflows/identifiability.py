"""What a fit's data can tell about its parameters, and which survey would tell more.

A fit has two kinds of random effect. The years' effects, or good and bad years, multiply each
year's mosquito numbers. The drift is the slow swings in the counts that the model does not explain.
A parameter's score is its value on the scale on which its prior is a standard normal.
"""

import math
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from jaxmal._core.errors import InputError, suggestion
from jaxmal.data.series.case_series import Survey
from jaxmal.inference.fitted import FittedModel
from jaxmal.workflows.subjects import is_fit

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from jaxmal.results.fit import Fit

_PROFILE_POINTS, _MOST_PROFILE_POINTS = 15, 1000
_SURVEY_DRAWS = 1000
_EVERYONE = (0.0, math.inf)
_USUAL_AGES = ((0.5, 5.0), (2.0, 10.0), (5.0, 15.0), _EVERYONE)


def fisher_information(fit: "Fit") -> "xr.Dataset":
    """Compute the Fisher information that a fit's data hold about its parameters.

    It is the expected information at the posterior medians, from a normal approximation of the
    data. The years' effects and the drift are integrated out, and the priors play no part.

    Args:
        fit: What `fit` or `load_fit` returned.

    Returns:
        A dataset with the matrix "information", over "parameter" and "other", in the parameters'
        own units. For each parameter it has the "estimate", and the "standard_error" that the data
        alone would give, which is infinite where they cannot identify it.

    Raises:
        InputError: If `fit` is not a fit.
        SolverError: If the model cannot be solved at the posterior medians.

    Example:
        >>> found = jaxmal.fisher_information(fit)
        >>> bool(found["information"].sel(parameter="r0", other="r0") > 0)
        True
    """
    from threadpoolctl import threadpool_limits

    from jaxmal.inference.checks import information

    with threadpool_limits(1):
        return information.fisher_information(information.FitLikelihood.of(_fitted(fit)))


def profile(fit: "Fit", parameter: str, values: ArrayLike | None = None) -> "pd.DataFrame":
    """Compute the profile likelihood of one fitted parameter.

    At each value, the other parameters and the random effects take their best values. They keep
    their priors, and the profiled parameter loses its own. The parameters that set the size of the
    noise, the drift and the good and bad years stay at their posterior medians.

    Args:
        fit: What `fit` or `load_fit` returned.
        parameter: Its dotted path, or "r0".
        values: Those to try. By default 15 span twice the posterior's 90% interval.

    Returns:
        A table with a row for each value. Its `log_likelihood` is relative to the highest found,
        so values above −1.35 make a 90% confidence interval. It also says whether each search
        `converged`, and gives the best value of each other parameter.

    Raises:
        InputError: If the parameter was not fitted or only sets noise, or a value is not allowed.

    Example:
        >>> table = jaxmal.profile(fit, "r0", [1.5, 2.2, 3.5])
        >>> float(table["log_likelihood"].idxmax())
        2.2
    """
    import pandas as pd
    from threadpoolctl import threadpool_limits

    from jaxmal.inference.checks import information

    fitted = _fitted(fit)
    _require_among(parameter, fitted.priors)
    if parameter in information.NOISE_PARAMETERS:
        raise InputError(
            f"{parameter}: sets the size of random terms, so it has no profile. Its posterior and "
            "fisher_information say what the data tell of it."
        )
    prior = fitted.priors[parameter]
    if values is None:
        scores = prior.score(fitted.array(f"posterior/{parameter}"))
        low, middle, high = np.quantile(scores, [0.05, 0.5, 0.95])
        values = prior.at_score(np.linspace(2 * low - middle, 2 * high - middle, _PROFILE_POINTS))
    tried = np.unique(np.asarray(values, dtype=float))
    least, most = prior.bounds
    if not (0 < len(tried) <= _MOST_PROFILE_POINTS and least < tried[0] and tried[-1] < most):
        raise InputError(
            f"values: give 1 to {_MOST_PROFILE_POINTS:,} values of {parameter}, strictly between "
            f"{least:g} and {most:g}."
        )
    with threadpool_limits(1):
        columns = information.profile(information.FitLikelihood.of(fitted), parameter, tried)
    return pd.DataFrame(columns).set_index(parameter)


def survey_design(
    fit: "Fit",
    parameter: str,
    *,
    tested: Sequence[int] = (100, 300, 1000),
    ages: Sequence[tuple[float, float]] | None = None,
    test: str = "rdt",
    seed: int = 0,
) -> "pd.DataFrame":
    """Rank prevalence surveys by how much each is expected to narrow one estimate.

    It tries the middle of each of the 12 months after the data, with every range of ages and size.

    Args:
        fit: What `fit` or `load_fit` returned.
        parameter: The dotted path of a fitted parameter, or another estimate such as "prevalence".
        tested: The sizes to try. For a cluster survey, divide its size by its design effect.
        ages: The youngest and oldest age of each range to try, in years. By default they are 0.5
            to 5, 2 to 10, 5 to 15 and everyone, or only everyone in a model with no ages.
        test: "microscopy", "rdt" or "pcr".
        seed: It sets the good and bad years to come.

    Returns:
        A table with the best survey first. Its columns are the `month`, the `ages`, the number
        `tested`, the median `prevalence` that it would find, and the `narrowing`: the share by
        which the posterior standard deviation is expected to fall. That is on the scale on which
        the parameter's prior is normal, or on the log scale for any other positive estimate.

    Raises:
        InputError: If there is no such estimate, or the sizes, ages or test are not allowed.
        SolverError: If the model cannot be solved through the year ahead.

    Example:
        >>> int(jaxmal.survey_design(fit, "r0", tested=[50, 2000])["tested"][0])
        2000
    """
    import pandas as pd

    from jaxmal.inference.checks.survey_design import expected_narrowing, prevalences

    fitted = _fitted(fit)
    _require_among(parameter, [x for x in fit.summary["estimates"] if x in fit.to_xarray()])
    sizes = np.ravel(tested)
    if not (len(sizes) and sizes.dtype.kind in "iu" and sizes.min() > 0):
        raise InputError(f"tested: give one or more whole numbers above 0, not {tested!r}.")
    if ages is None:
        ages = _USUAL_AGES if fit.model.has_ages() else [_EVERYONE]
    elif not fit.model.has_ages():
        raise InputError("ages: this model has no ages, so every survey is of everyone.")
    if np.ndim(ages) != 2 or np.shape(ages)[1] != 2:
        raise InputError(f"ages: give a list of pairs, such as [(2, 10)], not {ages!r}.")
    months = (fit.data.end[-1] - 14).astype("datetime64[M]") + np.arange(1, 13)
    dates = (months.astype("datetime64[D]") + 14).tolist()
    surveys = [Survey(date, 1, 0, ages=tuple(x), test=test) for date in dates for x in ages]  # type: ignore[arg-type]

    rows = fitted.even_rows(_SURVEY_DRAWS)
    target = fitted.values(rows)[parameter]
    if not np.ptp(target):
        raise InputError(f"{parameter}: is the same in every draw, so no survey can narrow it.")
    if parameter in fitted.priors:
        target = np.asarray(fitted.priors[parameter].score(target))
    elif target.min() > 0:
        target = np.log(target)
    designs = [
        {
            "month": f"{survey.date:%Y-%m}",
            "ages": survey.ages,
            "tested": size,
            "prevalence": np.median(shares),
            "narrowing": expected_narrowing(target, shares, size),
        }
        for survey, shares in zip(surveys, prevalences(fitted, surveys, rows, seed).T, strict=True)
        for size in np.unique(sizes).tolist()
    ]
    return pd.DataFrame(designs).sort_values(
        "narrowing", ascending=False, kind="stable", ignore_index=True
    )


def _fitted(fit: "Fit") -> FittedModel:
    """Return a fit's `FittedModel`, and refuse anything that is not a fit."""
    if not is_fit(fit):
        raise InputError(
            f"Expected a fit, from jaxmal.fit or load_fit, not a {type(fit).__name__}."
        )
    return fit.fitted


def _require_among(parameter: str, known: Collection[str]) -> None:
    if parameter not in known:
        raise InputError(f"parameter: the fit has no {parameter!r}. {suggestion(parameter, known)}")
