"""Finding the timings of packages that are worth solving, out of thousands.

A package is a district's set of interventions, and each has been solved only with its usual timing.
Its claims are what it spends of each limit: first the total budget, then any year's or funder's
part. A part of a package is one intervention or optional service, and a variant is one way of
buying it. The years counted are those of the plan, and some after it.

An intervention's effect is the log of the ratio between the outcomes with it and without it, year
by year. That of another timing is estimated by supposing that each year's purchase has the same
effect whenever it is made, and that effects add on that scale. The estimates only make a shortlist.
Whatever a plan is chosen from is then solved in full.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from jaxmal.control.optimisers.chooser import Options, shadow_prices

_MOST_PASSES = 12


def effect_in_other_years(effect: np.ndarray, usual: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Estimate the effect of something that is bought year by year, if bought in other years.

    Args:
        effect: [..., years counted], when it is bought in the `usual` years.
        usual, wanted: A flag for each year of the plan.
    """
    count = effect.shape[-1]
    first = int(usual.argmax())

    def adding_up(flags: np.ndarray) -> np.ndarray:
        """Return the matrix that sums one purchase's effect over the flagged years."""
        column = np.pad(flags.astype(float), (0, count - len(flags)))
        return linalg.toeplitz(column, np.zeros(count))[:, : count - first]

    return effect[..., first:] @ (adding_up(wanted) @ np.linalg.inv(adding_up(usual)[first:])).T


def delayed_effect(effect: np.ndarray, years: float) -> np.ndarray:
    """Shift a campaign's effect, of [..., years counted], so many years later or sooner."""
    starts = np.arange(effect.shape[-1])
    overlaps = np.maximum(1 - np.abs(starts[:, None] + years - starts), 0)
    return effect @ overlaps


class Variants(NamedTuple):
    """The ways in which one part of a package may be bought, with the usual way first.

    Attributes:
        changes: [variants, outcomes, years counted]: the log of each outcome over the usual one's.
        claims: [variants, limits]: what each takes from each limit.
    """

    changes: np.ndarray
    claims: np.ndarray


class Candidates(NamedTuple):
    """Some timetables of one district, with estimates of what they would do.

    Attributes:
        picks: [candidates, ...]: the number of its package, and then of each part's variant.
        burdens: The mean burden that each leaves.
        claims: [candidates, limits]
    """

    picks: np.ndarray
    burdens: np.ndarray
    claims: np.ndarray


def estimate_combinations(
    usual: np.ndarray, parts: Sequence[Variants], care: np.ndarray, picks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate the burdens and the claims of some combinations of a package's variants.

    Args:
        usual: [outcomes, years counted]. The first is the burden, and the rest are costs of care.
        care: [outcomes, years counted, limits]: the limits that each of those counts towards.
        picks: [combinations, parts]: the number of each part's variant.
    """
    changes = np.zeros((len(picks), 1, 1))
    for part, variants in zip(parts, picks.T, strict=True):
        changes = changes + part.changes[variants]
    outcomes = usual * np.exp(changes)
    claims = np.tensordot(outcomes, care)
    for part, variants in zip(parts, picks.T, strict=True):
        claims = claims + part.claims[variants]
    return outcomes[:, 0].sum(axis=1), claims


def rank_candidates(
    districts: Sequence[Candidates], limits: np.ndarray, least_worth: float = 0.0
) -> list[np.ndarray]:
    """Order each district's candidates from the best down, with money at its shadow prices.

    The worth of each limit's money is found by column generation: the linear programme is solved
    over a few candidates, each district's best at its shadow prices joins them, and so on.

    Args:
        least_worth: The burden that a unit of money must avert if it is to be spent at all.
    """
    burdens = [each.burdens + least_worth * each.claims[:, 0] for each in districts]
    kept = [
        {int(district.claims[:, 0].argmin()), int(district.burdens.argmin())}
        for district in districts
    ]
    for _ in range(_MOST_PASSES):
        rows = [sorted(each) for each in kept]
        kept_claims = [each.claims[row] for each, row in zip(districts, rows, strict=True)]
        kept_burdens = [each[row] for each, row in zip(burdens, rows, strict=True)]
        restricted = Options(
            np.repeat(np.arange(len(rows)), [*map(len, rows)]),
            np.concatenate(kept_claims).T,
            np.concatenate(kept_burdens)[:, None],
        )
        prices = shadow_prices(restricted, limits)
        net = [
            burden + district.claims @ prices
            for burden, district in zip(burdens, districts, strict=True)
        ]
        best = [int(each.argmin()) for each in net]
        if all(candidate in shortlist for candidate, shortlist in zip(best, kept, strict=True)):
            break
        for candidate, shortlist in zip(best, kept, strict=True):
            shortlist.add(candidate)
    return [np.argsort(each, kind="stable") for each in net]
