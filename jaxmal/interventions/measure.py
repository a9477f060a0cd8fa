"""One control measure, and the slots in which measures exclude each other."""

from collections.abc import Mapping

import equinox as eqx

from jaxmal.parameters import ROUNDING, Limit, Parameters, Role, Scalar, parameter, show

EFFECTS = (
    "recruitment_cut",
    "added_death_rate",
    "kill",
    "repel",
    "protection",
    "added_recovery_rate",
    "bite_cut",
    "screening",
)


class Intervention(Parameters):
    """A measure with its cost, today's coverage and one or more effects.

    Attributes:
        cost: Per person covered per year.
        coverage: The share of people who use it today (u).
        max_coverage: The most that a plan may buy.
        slot: Measures that share a slot exclude each other.
        groups: The host groups that it is offered to. Empty means everyone.
        recruitment_cut: The share of mosquito recruitment removed at full coverage.
        added_death_rate: Mosquito deaths per day added at full coverage.
        kill: The share of attempts on a user that kill the mosquito.
        repel: The share of attempts on a user that are turned away.
        exposure: The share of attempts made while the measure is in use. Default 1.
        protection: The share of a user's infections that are prevented.
        added_recovery_rate: Recoveries per day added for a user.
        bite_cut: The share of bites prevented at full coverage, in models without groups.
        screening: The share of infected arrivals found and cured at full coverage.
    """

    cost: Scalar = parameter()
    coverage: Scalar = parameter("probability", default=0.0)
    max_coverage: Scalar = parameter("probability", default=1.0)
    slot: str | None = eqx.field(static=True, default=None)
    groups: tuple[str, ...] = eqx.field(static=True, default=(), converter=tuple)
    recruitment_cut: Scalar | None = parameter("probability", default=None)
    added_death_rate: Scalar | None = parameter(default=None)
    kill: Scalar | None = parameter("probability", default=None)
    repel: Scalar | None = parameter("probability", default=None)
    exposure: Scalar | None = parameter("probability", default=None)
    protection: Scalar | None = parameter("probability", default=None)
    added_recovery_rate: Scalar | None = parameter(default=None)
    bite_cut: Scalar | None = parameter("probability", default=None)
    screening: Scalar | None = parameter("probability", default=None)

    def effects(self) -> list[str]:
        """The keys of the effects that it has."""
        return [key for key in EFFECTS if getattr(self, key) is not None]

    def effect(self, key: str, absent: float = 0.0) -> Scalar:
        value = getattr(self, key)
        return absent if value is None else value

    def limits(self) -> list[Limit]:
        kill, repel = self.effect("kill"), self.effect("repel")
        return [
            Limit(
                bool(self.effects()),
                lambda: f"has no effect. Give one or more of: {', '.join(EFFECTS)}.",
            ),
            Limit(
                kill + repel <= 1 + ROUNDING,
                lambda: (
                    f"kill {show(kill)} + repel {show(repel)} is over 1. "
                    "Both are shares of the same bite attempts."
                ),
            ),
            Limit(
                self.exposure is None or self.kill is not None or self.repel is not None,
                lambda: "exposure scales kill and repel, and this measure has neither.",
            ),
        ]


def slots(measures: Mapping[str, Intervention]) -> list[list[str]]:
    """The measures' names by slot, in the order listed. A measure with no slot has its own."""
    grouped: dict[tuple[str, str], list[str]] = {}
    for name, measure in measures.items():
        key = ("alone", name) if measure.slot is None else ("slot", measure.slot)
        grouped.setdefault(key, []).append(name)
    return list(grouped.values())


def slot_limits(measures: Mapping[str, Intervention]) -> list[Limit]:
    def limit(names: list[str]) -> Limit:
        total = sum(measures[name].coverage for name in names)
        return Limit(
            total <= 1 + ROUNDING,
            lambda: (
                f"interventions: {' and '.join(names)} share the slot "
                f"{measures[names[0]].slot!r}, so nobody has both, but their coverages add up "
                f"to {show(total)}."
            ),
        )

    return [limit(names) for names in slots(measures) if len(names) > 1]


def apply_to_parameter(value: Scalar, role: Role, measures: Mapping[str, Intervention]) -> Scalar:
    """A parameter under the measures that act on the whole population's value of it."""
    if role.raised_by is not None:
        value = value + _reach(measures, list(measures), role.raised_by)
    if role.cut_by is not None:
        value = value * share_left(measures, role.cut_by)
    return value


def share_left(measures: Mapping[str, Intervention], key: str) -> Scalar:
    """What escapes every cut of this kind: cuts add within a slot and multiply across slots."""
    left = 1.0
    for names in slots(measures):
        left = left * (1 - _reach(measures, names, key))
    return left


def _reach(measures: Mapping[str, Intervention], names: list[str], key: str) -> Scalar:
    acting = [measures[name] for name in names if key in measures[name].effects()]
    return sum(measure.effect(key) * measure.coverage for measure in acting)
