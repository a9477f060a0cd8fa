"""One control intervention, and the slots in which interventions exclude each other.

A round is one dated campaign, and its product is the net, spray or drug that it hands out. A steady
coverage is one that is kept up, with no dates. A barrier is a net or a spray.
"""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping
from typing import Any, Self

import equinox as eqx
import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import Limit, Role, Scalar, parameter, show
from jaxmal._core.units import DAYS_PER_YEAR, to_date
from jaxmal.interventions.effects import (
    AGAINST_RELAPSES,
    EFFECTS,
    Decay,
    Effects,
    Titre,
    mean_strength,
    optional,
)
from jaxmal.interventions.medicine_rules import medicine_faults

# The keys that matter to a budget, and not to transmission.
BUYING_KEYS = ("cost", "round_cost", "cost_growth", "min_coverage", "max_coverage")
BARRIER_EFFECTS = ("kill", "repel", "kill_after_meal")
# Where a barrier can act, in the order that a mosquito meets them.
SETTINGS = ("indoors", "in_bed")
_NEEDS_RENEWAL = (
    "a steady coverage of something that fades needs renewed_every_years, since its effects "
    "are averaged over that time."
)


def _names(groups: Iterable[str]) -> tuple[str, ...]:
    if isinstance(groups, str) or not isinstance(groups, Iterable):
        raise InputError(f'groups: must be a list of names, such as ["under5"], not {groups!r}.')
    return tuple(groups)


def _ages(key: str) -> Any:
    """Declare a field that lists ages. They shape the equations, so they have no derivative."""

    def numbers(given: Iterable[float]) -> tuple[float, ...]:
        try:
            return tuple(map(float, [None] if isinstance(given, str) else given))
        except (TypeError, ValueError):
            raise InputError(f"{key}: must be a list of numbers, not {given!r}.") from None

    return eqx.field(static=True, default=(), kw_only=True, converter=numbers)


class Round(Effects):
    """One round of an intervention, such as an ITN campaign, a spray round or a dose of SMC.

    On its date the use of the intervention is brought to its coverage, and every user's net, spray
    or drug is fresh. Effects, `fading`, `resistance` and `round_cost` may be given by keyword, as
    for an `Intervention`. They stand in for the intervention's own until its next round.

    Attributes:
        date: A date, or text such as "2021-06-15". In a model it becomes a number of days since
            1 January 2000.
        coverage: The share of people who use the intervention just after the round.
    """

    date: Scalar = parameter("date")
    coverage: Scalar = parameter("probability")

    def follows_resistance(self) -> bool:
        """Return whether the round has a resistance or a type of net of its own."""
        return self.resistance is not None or self.net_type is not None

    def changes_product(self) -> bool:
        """Return whether the round gives any effect, fading or resistance of its own."""
        others = self.fading, self.faded_repel, self.effectiveness, self.resistance, self.net_type
        return bool(self.effects()) or any(each is not None for each in others)


class Intervention(Effects):
    """An intervention such as ITNs, IRS or SMC, with its cost, its coverage and its effects.

    Give one or more effects by keyword. Each is that of a fresh product, and
    docs/interventions.md says which models take it.

    Attributes:
        cost: The cost for each person covered, per year. With `dose_months` it is for each child
            who starts the course.
        coverage: The steady share of people who use it (u). If it has rounds, this holds until
            the first of them.
        max_coverage: The highest coverage that a plan may buy.
        min_coverage: The lowest coverage that a plan may buy.
        cost_growth: How much more the last people cost to reach. The cost for each person covered
            is multiplied by 1 + cost_growth·coverage.
        slot: A name shared by interventions that exclude each other, such as two kinds of ITN.
        groups: The host groups or age bands that it is offered to. By default that is everyone.
        patch: In a model of `Patches`, the one that it is offered in. By default that is each.
        kill: The share of bite attempts on a user that kill the mosquito, as an ITN does.
        repel: The share of bite attempts on a user that are turned away.
        kill_after_meal: The share of meals on a user that the mosquito does not survive, as when
            it rests on a sprayed wall.
        protects: "in_bed" or "indoors", in a model whose species say where they bite. By default
            it acts wherever its user is.
        exposure: The share of those bite attempts in which it acts. It scales `kill`, `repel` and
            `kill_after_meal`, and is 1 by default.
        added_death_rate: The mosquito deaths per day that it adds at full coverage, as IRS does.
        recruitment_cut: The share of mosquito recruitment that it removes at full coverage, as
            larviciding does.
        protection: The share of a user's infections that it prevents. With `clearance` it is the
            share of those in whom the drug works who are then protected.
        clearance: The share of those who take a drug in whom it works, and clears any infection.
        treated_share: The share of clinical episodes that are treated, in those whom it covers.
        radical_cure: The share of full courses that clear the liver of hypnozoites. Its patients
            have it in place of their usual drug. With `clearance` it is part of a mass treatment.
        eligible_share: The share of people who may take that course, as their G6PD activity, age
            and pregnancy allow. By default all may.
        adherence: The share of those who finish it. By default all do.
        treatment_delay_days: The days from parasites in the blood to their cure, for the patients
            whom it covers.
        contacts_tested: The people tested around each patient whom it covers, in reactive case
            detection.
        targeting_ratio: How many times likelier those are to be infected than anyone else. By
            default it is 1.
        added_recovery_rate: The recoveries per day that it adds for a user, as treatment does.
        bite_cut: The share of bites that it prevents at full coverage, in a model without groups.
        screening: The share of infected arrivals who are found and cured at full coverage.
        ages: The youngest and oldest age, in years, that a drug or treatment is offered to.
        dose_months: The ages in months at which children get a vaccine or a drug, as in PMC. A
            round then sets the coverage of the children who reach the first of them afterwards.
        booster_months: The ages in months at which they get a vaccine's boosters.
        booster_coverage: The share of vaccinated children who get them. By default all do.
        titre: How a vaccine's protection wanes.
        waning: How the protection of a drug that is given by age wears off after each dose.
        failure_rate: The share of a treatment's courses that do not cure. By default this and the
            next two are the same as for the model's other treated episodes.
        prophylaxis_days: How long a treatment's drug protects.
        treated_infectivity: The probability that a meal on someone who is being treated infects
            the mosquito.
        rounds: Its rounds, in order of date.
        round_cost: The cost for each person covered by one round.
        supplies: What that round, or else that `cost`, buys: a quantity of each item of the price
            table. It breaks the cost down into line items.
        supplies_growth: How many more supplies the last people need, as nets go to households
            that have enough. A round's supplies and their cost are multiplied by
            1 + supplies_growth·coverage. A round with its own `round_cost` does not inherit it.
        retention: How its use falls after a round, as nets are lost.
        fading: How its effects wear off after a round.
        faded_repel: What `repel` fades to, since a spent net is still a barrier. The other effects
            fade to 0.
        effectiveness: How well a net, a spray, a drug or a vaccine works, against its other values:
            0 is not at all, and the default is 1. It multiplies the share of mosquitoes that a
            barrier stops, or the share of people in whom a dose works. A country's fit learns it.
        resistance: The share of mosquitoes that survive a bioassay of its insecticide. Without a
            `net_type`, the effects that kill mosquitoes are multiplied by 1 − resistance.
        net_type: "pyrethroid_net", "pbo_net" or "dual_ingredient_net". Its `kill`, `repel` and
            `fading` then move with `resistance` as that net's did in hut trials.
        reference_resistance: The resistance at which those three are given. By default it is 0.
        renewed_every_years: The time over which fading effects are averaged at a steady coverage.

    Example:
        >>> from jaxmal.interventions import Decay, Intervention, Round
        >>> nets = Intervention(
        ...     cost=1.5,
        ...     kill=0.3,
        ...     repel=0.5,
        ...     retention=Decay(half_life_years=2),
        ...     rounds=[Round("2021-06-01", coverage=0.8)],
        ... )
        >>> model = jaxmal.load("configs/questing-resting.toml").model
        >>> today = model.with_interventions({"nets": nets}).as_of("2024-01-01")
        >>> round(float(today.interventions["nets"].coverage), 2)
        0.39
    """

    cost: Scalar = parameter()
    coverage: Scalar = parameter("probability", default=0.0)
    max_coverage: Scalar = parameter("probability", default=1.0)
    slot: str | None = eqx.field(static=True, default=None)
    groups: tuple[str, ...] = eqx.field(static=True, default=(), converter=_names)
    exposure: Scalar | None = parameter("probability", default=None)
    renewed_every_years: Scalar | None = parameter("positive", default=None)
    retention: Decay | None = None
    rounds: tuple[Round, ...] = ()
    min_coverage: Scalar | None = parameter("probability", default=None)
    cost_growth: Scalar | None = parameter(default=None)
    protects: str | None = eqx.field(static=True, default=None)
    ages: tuple[float, ...] = _ages("ages")
    dose_months: tuple[float, ...] = _ages("dose_months")
    booster_months: tuple[float, ...] = _ages("booster_months")
    booster_coverage: Scalar | None = optional("probability")
    titre: Titre | None = eqx.field(default=None, kw_only=True)
    waning: Decay | None = eqx.field(default=None, kw_only=True)
    failure_rate: Scalar | None = optional("probability")
    prophylaxis_days: Scalar | None = optional("positive")
    treated_infectivity: Scalar | None = optional("probability")
    eligible_share: Scalar | None = optional("probability")
    adherence: Scalar | None = optional("probability")
    targeting_ratio: Scalar | None = optional("positive")
    patch: str | None = eqx.field(static=True, default=None, kw_only=True)
    # Only an intervention that `schedule.in_force` returns has these: the users lost per day, and
    # what a drug or a vaccine is doing.
    loss_rate: Scalar | None = eqx.field(default=None, init=False, repr=False)
    dosing: Any = eqx.field(default=None, init=False, repr=False, metadata={"role": None})
    # A model sets this from its effectiveness: a factor on the hazard that a dose works.
    potency: Any = eqx.field(default=None, init=False, repr=False, metadata={"role": None})

    @property
    def is_medicine(self) -> bool:
        """Whether this is a drug, a vaccine or treatment.

        These act on a share of each age, while nets and sprays split people by their use.
        """
        return self.is_dosed or bool({*self.effects()} & {"treated_share", *AGAINST_RELAPSES})

    @property
    def is_dosed(self) -> bool:
        """Whether this is a drug or a vaccine that well people get, in rounds or by age."""
        return self.clearance is not None or bool(self.dose_months)

    @property
    def takes_effectiveness(self) -> bool:
        """Whether this is a barrier or a dose, which are what `effectiveness` scales."""
        return self.is_dosed or bool({*self.effects()} & {*BARRIER_EFFECTS})

    @property
    def wears_off(self) -> bool:
        """Whether its effects fade, or its use falls, after a round."""
        return self.fading is not None or self.retention is not None

    def livers_cleared(self, absent: Scalar) -> Scalar:
        """Return the share of those offered radical cure in whom it works, or else `absent`."""
        taken = self.effect("eligible_share", 1.0) * self.effect("adherence", 1.0)
        return absent if self.radical_cure is None else taken * self.radical_cure

    def product(self, chosen: Round) -> Self:
        """Return the intervention with the effects and prices that one of its rounds gives it."""
        replaced = _replaced_fields(chosen)
        if (
            self.resistance is not None
            and not chosen.follows_resistance()
            and chosen.changes_product()
        ):
            # Effects that a round states are taken as they are.
            return self.with_fields(**self.resisted_effects() | replaced)
        return self.with_fields(**replaced)

    def resisted(self) -> Self:
        """Return a copy with `resistance` worked into its effects and those of its rounds."""
        if self.resistance is None and not any(each.follows_resistance() for each in self.rounds):
            return self
        rounds = (
            each.with_fields(**self.product(each).resisted_effects())
            if each.follows_resistance()
            else each
            for each in self.rounds
        )
        return self.with_fields(**self.resisted_effects(), rounds=tuple(rounds))

    def share_kept(self, age: Scalar) -> Scalar:
        """Return the share of a round's users who are still users `age` days after it."""
        return 1.0 if self.retention is None else self.retention.left(age)

    def mean_share_kept(self) -> Scalar:
        """Return the mean use between two renewals, as a share of the use just after one."""
        if self.retention is None or self.renewed_every_years is None:
            return 1.0
        days = self.renewed_every_years * DAYS_PER_YEAR
        return self.retention.days_by(days) / days

    def steady_supplies_growth(self) -> Scalar:
        """Return the `supplies_growth` of a steady coverage.

        Use falls between rounds, so a steady coverage needs rounds of a higher one.
        """
        return self.supplies_growth / self.mean_share_kept() if self.supplies_growth else 0.0

    def steady(self) -> Self:
        """Return a copy at its steady coverage, with nothing left that depends on time.

        Effects that fade are averaged over the time between renewals, weighted by use.
        """
        if self.resistance is not None:
            return self.with_fields(**self.resisted_effects()).steady()
        strength: Scalar = 1.0
        if self.fading is not None and self.renewed_every_years is not None:
            strength = mean_strength(self.fading, self.retention, self.renewed_every_years)
        return self.with_fields(
            **self.at_strength(strength), fading=None, retention=None, rounds=()
        )

    def before(self, day: float) -> Self:
        """Return a copy with only the rounds that come before `day`."""
        return self.with_fields(rounds=tuple(each for each in self.rounds if each.date < day))

    def buying_parameters(self) -> set[str]:
        """Return the paths of the costs and limits, which only a budget depends on."""
        of_rounds = (f"rounds.{number}.round_cost" for number in range(1, len(self.rounds) + 1))
        return {*BUYING_KEYS, *of_rounds} & {*self.parameters()}

    def cannot_vary(self, key: str, in_steps: bool) -> str | None:
        """Return the reason that the parameter `key` cannot change over time, or None if it can.

        `in_steps` is whether the change would come on given dates, or the model keeps this
        intervention's users apart from other people. Then only rounds can change its coverage.
        """
        if key.rsplit(".")[-1] == "coverage":
            if key != "coverage" or in_steps or self.rounds or self.is_dosed:
                return "this coverage changes by rounds. Give the intervention rounds."
        elif key in self.buying_parameters():
            return "a cost or a limit cannot vary. A round may have a round_cost of its own."
        elif key.startswith("retention."):
            return "retention already says how use changes, and cannot itself vary."
        for n, each in enumerate(self.rounds, 1):
            if key != "coverage" and getattr(each, key, None) is not None:
                return f"round {n} has its own {key}, which would hold instead. Leave that out."
        return None

    def require_steady(self, name: str) -> None:
        """Raise `InputError` if the effects fade and there is no period to average them over."""
        if self.fading is not None and self.renewed_every_years is None:
            raise InputError(f"interventions.{name}: {_NEEDS_RENEWAL}")

    def limits(self) -> list[Limit]:
        barrier = bool({*self.effects()} & {*BARRIER_EFFECTS})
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
                    f"min_coverage {show(self.effect('min_coverage'))} and max_coverage "
                    f"{show(self.max_coverage)} clash."
                ),
            ),
            Limit(
                self.exposure is None or barrier,
                lambda: "exposure scales kill and repel, and this intervention has neither.",
            ),
            Limit(
                self.protects in (None, *SETTINGS),
                lambda: f"protects: {self.protects!r} must be {' or '.join(map(repr, SETTINGS))}.",
            ),
            Limit(
                self.protects is None or barrier,
                lambda: (
                    "protects says where kill and repel act, and this intervention has neither."
                ),
            ),
            Limit(
                self.takes_effectiveness
                or all(each.effectiveness is None for each in (self, *self.rounds)),
                lambda: "effectiveness is for nets, sprays, drugs and vaccines, and this is none.",
            ),
            Limit(averaged or (bool(self.rounds) and self.coverage == 0), lambda: _NEEDS_RENEWAL),
            Limit(
                all(0 <= each.effect("supplies_growth") < np.inf for each in (self, *self.rounds)),
                lambda: "supplies_growth: must be a number, 0 or more.",
            ),
            *self.resistance_limits(),
            *self._medicine_limits(),
            *(limit for each in enumerate(self.rounds, 1) for limit in self._round_limits(*each)),
            *(_in_order(*pair) for pair in itertools.pairwise(self.rounds)),
        ]

    def _medicine_limits(self) -> list[Limit]:
        """Return the rules on the keys of medicines. Only the first unsuited key is reported."""
        given = {
            key: value
            for key, value in vars(self).items()
            if (value if isinstance(value, tuple) else value is not None)
        }
        fault = next(medicine_faults(given, self.is_medicine), "")
        return [
            Limit(not fault, lambda: fault),
            Limit(
                self.clearance is None
                or bool({"dose_months", "fading", "renewed_every_years"} & {*given})
                or (not self.rounds and self.coverage == 0),
                lambda: "clearance: give the drug's fading, or renewed_every_years to keep it up.",
            ),
        ]

    def _round_limits(self, number: int, chosen: Round) -> list[Limit]:
        foreign = [key for key in chosen.effects() if key not in self.effects()]
        place = f"rounds.{number}: "
        product = self.with_fields(**_replaced_fields(chosen))
        return [
            Limit(
                not foreign,
                lambda: (
                    f"rounds.{number} has {foreign[0]}, which the intervention lacks. Give "
                    "the intervention "
                    f"{foreign[0]} = 0, or make this round part of another intervention."
                ),
            ),
            product.attempts_limit(place),
            *(product.resistance_limits(place) if chosen.follows_resistance() else ()),
        ]


def _replaced_fields(chosen: Round) -> dict[str, Any]:
    """Return the fields of its intervention that a round replaces."""
    fields = {field.name: getattr(chosen, field.name) for field in dataclasses.fields(Effects)}
    replaced = {key: value for key, value in fields.items() if value is not None}
    if chosen.round_cost is not None:
        replaced["supplies_growth"] = chosen.supplies_growth
    return replaced


def _in_order(earlier: Round, later: Round) -> Limit:
    """Return the rule that each round has a later date than the one before."""
    return Limit(
        earlier.date < later.date,
        lambda: (
            f"the round of {to_date(np.max(later.date))} follows one of "
            f"{to_date(np.max(earlier.date))}. Each round needs a later date than the last."
        ),
    )


def slots(interventions: Mapping[str, Intervention]) -> list[list[str]]:
    """Group the interventions' names by slot, in the order listed.

    Nobody has two interventions of one slot. An intervention that names no slot is alone in one.
    """
    grouped: dict[tuple[str | None, ...], list[str]] = {}
    for name, intervention in interventions.items():
        key: tuple[str | None, ...] = ("alone", name)
        if intervention.slot is not None:
            key = ("slot", intervention.slot, intervention.patch)
        grouped.setdefault(key, []).append(name)
    return list(grouped.values())


def apply_to_parameter(
    value: Scalar, role: Role, interventions: Mapping[str, Intervention]
) -> Scalar:
    """Return a parameter's value under the area-wide interventions that raise or cut it.

    Its `role` names the effect that is added to it, and the effect that removes a share of it.
    """
    if role.raised_by is not None:
        value = value + _covered_effect(interventions, list(interventions), role.raised_by)
    if role.cut_by is not None:
        value = value * share_left(interventions, role.cut_by)
    return value


def share_left(interventions: Mapping[str, Intervention], key: str) -> Scalar:
    """Return the share that escapes every intervention with the effect `key`.

    Cuts add up within a slot, and multiply across slots.
    """
    left: Scalar = 1.0
    for names in slots(interventions):
        left = left * (1 - _covered_effect(interventions, names, key))
    return left


def _covered_effect(
    interventions: Mapping[str, Intervention], names: list[str], key: str
) -> Scalar:
    """Return the sum of effect times coverage, over those of `names` with the effect `key`."""
    acting = [interventions[name] for name in names if key in interventions[name].effects()]
    return sum(intervention.effect(key) * intervention.coverage for intervention in acting)
