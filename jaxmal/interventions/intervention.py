"""One control intervention, and the slots in which interventions exclude each other."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Self

import equinox as eqx
import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import Limit, Role, Scalar, parameter, show
from jaxmal._core.units import DAYS_PER_YEAR, to_date
from jaxmal.interventions.effects import EFFECTS, Decay, Effects

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
# The keys that matter to a budget, and not to transmission.
BUYING_KEYS = ("cost", "round_cost", "cost_growth", "min_coverage", "max_coverage")
_NEEDS_RENEWAL = (
    "a steady coverage of something that fades needs renewed_every_years, since its effects "
    "are averaged over that time."
)


class Round(Effects):
    """On `date`, use of the intervention is brought to `coverage`, and every user's is fresh.

    Effects given here stand in for the intervention's own until its next round.
    """

    date: Scalar = parameter("date")
    coverage: Scalar = parameter("probability")


class Intervention(Effects):
    """An intervention with its cost, its coverage and one or more effects, given by keyword.

    The effects are `recruitment_cut`, `added_death_rate`, `kill`, `repel`, `protection`,
    `added_recovery_rate`, `bite_cut` and `screening`; docs/interventions.md defines them.

    Attributes:
        cost: Per person covered per year.
        coverage: The steady share of people who use it (u), until its first round if it has any.
        max_coverage: The most that a plan may buy.
        min_coverage: The least.
        cost_growth: The last people cost more to reach: the cost per person covered is
            multiplied by 1 + cost_growth·coverage.
        slot: Interventions that share a slot exclude each other.
        groups: The host groups or age bands that it is offered to. Empty means everyone.
        exposure: The share of attempts made while the intervention is in use. Default 1.
        renewed_every_years: Under steady coverage, fading effects are averaged over this time.
        retention: How use falls after a round, as nets are lost.
        rounds: In order of date.
    """

    cost: Scalar = parameter()
    coverage: Scalar = parameter("probability", default=0.0)
    max_coverage: Scalar = parameter("probability", default=1.0)
    slot: str | None = eqx.field(static=True, default=None)
    groups: tuple[str, ...] = eqx.field(static=True, default=(), converter=tuple)
    exposure: Scalar | None = parameter("probability", default=None)
    renewed_every_years: Scalar | None = parameter("positive", default=None)
    retention: Decay | None = None
    rounds: tuple[Round, ...] = ()
    min_coverage: Scalar | None = parameter("probability", default=None)
    cost_growth: Scalar | None = parameter(default=None)
    # Users lost per day. Only an intervention that `schedule.in_force` returns has one.
    loss_rate: Scalar | None = eqx.field(default=None, init=False, repr=False)

    def product(self, chosen: Round) -> Self:
        """The intervention with the effects that one of its rounds gives it."""
        own = {field.name: getattr(chosen, field.name) for field in dataclasses.fields(Effects)}
        return self.with_fields(**{key: value for key, value in own.items() if value is not None})

    def steady(self) -> Self:
        """At its steady coverage, with nothing left that depends on time."""
        strength = 1.0
        if self.fading is not None and self.renewed_every_years is not None:
            ages = (_NODES + 1) / 2 * self.renewed_every_years * DAYS_PER_YEAR
            kept = _WEIGHTS * (1.0 if self.retention is None else self.retention.left(ages))
            strength = (kept * self.fading.left(ages)).sum() / kept.sum()
        return self.with_fields(
            **self.at_strength(strength), fading=None, retention=None, rounds=()
        )

    def buying_parameters(self) -> set[str]:
        """The paths of its costs and limits, which matter to a budget and not to transmission."""
        of_rounds = (f"rounds.{number}.round_cost" for number in range(1, len(self.rounds) + 1))
        return {*BUYING_KEYS, *of_rounds} & {*self.parameters()}

    def require_steady(self, name: str) -> None:
        if self.fading is not None and self.renewed_every_years is None:
            raise InputError(f"interventions.{name}: {_NEEDS_RENEWAL}")

    def limits(self) -> list[Limit]:
        averaged = self.fading is None or self.renewed_every_years is not None
        return [
            Limit(
                bool(self.effects()),
                lambda: f"has no effect. Give a preset, or one or more of: {', '.join(EFFECTS)}.",
            ),
            self.attempts_limit(),
            Limit(
                self.effect("min_coverage") <= self.max_coverage,
                lambda: (
                    f"min_coverage {show(self.min_coverage)} and max_coverage "
                    f"{show(self.max_coverage)} clash."
                ),
            ),
            Limit(
                self.exposure is None or self.kill is not None or self.repel is not None,
                lambda: "exposure scales kill and repel, and this intervention has neither.",
            ),
            Limit(averaged or (bool(self.rounds) and self.coverage == 0), lambda: _NEEDS_RENEWAL),
            Limit(
                self.retention is None or self.retention.shape is None,
                lambda: "retention takes no shape: users are lost at a constant rate.",
            ),
            *(limit for each in enumerate(self.rounds, 1) for limit in self._round_limits(*each)),
            *(_in_order(*pair) for pair in itertools.pairwise(self.rounds)),
        ]

    def _round_limits(self, number: int, chosen: Round) -> list[Limit]:
        foreign = [key for key in chosen.effects() if key not in self.effects()]
        return [
            Limit(
                not foreign,
                lambda: (
                    f"rounds.{number} has {foreign[0]}, which the intervention lacks. Give "
                    "the intervention "
                    f"{foreign[0]} = 0, or make this round part of another intervention."
                ),
            ),
            self.product(chosen).attempts_limit(f"rounds.{number}: "),
        ]


def _in_order(earlier: Round, later: Round) -> Limit:
    return Limit(
        earlier.date < later.date,
        lambda: (
            f"the round of {to_date(np.max(later.date))} follows one of "
            f"{to_date(np.max(earlier.date))}. Each round needs a later date than the last."
        ),
    )


def slots(interventions: Mapping[str, Intervention]) -> list[list[str]]:
    """The interventions' names by slot, in the order listed. One with no slot has its own."""
    grouped: dict[tuple[str, str], list[str]] = {}
    for name, intervention in interventions.items():
        key = ("alone", name) if intervention.slot is None else ("slot", intervention.slot)
        grouped.setdefault(key, []).append(name)
    return list(grouped.values())


def apply_to_parameter(
    value: Scalar, role: Role, interventions: Mapping[str, Intervention]
) -> Scalar:
    """A parameter under the interventions that act on the whole population's value of it."""
    if role.raised_by is not None:
        value = value + _reach(interventions, list(interventions), role.raised_by)
    if role.cut_by is not None:
        value = value * share_left(interventions, role.cut_by)
    return value


def share_left(interventions: Mapping[str, Intervention], key: str) -> Scalar:
    """What escapes every cut of this kind: cuts add within a slot and multiply across slots."""
    left = 1.0
    for names in slots(interventions):
        left = left * (1 - _reach(interventions, names, key))
    return left


def _reach(interventions: Mapping[str, Intervention], names: list[str], key: str) -> Scalar:
    acting = [interventions[name] for name in names if key in interventions[name].effects()]
    return sum(intervention.effect(key) * intervention.coverage for intervention in acting)
