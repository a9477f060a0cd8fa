"""Draws of the ratios that turn infections into severe episodes and deaths."""

from collections.abc import Mapping

import numpy as np
import scipy

from jaxmal._core.programs import program
from jaxmal._core.summaries import NINETY_FIFTH
from jaxmal.analysis.burden import RATIOS, BurdenRatios, Ratio, Weights, weights_for
from jaxmal.inference.probability.priors import Prior
from jaxmal.models.base import Model

PREFIX = "burden."
# For each draw of the model, or for the one model where it has no draws.
_REPEATS, _REPEATS_ALONE = 16, 1024


def drawn_weights(
    model: Model,
    given: BurdenRatios,
    priors: Mapping[str, Prior],
    fitted: Mapping[str, np.ndarray],
    count: int,
) -> Weights:
    """For `count` draws of the model. Every call meets the same evenly spread draws of the ratios.

    A ratio is taken from the rows that were `fitted`, or else from its prior, its given value or
    its usual range.
    """
    stated = given.deaths_per_case is not None or PREFIX + "deaths_per_case" in {*priors, *fitted}
    if not (stated or model.has_severe_illness()):
        return {}
    keys, repeats = [*RATIOS, "deaths_per_case"], _REPEATS if count > 1 else _REPEATS_ALONE
    spread_out = np.asarray(_even_scores(count * repeats, len(keys))).reshape(count, repeats, -1)
    scores = np.pad(spread_out, [(0, 0), (1, 0), (0, 0)])
    values = {}
    for key, own in zip(keys, np.moveaxis(scores, -1, 0), strict=True):
        if PREFIX + key in fitted:
            values[key] = fitted[PREFIX + key][:, None]
        elif PREFIX + key in priors:
            values[key] = np.asarray(priors[PREFIX + key].at_score(own))
        elif key in RATIOS and getattr(given, key) is None:
            values[key] = _drawn(
                given.usual(key), own, most=np.inf if key.endswith("factor") else 1
            )
    return weights_for(model, given.with_fields(**values), (count, 1 + repeats))


@program(calls=1, static=(0, 1))
def _even_scores(count: int, size: int) -> np.ndarray:
    """A program, so that a later run need not spend a second on importing `scipy.stats`."""
    return scipy.special.ndtri(scipy.stats.qmc.Halton(size, scramble=True, seed=1).random(count))


def _drawn(ratio: Ratio, scores: np.ndarray, most: float) -> np.ndarray:
    """Log-normal on each side of the usual value, since a published range need not be even."""
    usual, low, high = ratio
    if low == high:
        return np.full_like(scores, usual)
    found = usual * np.where(scores < 0, usual / low, high / usual) ** (scores / NINETY_FIFTH)
    return np.minimum(found, most)
