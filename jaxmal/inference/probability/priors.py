"""Priors: a central 90% interval, or any NumPyro distribution of one number.

Samplers see a parameter as its score: its distance from the prior's centre in standard deviations,
on the scale that takes its bounds away: the logarithm for a rate, and the logit for a share.
"""

import dataclasses
import inspect
import math
from collections.abc import Mapping, Sequence
from typing import Any, Self, TypeAlias

import jax
import numpy as np
import scipy

from jaxmal._core.amounts import is_number
from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.parameters import Numbers, RangeName, Scalar, array_module
from jaxmal._core.summaries import NINETY_FIFTH
from jaxmal._core.units import to_date, to_day, to_moment

# The two ends of a central 90% interval, a NumPyro distribution, or a `Prior` made from one.
GivenPrior: TypeAlias = Any

_BOUNDS = {"real": (-math.inf, math.inf), "date": (-math.inf, math.inf), "probability": (0.0, 1.0)}
_QUANTILE_DRAWS = 100_000


@dataclasses.dataclass(frozen=True)
class Prior:
    """A prior given by its central 90% interval, from `lower` to `upper`.

    It is log-normal for a rate or a size, logit-normal for a probability, and otherwise normal.
    """

    lower: float
    upper: float
    range: RangeName

    def __post_init__(self) -> None:
        ends = (to_date(end) if self.range == "date" else f"{end:g}" for end in self.ends)
        given = f"between = [{', '.join(ends)}]"
        if not self.lower < self.upper:
            raise InputError(f"{given} needs the lower end first. To fix a value, use --set.")
        if self.range == "probability" and not 0 < self.lower < self.upper < 1:
            raise InputError(
                f"{given} must lie strictly between 0 and 1: it is a probability's central 90%, "
                "not its limits."
            )
        if self.lower <= self.bounds[0]:
            raise InputError(f"{given} must be above 0: it is the central 90%, not the limits.")

    @property
    def ends(self) -> tuple[float, float]:
        """The 5th and 95th percentiles."""
        return self.lower, self.upper

    @property
    def bounds(self) -> tuple[float, float]:
        """The limits of the values that the parameter can take."""
        return _BOUNDS.get(self.range, (0.0, math.inf))

    @property
    def centre(self) -> float:
        """The mean on the unbounded scale."""
        return float(self._unbounded(self.lower) + self._unbounded(self.upper)) / 2

    @property
    def spread(self) -> float:
        """The standard deviation on the unbounded scale."""
        return float(self._unbounded(self.upper) - self.centre) / NINETY_FIFTH

    @property
    def median(self) -> float:
        """The value at a score of 0, which for a NumPyro distribution is only near its median."""
        return float(self.at_score(0.0))

    def at_score(self, score: Scalar) -> Numbers:
        """Return the parameter's value this many standard deviations from the prior's centre."""
        xp = array_module(score)
        low, high = self.bounds
        unbounded = self.centre + self.spread * score
        if math.isfinite(low) and math.isfinite(high):
            sigmoid = scipy.special.expit if xp is np else jax.nn.sigmoid
            return low + (high - low) * sigmoid(unbounded)
        if math.isfinite(high):
            return high - xp.exp(-unbounded)
        return low + xp.exp(unbounded) if math.isfinite(low) else xp.asarray(unbounded)

    def score(self, value: Scalar) -> Numbers:
        """Return a value's distance from the prior's centre, in standard deviations."""
        return (self._unbounded(value) - self.centre) / self.spread

    def log_density(self, score: Scalar) -> Scalar:
        """Return the log density of a score, up to a constant."""
        return -(score**2) / 2

    def sample(self, count: int, generator: np.random.Generator) -> np.ndarray:
        return np.asarray(self.at_score(generator.normal(size=count)))

    def distribution(self) -> Any:
        """Return the prior as a NumPyro distribution."""
        from numpyro import distributions

        normal = distributions.Normal(self.centre, self.spread)
        if self.range == "probability":
            sigmoid = distributions.transforms.SigmoidTransform()
            return distributions.TransformedDistribution(normal, sigmoid)
        return distributions.LogNormal(self.centre, self.spread) if self.bounds[0] == 0 else normal

    def to_document(self) -> dict[str, Any]:
        """Return the table that states this prior in a study file."""
        return {"between": [to_moment(end) if self.range == "date" else end for end in self.ends]}

    def _unbounded(self, value: Scalar) -> Numbers:
        """Map a value to the whole real line, by a logarithm or a logit where it is bounded."""
        xp = array_module(value)
        low, high = self.bounds
        if not (math.isfinite(low) or math.isfinite(high)):
            return xp.asarray(value)
        above = xp.log(value - low) if math.isfinite(low) else 0.0
        below = xp.log(high - value) if math.isfinite(high) else 0.0
        return xp.asarray(above - below)


# A placeholder that lists a parameter as fitted, when its values come from existing draws.
ANY_PRIOR = Prior(1, 2, "positive")


@dataclasses.dataclass(frozen=True)
class DistributionPrior(Prior):
    """A NumPyro distribution, cut off where it leaves the parameter's range.

    `identity` stands for it in comparisons, so that equal priors share a compilation.
    """

    source: Any = dataclasses.field(compare=False)
    support: tuple[float, float]
    identity: str

    @classmethod
    def of(cls, source: Any, range: RangeName) -> Self:
        """Make a prior from a NumPyro distribution whose central 90% lies within the range."""
        name = type(source).__name__
        lower, upper = central_interval(source)
        source_low, source_high = (
            float(getattr(source.support, "lower_bound", -math.inf)),
            float(getattr(source.support, "upper_bound", math.inf)),
        )
        low, high = _BOUNDS.get(range, (0.0, math.inf))
        if not low <= lower < upper <= high:
            raise InputError(
                f"the central 90% of this {name} runs from {lower:.3g} to {upper:.3g}, but the "
                f"parameter lies between {low:g} and {high:g}. Truncate the distribution."
            )
        support = max(low, source_low), min(high, source_high)
        if lower <= support[0] or upper >= support[1]:
            raise InputError(f"this {name} puts over 5% of its mass on a bound. Use a milder one.")
        return cls(lower, upper, range, source, support, repr(_table_of(source) or id(source)))

    @property
    def bounds(self) -> tuple[float, float]:
        return self.support

    def log_density(self, score: Scalar) -> Scalar:
        value, slope = jax.value_and_grad(self.at_score)(score)
        return self.source.log_prob(value) + jax.numpy.log(slope)

    def sample(self, count: int, generator: np.random.Generator) -> np.ndarray:
        # At least nine draws in ten are within the bounds, so twice as many are enough.
        key = jax.random.key(generator.integers(2**32))
        values = np.asarray(self.source.sample(key, (2 * count + 100,)), dtype=float)
        return values[(values > self.bounds[0]) & (values < self.bounds[1])][:count]

    def distribution(self) -> Any:
        return self.source

    def to_document(self) -> dict[str, Any]:
        return _table_of(self.source) or super().to_document()


def is_saved_exactly(prior: Prior) -> bool:
    """Return whether a study file can state the whole prior, and not only its central 90%."""
    return not isinstance(prior, DistributionPrior) or _table_of(prior.source) is not None


def prior_for(given: GivenPrior, range: RangeName) -> Prior:
    """Make a `Prior` from what a user gave, for a parameter with this range."""
    if range == "count":
        raise InputError("a whole number cannot be fitted. Fit once for each value.")
    if isinstance(given, Prior):
        return given
    if _is_distribution(given):
        return DistributionPrior.of(given, range)
    return Prior(*central_interval(given), range)


def central_interval(given: GivenPrior) -> tuple[float, float]:
    """Return the 5th and 95th percentiles of a pair of ends or of a NumPyro distribution."""
    if not _is_distribution(given):
        if not isinstance(given, Sequence | np.ndarray | jax.Array) or np.shape(given) != (2,):
            raise InputError(
                f"{given!r} is neither the two ends of a central 90% nor a NumPyro distribution."
            )
        lower, upper = (float(end) if hasattr(end, "__float__") else to_day(end) for end in given)
        return lower, upper
    name = type(given).__name__
    if given.is_discrete or given.shape() != ():
        raise InputError(f"this {name} is not a distribution of one continuous number.")
    try:
        lower, upper = np.asarray(given.icdf(jax.numpy.array([0.05, 0.95]))).tolist()
    except (NotImplementedError, ImportError):
        try:
            values = given.sample(jax.random.key(0), (_QUANTILE_DRAWS,))
        except NotImplementedError:
            raise InputError(f"this {name} cannot be drawn from. Give a proper prior.") from None
        lower, upper = np.quantile(values, [0.05, 0.95]).tolist()
    return lower, upper


def distribution_from(table: Mapping[str, Any]) -> Any:
    """Build the NumPyro distribution that a study's table names, with its keyword arguments."""
    from numpyro import distributions

    name = table["distribution"]
    known = [export for export in distributions.__all__ if export[0].isupper()]
    if name not in known:
        raise InputError(f"NumPyro has no distribution {name!r}. {suggestion(str(name), known)}")
    arguments = {key: value for key, value in table.items() if key != "distribution"}
    for key, value in arguments.items():
        if isinstance(value, dict) and "distribution" in value:
            arguments[key] = distribution_from(value)
        elif not is_number(value):
            raise InputError(f"{key} must be a number, not {value!r}.")
        else:
            arguments[key] = float(value)
    try:
        return getattr(distributions, name)(**arguments, validate_args=True)
    except (TypeError, ValueError, AssertionError, AttributeError) as error:
        raise InputError(f"{name} does not take these arguments: {error}") from None


def _is_distribution(given: GivenPrior) -> bool:
    return hasattr(given, "log_prob")


def _table_of(source: Any) -> dict[str, Any] | None:
    """Return the table that `distribution_from` reads as this distribution, if there is one."""
    from numpyro import distributions

    kind = type(source)
    if getattr(distributions, kind.__name__, None) is not kind:
        return None
    table: dict[str, Any] = {"distribution": kind.__name__}
    for key in list(inspect.signature(kind.__init__).parameters)[1:]:
        if key != "validate_args":
            value: Any = getattr(source, key, None)
            is_number = hasattr(value, "__float__") and np.ndim(value) == 0
            table[key] = float(value) if is_number else _table_of(value)
    return None if None in table.values() else table
