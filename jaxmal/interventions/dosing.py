"""The protection and the cures that a drug or a vaccine gives, at each age and time.

A medicine is an intervention that is a drug or a vaccine. `reach` is the share of people whom any
intervention can get to, so a coverage c is the share c/reach of those.

A drug works in the share `clearance` of those who take it, and then protects the share `protection`
of those. A medicine with `dose_months` is given at those ages. It is a vaccine if it has a `titre`
of antibodies, and otherwise a drug whose protection follows its `waning` after each dose.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers, Scalar, array_module
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.interventions.intervention import Intervention

# Protection by age and severe illness change within a model's youngest band, so they are worked
# out on these finer ages. Each is the month at which one begins. The last has no end, and is
# averaged up to the age of 50.
FINE_MONTHS = np.array([0, 3, 6, 9, 12, 15, 18, 24, 30, 36, 42, 48, 60, 84, 120, 180, 300.0])
_EDGES = np.append(FINE_MONTHS, 600.0)
_MONTH = DAYS_PER_YEAR / 12
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class Dosing(NamedTuple):
    """The effect of a drug or a vaccine, at one moment, on those who are offered it.

    `protected` and `cure` are one number, or one for each of the fine ages, `FINE_MONTHS`.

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


def steady_dosing(medicine: Intervention, reach: Scalar) -> Dosing:
    """Return the effect of a medicine at its steady coverage, which holds before any round."""
    coverage = _effective_coverage(medicine, medicine.coverage / reach)
    if medicine.dose_months:
        return _cohort_dosing(medicine, coverage)
    cleared = coverage * _with_potency(medicine, medicine.effect("clearance"))
    protected = cleared * medicine.steady().effect("protection")
    return Dosing(protected, _steady_cure_rate(medicine, cleared))


def dosing_by_age(medicine: Intervention, time: Scalar, reach: Scalar) -> Dosing:
    """Return the effect at `time` of a medicine that children get at set ages.

    A round sets the coverage of the children who reach the first dose's age after its date, so a
    new coverage moves up the ages as they grow.
    """
    first = medicine.dose_months[0]
    coverage = _effective_coverage(medicine, medicine.coverage / reach)
    coverages = [
        _effective_coverage(medicine.product(each), each.coverage / reach)
        for each in medicine.rounds
    ]
    # A fine age moves to the new coverage by the share of it that the new cohort has reached,
    # counting only from where the medicine acts: a drug's first dose, or a vaccine's last.
    acts_from = first if medicine.titre is None else medicine.dose_months[-1]
    begins = np.clip(acts_from, _EDGES[:-1], _EDGES[1:] - 1e-6)
    previous = [coverage, *coverages]
    for earlier, later, each in zip(previous, coverages, medicine.rounds, strict=False):
        oldest = first + (time - each.date) / _MONTH
        reached = jnp.clip((oldest - begins) / (_EDGES[1:] - begins), 0, 1)
        coverage = coverage + (later - earlier) * reached
    return _cohort_dosing(medicine, coverage)


def dosing_by_round(
    medicine: Intervention, latest: Sequence[Mapping[str, Any]], passed: Array, reach: Scalar
) -> Dosing:
    """Return the effect of a drug that is given in rounds, each to a new random sample.

    `latest` are the last few rounds, newest first. Each has its "effects" as pairs of (fresh,
    spent), the "strength" that is left, and "begun", which is False if there is no such round yet.
    `passed` flags all the rounds so far. A round with a "fading_rate" of 0 is no single dose, but
    a coverage that is kept up until the next round. It clears at once only those whom it protects.
    """
    steady = steady_dosing(medicine, reach)
    newest = latest[0]

    def shares(row: Mapping[str, Any]) -> tuple[Array, Array]:
        """Return the shares of people whom a round clears, and whom it then protects."""
        coverage = row["coverage"] / reach
        if any(each.effectiveness is not None for each in (medicine, *medicine.rounds)):
            coverage = _effective_coverage(
                medicine.with_fields(effectiveness=row["effectiveness"]), coverage
            )
        cleared = coverage * _with_potency(medicine, row["effects"]["clearance"][0])
        return cleared, cleared * row["effects"].get("protection", (0.0,))[0]

    unprotected = jnp.ones(())
    for row in latest:
        acts = row["begun"] if row is newest else row["begun"] & (row["fading_rate"] > 0)
        unprotected *= 1 - jnp.where(acts, shares(row)[1] * row["strength"], 0.0)
    cleared, protected = shares(newest)
    is_single_dose = newest["fading_rate"] > 0
    cure: Scalar = 0.0
    if medicine.fading is None:
        cure = jnp.where(is_single_dose, 0, _steady_cure_rate(medicine, cleared))
    return Dosing(
        protected=jnp.where(newest["begun"], 1 - unprotected, steady.protected),
        cure=jnp.where(newest["begun"], cure, steady.cure),
        cleared=jnp.where(is_single_dose, cleared, protected),
        rounds=jnp.where(passed, 1.0, 0.0).sum(),
    )


def _effective_coverage(medicine: Intervention, coverage: Scalar) -> Scalar:
    """Return the coverage that would do as much, were the product's `effectiveness` 1."""
    return coverage * medicine.effectiveness_on(coverage)


def _with_potency(medicine: Intervention, share: Scalar) -> Scalar:
    """Adjust a drug's `clearance` or a vaccine's `protection` c to 1 − (1 − c)^potency."""
    if medicine.potency is None:
        return share
    return 1 - array_module((share, medicine.potency)).maximum(1 - share, 1e-12) ** medicine.potency


def _steady_cure_rate(medicine: Intervention, cleared: Scalar) -> Scalar:
    """Return the daily rate of cure that clears the share `cleared` in each renewal period."""
    if medicine.renewed_every_years is None:
        return 0.0
    return -jnp.log(jnp.maximum(1 - cleared, 1e-6)) / (medicine.renewed_every_years * DAYS_PER_YEAR)


def _cohort_dosing(medicine: Intervention, coverage: Scalar) -> Dosing:
    """Return the effect on each fine age of doses by age, at the coverage of that age's cohort."""
    months, weights = _quadrature((*medicine.dose_months, *medicine.booster_months))
    doses = np.histogram(medicine.dose_months, _EDGES)[0] / (_MONTH * np.diff(_EDGES))
    protected = coverage * (weights @ protection_at(medicine, months))
    if medicine.clearance is None:
        return Dosing(protected, cure=0.0)
    return Dosing(protected, cure=coverage * _with_potency(medicine, medicine.clearance) * doses)


def protection_at(medicine: Intervention, months: np.ndarray) -> Numbers:
    """Return the protection of children who started a course, at these ages in months."""

    def since(dose: float) -> np.ndarray:
        return _MONTH * np.maximum(months - dose, 0)

    if medicine.titre is None:
        assert medicine.waning is not None
        clearance = _with_potency(medicine, medicine.effect("clearance"))
        works = clearance * medicine.effect("protection")
        unprotected = jnp.ones(())
        for dose in medicine.dose_months:
            unprotected *= 1 - works * (months >= dose) * medicine.waning.left(since(dose))
        return 1 - unprotected
    last = medicine.dose_months[-1]
    primary = jnp.where(months >= last, medicine.titre.left(since(last), boosted=False), 0)
    boosted = primary
    for dose in medicine.booster_months:
        boosted = jnp.where(months >= dose, medicine.titre.left(since(dose), boosted=True), boosted)
    share = medicine.effect("booster_coverage", 1.0)
    greatest = _with_potency(medicine, medicine.effect("protection"))
    return greatest * (primary + share * (boosted - primary))


def _quadrature(doses: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes and weights that average protection over each of the fine ages.

    The nodes are ages in months, and the weights are [fine ages, nodes].
    """
    # Protection jumps at a dose, and falls fastest in the two months after it.
    ends = np.union1d(_EDGES, np.add.outer(doses, [0, 1, 2]))
    ends = ends[ends >= min(doses)]
    halves = np.diff(ends)[:, None] / 2
    months = (ends[:-1, None] + halves * (1 + _NODES)).ravel()
    widths = (halves * _WEIGHTS).ravel()
    inside = (months >= _EDGES[:-1, None]) & (months < _EDGES[1:, None])
    return months, inside * widths / np.diff(_EDGES)[:, None]
