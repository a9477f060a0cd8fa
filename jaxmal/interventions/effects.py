"""What an intervention does, and how that wears off.

The docstring of `Intervention`, in `intervention.py`, says what each effect means.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax.scipy.special import gammaln

from jaxmal._core.errors import suggestion
from jaxmal._core.parameters import (
    ROUNDING,
    Limit,
    Parameters,
    Scalar,
    array_module,
    is_traced,
    parameter,
    show,
)
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.interventions.prices import Supplies
from jaxmal.interventions.resistance import HUT_TRIALS, KILLING_EFFECTS, hut_trial_effects

# The effects that only a model with hypnozoites takes.
AGAINST_RELAPSES = ("radical_cure", "treatment_delay_days", "contacts_tested")
EFFECTS = (
    "recruitment_cut",
    "added_death_rate",
    "kill",
    "repel",
    "kill_after_meal",
    "protection",
    "added_recovery_rate",
    "bite_cut",
    "screening",
    "clearance",
    "treated_share",
    *AGAINST_RELAPSES,
)
# These act once, when a drug is taken, so they do not fade.
_AT_ONCE = ("clearance", "treated_share", *AGAINST_RELAPSES)
RESISTANCE_KEYS = ("resistance", "net_type", "reference_resistance")
DURATIONS = ("mean_days", "mean_years", "half_life_days", "half_life_years")
# Outside these, days and years have almost surely been swapped.
_FEWEST_DAYS, _MOST_YEARS = 7, 25
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
# By the time that a Weibull curve has fallen to exp(−this), nothing is left.
_SPENT = 30.0


class Decay(Parameters):
    """How the use or the effect of an intervention falls after a round.

    The share that is left is exp(−(age/scale)^shape), a Weibull curve. Give exactly one of the four
    durations.

    Attributes:
        mean_days: The mean lifetime in days.
        mean_years: The mean lifetime in years.
        half_life_days: The days until half is left.
        half_life_years: The years until half is left.
        shape: By default it is 1, so the decay is exponential and the mean is 1.44 half-lives. A
            higher shape holds up for longer and then falls more sharply, as a drug's effect does.
    """

    mean_days: Scalar | None = parameter("positive", default=None)
    mean_years: Scalar | None = parameter("positive", default=None)
    half_life_days: Scalar | None = parameter("positive", default=None)
    half_life_years: Scalar | None = parameter("positive", default=None)
    shape: Scalar | None = parameter("positive", default=None)

    def scale(self) -> Scalar:
        """Return the scale of the Weibull curve, in days."""
        key = next(key for key in DURATIONS if getattr(self, key) is not None)
        days = getattr(self, key) * (DAYS_PER_YEAR if key.endswith("years") else 1)
        if key.startswith("half_life"):
            return days / math.log(2) ** (1 if self.shape is None else 1 / self.shape)
        if self.shape is None:
            return days
        log_gamma = gammaln if is_traced(self.shape) else scipy.special.gammaln
        return days / array_module(self.shape).exp(log_gamma(1 + 1 / self.shape))

    def stretched(self, factor: Scalar) -> Self:
        """Return a curve of the same shape that lasts `factor` times as long."""
        key = next(key for key in DURATIONS if getattr(self, key) is not None)
        return self.with_fields(**{key: factor * getattr(self, key)})

    def left(self, age: Scalar) -> Scalar:
        """Return the share that is left after `age` days."""
        return weibull(age / self.scale(), 1.0 if self.shape is None else self.shape)

    def rate(self, age: Scalar) -> Scalar:
        """Return the hazard after `age` days: the share of what is left that is lost each day."""
        scale = self.scale()
        if self.shape is None:
            return 1 / scale
        # Past the end of the curve a higher rate would change nothing, and only shorten steps.
        scaled = array_module((self, age)).minimum(age / scale, _SPENT ** (1 / self.shape))
        return self.shape / scale * (scaled + 1e-30) ** (self.shape - 1)

    def days_by(self, age: Scalar) -> Scalar:
        """Return the integral of `left` from 0 to `age`: the mean days of use by then."""
        xp, scale = array_module((self, age)), self.scale()
        if self.shape is None:
            return -scale * xp.expm1(-age / scale)
        end = xp.minimum(age / scale, _SPENT ** (1 / self.shape))
        left = weibull(xp.expand_dims(end, -1) * (_NODES + 1) / 2, xp.expand_dims(self.shape, -1))
        return scale * end / 2 * (left * _WEIGHTS).sum(axis=-1)

    def limits(self) -> list[Limit]:
        durations = {key: getattr(self, key) for key in DURATIONS if getattr(self, key) is not None}

        def plausible(key: str, value: Scalar) -> Limit:
            kind, unit = key.rsplit("_", 1)
            other = f"{kind}_{'years' if unit == 'days' else 'days'}"
            return Limit(
                value >= _FEWEST_DAYS if unit == "days" else value <= _MOST_YEARS,
                lambda: (
                    f"{key} = {show(value)} is not plausible. Did you mean {other}? If it is "
                    "right, convert it to that unit."
                ),
            )

        return [
            Limit(len(durations) == 1, lambda: f"give exactly one of {', '.join(DURATIONS)}."),
            *(plausible(key, value) for key, value in durations.items()),
            Limit(self.shape is None or self.shape >= 1, lambda: "shape must be 1 or more."),
        ]


def weibull(scaled_age: Scalar, shape: Scalar) -> Scalar:
    """Return the Weibull survival curve, exp(−scaled_age^shape)."""
    # The power's derivatives are not finite at exactly 0, where its slope in age still counts.
    return array_module((scaled_age, shape)).exp(-((scaled_age + 1e-30) ** shape))


def mean_strength(fading: Decay, retention: Decay | None, years: Scalar) -> Scalar:
    """Return the mean share of an effect that is left over so many years, weighted by use."""
    ages = (_NODES + 1) / 2 * years * DAYS_PER_YEAR
    weights = _WEIGHTS * (1.0 if retention is None else retention.left(ages))
    return (weights * fading.left(ages)).sum() / weights.sum()


class Titre(Parameters):
    """A vaccine's antibodies, which fall quickly at first and then slowly.

    After the last dose of a course they are C = peak·[p·2^(−t/h₁) + (1 − p)·2^(−t/h₂)]. They give
    the share 1 − 1/(1 + (C/half_protective)^shape) of the vaccine's `protection`.

    Attributes:
        peak: The titre just after the first course (C₀).
        short_lived_share: The part of that which falls quickly (p).
        booster_peak: The titre just after a booster.
        booster_short_lived_share: The part of that which falls quickly.
        short_half_life_days: The half-life of that part (h₁).
        long_half_life_days: The half-life of the rest (h₂).
        half_protective: The titre that gives half of the most protection (C₅₀).
        shape: How steeply protection rises with the titre (k).
    """

    peak: Scalar = parameter("positive")
    short_lived_share: Scalar = parameter("probability")
    booster_peak: Scalar = parameter("positive")
    booster_short_lived_share: Scalar = parameter("probability")
    short_half_life_days: Scalar = parameter("positive")
    long_half_life_days: Scalar = parameter("positive")
    half_protective: Scalar = parameter("positive")
    shape: Scalar = parameter("positive")

    def left(self, days: Scalar, boosted: bool) -> Scalar:
        """Return the share of the greatest protection, so many days after a course or a booster."""
        peak = self.booster_peak if boosted else self.peak
        share = self.booster_short_lived_share if boosted else self.short_lived_share
        short, long = (
            jnp.exp(-math.log(2) * days / half_life)
            for half_life in (self.short_half_life_days, self.long_half_life_days)
        )
        titre = peak * (share * short + (1 - share) * long) + 1e-30
        return 1 - 1 / (1 + (titre / self.half_protective) ** self.shape)


def _clip_share(share: Scalar, most: Scalar) -> Scalar:
    """Clip a share to the range from 0 to `most`, and keep the whole gradient at either end."""
    xp = array_module((share, most))
    return xp.where(share < 0, 0.0, xp.where(share > most, most, share))[()]


def optional(range: Any) -> Any:
    """Declare a keyword-only parameter with this range, which is None unless it is given."""
    return parameter(range, default=None, kw_only=True)


def _supplies(given: Any) -> Supplies | None:
    return None if given is None else Supplies(given)


class Effects(Parameters):
    """The fields that an intervention and its rounds share. `Intervention` describes them."""

    recruitment_cut: Scalar | None = optional("probability")
    added_death_rate: Scalar | None = optional("nonnegative")
    kill: Scalar | None = optional("probability")
    repel: Scalar | None = optional("probability")
    kill_after_meal: Scalar | None = optional("probability")
    protection: Scalar | None = optional("probability")
    added_recovery_rate: Scalar | None = optional("nonnegative")
    bite_cut: Scalar | None = optional("probability")
    screening: Scalar | None = optional("probability")
    clearance: Scalar | None = optional("probability")
    treated_share: Scalar | None = optional("probability")
    radical_cure: Scalar | None = optional("probability")
    treatment_delay_days: Scalar | None = optional("positive")
    contacts_tested: Scalar | None = optional("nonnegative")
    fading: Decay | None = eqx.field(default=None, kw_only=True)
    faded_repel: Scalar | None = optional("probability")
    effectiveness: Scalar | None = optional("nonnegative")
    round_cost: Scalar | None = optional("nonnegative")
    supplies: Mapping[str, float] | None = eqx.field(
        static=True, default=None, kw_only=True, converter=_supplies
    )
    supplies_growth: float | None = eqx.field(static=True, default=None, kw_only=True)
    resistance: Scalar | None = optional("probability")
    net_type: str | None = eqx.field(static=True, default=None, kw_only=True)
    # A leaf but no parameter, so that places that differ in it share a compilation.
    reference_resistance: float | None = eqx.field(
        default=None, kw_only=True, metadata={"role": None}
    )

    def effects(self) -> list[str]:
        """List the keys of the effects that are given."""
        return [key for key in EFFECTS if getattr(self, key) is not None]

    def effect(self, key: str, absent: Scalar = 0.0) -> Scalar:
        """Return the value of a field, or `absent` if the field is None."""
        value = getattr(self, key)
        return absent if value is None else value

    def at_strength(self, strength: Scalar) -> dict[str, Scalar]:
        """Return the effects, by key, when this share of the insecticide or drug is left."""
        effects = {
            key: (1.0 if key in _AT_ONCE else strength) * getattr(self, key)
            for key in self.effects()
        }
        if self.repel is not None and self.faded_repel is not None:
            effects["repel"] += (1 - strength) * self.faded_repel
        return effects

    def effectiveness_on(self, share: Scalar) -> Scalar:
        """Return the factor by which `effectiveness` scales a share, as of mosquitoes stopped.

        Up to 1 it is the effectiveness itself. Above that it levels off, so that the share stays
        below 1.
        """
        if self.effectiveness is None:
            return 1.0
        xp = array_module((self.effectiveness, share))
        most_gain = xp.maximum(1 - share, 1e-6) / xp.maximum(share, 1e-6)
        extra = xp.maximum(self.effectiveness - 1, 0)
        return self.effectiveness - extra - most_gain * xp.expm1(-extra / most_gain)

    def resisted_effects(self) -> dict[str, Any]:
        """Return the fields that `resistance` changes, at their new values.

        The keys of resistance itself are set to None, so that it cannot be applied twice.
        """
        cleared: dict[str, Any] = dict.fromkeys(RESISTANCE_KEYS)
        if self.resistance is None:
            return cleared
        if self.net_type is None:
            killing = (key for key in KILLING_EFFECTS if getattr(self, key) is not None)
            return cleared | {key: (1 - self.resistance) * getattr(self, key) for key in killing}
        resistances = self.resistance, self.effect("reference_resistance")
        xp = array_module((resistances, self.kill, self.repel))
        if xp is jnp:
            # One computation for both, so that they cancel exactly at the reference.
            now, reference = jax.vmap(functools.partial(hut_trial_effects, self.net_type))(
                jnp.array(resistances)
            )
        else:
            now, reference = (hut_trial_effects(self.net_type, each) for each in resistances)
        # The hut trials give the changes in kill and repel, and the ratio of the lifetimes.
        kill = _clip_share(self.effect("kill") + (now[0] - reference[0]), 1.0)
        repel = _clip_share(self.effect("repel") + (now[1] - reference[1]), 1 + ROUNDING - kill)
        fading = self.fading and self.fading.stretched(now[2] / reference[2])
        return cleared | {"kill": kill, "repel": repel, "fading": fading}

    def resistance_limits(self, place: str = "") -> list[Limit]:
        """Return the rules on a product's resistance. `place` begins each message.

        The product is an intervention, alone or with the effects of one of its rounds.
        """
        net, reference = self.net_type, self.effect("reference_resistance")
        kills = any(getattr(self, key) is not None for key in KILLING_EFFECTS)
        complete = all(each is not None for each in (self.resistance, self.kill, self.repel))
        return [
            Limit(
                self.resistance is None or kills,
                lambda: f"{place}resistance: only what kills mosquitoes takes one.",
            ),
            Limit(
                net is None or net in HUT_TRIALS,
                lambda: f"{place}net_type: unknown net {net!r}. {suggestion(str(net), HUT_TRIALS)}",
            ),
            Limit(
                complete if net else self.reference_resistance is None,
                lambda: (
                    f"{place}net_type: goes with kill, repel and resistance, and "
                    "reference_resistance goes with it."
                ),
            ),
            Limit(
                (reference >= 0) & (reference <= 1),
                lambda: f"{place}reference_resistance: must be between 0 and 1.",
            ),
        ]

    def attempts_limit(self, place: str = "") -> Limit:
        """Return the rule that `kill` and `repel` add up to at most 1."""
        kill, repel = self.effect("kill"), self.effect("repel")
        return Limit(
            kill + repel <= 1 + ROUNDING,
            lambda: (
                f"{place}kill {show(kill)} + repel {show(repel)} is over 1. "
                "Both are shares of the same bite attempts."
            ),
        )
