"""Small changes to a choice of packages: the order of cuts and additions, and the best swaps.

A package is a set of interventions that a district could get. The limits are the amounts of the
total budget, and then of any year's or funder's part of it.
"""

from collections.abc import Iterator

import numpy as np

from jaxmal.control.country.packages import PackageTable

# The most of a district's undominated changes that are tried in pairs with other districts'.
_MOST_CHANGES = 12


def convex_hull_steps(
    start: int, costs: np.ndarray, burdens: np.ndarray, may_follow: np.ndarray
) -> Iterator[tuple[int, int]]:
    """Yield one district's steps along the convex hull of its packages, each as (from, to).

    Each step costs more, and is the one that averts most for its money. For the steps of a cut,
    give the costs with their sign changed: each then loses least for the money that it saves.

    Args:
        may_follow: [packages, packages]: whether a step may lead from one to another.
    """
    while True:
        able = may_follow[start] & (costs > costs[start])
        if not able.any():
            return
        more = np.where(able, costs - costs[start], 1.0)
        following = int(np.where(able, (burdens - burdens[start]) / more, np.inf).argmin())
        yield start, following
        start = following


def best_swaps(
    table: PackageTable, spending: np.ndarray, burdens: np.ndarray, limits: np.ndarray, most: int
) -> list[list[tuple[int, int]]]:
    """Find up to `most` changes, each in one or two districts, that help most at no more cost.

    Each swap is a list of districts with their new packages. No district is in two of them, so they
    can be made in any order, and together they take no limit further over than it was.

    Args:
        table: Its `claims` are each package's use of the limits: [districts, packages, limits].
            Its `burdens` are [districts, packages, draws], and `allowed` flags who may get what.
        spending: [districts, limits]: what the plan spends. Its packages need not be in the table.
        burdens: [districts]: the mean burden that the plan leaves.
    """
    more = table.claims - spending[:, None]
    gains = np.where(table.allowed, burdens[:, None] - table.burdens.mean(axis=2), -np.inf)
    changes = [
        (district, package)
        for district in range(len(gains))
        for package in _undominated(more[district, :, 0], gains[district])
    ]
    # A last change, of nothing, lets a swap be in one district.
    districts = np.array([*(district for district, _ in changes), -1])
    added = np.array([*(more[each] for each in changes), 0 * limits])
    gained = np.array([*(gains[each] for each in changes), 0.0])
    # A swap may use what is left of a year's or a funder's part, but may not raise the total.
    unspent = np.append(0.0, np.maximum(limits - spending.sum(axis=0), 0)[1:])
    pairs = np.where(districts[:, None] != districts, gained[:, None] + gained, -np.inf)
    swaps: list[list[tuple[int, int]]] = []
    while len(swaps) < most:
        within = pairs.copy()
        for claims, left in zip(added.T, unspent, strict=True):
            within[claims[:, None] + claims > left] = -np.inf
        best = np.unravel_index(within.argmax(), within.shape)
        # A gain of under a millionth of the country's burden is not worth a change.
        if not within[best] > 1e-6 * burdens.sum():
            break
        # The change that saves most comes first, since it pays for the other.
        made = sorted((int(x) for x in best if districts[x] >= 0), key=lambda x: added[x, 0])
        swaps.append([changes[each] for each in made])
        unspent = unspent - np.maximum(added[made].sum(axis=0), 0)
        used = np.isin(districts, districts[made])
        pairs[used], pairs[:, used] = -np.inf, -np.inf
    return swaps


def _undominated(costs: np.ndarray, gains: np.ndarray) -> list[int]:
    """List the changes of package that gain more than any cheaper one, nearest in cost first."""
    order = np.lexsort((-gains, costs))
    best_so_far = np.maximum.accumulate(np.append(-np.inf, gains[order]))
    kept = order[best_so_far[1:] > best_so_far[:-1]].tolist()
    changed = [x for x in kept if costs[x] or gains[x]]
    return sorted(changed, key=lambda each: abs(costs[each]))[:_MOST_CHANGES]
