"""What past campaigns did: each district's cases as fitted, and as they would have been without.

A programme is a set of products that replace one another, such as all kinds of net. `rows` of
unknowns are [draws, unknowns], and a `Setting` gives each row its mosquito numbers.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxmal._core.devices import take_rows
from jaxmal._core.summaries import even_normals
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.inference.joint.district import DistrictModel, Setting
from jaxmal.inference.joint.products import Rounds
from jaxmal.inference.joint.unknowns import (
    DURABILITY,
    EFFECTIVENESS,
    EFFECTIVENESS_SPREAD,
    Unknowns,
)
from jaxmal.inference.probability.calibration import ModelOutput
from jaxmal.interventions.packages import ASSUMED, Delivery

# A drug's rounds that follow each other within so many days are one season's campaign.
_SAME_SEASON = 100
# The number of further draws in which products work as they did in trials.
TRIAL_DRAWS = 16


class Campaign(NamedTuple):
    """One round in one district, or a season's rounds of a drug."""

    programme: str
    rounds: list[Delivery]


def past_campaigns(rounds: Rounds, start: float, end: float) -> Iterator[Campaign]:
    """Yield the campaigns that the user's table lists from the day `start` until the day `end`."""
    for programme, deliveries in rounds.items():
        seasons: list[list[Delivery]] = []
        for delivery in deliveries:
            product = delivery.item.product
            dosed = product.is_dosed and product.wears_off
            if not (dosed and seasons and delivery.day - seasons[-1][-1].day < _SAME_SEASON):
                seasons.append([])
            seasons[-1].append(delivery)
        for first, *rest in seasons:
            if start <= first.day < end and first.coverage and first.product != ASSUMED:
                yield Campaign(programme, [first, *rest])


def cases_with_and_without(
    district: DistrictModel, rows: np.ndarray, setting: Setting, fitted: ModelOutput
) -> np.ndarray:
    """Count the episodes in the 12 months after each campaign, with it and without it.

    The result is [campaigns, 2, draws]. The first draws are those of the fit, whose `rows` of
    unknowns gave the `fitted` output. In the last `TRIAL_DRAWS`, the products work as the trials
    alone would suggest.
    """
    data, products = district.calibration.data, district.unknowns.products
    edges = np.asarray(data.design.edges)
    campaigns = list(past_campaigns(district.rounds, edges[0], products.end))
    cases = np.zeros((len(campaigns), 2, len(rows) + TRIAL_DRAWS))
    if not campaigns:
        return cases
    trials = _as_in_trials(district.unknowns, rows[:TRIAL_DRAWS])
    setting_of_all = take_rows(setting, np.r_[: len(rows), :TRIAL_DRAWS])
    in_trials = district.solve(trials, take_rows(setting, np.arange(TRIAL_DRAWS))).incidence
    with_all = np.vstack([np.asarray(fitted.incidence), np.asarray(in_trials)])
    for number, campaign in enumerate(campaigns):
        counterfactual, day = district.without(*campaign), campaign.rounds[0].day
        without = counterfactual.solve(np.vstack([rows, trials]), setting_of_all).incidence
        share_of_period = np.diff(np.clip(edges, day, day + DAYS_PER_YEAR)) / np.diff(edges)
        cases[number] = np.array([with_all, without]) @ (share_of_period * data.population)
    return cases


def _as_in_trials(unknowns: Unknowns, rows: np.ndarray) -> np.ndarray:
    """Replace what these rows learnt of products with what the trials alone would suggest.

    Effectiveness is spread evenly over its prior. The other unknowns of products are set to 0,
    which is the centre of their priors.
    """
    trials, scores = rows.copy(), even_normals(len(rows))
    trials[:, unknowns.columns[EFFECTIVENESS]] = 1 + EFFECTIVENESS_SPREAD * scores[:, None]
    trials[:, unknowns.columns[DURABILITY]] = 0
    of_products = ("effectiveness.", "interventions.")
    paths = [path for path in unknowns.parameters if path.startswith(of_products)]
    trials[:, [unknowns.at(path) for path in paths]] = 0
    return trials
