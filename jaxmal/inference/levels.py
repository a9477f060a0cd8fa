"""Adjust the model's totals of severe illness and deaths to national figures.

The model's total is uncertain mostly by a factor. So its log is taken to be normal, and each figure
is a noisy reading of that log. The draws are then moved to the exact posterior of that Gaussian
model, as in an ensemble square-root filter (Whitaker and Hamill 2002).
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np


class Reading(NamedTuple):
    """An outside figure for a total that the model also gives.

    Attributes:
        modelled: [draws, 1 + repeats]: the model's total, first with the ratios that turn episodes
            into admissions and deaths at their central values, and then with draws of them.
        figure: What the evidence says of that total.
        spread: The standard deviation of the figure's log.
    """

    modelled: np.ndarray
    figure: float
    spread: float

    @classmethod
    def between(cls, modelled: np.ndarray, ends: Sequence[float], deviations: float) -> Self:
        """Make a reading from a range whose ends lie this many `deviations` from its log centre."""
        low, high = np.log(ends)
        return cls(modelled, float(np.exp((low + high) / 2)), float(high - low) / 2 / deviations)


def factors(totals: Sequence[np.ndarray], readings: Sequence[Reading]) -> list[np.ndarray]:
    """Return the factor by which the readings multiply each draw of each of the model's `totals`.

    Each total, and each result, is [draws, 1 + repeats], as in `Reading.modelled`.
    """
    logs = np.log([*totals, *(each.modelled for each in readings)])
    before = logs.copy()
    for row, reading in enumerate(readings, len(totals)):
        # The spread includes that of the ratios, while the centre is at their central values.
        drawn = logs[:, :, 1:].reshape(len(logs), -1)
        centres = logs[:, :, 0].mean(axis=1)
        covariances = np.cov(drawn, drawn[row])[-1, :-1]
        variance = covariances[row] + reading.spread**2
        kalman_gains = (covariances / variance)[:, None, None]
        # The paper's α reduces the gain on the anomalies, to leave them the posterior's variance.
        alpha = 1 / (1 + reading.spread / np.sqrt(variance))
        anomalies = logs[row] - centres[row]
        logs += kalman_gains * (np.log(reading.figure) - centres[row] - alpha * anomalies)
    return list(np.exp(logs - before)[: len(totals)])
