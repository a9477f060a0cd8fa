"""The limits on coverage that several interventions share.

A slot holds interventions of which nobody has two, such as kinds of net, so its coverages add up to
at most 1. The reach is the share of people whom any intervention can get to.
"""

import re
import unicodedata

import numpy as np

from jaxmal._core.parameters import ROUNDING, Limit, Scalar, show
from jaxmal._core.units import to_date
from jaxmal.interventions.intervention import Intervention, slots
from jaxmal.interventions.schedule import Interventions, coverage_on


def slot_limits(interventions: Interventions) -> list[Limit]:
    """Return the rules that keep the coverages within each slot from adding up to over 1."""

    def coverage_limit(names: list[str], day: Scalar | None) -> Limit:
        members = [interventions[name] for name in names]
        total = _total_coverage(members, day)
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

    def min_coverage_limit(names: list[str]) -> Limit:
        total = sum(interventions[name].effect("min_coverage") for name in names)
        keys = [
            f"interventions.{name}.min_coverage"
            for name in names
            if interventions[name].min_coverage is not None
        ]
        return Limit(
            total <= 1 + ROUNDING,
            lambda: (
                f"{' and '.join(keys)} clash: they add up to {show(total)}, but nobody has two "
                f"interventions of the slot {interventions[names[0]].slot!r}."
            ),
        )

    limits = [_slot_spellings(interventions), *map(min_coverage_limit, slots(interventions))]
    for names in (names for names in slots(interventions) if len(names) > 1):
        limits += [coverage_limit(names, day) for day in _days_of_peak_use(interventions, names)]
    return limits


def reach_limits(interventions: Interventions, reach: Scalar) -> list[Limit]:
    """Return the rules that no slot covers more than the share of people within `reach`."""

    def limit(names: list[str], day: Scalar | None) -> Limit:
        total = _total_coverage([interventions[name] for name in names], day)
        return Limit(
            total <= reach + ROUNDING,
            lambda: (
                f"interventions: a coverage of {show(total)} for {' and '.join(names)}"
                + ("" if day is None else f" on {to_date(np.max(day))}")
                + f" is over the {show(reach)} of people that hosts.never_reached leaves."
            ),
        )

    return [
        limit(names, day)
        for names in slots(interventions)
        for day in _days_of_peak_use(interventions, names)
    ]


def _days_of_peak_use(interventions: Interventions, names: list[str]) -> list[Scalar | None]:
    """List None, for the steady coverage, and each round's day. Use rises on no other day."""
    return [None, *(each.date for name in names for each in interventions[name].rounds)]


def _total_coverage(members: list[Intervention], day: Scalar | None) -> Scalar:
    """Return the total coverage of a slot on a day, or its steady coverage if `day` is None."""
    return sum(each.coverage if day is None else coverage_on(each, day) for each in members)


def _slot_spellings(interventions: Interventions) -> Limit:
    """Return the rule that no two slots differ only in case, punctuation or a plural.

    Two spellings of one slot would quietly let people have both of its interventions.
    """
    spellings: dict[str, set[str]] = {}
    for slot in (each.slot for each in interventions.values() if each.slot is not None):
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
