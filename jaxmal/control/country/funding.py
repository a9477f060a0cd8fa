"""The limits on a national plan's spending, and which funder pays for what.

Any funder who may pay for a purchase can pay any part of it. By Hall's theorem, a plan can then be
paid for exactly if no group of budgets is asked for more than it holds, counting the purchases that
only that group may pay for. Each such group is one limit, like the total and each year's ceiling.

A measure is anything that money is spent on, such as nets or a fixed cost. A plan's claim on a
limit is what it spends of that money.
"""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize

from jaxmal._core.errors import InputError

_MOST_LIMITS = 1000
# A limit is broken only by more than this share of it, which is far above any rounding.
_ROUNDING = 1e-9
# A funder pays a little under its budget, so that its items keep within it once they are rounded.
_SPENDABLE = 1 - 5e-12


class Budget(NamedTuple):
    """A funder's money for one year, counted from 1, or with None for any of the plan's years."""

    funder: str
    year: int | None
    amount: float


class Limit(NamedTuple):
    """The most that may be spent: in all, in one `year`, or from a group of funders' `budgets`.

    An empty group stands for the purchases that no funder pays for, and its amount is 0.
    """

    amount: float
    year: int | None = None
    budgets: tuple[Budget, ...] | None = None

    @property
    def is_yearly(self) -> bool:
        """Whether the limit is tied to a year, so that moving purchases in time may meet it."""
        return self.year is not None or any(each.year for each in self.budgets or ())


@dataclasses.dataclass(frozen=True, eq=False)
class Funding:
    """All the limits of a plan. The first is the total.

    Attributes:
        budgets: The funders' budgets, if there are any.
        groups: For each kind of purchase, the numbers of the budgets that may pay for it.
        kinds: [districts, measures, years]: the kind of each purchase. Purchases are of one kind if
            they fall in one year and the same budgets may pay for them.
        counted: [limits, kinds]: whether a kind counts towards a limit.
    """

    limits: list[Limit]
    budgets: list[Budget]
    groups: list[frozenset[int]]
    kinds: np.ndarray
    counted: np.ndarray

    @classmethod
    def of(
        cls,
        total: float,
        yearly: Sequence[float],
        budgets: Sequence[Budget],
        may_pay: np.ndarray,
        years: int,
    ) -> Self:
        """Work out the limits from a total, any `yearly` ceilings, and the funders' budgets.

        `may_pay` is [districts, measures, budgets]: whether a budget may pay, in any year.
        """
        numbers: dict[tuple[int, frozenset[int]], int] = {}
        kinds = np.zeros((*may_pay.shape[:2], years), int)
        for district, measure, year in np.ndindex(kinds.shape):
            able = np.flatnonzero(may_pay[district, measure]).tolist()
            group = frozenset(budget for budget in able if budgets[budget].year in (None, year + 1))
            kinds[district, measure, year] = numbers.setdefault((year + 1, group), len(numbers))
        limits = [Limit(total)]
        counted = [[True] * len(numbers)]
        for year, amount in enumerate(yearly, 1):
            limits.append(Limit(amount, year))
            counted.append([kind_year == year for kind_year, _ in numbers])
        groups = [group for _, group in numbers]
        for union in _linked_unions({*groups}) if budgets else ():
            members = tuple(budgets[each] for each in sorted(union))
            # A group that holds the total, or more, adds no limit.
            amount = sum(each.amount for each in members)
            if amount < total or not members:
                limits.append(Limit(amount, None, members))
                counted.append([each <= union for each in groups])
        return cls(limits, [*budgets], groups, kinds, np.array(counted, float))

    @property
    def amounts(self) -> np.ndarray:
        return np.array([each.amount for each in self.limits])

    def claims(self, district: int, costs: np.ndarray) -> np.ndarray:
        """Return what a district's `costs`, [..., measures, years], take from each limit."""
        return np.tensordot(costs, self.counted.T[self.kinds[district]], 2)

    def broken(self, claims: np.ndarray) -> list[tuple[Limit, float]]:
        """List each limit that these national claims exceed, with the claim on it."""
        pairs = zip(self.limits, claims.tolist(), strict=True)
        return [(limit, claim) for limit, claim in pairs if claim > limit.amount * (1 + _ROUNDING)]

    def paid(self, kinds: np.ndarray, costs: np.ndarray) -> list[list[tuple[str, float]]]:
        """List, for each purchase of an affordable plan, its funders and the share that each pays.

        `kinds` and `costs` have an entry for each purchase. The funders who may pay for least are
        drawn on first, so that what is left is free to use. Purchases are taken in order, and so
        few of them are split between funders.
        """
        left = self._payments(np.bincount(kinds, costs, len(self.groups)))
        shares_by_purchase = []
        for kind, cost in zip(kinds.tolist(), costs.tolist(), strict=True):
            shares: dict[str, float] = {}
            unpaid = 1.0
            payers = np.flatnonzero(left[kind] > _ROUNDING * cost).tolist()
            # The last payer takes the rest. With no payer, the first budget that may pay does.
            for budget in payers or [min(self.groups[kind])]:
                share = left[kind, budget] / cost if payers and budget != payers[-1] else 1.0
                share = unpaid if share > unpaid - _ROUNDING else share
                funder = self.budgets[budget].funder
                shares[funder] = shares.get(funder, 0.0) + share
                left[kind, budget] -= share * cost
                unpaid -= share
                if not unpaid:
                    break
            shares_by_purchase.append([*shares.items()])
        return shares_by_purchase

    def _payments(self, needs: np.ndarray) -> np.ndarray:
        """Solve the transport problem: what each budget pays of each kind, as [kinds, budgets]."""
        pairs = np.array(
            [(kind, budget) for kind, group in enumerate(self.groups) for budget in sorted(group)]
        ).T
        payments = np.zeros((len(needs), len(self.budgets)))
        scale = needs.sum()
        if not scale:
            return payments
        uses = np.bincount(pairs[1], minlength=len(self.budgets))
        # A budget's money is dearer the more kinds it may pay for (`uses`), and a larger reward
        # gets everything paid. Ties go to the earlier funder and kind. Amounts are in millionths.
        order = pairs[1] * (len(needs) - pairs[0]) / (len(needs) * len(self.budgets))
        solution = optimize.linprog(
            uses[pairs[1]] + order - len(needs) * (len(needs) + 2),
            np.vstack([np.eye(len(needs))[pairs[0]].T, np.eye(len(self.budgets))[pairs[1]].T]),
            np.append(needs, [_SPENDABLE * each.amount for each in self.budgets]) * 1e6 / scale,
        )
        payments[*pairs] = solution.x * scale / 1e6
        return payments


def _linked_unions(groups: set[frozenset[int]]) -> list[frozenset[int]]:
    """List every union of groups that overlap. The limit of any other union follows from these."""
    unions, latest = set(groups), set(groups)
    while latest:
        latest = {x | y for x, y in itertools.product(latest, groups) if x & y} - unions
        unions |= latest
        if len(unions) > _MOST_LIMITS:
            raise InputError(
                "country.funders: too many of them overlap in what they pay for. Join the small "
                "ones, or give them one budget in place of yearly ones."
            )
    return sorted(unions, key=lambda each: (len(each), sorted(each)))
