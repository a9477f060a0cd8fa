"""Choosing a whole package for every district, and how sure each choice is."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from jaxmal._core.errors import InputError, SolverError
from jaxmal._core.summaries import even_normals
from jaxmal.control.many_places import sharing
from jaxmal.control.optimisers.chooser import Options, choose, shadow_prices

# The people that a district's survey would test, after allowing for its clusters.
SURVEY_SIZE = 200
# With ceilings the last digits of the optimum take very long to prove, so the search is cut short.
_TOLERANCE, _SECONDS = 1e-4, 10.0
# A package counts as the best if its net burden is within this factor of the least.
_AS_GOOD = 1.01
# Equally likely values of a standard normal, over which a survey's result is averaged.
_NODES = even_normals(41)


class PackageTable(NamedTuple):
    """The cost and the burden of every package in every district.

    Its arrays begin [districts, packages]. A choice is a package's number for each district.

    Attributes:
        burdens: With a last axis of draws: what is to be minimised.
        allowed: Whether the district may be given the package.
        claims: With a last axis of ceilings: what it takes from each limit besides the total, such
            as a year's or a funder's. Methods then take those `ceilings` beside the budget.
    """

    costs: np.ndarray
    burdens: np.ndarray
    allowed: np.ndarray
    claims: np.ndarray | None = None

    def cheapest(self) -> np.ndarray:
        """Choose each district's cheapest allowed package."""
        return np.where(self.allowed, self.costs, np.inf).argmin(axis=1)

    def cost_of(self, choice: np.ndarray) -> float:
        return float(self.costs[np.arange(len(choice)), choice].sum())

    def spending(self) -> np.ndarray:
        """Return the cost and then the claims, as [districts, packages, limits]."""
        claims = [] if self.claims is None else [self.claims]
        return np.concatenate([self.costs[..., None], *claims], axis=2)

    def least(self) -> np.ndarray:
        """Return the least that each district must take from each limit, as [districts, limits]."""
        return np.where(self.allowed[..., None], self.spending(), np.inf).min(axis=1)

    def best(
        self,
        budget: float,
        worst: float | None = None,
        ceilings: ArrayLike = (),
        seconds: float = _SECONDS,
    ) -> tuple[np.ndarray, float]:
        """Return the best choice within the limits, and its gap as in `chooser.Choice`.

        With `worst`, the aim is the mean over that share of the worst draws, and not over them all.

        Raises:
            InputError: No choice keeps within them.
        """
        options, packages, limits = self._options(budget, ceilings)
        if len(limits) == 1:
            chosen, gap = choose(options, limits, worst)
        else:
            try:
                chosen, gap = choose(options, limits, worst, _TOLERANCE, seconds)
            except SolverError:
                chosen, gap = choose(options, limits, worst, 100 * _TOLERANCE)
        return packages[chosen], gap

    def at_shadow_prices(self, budget: float, ceilings: ArrayLike = ()) -> tuple[Self, float]:
        """Merge the limits into one, each weighted by its shadow price: a table and its budget."""
        if self.claims is None or not np.size(ceilings):
            return self, budget
        options, _, limits = self._options(budget, ceilings)
        prices = shadow_prices(options, limits)
        if not prices.any():
            return self, budget
        prices /= prices.sum()
        return self._replace(costs=self.spending() @ prices, claims=None), float(limits @ prices)

    def _options(
        self, budget: float, ceilings: ArrayLike
    ) -> tuple[Options, np.ndarray, np.ndarray]:
        """Return the chooser's options that fit the limits, each one's package, and the limits."""
        spending = self.spending()
        least = self.least()
        asked = np.minimum(np.append(budget, ceilings), 2 * self.costs.sum())
        limits = np.array([*map(sharing.spendable, asked, least.sum(axis=0) * (1 + 1e-13))])
        fits = (spending - least[:, None] <= (limits - least.sum(axis=0)) * (1 + 1e-9)).all(axis=2)
        if not (fits & self.allowed).any(axis=1).all():
            raise InputError("Some district has no package that keeps within every limit.")
        districts, packages = np.nonzero(fits & self.allowed)
        burdens, costs = self.burdens[districts, packages], spending[districts, packages]
        return Options(districts, costs.T, burdens), packages, limits

    def requiring(
        self, wanted: np.ndarray, districts: np.ndarray, budget: float, ceilings: ArrayLike = ()
    ) -> Self:
        """Restrict each of these districts in turn to its `wanted` packages, if money allows."""
        allowed = self.allowed.copy()
        spending = self.spending()
        least = spending[np.arange(len(allowed)), self.cheapest()]
        left = np.append(budget, ceilings) - least.sum(axis=0)
        for district in districts:
            required = np.broadcast_to(wanted, allowed.shape)[district]
            more = spending[district] - least[district]
            within = allowed[district] & required & ((more < left) | (more <= 0)).all(axis=1)
            if within.any():
                allowed[district] &= required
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

        A district gets the first item of the line that it may have. The last of the first line,
        which is spraying, is kept for the `highest` stratum and for what money is left.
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

    def net_burdens(self, budget: float) -> np.ndarray:
        """Return each burden plus its cost, at the price that money has in that draw.

        The result is [districts, packages, draws], and is infinite where a package is not allowed.
        """
        burdens = np.where(self.allowed[..., None], self.burdens, np.inf)
        # In each draw, bisect for the log of the least price of money that keeps within the budget.
        low, high = np.full((2, burdens.shape[2]), [[-40.0], [10.0]])
        for _ in range(30):
            middle = (low + high) / 2
            chosen = (burdens + np.exp(middle) * self.costs[..., None]).argmin(axis=1)
            within = np.take_along_axis(self.costs, chosen, axis=1).sum(axis=0) <= budget
            low, high = np.where(within, low, middle), np.where(within, middle, high)
        return burdens + np.exp(high) * self.costs[..., None]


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
    moves = (finite * deviations[:, None]).mean(axis=2) / np.sqrt(deviations.var(axis=1) + noise)[
        :, None
    ]
    expected = np.where(barred, np.inf, finite.mean(axis=2))
    informed = (expected[..., None] + moves[..., None] * _NODES).min(axis=1).mean(axis=1)
    return np.maximum(expected.min(axis=1) - informed, 0)
