"""Prevalence surveys and a national estimate of cases, as evidence on areas of districts."""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

from jaxmal._core.units import DAYS_PER_YEAR

# In logits: what the model may miss a survey by, beyond its sampling error.
SURVEY_ERROR = 0.1


class AreaSurveys(NamedTuple):
    """Shares that were measured in areas of one or more districts.

    Attributes:
        weights: [surveys, districts]. Each row adds up to 1.
        occasion: The number of each one's month, ages and test. An estimate of cases has -1,
            since the model's incidence comes after its prevalences.
        observed: The logit of the share that each found.
        variance: The variance of the difference between that logit and the model's.
    """

    weights: np.ndarray
    occasion: np.ndarray
    observed: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(
        cls, weights: np.ndarray, occasion: np.ndarray, tested: np.ndarray, positive: np.ndarray
    ) -> Self:
        """Build surveys from the people who were tested in each, and those who were positive."""
        yes, no = positive + 0.5, tested - positive + 0.5
        return cls(weights, occasion, np.log(yes / no), 1 / yes + 1 / no + SURVEY_ERROR**2)

    def with_incidence(self, people: np.ndarray, ends: np.ndarray, deviations: float) -> Self:
        """Append a national estimate of a person's yearly episodes, as if it were a survey.

        The `ends` of its range are `deviations` standard deviations from its centre. `people` has
        each district's population.
        """
        low, high = incidence_logit(ends)
        variance = ((high - low) / 2 / deviations) ** 2 + SURVEY_ERROR**2
        row = people / people.sum(), -1, (low + high) / 2, variance
        return type(self)(
            *(np.concatenate([column, [entry]]) for column, entry in zip(self, row, strict=True))
        )

    def shares(self, logits: np.ndarray) -> np.ndarray:
        """Average logits, [districts, occasions, sets], into each area's share, [surveys, sets].

        A set is one set of values for the unknowns, such as a draw.
        """
        shares = special.expit(logits)
        by_survey = [
            weights @ shares[:, occasion]
            for weights, occasion in zip(self.weights, self.occasion, strict=True)
        ]
        return np.reshape(by_survey, (len(self.observed), logits.shape[-1]))


def incidence_logit(episodes_a_year: np.ndarray) -> np.ndarray:
    """Express incidence as the logit of a daily risk, so that it can stand beside prevalences."""
    return np.asarray(special.logit(np.clip(episodes_a_year / DAYS_PER_YEAR, 1e-12, 0.5)))
