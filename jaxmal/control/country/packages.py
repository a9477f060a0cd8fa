"""Choosing a whole package for every district, and how sure each choice is.

A package is a set of interventions that a district could get. A limit is the total budget, or a
year's or a funder's part of it, and a package's claim on a limit is what it spends of that money.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from jaxmal._core.errors import InputError, SolverError
from jaxmal._core.summaries import even_normals
from jaxmal.control.many_places import sharing
from jaxmal.control.optimisers.chooser import Options, choose, shadow_prices

# The people that a district's survey would test, after allowing for its clusters.
SURVEY_SIZE = 200
# With several limits the optimum's last digits take very long to prove, so the search is cut short.
_TOLERANCE, _SECONDS = 1e-4, 10.0
# A package counts as the best if its net burden is within this factor of the least.
_AS_GOOD = 1.01
# Equally likely values of a standard normal, over which a survey's result is averaged.
_NODES = even_normals(41)


class PackageTable(NamedTuple):
    """The cost and the burden of every package in every district.

    Its arrays begin [districts, packages]. A choice is a package's number for each district.
    Methods take the amounts of the `limits` in the order of the claims.

    Attributes:
        claims: With a last axis of limits, of which the first is the total.
        burdens: With a last axis of draws: what is to be minimised.
        allowed: Whether the district may be given the package.
    """

    claims: np.ndarray
    burdens: np.ndarray
    allowed: np.ndarray

    @property
    def costs(self) -> np.ndarray:
        return self.claims[..., 0]

    def cheapest(self) -> np.ndarray:
        """Choose each district's cheapest allowed package."""
        return np.where(self.allowed, self.costs, np.inf).argmin(axis=1)

    def cost_of(self, choice: np.ndarray) -> float:
        return float(self.costs[np.arange(len(choice)), choice].sum())

    def least(self) -> np.ndarray:
        """Return the least that each district must take from each limit, as [districts, limits]."""
        return np.where(self.allowed[..., None], self.claims, np.inf).min(axis=1)

    def best(
        self, limits: np.ndarray, worst: float | None = None, seconds: float = _SECONDS
    ) -> tuple[np.ndarray, float]:
        """Return the best choice within the limits, and how far short of the optimum it may be.

        With `worst`, the aim is the mean over that share of the worst draws, and not over them all.

        Raises:
            InputError: No choice keeps within them.
        """
        options, packages, limits = self._options(limits)
        if len(limits) == 1:
            chosen, gap = choose(options, limits, worst)
        else:
            try:
                chosen, gap = choose(options, limits, worst, _TOLERANCE, seconds)
            except SolverError:
                chosen, gap = choose(options, limits, worst, 100 * _TOLERANCE)
        return packages[chosen], gap

    def _at_shadow_prices(self, limits: np.ndarray) -> tuple[np.ndarray, float]:
        """Merge the limits into one, each weighted by its shadow price: the costs and a budget."""
        if len(limits) > 1:
            options, _, amounts = self._options(limits)
            prices = shadow_prices(options, amounts)
            if prices.any():
                prices /= prices.sum()
                return self.claims @ prices, float(amounts @ prices)
        return self.costs, limits[0]

    def _options(self, limits: np.ndarray) -> tuple[Options, np.ndarray, np.ndarray]:
        """Return the chooser's options that fit, each one's package, and the limits to give it.

        A package fits if it keeps within every limit when all other districts take their least.
        """
        least = self.least()
        # The cap makes an infinite limit finite. The factors just over 1 allow for rounding.
        asked = np.minimum(limits, 2 * self.costs.sum())
        limits = np.array([*map(sharing.spendable, asked, least.sum(axis=0) * (1 + 1e-13))])
        spare = (limits - least.sum(axis=0)) * (1 + 1e-9)
        fits = (self.claims - least[:, None] <= spare).all(axis=2)
        if not (fits & self.allowed).any(axis=1).all():
            raise InputError("Some district has no package that keeps within every limit.")
        districts, packages = np.nonzero(fits & self.allowed)
        burdens, costs = self.burdens[districts, packages], self.claims[districts, packages]
        return Options(districts, costs.T, burdens), packages, limits

    def requiring(self, wanted: np.ndarray, districts: np.ndarray, limits: np.ndarray) -> Self:
        """Restrict each of these districts in turn to its `wanted` packages, if money allows."""
        allowed = self.allowed.copy()
        least = self.claims[np.arange(len(allowed)), self.cheapest()]
        left = limits - least.sum(axis=0)
        for district in districts:
            more = self.claims[district] - least[district]
            within = (
                allowed[district] & wanted[district] & ((more < left) | (more <= 0)).all(axis=1)
            )
            if within.any():
                allowed[district] &= wanted[district]
                left = left - more[np.where(within, more[:, 0], np.inf).argmin()]
        return self._replace(allowed=allowed)

    def by_head(self, budget: float, people: np.ndarray) -> np.ndarray:
        """Choose for each district the best package that its share by population can buy."""
        least = self.costs[np.arange(len(people)), self.cheapest()]
        shares = sharing.by_head(people, least, budget)
        within = self.allowed & (self.costs <= shares[:, None])
        return np.where(within, self.burdens.mean(axis=2), np.inf).argmin(axis=1)

    def by_strata(
        self,
        budget: float,
        packages: Sequence[tuple[str, ...]],
        lines: Sequence[Sequence[str]],
        incidence: np.ndarray,
        highest: np.ndarray,
    ) -> np.ndarray:
        """Choose by the usual rule: each line of the menu in turn, from the highest incidence.

        A line lists items that replace one another, and a district gets the first that it may have.
        The last of the first line, which is spraying, is kept for what money is left, and for the
        districts of `highest` incidence.
        """
        choice = self.cheapest()
        numbers = {frozenset(items): number for number, items in enumerate(packages)}
        left = budget - self.cost_of(choice)
        order = np.argsort(-incidence, kind="stable")
        # Each turn is a line, the items of it that are offered, and the districts in order.
        turns = [(line, line[:-1] or line, order) for line in lines[:1]]
        turns += [(line, line, order) for line in lines[1:]]
        turns += [(line, line[-1:], order[highest[order]]) for line in lines[:1]]
        for line, items, districts in turns:
            for district in districts:
                rest = frozenset(packages[choice[district]]) - {*line}
                tried = (numbers.get(rest | {item}) for item in items)
                open_to_it = [x for x in tried if x is not None and self.allowed[district, x]]
                if not open_to_it:
                    continue
                package = open_to_it[0]
                more = self.costs[district, package] - self.costs[district, choice[district]]
                if more <= left:
                    choice[district] = package
                    left = left - more
        return choice

    def net_burdens(self, limits: np.ndarray) -> np.ndarray:
        """Return each burden plus its cost, at the price that money has in that draw.

        The result is [districts, packages, draws], and is infinite where a package is not allowed.
        """
        costs, budget = self._at_shadow_prices(limits)
        burdens = np.where(self.allowed[..., None], self.burdens, np.inf)
        # In each draw, bisect for the log of the least price of money that keeps within the budget.
        low, high = np.full((2, burdens.shape[2]), [[-40.0], [10.0]])
        for _ in range(30):
            middle = (low + high) / 2
            chosen = (burdens + np.exp(middle) * costs[..., None]).argmin(axis=1)
            within = np.take_along_axis(costs, chosen, axis=1).sum(axis=0) <= budget
            low, high = np.where(within, low, middle), np.where(within, middle, high)
        return burdens + np.exp(high) * costs[..., None]


def chances_of_being_best(net_burdens: np.ndarray) -> np.ndarray:
    """Return the share of draws in which each package is within 1% of its district's best."""
    return (net_burdens <= _AS_GOOD * net_burdens.min(axis=1, keepdims=True)).mean(axis=2)


def survey_values(net_burdens: np.ndarray, prevalence: np.ndarray) -> np.ndarray:
    """Estimate the burden that a survey in each district would avert, by changing its choice.

    This is the expected value of sample information. `prevalence` is [districts, draws].
    """
    logits = special.logit(np.clip(prevalence, 1e-9, 1 - 1e-9))
    mean = prevalence.mean(axis=1)
    deviations = logits - logits.mean(axis=1, keepdims=True)
    barred = np.isinf(net_burdens[..., 0])
    finite = np.where(barred[..., None], 0, net_burdens)
    noise = 1 / (SURVEY_SIZE * np.maximum(mean * (1 - mean), 1e-9))
    # How far each package's expected burden moves for a standard deviation of the survey's result.
    covariance = (finite * deviations[:, None]).mean(axis=2)
    moves = covariance / np.sqrt(deviations.var(axis=1) + noise)[:, None]
    expected = np.where(barred, np.inf, finite.mean(axis=2))
    informed = (expected[..., None] + moves[..., None] * _NODES).min(axis=1).mean(axis=1)
    return np.maximum(expected.min(axis=1) - informed, 0)
