"""Interventions over time: who uses them, and how strong they are, after each round.

A round is one dated campaign. A steady intervention has no rounds, and effects that do not change.
A slot holds interventions of which nobody has two, such as kinds of net.

An intervention's own `coverage` holds until its first round. Each round then sets the coverage
afresh. After it, use falls by the curve `retention`, and effects wear from fresh to spent by the
curve `fading`. A dosed intervention is a drug or a vaccine for well people, given in rounds or at
the ages `dose_months`.
"""

from collections import OrderedDict
from collections.abc import Mapping
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers, Scalar, array_module
from jaxmal._core.units import DAYS_PER_YEAR, new_year
from jaxmal.interventions.dosing import dosing_by_age, dosing_by_round
from jaxmal.interventions.effects import weibull
from jaxmal.interventions.intervention import Intervention, Round

Interventions: TypeAlias = Mapping[str, Intervention]
# A drug's protection is gone long before this many more rounds have come.
OVERLAPPING_DOSES = 3
# Later than any run, and still a date that a model accepts.
_NEVER = new_year(2148)


def round_dates(interventions: Interventions) -> Any:
    """Return the day of every round, one intervention after another.

    This is also the order of the `passed` flags that say which rounds have happened.
    """
    dates = [each.date for intervention in interventions.values() for each in intervention.rounds]
    return array_module(dates).array(dates, dtype=float)


def with_spare_rounds(
    intervention: Intervention, count: int, like: Round | None = None
) -> Intervention:
    """Pad an intervention to `count` rounds, so that places with fewer share a compilation.

    The spare ones reach nobody and come after any run. They are `like` a given round, or else like
    the last. An intervention that has neither stays as it is.
    """
    rounds = intervention.rounds
    like = like or (rounds[-1] if rounds else None)
    if like is None:
        return intervention
    days = _NEVER + np.arange(count - len(rounds), dtype=float)
    spare = (like.with_fields(date=day, coverage=np.float64(0)) for day in days)
    return intervention.with_fields(rounds=(*rounds, *spare))


def round_jolts(interventions: Interventions) -> np.ndarray:
    """Flag each round that at once changes how mosquitoes feed or die.

    A solver takes short steps after such a round. A medicine's rounds are not flagged.
    """
    flags = [not each.is_medicine for each in interventions.values() for _ in each.rounds]
    return np.array(flags, bool)


def round_ranks(interventions: Interventions) -> Any:
    """Return each round's rank in time. On one day cuts go first, to make room in their slot."""
    xp = array_module(interventions)
    return xp.argsort(xp.lexsort((steps_in_coverage(interventions), round_dates(interventions))))


def steps_in_coverage(interventions: Interventions) -> Any:
    """Return how much each round raises the use of its intervention, which may be negative."""
    xp = array_module(interventions)
    steps = [np.zeros(0)]
    for intervention in (each for each in interventions.values() if each.rounds):
        rows = [(each.date, each.coverage) for each in intervention.rounds]
        dates, coverages = xp.array(rows, dtype=float).T
        left = coverages[:-1] * _kept_since(intervention, dates[1:] - dates[:-1])
        steps.append(coverages - xp.append(intervention.coverage, left))
    return xp.concatenate(steps)


def coverage_on(intervention: Intervention, day: Scalar) -> Scalar:
    """Return the share of people who use an intervention on a day or days.

    A round on that very day has already happened.
    """
    xp = array_module((intervention, day))
    coverage = intervention.coverage + 0 * day
    for each in intervention.rounds:
        kept = _kept_since(intervention, day - each.date)
        coverage = xp.where(each.date <= day, each.coverage * kept, coverage)
    return coverage


def _kept_since(intervention: Intervention, age: Scalar) -> Scalar:
    """Return `share_kept`, for a round that may still lie ahead and so have a negative age."""
    return intervention.share_kept(array_module(age).maximum(age, 0))


def in_force(
    interventions: Interventions, time: Scalar, passed: Array, reach: Scalar = 1.0
) -> Interventions:
    """Return each intervention as a steady one, with its coverage and effects at `time`.

    `passed` flags the rounds that have happened, in the order of `round_dates`. `reach` is the
    share of people whom any intervention can get to.
    """
    held = OrderedDict()
    first = 0
    for name, intervention in interventions.items():
        flags = passed[first : first + len(intervention.rounds)]
        held[name] = _in_force(intervention.resisted(), time, flags, reach)
        first += len(intervention.rounds)
    return held


def _in_force(
    intervention: Intervention, time: Scalar, passed: Array, reach: Scalar
) -> Intervention:
    """Return one intervention as a steady one, with its coverage and effects at `time`."""
    steady = intervention.steady()
    if not intervention.rounds:
        return steady
    if intervention.dose_months:
        return steady.with_fields(dosing=dosing_by_age(intervention, time, reach))
    if intervention.is_dosed:
        count = min(len(intervention.rounds), OVERLAPPING_DOSES)
        recent = _latest_rounds(intervention, time, passed, count)
        return steady.with_fields(dosing=dosing_by_round(intervention, recent, passed, reach))
    (latest,) = _latest_rounds(intervention, time, passed, 1)
    begun, age = latest["begun"], latest["age"]
    effects = {
        key: jnp.where(begun, spent + latest["strength"] * (fresh - spent), getattr(steady, key))
        for key, (fresh, spent) in latest["effects"].items()
    }
    if any(each.effectiveness is not None for each in intervention.rounds):
        before = steady.effect("effectiveness", 1.0)
        effects["effectiveness"] = jnp.where(begun, latest["effectiveness"], before)
    loss_rate = 0.0 if intervention.retention is None else intervention.retention.rate(age)
    return steady.with_fields(
        **effects,
        coverage=jnp.where(
            begun, latest["coverage"] * intervention.share_kept(age), steady.coverage
        ),
        loss_rate=jnp.where(begun, loss_rate, 0.0),
    )


def _latest_rounds(
    intervention: Intervention, time: Scalar, passed: Array, count: int
) -> list[dict[str, Any]]:
    """Look up the latest `count` rounds that have passed, newest first.

    Each is a `_product_row` with its date and coverage, its `age` in days, the `strength` that is
    left, and `begun`, which is False if there is no such round yet. A look-up keeps the cost of one
    time from growing with the number of rounds.
    """
    usual = _product_row(intervention)
    rows = [
        {"date": each.date, "coverage": each.coverage}
        | (_product_row(intervention.product(each)) if each.changes_product() else usual)
        for each in intervention.rounds
    ]

    def column(*values: Scalar) -> Array:
        # Most rounds share their product, and compiling a table of it for each is slow.
        return jnp.array(values[0] if all(x is values[0] for x in values) else values, dtype=float)

    table = jax.tree.map(column, *rows)
    latest = []
    for back in range(count):
        index = passed.sum() - 1 - back
        place = jnp.maximum(index, 0)
        row = jax.tree.map(lambda each, at=place: each[at] if each.ndim else each, table)
        # A round after the last time is taken on that time, in a step of no length.
        age = jnp.where((index >= 0) & (time >= row["date"]), time - row["date"], 0.0)
        strength = weibull(age * row["fading_rate"], row["shape"])
        latest.append(row | {"begun": index >= 0, "age": age, "strength": strength})
    return latest


def _product_row(product: Intervention) -> dict[str, Any]:
    """Return a product's effects, each as (fresh, spent), and how they fade, as numbers."""
    fresh, spent = product.at_strength(1.0), product.at_strength(0.0)
    fading = product.fading
    return {
        "effects": {key: (fresh[key], spent[key]) for key in fresh},
        "effectiveness": product.effect("effectiveness", 1.0),
        "fading_rate": 0.0 if fading is None else 1 / fading.scale(),
        "shape": 1.0 if fading is None or fading.shape is None else fading.shape,
    }


def as_of(intervention: Intervention, day: float) -> Intervention:
    """Return a steady intervention: the latest product, at its mean use in the year to `day`."""
    past = [each for each in intervention.rounds if each.date < day]
    if not past:
        return intervention.with_fields(rounds=())
    use = years_of_use(intervention, day - DAYS_PER_YEAR, day)
    return intervention.product(past[-1]).with_fields(coverage=np.float64(use), rounds=())


def years_of_use(intervention: Intervention, start: float, end: float) -> float:
    """Return the integral of coverage between two days, in years."""
    return float(use_by_round(intervention, np.array([start, end])).sum())


def use_by_round(intervention: Intervention, edges: Numbers) -> Numbers:
    """Return the integral of coverage over each period, in years, as [1 + rounds, periods].

    The first row is the steady use before any round. Each other is the use that a round gives
    until the next.
    """
    xp = array_module((intervention, edges))
    rounds, renewal = intervention.rounds, intervention.renewed_every_years
    dates = xp.array([*(each.date for each in rounds), np.inf], dtype=float)
    coverages = xp.array([intervention.coverage, *(each.coverage for each in rounds)], dtype=float)
    # For one user of each round, the days of use from its date up to each edge.
    days = xp.clip(edges - dates[:-1, None], 0, xp.diff(dates)[:, None])
    if intervention.retention is not None:
        days = intervention.retention.days_by(days)
    elif intervention.is_dosed and intervention.fading is not None and renewal is not None:
        # A dose counts as use for one renewal period, however long it is until the next season's.
        days = xp.minimum(days, renewal * DAYS_PER_YEAR)
    days = xp.vstack([xp.minimum(edges, dates[0]), days])
    return coverages[:, None] * xp.diff(days) / DAYS_PER_YEAR
