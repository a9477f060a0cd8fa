"""Draws of the ratios that turn infections into severe episodes and deaths.

The burden is a weighted sum of the kinds of episode that a model counts, such as cases and severe
ones. A score is a standard normal variate, which a prior maps to a value.
"""

from collections.abc import Mapping

import numpy as np
import scipy

from jaxmal._core.programs import program
from jaxmal._core.summaries import NINETY_FIFTH
from jaxmal.analysis.burden import RATIOS, BurdenRatios, Ratio, Weights, weights_for_draws
from jaxmal.inference.probability.priors import Prior
from jaxmal.models.base import Model

PREFIX = "burden."
# The draws of the ratios for each draw of the model, and for a model that has no draws.
_REPEATS, _REPEATS_ALONE = 16, 1024


def draw_burden_weights(
    model: Model,
    given: BurdenRatios,
    priors: Mapping[str, Prior],
    fitted: Mapping[str, np.ndarray],
    count: int,
) -> Weights:
    """Return the weights that turn a model's counts into burden, for `count` draws of the model.

    Each outcome's array is [count, 1 + repeats, kinds of count, groups]: the central ratios come
    first, and then draws of them. Every call uses the same quasi-random numbers. The result is
    empty if the model has no severe illness and no `deaths_per_case` is stated.

    A ratio comes from the first of these that has it: the `fitted` draws, the `priors`, the `given`
    values, and its usual range.
    """
    stated = given.deaths_per_case is not None or PREFIX + "deaths_per_case" in {*priors, *fitted}
    if not (stated or model.has_severe_illness()):
        return {}
    keys = [*RATIOS, "deaths_per_case"]
    repeats = _REPEATS if count > 1 else _REPEATS_ALONE
    spread_out = np.asarray(_even_scores(count * repeats, len(keys))).reshape(count, repeats, -1)
    # A score of 0 goes first, for the central ratios.
    scores = np.pad(spread_out, [(0, 0), (1, 0), (0, 0)])
    values = {}
    for key, ratio_scores in zip(keys, np.moveaxis(scores, -1, 0), strict=True):
        if PREFIX + key in fitted:
            values[key] = fitted[PREFIX + key][:, None]
        elif PREFIX + key in priors:
            values[key] = np.asarray(priors[PREFIX + key].at_score(ratio_scores))
        elif key in RATIOS and getattr(given, key) is None:
            # A ratio that is not a factor is a share or a probability.
            most = np.inf if key.endswith("factor") else 1
            values[key] = _ratio_at_scores(given.usual(key), ratio_scores, most)
    return weights_for_draws(model, given.with_fields(**values), (count, 1 + repeats))


@program(calls=1, static=(0, 1))
def _even_scores(count: int, size: int) -> np.ndarray:
    """Return [count, size] standard normal scores from a Halton sequence.

    It is a cached program, so that a later run need not spend a second on importing `scipy.stats`.
    """
    return scipy.special.ndtri(scipy.stats.qmc.Halton(size, scramble=True, seed=1).random(count))


def _ratio_at_scores(ratio: Ratio, scores: np.ndarray, most: float) -> np.ndarray:
    """Return a ratio's values at these normal scores, capped at `most`.

    `low` and `high` are its 5th and 95th percentiles. It is log-normal on each side of the usual
    value, since a published range need not be symmetric.
    """
    usual, low, high = ratio
    if low == high:
        return np.full_like(scores, usual)
    values = usual * np.where(scores < 0, usual / low, high / usual) ** (scores / NINETY_FIFTH)
    return np.minimum(values, most)
