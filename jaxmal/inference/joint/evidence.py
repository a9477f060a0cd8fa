"""A country's counts, as Gaussian evidence on the predictions of its districts.

A district predicts the log of its patients in each period. Its records differ from that by missing
reports, and by the unknowns that do not enter the ODE, such as reporting and each month's effect.

If the records split their cases by age, it also predicts the logit of the first group's share.
`rows.counts` and `rows.groups` say where the two kinds stand in its vector of predictions.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from jaxmal.inference.joint.district import DistrictModel, PredictionRows
from jaxmal.inference.joint.unknowns import (
    CALENDAR,
    GROUP,
    GROUP_CALENDAR,
    GROUP_YEARS,
    MONTHS,
    Periods,
    Unknowns,
)
from jaxmal.inference.probability.nuisance import REPORTING

# A count far above its expectation pulls no harder than one of this many times as much. That keeps
# the first steps of the search short, and a slip in the records from bending a whole year.
_MOST_RATIO = 3.0
# Nets and sprays act at once in the model, but a campaign takes months, and its date is rough. The
# counts just after one get this much more noise, which fades over so many days. Otherwise a slow
# start would be taken for a weak product.
_ROLL_OUT_NOISE, _ROLL_OUT_DAYS = 1.0, 60.0


class Evidence(NamedTuple):
    """The counts of all districts. Arrays are [districts, `PredictionRows`].

    Attributes:
        recording: [rows, unknowns]: what the unknowns that only change the records add to each row.
        offsets: What the completeness of the reports adds to each row.
        counts: Each period's count, and then that of its first group. NaN where there is none.
        totals: The counts that those groups are part of.
        roll_out: The variance that the rough timing of campaigns adds to each row.
    """

    rows: PredictionRows
    recording: np.ndarray
    offsets: np.ndarray
    counts: np.ndarray
    totals: np.ndarray
    roll_out: np.ndarray

    @classmethod
    def of(cls, districts: Sequence[DistrictModel], periods: Periods) -> Self:
        """Gather the districts' counts, with what reporting and campaigns add to each row."""
        data, unknowns = [each.calibration.data for each in districts], districts[0].unknowns
        rows = PredictionRows.of(data[0].design)
        shape = len(data), rows.size
        offsets, counts, totals = np.zeros(shape), np.full(shape, np.nan), np.zeros(shape)
        for n, observed in enumerate(data):
            offsets[n, rows.counts] = np.log(observed.completeness)
            counts[n, rows.counts] = np.where(
                np.asarray(observed.known) > 0, observed.counts, np.nan
            )
            if observed.design.groups:
                in_all_groups = totals[n, rows.groups] = np.sum(observed.group_counts, axis=1)
                counts[n, rows.groups] = np.where(
                    in_all_groups > 0, observed.group_counts[:, 0], np.nan
                )
        roll_out = np.zeros(shape)
        roll_out[:, rows.counts] = [*map(_roll_out_variance, districts)]
        return cls(rows, _recording(unknowns, periods, rows), offsets, counts, totals, roll_out)

    def recorded(self, predictions: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        """Predict the records with no noise. Both arguments have a last axis of sets."""
        return np.asarray(predictions + self.recording @ unknowns + self.offsets[..., None])

    def near(self, recorded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Approximate the counts by Gaussian values and variances, near these predicted records.

        Counts are treated as in iteratively reweighted least squares, so that zeros count too. A
        row with no count gets an infinite variance.
        """
        rows, (residuals, variances) = self.rows, np.full((2, *recorded.shape), np.nan)
        mean = np.exp(recorded[:, rows.counts])
        residuals[:, rows.counts] = np.minimum(self.counts[:, rows.counts] / mean, _MOST_RATIO) - 1
        variances[:, rows.counts] = 1 / mean
        share, totals = special.expit(recorded[:, rows.groups]), self.totals[:, rows.groups]
        variances[:, rows.groups] = 1 / (np.maximum(totals, 1) * share * (1 - share))
        excess = (self.counts[:, rows.groups] - totals * share) * variances[:, rows.groups]
        residuals[:, rows.groups] = np.clip(excess, 1 - _MOST_RATIO, _MOST_RATIO - 1)
        return recorded + np.nan_to_num(residuals), np.where(np.isnan(residuals), np.inf, variances)


def _roll_out_variance(district: DistrictModel) -> np.ndarray:
    """Return the extra variance of each period's log count that lies near a campaign."""
    edges = np.asarray(district.calibration.data.design.edges)
    deliveries = itertools.chain(*district.rounds.values())
    days = [each.day for each in deliveries if each.item.product.protects]
    # Only a net or a spray has `protects`. A campaign may begin early, so its noise does too.
    since = (edges[:-1] + edges[1:]) / 2 - np.reshape(days, (-1, 1))
    noise = _ROLL_OUT_NOISE * np.exp(-np.abs(since) / _ROLL_OUT_DAYS)
    return np.asarray((np.where(since > -_ROLL_OUT_DAYS / 2, noise, 0) ** 2).sum(axis=0))


def _recording(unknowns: Unknowns, periods: Periods, rows: PredictionRows) -> np.ndarray:
    """Build the matrix by which reporting and the months' effects add to each row of data.

    A log count gets reporting, its month's effect and its calendar month's. A group's logit, in the
    `periods.known` periods up to the last count, gets a constant, its year's effect and its
    calendar month's. `unknowns.at` gives the first column of each kind of effect.
    """
    matrix = np.zeros((rows.size, len(unknowns.mean)))
    counts, groups = (np.arange(rows.size)[each] for each in (rows.counts, rows.groups))
    matrix[counts, unknowns.at(REPORTING)] = 1
    matrix[counts, unknowns.at(MONTHS) + periods.month[: len(counts)]] = 1
    matrix[counts, unknowns.at(CALENDAR) + periods.calendar_month[: len(counts)]] = 1
    if len(groups := groups[: periods.known]):
        matrix[groups, unknowns.at(GROUP)] = 1
        matrix[groups, unknowns.at(GROUP_YEARS) + periods.year[: len(groups)]] = 1
        matrix[groups, unknowns.at(GROUP_CALENDAR) + periods.calendar_month[: len(groups)]] = 1
    return matrix
