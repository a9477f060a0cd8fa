"""Find which of many series are sums of others, from their numbers.

Small counts add up by chance, so each match is weighed in bits of evidence: the log of how much
likelier it is for a subtotal than for a place of the same size. It must outweigh the number of
matches that were tried by `_MARGIN`. A "level" is one tier of a hierarchy of places, such as all
the regions, whose series together hold every case once.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from jaxmal.data.arrays import Flags, Floats, Integers

_MARGIN = 6
# What a match needs where a name or a column already points to it.
_HINTED = 3
# Parts may be missing from an export, so a subtotal may miss their sum by this share.
_SLACK = 0.02
_MOST_LEVELS = 4
_FEWEST_PERIODS = 6
# The most series among which scattered parts are looked for by trying every subset, and by least
# squares. That search gives up after so many series that turn out to be no subtotals.
_MOST_FOR_SUBSETS, _MOST_FOR_LEAST_SQUARES, _MOST_FAILURES = 14, 400, 60
# A whole level is looked for among more, since that is done once.
_MOST_FOR_LEVELS = 3000
# The evidence on which a file is refused for subtotals that cannot be found.
_CERTAIN = 20

# By each subtotal's position, the positions of its parts, or none if they are not known.
Subtotals = dict[int, Integers]


@dataclass
class Hints:
    """What is known of the series apart from their numbers."""

    # Those with a name such as "North Zone".
    regional: Flags
    # Sets that may each be a whole level of the hierarchy.
    levels: list[Flags] = field(default_factory=list)
    # Those that are named like the parent of some others, with those others.
    parents: Subtotals = field(default_factory=dict)
    # Whether a row of totals shows that every case is listed twice.
    doubled: bool = False


@dataclass
class Verdict:
    """The series that were found to be subtotals, by position, and what remains in doubt."""

    subtotals: list[int] = field(default_factory=list)
    # Those that add up to the rest, but not so clearly that they can be left out.
    doubtful: list[int] = field(default_factory=list)
    # The share of the rest that may be subtotals which were not found.
    excess: float = 0
    # Whether the rest certainly hide such subtotals, and enough to matter.
    unresolved: bool = False


def subtotals_among(values: Floats, hints: Hints) -> Verdict:
    """Find the series that are sums of others.

    `values` are whole counts, [series, periods], with the series in the order of the file.
    """
    verdict = _verdict(values, hints)
    # An export may have the subtotals, or their parts, for some years only. So if none is found,
    # try the periods in which the largest series has cases, and then those in which most do.
    counted = values > 0
    largest = (values.sum(axis=1) / np.maximum(counted.sum(axis=1), 1)).argmax()
    for periods in (counted[largest], counted.sum(axis=0) >= 0.8 * counted.sum(axis=0).max()):
        is_subset = _FEWEST_PERIODS <= periods.sum() < counted.any(axis=0).sum()
        if is_subset and not verdict.subtotals:
            in_subset = _verdict(values[:, periods], hints)
            if in_subset.subtotals:
                verdict = in_subset
    return verdict


def _verdict(values: Floats, hints: Hints) -> Verdict:
    """Remove subtotals until no more are found, and judge whether the rest hide any."""
    # A factor that every count shares would pass for a number of levels.
    values = values / max(np.gcd.reduce(values.astype(np.int64), axis=None), 1)
    search = _SubtotalSearch(values, hints, values.sum(axis=1))
    search.whole = search.totals.sum() / 2 if hints.doubled else math.inf
    remaining = search.totals > 0
    subtotals: Subtotals = {}
    while more := search.step(np.flatnonzero(remaining), subtotals):
        subtotals |= more
        remaining[list(more)] = False
    levels, bits = _levels_in(values)
    left = search.totals[remaining].sum()
    excess = left - search.totals.sum() / levels
    return Verdict(
        subtotals=sorted(subtotals),
        doubtful=[] if subtotals else search.doubtful,
        excess=float(excess / left) if excess > 0 and bits >= _MARGIN + 2 else 0,
        unresolved=bool(left > 1.05 * search.whole or (excess > left / 100 and bits >= _CERTAIN)),
    )


def _levels_in(values: Floats) -> tuple[int, float]:
    """Return how many levels the cases seem to be listed at, and the bits of evidence for that.

    With every case listed at two levels, each period's sum is even. At three, three divides it.
    """
    sums = values.sum(axis=0).astype(np.int64)
    levels = int(np.gcd.reduce(sums))
    periods = np.unique(sums[sums > 0]).size
    if not 1 < levels <= _MOST_LEVELS + 1 or len(values) < 6:
        return 1, 0.0
    # Series that were made from one curve have such sums too, and counts with noise do not.
    return levels, min(periods, 2 * np.linalg.matrix_rank(values) - 2) * math.log2(levels)


@dataclass
class _SubtotalSearch:
    """A search for subtotals among `values`, [series, periods], whose row sums are `totals`.

    In its methods, `remaining` are the positions of the series that are not yet taken for
    subtotals.
    """

    values: Floats
    hints: Hints
    totals: Floats
    # The cases in all, if a whole level has shown them.
    whole: float = math.inf
    doubtful: list[int] = field(default_factory=list)

    def step(self, remaining: Integers, subtotals: Subtotals) -> Subtotals:
        """Return the new subtotals from the first method that finds any."""
        return (
            self._named_parents(remaining)
            or self._whole_level(remaining)
            or self._blocks(remaining)
            or self._scattered(remaining)
            or self._twins(remaining, subtotals)
        )

    def _evidence(self, stated: Floats, parts: Integers, hinted: bool = False) -> float:
        """Return the bits of evidence that the series `stated` is the sum of the series `parts`.

        `hinted` says that a name or a column already points to it. Each period earns the log of the
        gap that chance would leave over the gap that is seen. If any period is off, each pays a
        penalty, which is larger for those that are off, and they earn nothing unless `hinted`.
        """
        part_values = self.values[parts]
        added = part_values.sum(axis=0)
        size = np.maximum(stated, added)
        gap = np.abs(stated - added)
        if not gap.sum() <= 2 * _SLACK * size.sum() > 0:
            return -math.inf
        # Even two places that are alike differ by their Poisson noise.
        bits = np.log2((1 + 2 * np.sqrt(size) + hinted * size / 5) / (1 + 2 * gap))[size > 0]
        if gap.any():
            # 1.7 and 0.5 are the bits of a period's being off or exact, at chances of 30% and 70%.
            inexact = (bits if hinted else np.minimum(bits, 0)) - 1.7
            # Equalling one other series, while the rest have nothing, is no sign of a sum.
            telling = np.count_nonzero(part_values, axis=0)[size > 0] >= min(len(parts), 2)
            return float(np.where(gap[size > 0] > 0, inexact, (bits - 0.5) * telling).sum())
        in_step = (
            np.abs(part_values - np.outer(part_values.sum(axis=1), added) / added.sum()).max() < 1
        )
        if in_step and len(parts) > 1 and len(bits) > 1 and not hinted:
            return 0  # Multiples of one curve add up in every period if they do in one.
        # In one period the sizes had to match as well.
        return float(bits.sum() + max(math.log2(1 + size.max() / len(parts)) - bits.max(), 0))

    def _named_parents(self, remaining: Integers) -> Subtotals:
        """Find the subtotals among the series that are named like the parent of others."""
        alive = np.zeros(len(self.values), bool)
        alive[remaining] = True
        named = {at: parts[alive[parts]] for at, parts in self.hints.parents.items() if alive[at]}
        bits = {
            at: self._evidence(self.values[at], parts) for at, parts in named.items() if len(parts)
        }
        # Where every such row adds up, they vouch for each other.
        together = min(bits.values(), default=-1) >= 0 and sum(bits.values()) >= _HINTED
        least = 0 if together else _HINTED + math.log2(len(bits) or 1)
        return {at: named[at] for at, evidence in bits.items() if evidence >= least}

    def _whole_level(self, remaining: Integers) -> Subtotals:
        """Find a few series that add up to the rest, or to 1/n of them if those hold n levels."""
        for level, tried in self._possible_levels(remaining):
            hinted = not tried
            rest = np.setdiff1d(remaining, level)
            stated = self.totals[level].sum()
            added = self.totals[rest].sum()
            times = round(added / stated)
            if not 0 < times <= _MOST_LEVELS or len(rest) <= times * len(level):
                continue
            expected = times * self.values[level].sum(axis=0)
            near = np.abs(expected - self.values[rest].sum(axis=0)).sum() / added
            bits = self._evidence(expected, rest, hinted and times == 1)
            if bits >= (_HINTED if hinted else _MARGIN + math.log2(times * tried)):
                self.whole = min(self.whole, stated)
                return dict.fromkeys(level.tolist(), rest if times == 1 else rest[:0])
            close = near <= (0.15 if hinted else _SLACK / 2) and np.count_nonzero(expected) > 1
            # Among many places with one season, the largest quarter or so always equal the rest.
            apart = 2 if hinted or len(level) <= 10 else 8
            if times == 1 and close and len(rest) >= apart * len(level) and not self.doubtful:
                self.doubtful = level.tolist()
        return {}

    def _possible_levels(self, remaining: Integers) -> Iterator[tuple[Integers, int]]:
        """Yield sets of series that may be a whole level.

        Each comes with the number of sets like it that might have matched, or 0 if it is hinted.
        """
        for flags in self.hints.levels:
            if 0 < flags[remaining].sum() < len(remaining) / 2:
                yield remaining[flags[remaining]], 0
        largest = remaining[np.argsort(-self.totals[remaining], kind="stable")]
        # If the whole is known: the last, the first or the largest series that come nearest to it.
        if self.hints.doubled and self.totals[remaining].sum() > 1.5 * self.whole:
            for order in (remaining[::-1], remaining, largest):
                yield order[: np.abs(self.totals[order].cumsum() - self.whole).argmin() + 1], 0
        # The largest few, wherever the rest add up to nearly a whole multiple of them.
        top = np.cumsum(self.totals[largest])[: (len(remaining) - 1) // 2]
        times = (self.totals[remaining].sum() - top) / top
        miss = np.abs(times / times.round().clip(1, _MOST_LEVELS) - 1)
        for count in sorted(np.argsort(miss)[:8]):
            if miss[count] <= _SLACK:
                yield largest[: count + 1], int(count) + 1
        # A large district may outgrow a small region, so the fewest that make a level are sought.
        levels, bits = _levels_in(self.values[remaining])
        if bits >= _MARGIN and len(remaining) <= _MOST_FOR_LEVELS:
            from scipy.optimize import linprog

            shares = (
                self.values[remaining].T
                / np.maximum(self.values[remaining].sum(axis=0), 1)[:, None]
            )
            share = shares.sum(axis=1) / levels
            fewest = linprog(np.ones(len(remaining)), A_eq=shares, b_eq=share, bounds=(0, 1)).x
            if fewest is not None and len(level := remaining[fewest > 0.5]):
                yield level, math.comb(len(remaining), len(level))

    def _blocks(self, remaining: Integers) -> Subtotals:
        """Find the subtotals that stand just before their parts, or just after."""
        least = _MARGIN + math.log2(2 * len(remaining) or 1)
        ways = [self._runs(order, least) for order in (remaining, remaining[::-1])]
        # Matches that are each too weak count together if they take in every series.
        for order in (remaining, remaining[::-1]) if len(remaining) <= _MOST_FOR_LEVELS else ():
            bits, subtotals = self._runs(order, 0.5)
            covered = set(subtotals).union(*subtotals.values())
            if bits >= _MARGIN + 1 and covered == set(remaining.tolist()):
                ways.append((bits, subtotals))
        return max(ways, key=lambda way: way[0])[1]

    def _runs(self, order: Integers, least: float) -> tuple[float, Subtotals]:
        """Find the series that equal the sum of those just before them, with the total evidence.

        Each needs `least` bits. Once found, a subtotal stands in for its parts.
        """
        # Entry n of `heights` and of `sums` adds up the first n of `stack`, in all and by period.
        stack = list[int]()
        heights = [0.0]
        subtotals = Subtotals()
        evidence = 0.0
        sums = np.zeros((len(order) + 1, self.values.shape[1]))
        for at, total in zip(order.tolist(), self.totals[order].tolist(), strict=True):
            wanted = heights[-1] - total
            start = min(bisect_left(heights, wanted), len(stack))
            start -= start > 0 and wanted - heights[start - 1] < heights[start] - wanted
            if len(stack) - start > 1 and abs(heights[start] - wanted) <= _SLACK * total:
                gap = np.abs(sums[len(stack)] - sums[start] - self.values[at]).sum()
                if gap <= 2 * _SLACK * total:
                    parts = np.array(stack[start:])
                    regional = self.hints.regional
                    hinted = bool(regional[at]) and not regional[parts].any()
                    bits = self._evidence(self.values[at], parts, hinted) + hinted * _HINTED
                    if bits >= least:
                        subtotals[at] = parts
                        evidence += bits
                        del stack[start:], heights[start + 1 :]
            sums[len(stack) + 1] = sums[len(stack)] + self.values[at]
            stack.append(at)
            heights.append(heights[-1] + total)
        return evidence, subtotals

    def _scattered(self, remaining: Integers) -> Subtotals:
        """Find subtotals that stand anywhere among their parts, as when the names are sorted."""
        if not 2 < len(remaining) <= _MOST_FOR_LEAST_SQUARES:
            return {}
        if np.linalg.matrix_rank(self.values[remaining]) == len(remaining):
            return {}
        subtotals = Subtotals()
        failures = 0
        for at in remaining[np.argsort(-self.totals[remaining])].tolist():
            target = self.values[at]
            fits = (self.values[remaining] <= target).all(axis=1) & (
                self.totals[remaining] < self.totals[at]
            )
            parts = remaining[fits][_exact_subset(target, self.values[remaining[fits]])]
            tried = len(remaining) * math.comb(int(fits.sum()), len(parts))
            if len(parts) and self._evidence(target, parts) >= _MARGIN + math.log2(tried):
                subtotals[at] = parts
            else:
                failures += 1
                if failures == _MOST_FAILURES:
                    break
        return subtotals

    def _twins(self, remaining: Integers, subtotals: Subtotals) -> Subtotals:
        """Find the regions with one district, whose counts they repeat, if others were found.

        Of equal series, the region is one that is named like a region. Failing that it is the last
        if most subtotals follow their parts, and otherwise the first.
        """
        if not subtotals:
            return {}
        parts = {part for members in subtotals.values() for part in members.tolist()}
        follows = (
            sum(at > members.max() for at, members in subtotals.items() if len(members))
            > len(subtotals) / 2
        )
        same: dict[bytes, list[int]] = {}
        for at in remaining.tolist():
            same.setdefault(self.values[at].tobytes(), []).append(at)
        twins = Subtotals()
        for group in same.values():
            if len(group) > 1 and not parts.issuperset(group):
                region = max(
                    group, key=lambda at: (self.hints.regional[at], at if follows else -at)
                )
                others = np.setdiff1d(group, region)[:1]
                bits = self._evidence(self.values[region], others)
                if bits >= _MARGIN + math.log2(len(remaining)):
                    twins[region] = others
        return twins


def _exact_subset(target: Floats, smaller: Floats) -> Flags:
    """Flag the rows of `smaller` that add up to `target` exactly, or none if no set is found."""
    chosen = np.zeros(len(smaller), bool)
    if len(smaller) < 2 or (smaller.sum(axis=0) < target).any():
        return chosen
    if len(smaller) <= _MOST_FOR_SUBSETS:
        # One number stands for each series, and the match is checked in full below.
        weights = np.sqrt(np.arange(2, len(target) + 2) + np.pi)
        sums = np.zeros(1)
        for size in smaller @ weights:
            sums = np.concatenate([sums, sums + size])
        best = int(np.abs(sums - target @ weights).argmin())
        chosen = (best >> np.arange(len(smaller))) % 2 == 1
    elif np.count_nonzero(target) > 3:
        from scipy.optimize import nnls

        with suppress(RuntimeError):
            chosen = nnls(smaller.T, target)[0] > 0.5
    return chosen & np.array_equal(smaller[chosen].sum(axis=0), target)
