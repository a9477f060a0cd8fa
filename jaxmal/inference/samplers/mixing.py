"""The rank-normalised R-hat and ESS of Vehtari and colleagues (2021).

NumPyro's estimators serve here, since importing ArviZ would take a tenth of a fit's time.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpyro import diagnostics
from scipy import special

from jaxmal.inference.samplers.convergence import MOST_R_HAT, Mixing


def measure(draws: Mapping[str, np.ndarray]) -> dict[str, Mixing]:
    """Return the R-hat and effective sample sizes of each [chain, draw, ...] array.

    An array with further axes gets the worst of its entries.
    """
    by_name = {}
    for name, values in draws.items():
        tails = (values <= end for end in np.quantile(values, [0.05, 0.95], axis=(0, 1)))
        by_name[name] = Mixing(
            r_hat=_r_hat(values),
            ess_bulk=_ess(_normal_scores(_halves(values))),
            ess_tail=min(_ess(_halves(below)) for below in tails),
        )
    return by_name


def agreed_earlier(draws: Mapping[str, np.ndarray]) -> bool:
    """Return whether R-hat also passes without the last quarter of the draws.

    R-hat is noisy, so a run that stopped as soon as it passed once would often stop on a lucky dip.
    """
    return all(_r_hat(each[:, : 3 * each.shape[1] // 4]) <= MOST_R_HAT for each in draws.values())


def ranks(draws: np.ndarray) -> np.ndarray:
    """Rank [chain, draw, ...] among all chains, from 1. Ties share their mean rank."""
    rows = draws.reshape(draws.shape[0] * draws.shape[1], -1)
    return pd.DataFrame(rows).rank().to_numpy().reshape(draws.shape)


def _halves(draws: np.ndarray) -> np.ndarray:
    """Split each chain in two, so that one that drifts disagrees with itself."""
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]], dtype=float)


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Replace each draw by the normal quantile of its rank."""
    return special.ndtri((ranks(draws) - 3 / 8) / (draws.shape[0] * draws.shape[1] + 1 / 4))


def _r_hat(draws: np.ndarray) -> float:
    """Return the larger of the split R-hats of the draws' location and of their spread."""
    halves = _halves(draws)
    distances = np.abs(halves - np.median(halves, axis=(0, 1)))
    with np.errstate(all="ignore"):
        location = diagnostics.gelman_rubin(_normal_scores(halves))
        spread = diagnostics.gelman_rubin(_normal_scores(distances))
    return float(np.max(np.fmax(location, spread)))


def _ess(draws: np.ndarray) -> float:
    """Return the least effective sample size among the entries. A constant counts every draw."""
    count = draws.shape[0] * draws.shape[1]
    with np.errstate(all="ignore"):
        # Few draws can seem so negatively correlated that the estimate has no bound.
        correlation_time = np.maximum(
            count / diagnostics.effective_sample_size(draws), 1 / np.log10(count)
        )
    return float(count / np.max(np.where(np.ptp(draws, axis=(0, 1)) == 0, 1.0, correlation_time)))
