"""The age bands of a model, and how many of their people are within a range of ages."""

from collections.abc import Mapping

from jaxmal._core.parameters import Limit, Numbers, Parameters, Scalar, array_module, parameter
from jaxmal.models.parts.pyramid import Ages

# Nobody is left at this age, and unlike infinity it has derivatives.
_BEYOND_ALL = 1e9


class AgeBand(Parameters):
    """An age band of the immune or the falciparum model.

    Attributes:
        years: The width of the band. The last band has none, and holds everyone who is older.
    """

    years: Scalar | None = parameter("positive", default=None)


def bands_limit(bands: Mapping[str, AgeBand]) -> Limit:
    """Return the rule that there are two or more bands, and only the last has no width."""
    closed = [band.years is not None for band in bands.values()]
    return Limit(
        len(closed) >= 2 and all(closed[:-1]) and not closed[-1],
        lambda: "ages: give two or more bands, youngest first, each but the last with years.",
    )


def band_starts(bands: Mapping[str, AgeBand]) -> Numbers:
    """Return the age at which each band begins, in years."""
    widths = [0.0, *(band.years for band in bands.values() if band.years is not None)]
    xp = array_module(widths)
    return xp.cumsum(xp.array(widths))


def between_edges(beyond: Numbers) -> Numbers:
    """Turn the amount beyond the start of each band into the amount within each band."""
    return beyond - array_module(beyond).append(beyond[1:], 0.0)


def shares_in_range(bands: Mapping[str, AgeBand], ages: Ages, low: float, high: Scalar) -> Numbers:
    """Return the share of each band's people who are from `low` to `high` years old.

    `ages.beyond(age)` is the share of the whole population who are older than `age`.
    """
    xp = array_module((bands, ages, high))
    edges = xp.append(band_starts(bands), _BEYOND_ALL)
    oldest = xp.minimum(high, _BEYOND_ALL)
    within = xp.diff(ages.beyond(xp.clip(edges, low, oldest)))
    whole = xp.diff(ages.beyond(edges))
    return xp.abs(within / whole)
