"""What an intervention does, and how that wears off."""

import math
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax.scipy.special import gammaln

from jaxmal._core.parameters import ROUNDING, Limit, Parameters, Scalar, parameter, show
from jaxmal._core.units import DAYS_PER_YEAR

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
)
DURATIONS = ("mean_days", "mean_years", "half_life_days", "half_life_years")
# Outside these, days and years have almost surely been swapped.
_FEWEST_DAYS, _MOST_YEARS = 7, 25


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
        """In days."""
        key = next(key for key in DURATIONS if getattr(self, key) is not None)
        days = getattr(self, key) * (DAYS_PER_YEAR if key.endswith("years") else 1)
        if key.startswith("half_life"):
            return days / math.log(2) ** (1 if self.shape is None else 1 / self.shape)
        return days if self.shape is None else days / jnp.exp(gammaln(1 + 1 / self.shape))

    def left(self, age: Scalar) -> Scalar:
        return weibull(age / self.scale(), 1.0 if self.shape is None else self.shape)

    def limits(self) -> list[Limit]:
        given = {key: getattr(self, key) for key in DURATIONS if getattr(self, key) is not None}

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
            Limit(len(given) == 1, lambda: f"give exactly one of {', '.join(DURATIONS)}."),
            *(plausible(key, value) for key, value in given.items()),
            Limit(self.shape is None or self.shape >= 1, lambda: "shape must be 1 or more."),
        ]


def weibull(scaled_age: Scalar, shape: Scalar) -> Scalar:
    # The power's derivatives are not finite at exactly 0, where its slope in age still counts.
    return jnp.exp(-((scaled_age + 1e-30) ** shape))


def _optional(range: Any) -> Any:
    return parameter(range, default=None, kw_only=True)


class Effects(Parameters):
    """What an intervention and its rounds both have. `Intervention` describes each field."""

    recruitment_cut: Scalar | None = _optional("probability")
    added_death_rate: Scalar | None = _optional("nonnegative")
    kill: Scalar | None = _optional("probability")
    repel: Scalar | None = _optional("probability")
    kill_after_meal: Scalar | None = _optional("probability")
    protection: Scalar | None = _optional("probability")
    added_recovery_rate: Scalar | None = _optional("nonnegative")
    bite_cut: Scalar | None = _optional("probability")
    screening: Scalar | None = _optional("probability")
    fading: Decay | None = eqx.field(default=None, kw_only=True)
    faded_repel: Scalar | None = _optional("probability")
    round_cost: Scalar | None = _optional("nonnegative")

    def effects(self) -> list[str]:
        """The keys of the effects that it has."""
        return [key for key in EFFECTS if getattr(self, key) is not None]

    def effect(self, key: str, absent: float = 0.0) -> Scalar:
        value = getattr(self, key)
        return absent if value is None else value

    def at_strength(self, strength: Scalar) -> dict[str, Scalar]:
        """The effects when this share of the insecticide or drug is left."""
        effects = {key: strength * getattr(self, key) for key in self.effects()}
        if self.repel is not None and self.faded_repel is not None:
            effects["repel"] += (1 - strength) * self.faded_repel
        return effects

    def attempts_limit(self, place: str = "") -> Limit:
        kill, repel = self.effect("kill"), self.effect("repel")
        return Limit(
            kill + repel <= 1 + ROUNDING,
            lambda: (
                f"{place}kill {show(kill)} + repel {show(repel)} is over 1. "
                "Both are shares of the same bite attempts."
            ),
        )
