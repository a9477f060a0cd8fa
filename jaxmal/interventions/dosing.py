"""What a drug or a vaccine is doing to each age of those who are offered it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers, Scalar, array_module
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.interventions.intervention import Intervention

# Protection by age and severe illness change within a model's youngest band, so they are worked
# out on these finer ages. Each is the month at which one begins, and the last has no end.
FINE_MONTHS = np.array([0, 3, 6, 9, 12, 15, 18, 24, 30, 36, 42, 48, 60, 84, 120, 180, 300.0])
_EDGES = np.append(FINE_MONTHS, 600.0)
_MONTH = DAYS_PER_YEAR / 12
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class Dosing(NamedTuple):
    """The first two are one number, or one for each of the fine ages.

    Attributes:
        protected: The share of people whom a drug protects, or of infections that a vaccine stops.
        cure: The rate at which doses that go on all the time clear infections.
        cleared: The share of infections that the latest round cleared.
        rounds: How many rounds have passed.
    """

    protected: Scalar
    cure: Scalar
    cleared: Scalar = 0.0
    rounds: Scalar = 0.0


def steady_dosing(own: Intervention, reach: Scalar) -> Dosing:
    """At its steady coverage, all of which falls on the share of people within `reach`."""
    coverage = _effective(own, own.coverage / reach)
    if own.dose_months:
        return _for_cohorts(own, coverage)
    cleared = coverage * _in_the_field(own, own.effect("clearance"))
    return Dosing(cleared * own.steady().effect("protection"), _kept_up(own, cleared))


def dosing_by_age(own: Intervention, time: Scalar, reach: Scalar) -> Dosing:
    """A round reaches the children who come of age after it, so its coverage creeps up the ages."""
    first, coverage = own.dose_months[0], _effective(own, own.coverage / reach)
    coverages = [_effective(own.product(each), each.coverage / reach) for each in own.rounds]
    acts_from = first if own.titre is None else own.dose_months[-1]
    begins = np.clip(acts_from, _EDGES[:-1], _EDGES[1:] - 1e-6)
    for earlier, later, each in zip([coverage, *coverages], coverages, own.rounds, strict=False):
        oldest = first + (time - each.date) / _MONTH
        reached = jnp.clip((oldest - begins) / (_EDGES[1:] - begins), 0, 1)
        coverage = coverage + (later - earlier) * reached
    return _for_cohorts(own, coverage)


def dosing_by_round(
    own: Intervention, latest: Sequence[Mapping[str, Any]], passed: Array, reach: Scalar
) -> Dosing:
    """`latest` are the last few rounds, newest first. Each reaches people afresh, by chance.

    A round of something that does not fade is no single dose, but a coverage that is kept up.
    """
    steady, unprotected, newest = steady_dosing(own, reach), jnp.ones(()), latest[0]

    def shares(row: Mapping[str, Any]) -> tuple[Array, Array]:
        coverage = row["coverage"] / reach
        if any(each.effectiveness is not None for each in (own, *own.rounds)):
            coverage = _effective(own.with_fields(effectiveness=row["effectiveness"]), coverage)
        cleared = coverage * _in_the_field(own, row["effects"]["clearance"][0])
        return cleared, cleared * row["effects"].get("protection", (0.0,))[0]

    for row in latest:
        acts = row["begun"] if row is newest else row["begun"] & (row["fading_rate"] > 0)
        unprotected *= 1 - jnp.where(acts, shares(row)[1] * row["strength"], 0.0)
    (cleared, protected), single = shares(newest), newest["fading_rate"] > 0
    cure = 0.0 if own.fading is not None else jnp.where(single, 0, _kept_up(own, cleared))
    return Dosing(
        protected=jnp.where(newest["begun"], 1 - unprotected, steady.protected),
        cure=jnp.where(newest["begun"], cure, steady.cure),
        cleared=jnp.where(single, cleared, protected),
        rounds=jnp.where(passed, 1.0, 0.0).sum(),
    )


def _effective(own: Intervention, coverage: Scalar) -> Scalar:
    """The coverage that would do as much, were the product's `effectiveness` 1."""
    return coverage * own.effectiveness_on(coverage)


def _in_the_field(own: Intervention, share: Scalar) -> Scalar:
    """A drug's `clearance` or a vaccine's `protection`, at the potency that it has here."""
    if own.potency is None:
        return share
    return 1 - array_module((share, own.potency)).maximum(1 - share, 1e-12) ** own.potency


def _kept_up(own: Intervention, cleared: Scalar) -> Scalar:
    """The constant rate that clears as many as one round in each turn does."""
    if own.renewed_every_years is None:
        return 0.0
    return -jnp.log(jnp.maximum(1 - cleared, 1e-6)) / (own.renewed_every_years * DAYS_PER_YEAR)


def _for_cohorts(own: Intervention, coverage: Scalar) -> Dosing:
    months, weights = _quadrature((*own.dose_months, *own.booster_months))
    doses = np.histogram(own.dose_months, _EDGES)[0] / (_MONTH * np.diff(_EDGES))
    return Dosing(
        protected=coverage * (weights @ protection_at(own, months)),
        cure=0.0 if own.clearance is None else coverage * _in_the_field(own, own.clearance) * doses,
    )


def protection_at(own: Intervention, months: np.ndarray) -> Numbers:
    """Of children of these ages, who started the course."""

    def since(dose: float) -> np.ndarray:
        return _MONTH * np.maximum(months - dose, 0)

    if own.titre is None:
        assert own.waning is not None
        works = _in_the_field(own, own.effect("clearance")) * own.effect("protection")
        unprotected = jnp.ones(())
        for dose in own.dose_months:
            unprotected *= 1 - works * (months >= dose) * own.waning.left(since(dose))
        return 1 - unprotected
    last = own.dose_months[-1]
    primary = boosted = jnp.where(months >= last, own.titre.left(since(last), boosted=False), 0)
    for dose in own.booster_months:
        boosted = jnp.where(months >= dose, own.titre.left(since(dose), boosted=True), boosted)
    share = own.effect("booster_coverage", 1.0)
    return _in_the_field(own, own.effect("protection")) * (primary + share * (boosted - primary))


def _quadrature(doses: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Ages in months, and [fine ages, those]: their weights in each one's mean."""
    # Protection jumps at a dose, and falls fastest in the two months after it.
    ends = np.union1d(_EDGES, np.add.outer(doses, [0, 1, 2]))
    ends = ends[ends >= min(doses)]
    halves = np.diff(ends)[:, None] / 2
    months, widths = (ends[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()
    inside = (months >= _EDGES[:-1, None]) & (months < _EDGES[1:, None])
    return months, inside * widths / np.diff(_EDGES)[:, None]
