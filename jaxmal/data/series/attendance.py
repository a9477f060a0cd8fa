"""Estimate changes in the share of patients who reach the records, from visits for other causes.

If those visits fall by half and stay there, then so did the share of malaria's patients who came
or were written down. Their seasons and outbreaks, and the growth of the population, show nothing.
"""

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say
from jaxmal.data.arrays import Floats
from jaxmal.data.notes import Notes, Rank
from jaxmal.data.periods.calendar import IN_A_YEAR
from jaxmal.data.series.counts import Counts
from jaxmal.data.text import counted

# Visits in a usual period. Fewer are too noisy to judge by.
_FEWEST_VISITS = 30
# A column with fewer visits for other causes than this share of it counts malaria's patients only.
_LEAST_OTHERS = 0.25
# The level must move by this factor, and by so many standard deviations of a period's noise.
_LEAST_CHANGE, _CHANGE_IN_NOISE = 1.25, 3.0
# The same two thresholds for a fall in one period by itself, as in a strike.
_LEAST_COLLAPSE, _COLLAPSE_IN_NOISE = 1.6, 4.0
# The most growth a year that is allowed for, where the population is a single figure.
_FASTEST_GROWTH = 0.04
# The floor of an attending share, and the reporting completeness below which a period is left out.
_LOWEST_SHARE, _LOWEST_RATE = 0.1, 0.3
_PASSES = 4  # of estimating the level and the season in turn


def attending_shares(
    attendance: Floats, malaria: Floats, joined: dict[str, Floats], cases: Counts, notes: Notes
) -> Floats:
    """Return the share of patients who reach the records, against each place's best level.

    Arrays are [places, periods]. `malaria` are the visits for malaria, and `joined` has the
    completeness and the population if they are known.
    """
    a_year = IN_A_YEAR[cases.calendar.unit]
    periods = cases.periods
    days = (cases.calendar.end(periods) - cases.calendar.start(periods)).astype(float) + 1
    other_visits = np.where(attendance > malaria, attendance - malaria, np.nan)
    reported, people = (
        joined.get(name, np.ones(other_visits.shape)) for name in ("completeness", "population")
    )
    shares = np.ones(other_visits.shape)
    for row, place in enumerate(cases.places):
        both = ~np.isnan(attendance[row] + malaria[row])
        if (
            both.any()
            and np.nansum(other_visits[row]) < _LEAST_OTHERS * attendance[row, both].sum()
        ):
            note = say("its outpatients are hardly more than its cases, so attendance is not used.")
            notes.add_for(place, say("too few outpatients"), note)
            continue
        # Where a few reports stand for many, the visits say little.
        rate = pd.Series(reported[row]).fillna(pd.Series(reported[row]).mean()).fillna(1)
        usable_rate = rate.where(rate >= _LOWEST_RATE).to_numpy()
        visits = other_visits[row] / usable_rate
        all_visits = (other_visits[row] + malaria[row]) / usable_rate
        if (~np.isnan(visits)).sum() < 2 * a_year or np.nanmedian(visits) < _FEWEST_VISITS:
            continue
        population = np.nan_to_num(people[row], nan=1)
        grows = bool(np.ptp(population))
        # More testing turns other visits into malaria's, so all visits must show the change too.
        shares[row] = np.maximum(
            _attending_share(np.log(visits / days / population), a_year, grows),
            _attending_share(np.log(all_visits / days / population), a_year, grows),
        )
        if (lowest := shares[row].min()) < 1:
            when = cases.calendar.label(periods[shares[row].argmin()])
            note = say(
                "visits, even for other causes than malaria, were {share:.0%} below their best in "
                "{when:t}. That is taken for fewer patients on record, not less malaria.",
                share=1 - lowest,
                when=when,
            )
            notes.add_for(place, say("a change in attendance"), note)
    if changed := int((shares < 1).any(axis=1).sum()):
        notes.add(
            say(
                "Outpatient visits of all causes changed in {places:t}, so the cases there are "
                "adjusted for attendance (else give --attendance-column none).",
                places=counted(changed, "place"),
            ),
            Rank.WARNING,
        )
    return shares


def _attending_share(log_rates: Floats, a_year: int, grows: bool) -> Floats:
    """Return one place's attending share by period, from the log of its visits per person-day.

    The log rate is split into a season, a level and residuals. The share is the level against its
    90th percentile, if it moves by more than noise could, and is lowered in any period of collapse.
    `grows` says that its population changes over time, so that growth is allowed for already.
    """
    rates = pd.Series(log_rates)
    time = np.arange(len(log_rates))
    if not grows:
        # The median change over a year is the growth, whatever steps there are besides.
        growth = np.clip(np.nan_to_num(rates.diff(a_year).median()), 0, _FASTEST_GROWTH)
        rates = rates - growth * time / a_year

    # A running median follows a step, and passes over an outbreak of a few months.
    season = pd.Series(0.0, rates.index)
    for iteration in range(_PASSES):
        window = (rates - season).rolling(a_year // 2 * 2 + 1, center=True, min_periods=1)
        # Until the season is known, only a mean cancels it.
        level = (window.median() if iteration else window.mean()).where(
            window.count() > a_year // 3
        )
        level = level.interpolate(limit_direction="both")
        season = (rates - level).groupby(time % a_year).transform("median").fillna(0)
        season -= season.mean()
    residuals = rates - season - level
    # Fitting the season and the level hides some noise, so its upper quartile stands for its size.
    noise = residuals.abs().quantile(0.75)
    if not level.max() - level.min() > max(np.log(_LEAST_CHANGE), _CHANGE_IN_NOISE * noise):
        level[:] = 0.0
    collapsed = residuals < -max(np.log(_LEAST_COLLAPSE), _COLLAPSE_IN_NOISE * noise)
    log_share = level - float(level.quantile(0.9)) + residuals.where(collapsed, 0)
    return np.asarray(np.exp(log_share).clip(_LOWEST_SHARE, 1))
