"""Adding to the shortlists the other timings of packages, and the services, that look best.

A district's shortlist holds the timetables that it may get: which interventions, in which years. It
begins with whole packages, in which each intervention has its usual timing. Claims are what a
timetable spends of each limit on money. `control.country.retiming` has the method of estimating
the others, and this file says which of them could be followed.

A district's `appraisal` gives the costs and outcomes of any timetable that has been solved. Its
`source` is the district whose results it uses: itself, unless it has no fit. The years counted are
those of the plan, and some after it.
"""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.control.country.retiming import (
    Candidates,
    Variants,
    delayed_effect,
    effect_in_other_years,
    estimate_combinations,
    rank_candidates,
)
from jaxmal.interventions.timetables import (
    Timetable,
    activities_by_name,
    timetable_of,
    timetable_without,
)
from jaxmal.study import services
from jaxmal.workflows.country.shortlists import Shortlist, Shortlists

# A country with no more candidates than this has them all solved.
_ALL_SOLVED = 400
# A larger one has about so many solved at a time, within these bounds for each district.
_SOLVED = 240
_FEWEST, _MOST = 2, 40
# A package with more timings than this has only those that move few of its interventions.
_MOST_TIMINGS = 700


class Timings:
    """Every district's candidate timetables. There are none if only whole packages are allowed."""

    def __init__(self, shortlists: Shortlists, retimed: bool) -> None:
        """Set the candidates up. Unless `retimed`, they differ only in their optional services."""
        self._shortlists = shortlists
        scope = shortlists.appraisals.scope
        optional = [name for name in scope.optional_services if name in services.MODELLED]
        self._districts: list[_DistrictTimings] = []
        if retimed or optional:
            self._districts = [
                _DistrictTimings(each, optional, retimed) for each in shortlists.each
            ]
            shortlists.appraisals.solve([each.trials() for each in self._districts])

    def shortlist(self, limits: np.ndarray, least_worth: float, thorough: bool) -> None:
        """Solve and list the candidates that look best under these limits.

        `least_worth` is the burden that a unit of money must avert if it is to be spent at all.
        If `thorough`, more are solved, and they are then ranked again with what that showed.
        """
        if not self._districts:
            return
        count = int(np.clip(_SOLVED // len(self._districts), _FEWEST, _MOST))
        if sum(len(each.candidates.burdens) for each in self._districts) <= _ALL_SOLVED:
            count, thorough = _ALL_SOLVED, False
        elif not thorough:
            count = math.ceil(count / 3)
        for _ in range(1 + thorough):
            orders = rank_candidates(
                [each.candidates for each in self._districts], limits, least_worth
            )
            pairs = [
                (district, order[:count])
                for district, order in zip(self._districts, orders, strict=True)
            ]
            self._shortlists.add([[*map(each.timetable, best)] for each, best in pairs])
            for each, best in pairs:
                each.correct(best)


class _DistrictTimings:
    """One district's candidates: each of its whole packages, with a variant of each part.

    A part is an intervention, whose variants are its timings, or an optional service, which is off
    or on. A district that is held to one package, its `pin`, keeps the usual timings.
    """

    def __init__(self, shortlist: Shortlist, optional: Sequence[str], retimed: bool) -> None:
        self._shortlist, self._appraisal, self._optional = shortlist, shortlist.appraisal, optional
        self._scope = self._appraisal.nation.scope
        measures = self._appraisal.nation.costing.measures
        self._care_rows = [measures[name] for name in self._scope.care]
        self._retimed = retimed and shortlist.pin is None
        self._parts = [
            [*map(self._ways, activities_by_name(whole).values())]
            + [[(), self._appraisal.source.usual([name])] for name in optional]
            for whole in shortlist.whole
        ]
        self._change_in_claims = functools.cache(self._claims)

    def trials(self) -> list[Timetable]:
        """Return today's timetable, alone and with each optional service, to show its effect."""
        source, today = self._appraisal.source, self._appraisal.today
        return [today, *(timetable_of(today, source.usual([name])) for name in self._optional)]

    def timetable(self, candidate: int) -> Timetable:
        """Return the timetable of the candidate with this number."""
        whole, *picks = self.candidates.picks[candidate].tolist()
        return timetable_of(
            *(ways[pick] for ways, pick in zip(self._parts[whole], picks, strict=False))
        )

    def correct(self, candidates: np.ndarray) -> None:
        """Replace the estimated burdens and claims of these candidates with their solved ones."""
        for each in candidates.tolist():
            timetable = self.timetable(each)
            self.candidates.burdens[each] = self._means(timetable)[0].sum()
            self.candidates.claims[each] = self._appraisal.valued(timetable).claims

    @functools.cached_property
    def candidates(self) -> Candidates:
        """Every candidate's variants, with estimates of its burden and its claims."""
        by_package = []
        width = max(map(len, self._parts))
        care = self._care()
        for number, (whole, parts) in enumerate(
            zip(self._shortlist.whole, self._parts, strict=True)
        ):
            usual = self._means(whole)
            picks = _picks(tuple(map(len, parts)), len(self._optional))
            variants = [self._variants(whole, ways) for ways in parts]
            burdens, claims = estimate_combinations(usual, variants, care, picks)
            # Both the estimate and the whole package's claims include care, so take it out once.
            claims = claims + self._appraisal.valued(whole).claims - np.tensordot(usual, care)
            # The package's number comes first. What pads the end to one width is never used.
            labels = np.pad(picks, [(0, 0), (1, width - len(parts))], constant_values=number)
            by_package.append((labels, burdens, claims))
        return Candidates(*map(np.concatenate, zip(*by_package, strict=True)))

    def _ways(self, usual: Timetable) -> list[Timetable]:
        """Return the timings that an intervention may have, with its usual one first.

        A campaign may wait, or come sooner if the district is sprayed today. An essential is bought
        as usual. What must be `sustained`, by default what does not wear off, may start late but
        not stop if it is new to the district. The rest may be bought for any run of years.
        """
        name, source, scope = usual[0].name, self._appraisal.source, self._scope
        if not self._retimed:
            return [usual]
        if source.is_campaign(name):
            years = range(1 if source.is_sprayed else usual[0].year, scope.years + 1)
            return [*dict.fromkeys([usual, *(source.campaigns_from(name, year) for year in years)])]
        if name in itertools.chain(scope.essential_services, *scope.essential_items):
            return [usual]
        if name in scope.sustained and name not in source.today:
            return [usual[start:] for start in range(len(usual))]
        spans = itertools.combinations(range(len(usual) + 1), 2)
        return [*dict.fromkeys([usual, *(usual[start:stop] for start, stop in spans)])]

    def _variants(self, whole: Timetable, ways: Sequence[Timetable]) -> Variants:
        """Estimate how each timing of one part of a package changes its outcomes and its claims."""
        usual, source = ways[0], self._appraisal.source
        changes = np.zeros((len(ways), *self._means(whole).shape))
        if not usual:  # An optional service, which is usually off.
            today, *others = self.trials()
            with_service = others[self._optional.index(ways[1][0].name)]
            changes[1] = np.log(self._means(with_service) / self._means(today))
        elif len(ways) > 1:
            name, effect = usual[0].name, self._effect(whole, usual)
            if source.is_campaign(name):
                days = np.array([source.deliveries_under(x)[name][0].day for x in ways])
                effects = [delayed_effect(effect, x) for x in (days - days[0]) / DAYS_PER_YEAR]
                # After the plan a late campaign counts as if on time, as in `Projections.ahead`.
                # Otherwise waiting would seem a gain, by moving its rebound past the years counted.
                for each in itertools.compress(effects, days > days[0]):
                    each[:, self._scope.years :] = effect[:, self._scope.years :]
            else:
                years = np.arange(self._scope.years) + 1
                flags = [np.isin(years, [each.year for each in way]) for way in ways]
                effects = [effect_in_other_years(effect, flags[0], each) for each in flags]
            changes = np.array(effects) - effect
        claims = np.array([self._change_in_claims(each) for each in ways])
        return Variants(changes, claims - claims[0])

    def _effect(self, whole: Timetable, usual: Timetable) -> np.ndarray:
        """Return the log of the factor by which one intervention changes each of the `_means`.

        It comes from this package, or else from another that was solved both with and without it.
        """
        name = usual[0].name
        solved = list(map(self._appraisal.with_essentials, self._appraisal.solved.task.timetables))
        others = (each for each in [whole, *solved] if activities_by_name(each).get(name) == usual)
        with_it = next((each for each in others if timetable_without(each, name) in solved), None)
        if with_it is None:
            return 0 * self._means(whole)
        return np.log(self._means(with_it) / self._means(timetable_without(with_it, name)))

    def _claims(self, activities: Timetable) -> np.ndarray:
        costing = self._appraisal.costing
        costs = costing.costs_of(costing.purchases(activities) if activities else [])
        return self._appraisal.nation.funding.claims(self._appraisal.number, costs)

    def _means(self, timetable: Timetable) -> np.ndarray:
        """Return the mean burden and each kind of care's cost, as [outcomes, years counted]."""
        valued = self._appraisal.valued(timetable)
        means = np.ones((1 + len(self._scope.care), len(self._appraisal.people)))
        means[0] = valued.outcomes[self._appraisal.nation.objective].mean(axis=0)
        means[1:, : self._scope.years] = valued.costs[self._care_rows]
        return np.maximum(means, 1e-12)

    def _care(self) -> np.ndarray:
        """Flag the limits that each of the `_means` counts against.

        The result is [outcomes, years counted, limits].
        """
        funding = self._appraisal.nation.funding
        kinds = funding.kinds[self._appraisal.number, self._care_rows]
        after = len(self._appraisal.people) - self._scope.years
        return np.pad(funding.counted.T[kinds], [(1, 0), (0, after), (0, 0)])


@functools.cache
def _picks(counts: tuple[int, ...], optional: int) -> np.ndarray:
    """List the combinations of variants to estimate, as [combinations, parts].

    `counts` has each part's number of variants. The last `optional` parts are services, on or off.
    """
    timed = counts[: len(counts) - optional]
    picks: list[tuple[int, ...]] = []
    for moved in range(len(timed) + 1):
        more: list[tuple[int, ...]] = []
        for parts in itertools.combinations(range(len(timed)), moved):
            variants = [
                range(1, count) if part in parts else [0] for part, count in enumerate(timed)
            ]
            more += itertools.product(*variants)
        if moved > 1 and len(picks) + len(more) > _MOST_TIMINGS:
            break
        picks += more
    switches = list(itertools.product((0, 1), repeat=optional))
    every = [(*pick, *on_or_off) for pick in picks for on_or_off in switches]
    return np.array(every, int).reshape(len(every), len(counts))
