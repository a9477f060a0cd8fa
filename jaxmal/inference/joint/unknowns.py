"""What the joint fit estimates for each district, and how much of that districts share.

A district's unknowns are one vector. Their prior is a sum of Gaussian `Term`s, each at the level of
the nation, a region or the district itself. The first counted group is the first of the age groups,
if any, by which the records split their cases.

Interventions nest: a kind (nets) holds items that a plan may buy (PBO nets), and an item holds
products, which are its makes (Olyset Plus). A round is one campaign in one district.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.inference.joint.hierarchy import Level, Term
from jaxmal.inference.joint.products import ProductDraws, Products
from jaxmal.inference.probability.nuisance import REPORTING
from jaxmal.inference.probability.priors import Prior

# Logs of factors on mosquito numbers: good and bad years, and changes that last.
YEARS, LASTING = "years", "lasting changes"
# Logs of factors on the counts: for each month of the data, and for each month of the calendar.
# The recorded season is the smooth part of the calendar's.
MONTHS, CALENDAR, RECORDED_SEASON = "months", "calendar", "recorded season"
# Logs of factors on the odds that a case is in the first counted group, such as children.
GROUP, GROUP_YEARS, GROUP_CALENDAR = "group", "group by year", "group by calendar"
NOISE, GROUP_NOISE = "noise", "group noise"
# Factors on a product's effects in each year, and the log of one on the time that it takes to fade.
EFFECTIVENESS, DURABILITY = "effectiveness", "durability"
# How many years past the last count have yearly effects, and how many have monthly ones.
YEARS_AHEAD, YEARS_OF_MONTHS_AHEAD = 10, 5
# A study's keys for the size and persistence of the years' effects, then of the months' effects.
SPREAD, PERSISTENCE = "variation.spread", "variation.persistence"
DRIFT, DRIFT_DAYS = "observation.drift", "observation.drift_days"
OVERDISPERSION = "observation.overdispersion"

_LEVELS: tuple[Level, ...] = ("nation", "region", "district")
_USUAL_DRIFT_DAYS = 60.0
_FIXED = np.inf


class Scales(NamedTuple):
    """The prior's guesses at a term's standard deviation for the nation, a region and a district.

    A scale of 0 leaves that level out. The scales are estimated, and `freedom` is the degrees of
    freedom of the prior on each: the guess counts as that many observations. `_FIXED` holds them.
    """

    nation: float
    region: float
    district: float
    freedom: float = 3.0


_YEARS, _LASTING = Scales(0.3, 0.12, 0.12), Scales(0.2, 0.08, 0.12)
_MONTHS, _CALENDAR = Scales(0.08, 0.06, 0.12), Scales(0.08, 0.03, 0.03)
# Other fevers and the seeking of care have seasons too. This scale is fixed, so that mosquitoes
# explain as much of the season as they can.
_RECORDED_SEASON = Scales(0.15, 0.05, 0.05, _FIXED)
_NOISE = Scales(0, 0, 0.12)
_GROUP, _GROUP_CHANGE = Scales(0, 0.15, 0.15), Scales(0.05, 0.03, 0.05)
# These are in standard deviations of a parameter's own prior. The squares of `_PARAMETER`'s three
# scales add up to 1, so that each district keeps that prior.
_SEASON, _PARAMETER = Scales(0, 0.15, 0.15), Scales(0.866, 0.3, 0.4, _FIXED)
# Of effectiveness: what all nets or all sprays share, then the products of one item, and then one
# product. With a round's own part they come to 0.5, which is about how much trials' sites differ.
_KIND, _ITEM, _PRODUCT = Scales(0.2, 0.12, 0.12), Scales(0.15, 0, 0), Scales(0.35, 0.1, 0)
_PRODUCT_CHANGE = Scales(0.1, 0.06, 0, 2)
_ROUND, _DURABILITY = Scales(0, 0, 0.15), Scales(0.5, 0.15, 0, _FIXED)
EFFECTIVENESS_SPREAD = float(np.linalg.norm([x[:3] for x in (_KIND, _ITEM, _PRODUCT, _ROUND)]))
# A separate step, in `ridge.py`, finds each district's mean EIR and applies the prior on reporting.
# So as not to count that prior twice, the log of reporting has an almost flat one here.
_ANY_REPORTING = 10.0
# The prior standard deviation of the nation's effect on the log odds of the first counted group.
_ANY_GROUP = 0.6


class Periods(NamedTuple):
    """Where each period falls, counted from the first year and the first month of the model."""

    year: np.ndarray
    month: np.ndarray
    calendar_month: np.ndarray
    # The number of periods up to the end of the counts.
    known: int


@dataclasses.dataclass(eq=False)
class Unknowns:
    """The columns of a district's vector of unknowns, with the terms of their prior.

    Attributes:
        parameters: The priors of the model's fitted parameters. Each has a column, which holds its
            distance from its prior's centre in standard deviations.
        has_regions: If not, what a region would share is each district's own.
        mean: The prior mean of each column.
    """

    parameters: dict[str, Prior]
    products: Products
    has_regions: bool
    columns: dict[str, slice] = dataclasses.field(default_factory=dict)
    terms: list[Term] = dataclasses.field(default_factory=list)
    mean: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0))

    def at(self, name: str) -> int:
        """Return the number of the first column of this name."""
        return int(self.columns[name].start)

    def add(self, name: str, size: int, mean: float = 0.0) -> slice:
        """Append `size` columns under a name, and return where they stand."""
        self.columns[name] = slice(len(self.mean), len(self.mean) + size)
        self.mean = np.append(self.mean, np.full(size, mean))
        return self.columns[name]

    def share(
        self,
        name: str,
        columns: slice,
        scales: Scales,
        root: np.ndarray | None = None,
        varies: bool = False,
    ) -> None:
        """Add a prior `Term` on these columns at each level whose scale is above 0.

        `root` is a square root of the columns' covariance, and by default they are independent.
        With `varies`, each district has a scale of its own, about the one that they share.
        """
        if not self.has_regions:
            scales = scales._replace(region=0, district=np.hypot(scales.region, scales.district))
        root = np.eye(columns.stop - columns.start) if root is None else root
        self.terms += [
            Term(name, level, columns, root, scale, scales.freedom, varies and level == "district")
            for level, scale in zip(_LEVELS, scales, strict=False)
            if scale > 0 and root.size
        ]

    def solved(self) -> np.ndarray:
        """Flag the columns that change the solution of the ODE, and not only the records."""
        flags = np.zeros(len(self.mean), bool)
        for name in (YEARS, EFFECTIVENESS, DURABILITY, *self.parameters):
            flags[self.columns[name]] = True
        return flags

    def product_draws(self, rows: np.ndarray) -> ProductDraws:
        """Take the products' effectiveness and durability from rows of one district's unknowns."""
        shape = len(rows), len(self.products.names), self.products.years
        effectiveness = rows[:, self.columns[EFFECTIVENESS]].reshape(shape)
        return ProductDraws(self.products, effectiveness, rows[:, self.columns[DURABILITY]])


def unknowns_for(
    parameters: Mapping[str, Prior],
    products: Products,
    periods: Periods,
    given: Mapping[str, Prior | float],
    *,
    has_groups: bool,
    has_regions: bool,
) -> Unknowns:
    """Lay out a district's unknowns, with their prior.

    `given` holds the study's own values or priors for the noise, the drift and the years.
    """
    unknowns = Unknowns(dict(parameters), products, has_regions)
    _add_parameters(unknowns)
    _add_years(unknowns, int(periods.year[periods.known - 1]), given)
    _add_products(unknowns)
    _add_records(unknowns, periods, given)
    if has_groups:
        _add_group(unknowns, periods)
    return unknowns


def drift_days(given: Mapping[str, Prior | float]) -> float:
    """Return the days that a month's effect takes to fade to 1/e."""
    return _median(given.get(DRIFT_DAYS, _USUAL_DRIFT_DAYS))


def _median(given: Prior | float) -> float:
    return given.median if isinstance(given, Prior) else given


def _add_parameters(unknowns: Unknowns) -> None:
    """Add a column for each fitted parameter. Those of the season share their scales."""
    seasons = [path for path in unknowns.parameters if path.startswith("seasonality.")]
    first = len(unknowns.mean)
    for path in seasons:
        unknowns.add(path, 1)
    together = slice(first, len(unknowns.mean))
    unknowns.share("season", together, Scales(1, 0, 0, _FIXED))
    unknowns.share("season", together, _SEASON)
    for path in (path for path in unknowns.parameters if path not in seasons):
        unknowns.share(path, unknowns.add(path, 1), _PARAMETER)


def _add_years(unknowns: Unknowns, last: int, given: Mapping[str, Prior | float]) -> None:
    """Add the years' effects. Year 0 precedes the counts, and year `last` has the last count."""
    size = last + 1 + YEARS_AHEAD
    columns, (passing, lasting) = unknowns.add(YEARS, size), (_YEARS, _LASTING)
    if SPREAD in given:
        passing, lasting = _rescaled([passing, lasting], given[SPREAD])

    def about_their_mean(root: np.ndarray) -> np.ndarray:
        """Centre the effects on the years of the counts, since the mean EIR is fitted separately.

        The time before the counts is like their first year. Immunity lasts for decades, so if the
        past were free, the fit would invent one with little malaria to make later seasons sharper.
        """
        root = root[np.maximum(np.arange(size), 1)]
        return np.asarray(root - root[1 : last + 1].mean(axis=0))

    if _median(given.get(PERSISTENCE, 1.0)) < 1:
        (both,) = _rescaled([passing], given.get(SPREAD, float(np.hypot.reduce(_YEARS[:3]))))
        root = _fading(size, _median(given[PERSISTENCE]))
        unknowns.share(YEARS, columns, both, about_their_mean(root))
        return
    unknowns.share(YEARS, columns, passing, about_their_mean(np.eye(size)))
    unknowns.share(LASTING, columns, lasting, about_their_mean(_walk(size)), varies=True)


def _add_products(unknowns: Unknowns) -> None:
    """Add each product's effectiveness in each year, and its durability."""
    count, years = len(unknowns.products.names), unknowns.products.years
    columns = unknowns.add(EFFECTIVENESS, count * years, mean=1.0)
    # An entry with no item stands for a kind's unused products, and has that kind's name.
    items = [item or name for item, name in unknowns.products.names]
    for name, scales, labels in (
        ("kinds", _KIND, unknowns.products.kinds),
        ("presets", _ITEM, items),
        ("products", _PRODUCT, range(count)),
    ):
        members = np.equal.outer(labels, np.unique(labels)).astype(float)
        unknowns.share(name, columns, scales, np.repeat(members, years, axis=0))
    unknowns.share("rounds", columns, _ROUND)
    for number in range(count):
        # Each has a pace of its own, since one may fail while the others hold.
        its_years = slice(columns.start + number * years, columns.start + (number + 1) * years)
        unknowns.share(f"product {number}", its_years, _PRODUCT_CHANGE, _walk(years))
    unknowns.share(DURABILITY, unknowns.add(DURABILITY, count), _DURABILITY)


def _add_records(unknowns: Unknowns, periods: Periods, given: Mapping[str, Prior | float]) -> None:
    """Add what changes only the recorded counts: reporting, and the months' effects."""
    unknowns.share(REPORTING, unknowns.add(REPORTING, 1), Scales(0, 0, _ANY_REPORTING, _FIXED))
    months, calendar, season = _MONTHS, _CALENDAR, _RECORDED_SEASON
    if DRIFT in given:
        months, calendar, season = _rescaled([months, calendar, season], given[DRIFT])
        season = season._replace(freedom=_FIXED)
    size = int(periods.month[-1]) + 1
    fading = _fading(size, np.exp(-DAYS_PER_YEAR / 12 / drift_days(given)))
    unknowns.share(MONTHS, unknowns.add(MONTHS, size), months, fading, varies=True)
    by_calendar = unknowns.add(CALENDAR, 12)
    unknowns.share(CALENDAR, by_calendar, calendar, _harmonics([4, 5, 6]))
    unknowns.share(RECORDED_SEASON, by_calendar, season, _harmonics([1, 2, 3]))


def _add_group(unknowns: Unknowns, periods: Periods) -> None:
    """Add the effects on the odds that a recorded case is in the first counted group."""
    column = unknowns.add(GROUP, 1)
    unknowns.share(GROUP, column, Scales(_ANY_GROUP, 0, 0, _FIXED))
    unknowns.share(GROUP, column, _GROUP)
    years = unknowns.add(GROUP_YEARS, int(periods.year[periods.known - 1]) + 1)
    unknowns.share(GROUP_YEARS, years, _GROUP_CHANGE)
    unknowns.share(GROUP_CALENDAR, unknowns.add(GROUP_CALENDAR, 12), _GROUP_CHANGE)


def noise_terms(counts: slice, groups: slice, given: Mapping[str, Prior | float]) -> list[Term]:
    """Return the terms for overdispersion, in these rows of the data."""
    (noise,) = _rescaled([_NOISE], given[OVERDISPERSION]) if OVERDISPERSION in given else (_NOISE,)
    return [
        Term(NOISE, "district", counts, None, noise.district, noise.freedom, varies=True),
        Term(GROUP_NOISE, "district", groups, None, _NOISE.district, _NOISE.freedom, varies=True),
    ]


def _rescaled(usual: Sequence[Scales], given: Prior | float) -> list[Scales]:
    """Scale terms alike, so that their sum has the standard deviation that a study gives."""
    factor = _median(given) / np.sqrt(sum(scale**2 for each in usual for scale in each[:3]))
    # With ν degrees of freedom, the log of a scale has a standard deviation of about 1/√(2ν).
    freedom = 1 / (2 * given.spread**2) if isinstance(given, Prior) else _FIXED
    return [
        Scales(factor * term.nation, factor * term.region, factor * term.district, freedom)
        for term in usual
    ]


def _harmonics(cycles: list[int]) -> np.ndarray:
    """Return a covariance root for monthly patterns with these numbers of cycles in a year."""
    angles = 2 * np.pi * np.outer(np.arange(12), cycles) / 12
    return np.column_stack([np.cos(angles), np.sin(angles)]) / np.sqrt(len(cycles))


def _walk(size: int) -> np.ndarray:
    """Return the covariance root of a random walk that starts at 0."""
    return np.tri(size, size - 1, -1)


def _fading(size: int, persistence: float) -> np.ndarray:
    """Return the covariance root of a stationary AR(1) process with a variance of 1."""
    lags = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    return np.linalg.cholesky(persistence**lags)
