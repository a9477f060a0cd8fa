"""Scores of a forecast's samples against the count that came."""

import numpy as np


def crps(samples: np.ndarray, outcome: float) -> float:
    """Return the continuous ranked probability score (CRPS) of samples. NaN are ignored."""
    ordered = np.sort(samples[~np.isnan(samples)])
    count = len(ordered)
    half_mean_difference = (2 * np.arange(count) + 1 - count) @ ordered / count**2
    return float(np.abs(ordered - outcome).mean() - half_mean_difference)


def covers(samples: np.ndarray, outcome: float, share: float) -> bool:
    """Return whether the outcome lies in the central interval that holds this share of samples."""
    lower, upper = np.nanquantile(samples, [(1 - share) / 2, (1 + share) / 2])
    return bool(lower <= outcome <= upper)
