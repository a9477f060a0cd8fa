"""Measures over time: who uses them, and how strong they are, after each round."""

import re
import unicodedata
from collections import OrderedDict
from collections.abc import Mapping
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal.interventions.effects import weibull
from jaxmal.interventions.measure import Intervention, Round, slots
from jaxmal.parameters import ROUNDING, Limit, Scalar, array_module, show
from jaxmal.units import DAYS_PER_YEAR, to_date

Measures: TypeAlias = Mapping[str, Intervention]


def round_dates(measures: Measures) -> Any:
    """Of every round, measure by measure. Flags for the rounds that have `passed` match this."""
    dates = [each.date for measure in measures.values() for each in measure.rounds]
    return array_module(dates).array(dates, dtype=float)


def round_ranks(measures: Measures) -> Any:
    """Each round's place in time. On one day cuts go first, to make room in their slot."""
    xp, changes = array_module(measures), []
    for measure in measures.values():
        for index, each in enumerate(measure.rounds):
            earlier = measure.with_fields(rounds=measure.rounds[:index])
            changes.append(each.coverage - coverage_on(earlier, each.date))
    return xp.argsort(xp.lexsort((xp.array(changes, dtype=float), round_dates(measures))))


def coverage_on(measure: Intervention, day: Scalar) -> Scalar:
    """Use on a day or days, after any round of that day."""
    xp, coverage = array_module((measure, day)), measure.coverage + 0 * day
    for each in measure.rounds:
        coverage = xp.where(
            each.date <= day, each.coverage * _kept(measure, day - each.date), coverage
        )
    return coverage


def _kept(measure: Intervention, age: Scalar) -> Scalar:
    if measure.retention is None:
        return 1.0
    xp = array_module((measure.retention, age))
    return xp.exp(-xp.maximum(age, 0) / measure.retention.scale())


def in_force(measures: Measures, time: Scalar, passed: Array) -> Measures:
    """Each measure as a steady one with the coverage and effects that it has at `time`."""
    found, first = OrderedDict(), 0
    for name, measure in measures.items():
        found[name] = _in_force(measure, time, passed[first : first + len(measure.rounds)])
        first += len(measure.rounds)
    return found


def _in_force(measure: Intervention, time: Scalar, passed: Array) -> Intervention:
    steady = measure.steady()
    if not measure.rounds:
        return steady
    # Looking up the latest round keeps the cost of a time from growing with their number.
    rows = [_row(measure, each) for each in measure.rounds]
    begun, index = passed.any(), jnp.maximum(passed.sum() - 1, 0)
    latest = jax.tree.map(lambda *column: jnp.array(column, dtype=float)[index], *rows)
    # A round after the last time is taken on that time, in a step of no length.
    age = jnp.where(begun & (time >= latest["date"]), time - latest["date"], 0.0)
    strength = weibull(age * latest["fading_rate"], latest["shape"])
    effects = {
        key: jnp.where(begun, spent + strength * (fresh - spent), getattr(steady, key))
        for key, (fresh, spent) in latest["effects"].items()
    }
    loss_rate = 0.0 if measure.retention is None else 1 / measure.retention.scale()
    return steady.with_fields(
        **effects,
        coverage=jnp.where(begun, latest["coverage"] * jnp.exp(-loss_rate * age), steady.coverage),
        loss_rate=jnp.where(begun, loss_rate, 0.0),
    )


def _row(measure: Intervention, chosen: Round) -> dict[str, Any]:
    product = measure.product(chosen)
    fresh, spent, fading = product.at_strength(1.0), product.at_strength(0.0), product.fading
    return {
        "date": chosen.date,
        "coverage": chosen.coverage,
        "effects": {key: (fresh[key], spent[key]) for key in fresh},
        "fading_rate": 0.0 if fading is None else 1 / fading.scale(),
        "shape": 1.0 if fading is None or fading.shape is None else fading.shape,
    }


def as_of(measure: Intervention, day: float) -> Intervention:
    """As a steady measure: its latest product, at the mean use of the year before `day`."""
    past = [each for each in measure.rounds if each.date < day]
    if not past:
        return measure.with_fields(rounds=())
    use = years_of_use(measure, day - DAYS_PER_YEAR, day)
    return measure.product(past[-1]).with_fields(coverage=np.float64(use), rounds=())


def years_of_use(measure: Intervention, start: float, end: float) -> float:
    """The integral of coverage between two days, in years."""
    dates = np.clip([each.date for each in measure.rounds], start, end)
    edges = np.concatenate([[start], dates, [end]])
    coverage, days = coverage_on(measure, edges[:-1]), np.diff(edges)
    if measure.retention is not None:
        scale = measure.retention.scale()
        days[1:] = -scale * np.expm1(-days[1:] / scale)
    return float(coverage @ days / DAYS_PER_YEAR)


def cost_per_person(measure: Intervention, start: float, end: float) -> float:
    """A round with a `round_cost` is paid for on its date, and any other use by the year."""
    dates = [each.date for each in measure.rounds]
    growth = measure.effect("cost_growth")
    before = years_of_use(measure, start, np.clip(min(dates, default=end), start, end))
    total = measure.cost * before * (1 + growth * measure.coverage)
    for each, following in zip(measure.rounds, [*dates[1:], np.inf], strict=False):
        price, dearer = measure.product(each).round_cost, 1 + growth * each.coverage
        if price is None:
            use = years_of_use(measure, *np.clip([each.date, following], start, end))
            total += measure.cost * use * dearer
        elif start <= each.date < end:
            total += price * each.coverage * dearer
    return float(total)


def slot_limits(measures: Measures) -> list[Limit]:
    """Use only rises on the day of a round, so those days and the start are the ones to check."""

    def limit(names: list[str], day: Scalar | None) -> Limit:
        members = [measures[name] for name in names]
        total = sum(each.coverage if day is None else coverage_on(each, day) for each in members)
        return Limit(
            total <= 1 + ROUNDING,
            lambda: (
                f"interventions: {' and '.join(names)} share the slot {members[0].slot!r}, so "
                f"nobody has both, but their coverages add up to {show(total)}"
                + (
                    "."
                    if day is None
                    else f" on {to_date(np.max(day))}. To replace one with another, give the "
                    "old one a round with coverage = 0 on that date."
                )
            ),
        )

    def least(names: list[str]) -> Limit:
        total = sum(measures[name].effect("min_coverage") for name in names)
        keys = [
            f"interventions.{name}.min_coverage"
            for name in names
            if measures[name].min_coverage is not None
        ]
        return Limit(
            total <= 1 + ROUNDING,
            lambda: (
                f"{' and '.join(keys)} clash: they add up to {show(total)}, but nobody has two "
                f"measures of the slot {measures[names[0]].slot!r}."
            ),
        )

    return [_slot_spellings(measures), *map(least, slots(measures))] + [
        limit(names, day)
        for names in slots(measures)
        if len(names) > 1
        for day in (None, *(each.date for name in names for each in measures[name].rounds))
    ]


def _slot_spellings(measures: Measures) -> Limit:
    """Two spellings of one slot would quietly let people have both of its measures."""
    spellings: dict[str, set[str]] = {}
    for slot in (each.slot for each in measures.values() if each.slot is not None):
        letters = re.sub(r"\W|s\W*$", "", unicodedata.normalize("NFKC", slot).casefold())
        spellings.setdefault(letters, set()).add(slot)
    alike = next((sorted(each) for each in spellings.values() if len(each) > 1), [])
    return Limit(
        not alike,
        lambda: (
            f"interventions: the slots {alike[0]!r} and {alike[1]!r} look like one. Spell them "
            "alike, or give them clearly different names."
        ),
    )
