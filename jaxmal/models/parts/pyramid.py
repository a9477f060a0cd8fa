"""How a population is spread over ages: by a real pyramid, or exponentially.

A pyramid becomes a density of ages that is a straight line between knots, with one knot at birth
and one within each band. The line starts at the birth rate, and gives each band exactly its share.
It is a sum of ramps, Σ w_k·max(knot_k − age, 0), whose weights are a fixed matrix times the
pyramid's figures. So every integral over ages is one short sum, and every country runs the same
compiled program.
"""

from typing import Any, NamedTuple, Self

import equinox as eqx
import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import Numbers, Parameters, Scalar, array_module, is_traced
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.data.national.demography import BAND_STARTS, Demography

_OLDEST = 100.0
# Infants have a band of their own, since many die and most doses are given to the rest.
_STARTS = np.array([0, 1, *BAND_STARTS[1:]], dtype=float)
_KNOTS = np.array([*(_STARTS[:-1] + _STARTS[1:]) / 2, _STARTS[-1] + 5, _OLDEST])
_SHARES_ADD_UP_WITHIN = 0.02


def _weights_by_figure() -> np.ndarray:
    """Return the [knots, figures] matrix that gives the ramps' weights from a pyramid.

    The figures are the births per person, the share of infants and the share of each band. Each is
    linear in the weights, and this is that map's inverse. A ramp adds its knot to the density at
    birth, and (knot − age)²/2 to the share who are older than an age.
    """
    older = np.maximum(_KNOTS - _STARTS[:, None], 0) ** 2 / 2
    infants = older[0] - older[1]
    bands = np.delete(older, 1, axis=0)
    return np.linalg.inv([_KNOTS, infants, *-np.diff(bands, axis=0, append=0)])


_WEIGHTS = _weights_by_figure()


def _figure() -> Any:
    """Declare a field that compiled programs take as an input, but that is not a parameter."""

    def numbers(value: Any) -> Any:
        try:
            return value if is_traced(value) else np.array(value, dtype=float)[()]
        except (TypeError, ValueError):
            raise InputError(f"pyramid: {value!r} must hold only numbers.") from None

    return eqx.field(converter=numbers, metadata={"role": None})


class Pyramid(Parameters):
    """A population's ages. These figures are data, and not parameters.

    Attributes:
        births_per_1000: The births in a year, for each 1,000 people.
        under_1: The share of people who are under one year old.
        shares: The share of people in each of 17 bands: 0 to 4, 5 to 9, and so on to 80 and over.

    Example:
        >>> from jaxmal.models import People, Pyramid
        >>> shares = [0.16, 0.14, 0.12, 0.11, 0.09, 0.08, 0.07, 0.06, 0.05, 0.04, 0.03]
        >>> shares += [0.02, 0.012, 0.008, 0.005, 0.003, 0.002]
        >>> print(f"{People(pyramid=Pyramid(36, 0.034, shares)).mean_age_years:.0f}")
        22
    """

    births_per_1000: float = _figure()
    under_1: float = _figure()
    shares: tuple[float, ...] = _figure()

    @classmethod
    def of(cls, country: Demography) -> Self:
        """Return the pyramid of a country in the national tables."""
        return cls(country.births_per_1000, country.under_1, country.shares)

    def __check_init__(self) -> None:
        if np.shape(self.shares) != (len(BAND_STARTS),):
            raise InputError(
                f"pyramid.shares: give {len(BAND_STARTS)} shares, for the ages 0 to 4, 5 to 9, and "
                "so on to 80 and over"
            )
        if np.ndim(self.births_per_1000) or np.ndim(self.under_1):
            raise InputError("pyramid: births_per_1000 and under_1 are each one number")
        if is_traced(self):
            return
        total = np.sum(self.shares)
        if not abs(total - 1) <= _SHARES_ADD_UP_WITHIN:
            raise InputError(f"pyramid.shares: they add up to {total:.3g}, and not to 1")
        knots = np.append(0, _KNOTS[:-1])
        empty = knots[~(self.ages().density(knots) > 0)]
        if len(empty):
            raise InputError(
                f"pyramid: these figures leave nobody aged {empty[0]:g}. Births, infants and "
                "neighbouring bands cannot differ so much"
            )

    def oldest(self, mean_age: Scalar) -> Scalar:
        """Return the age that nobody passes, once the pyramid is stretched to this mean."""
        return _OLDEST * mean_age / self.ages().mean()

    def ages(self, mean_age: Scalar | None = None) -> "PyramidAges":
        """Return the density of ages, stretched to have the mean `mean_age` if that is given."""
        xp = array_module(self)
        shares = xp.asarray(self.shares)
        first = xp.stack([self.births_per_1000 / 1000 * shares.sum(), self.under_1])
        weights = (_WEIGHTS * xp.concatenate([first, shares])).sum(axis=1) / shares.sum()
        unstretched = PyramidAges(_KNOTS, weights)
        if mean_age is None:
            return unstretched
        stretch = mean_age / unstretched.mean()
        return PyramidAges(_KNOTS * stretch, weights / stretch**2)


class PyramidAges(NamedTuple):
    """A distribution of ages in years, whose density is a sum of ramps that end at `knots`."""

    knots: Numbers
    weights: Numbers

    def mean(self) -> Scalar:
        """Return the mean age."""
        return (self.weights * self.knots**3).sum() / 6

    def density(self, ages: Scalar) -> Numbers:
        """Return the share of all people who reach each of these ages in a year."""
        return (self.weights * self._to_knots(ages)).sum(axis=-1)

    def beyond(self, ages: Scalar, days: Scalar | None = None) -> Numbers:
        """Return the share of people who are older than each of these ages.

        With `days`, each person counts for exp(−age/days).
        """
        left = self._to_knots(ages)
        if days is None:
            return (self.weights * left**2).sum(axis=-1) / 2
        xp = array_module((left, days))
        rate = DAYS_PER_YEAR / days
        ramps = (self.weights * (rate * left + xp.expm1(-rate * left))).sum(axis=-1)
        return xp.exp(-rate * ages) * ramps / rate**2

    def age_with(self, older: Numbers) -> Numbers:
        """Return the age that the share `older` of people are past.

        It interpolates linearly between the knots, which before old age is good to two months.
        """
        xp = array_module((self, older))
        ages = xp.append(0.0, self.knots[:-1])
        past = self.beyond(ages)
        within = past - xp.append(past[1:], 0.0)
        return ((self.knots - ages) * xp.clip((past - older[:, None]) / within, 0, 1)).sum(axis=1)

    def _to_knots(self, ages: Scalar) -> Numbers:
        """Return the years from each age to each later knot, as [*ages, knots]."""
        xp = array_module((self, ages))
        return xp.maximum(self.knots - xp.asarray(ages)[..., None], 0.0)


class ExponentialAges(NamedTuple):
    """A distribution of ages in years, where everyone dies at the same rate.

    Its methods do what those of `PyramidAges` do.
    """

    mean_age: Scalar

    def density(self, ages: Scalar) -> Numbers:
        return self.beyond(ages) / self.mean_age

    def beyond(self, ages: Scalar, days: Scalar | None = None) -> Numbers:
        rate = 1 / self.mean_age + (0.0 if days is None else DAYS_PER_YEAR / days)
        return array_module((ages, rate)).exp(-rate * ages) / (rate * self.mean_age)

    def age_with(self, older: Numbers) -> Numbers:
        return -self.mean_age * array_module((self, older)).log(older)


Ages = PyramidAges | ExponentialAges
