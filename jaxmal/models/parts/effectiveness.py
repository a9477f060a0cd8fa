"""How well nets, sprays, drugs and vaccines work in one place, and how uncertain that is."""

from collections.abc import Mapping
from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import scipy

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import Limit, Parameters, RangeName, Scalar, parameter
from jaxmal._core.summaries import NINETY_FIFTH
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.medicine_rules import OLDEST_CHILD

# The median and the spread in a new place, from scripts/calibrate.py.
CALIBRATED = {"net_killing": (1.03, 0.48), "net_barrier": (0.31, 1.28), "spraying": (0.58, 0.87)}
# The same for drugs and vaccines. Their spreads give their trials' intervals, by the same script.
MEDICINE_FACTORS = {
    "smc": (1.0, 0.37),
    "pmc": (1.0, 0.72),
    "mda": (1.0, 0.48),
    "vaccine": (1.0, 0.29),
}
_SETTINGS = {"net_killing": "in_bed", "net_barrier": "in_bed", "spraying": "indoors"}
_NINETY_PERCENT = np.array([-NINETY_FIFTH, NINETY_FIFTH])
_MOST_SPREAD = 3


class Effectiveness(Parameters):
    """How well nets and sprays work in this place, against hut trials, and how well medicines do.

    The defaults were fitted to field trials, and are as uncertain as those leave a new place. A
    value that you give is taken as known, unless you give its spread too. A net is any intervention
    that protects people in bed, and a spray any that protects them indoors. Only the falciparum
    model has the values for drugs and vaccines.

    Attributes:
        net_killing: A factor on the hazard that a net's `kill` stands for. It may be over 1.
        net_barrier: The share of a net's `repel` that is left once it is holed or badly hung.
        spraying: The share of a spray's effects that is left in real houses.
        net_killing_spread: The standard deviation of the logarithm of `net_killing`.
        net_barrier_spread: The standard deviation of the logit of `net_barrier`.
        spraying_spread: The same, for `spraying`.
        smc: A factor on the hazard that `clearance` stands for, in a drug that is given in rounds
            to children or to named groups. It is 1 by default, like the next three.
        pmc: The same, for a drug that is given by age.
        mda: The same, for a drug that is given in rounds to adults too.
        vaccine: The same, for a vaccine's `protection`.
        smc_spread: The standard deviation of the logarithm of `smc`.
        pmc_spread: The same, for `pmc`.
        mda_spread: The same, for `mda`.
        vaccine_spread: The same, for `vaccine`.
    """

    net_killing: Scalar | None = parameter("positive", default=None)
    net_barrier: Scalar | None = parameter("probability", default=None)
    spraying: Scalar | None = parameter("probability", default=None)
    net_killing_spread: float | None = eqx.field(static=True, default=None)
    net_barrier_spread: float | None = eqx.field(static=True, default=None)
    spraying_spread: float | None = eqx.field(static=True, default=None)
    smc: Scalar | None = parameter("positive", default=None, kw_only=True)
    pmc: Scalar | None = parameter("positive", default=None, kw_only=True)
    mda: Scalar | None = parameter("positive", default=None, kw_only=True)
    vaccine: Scalar | None = parameter("positive", default=None, kw_only=True)
    smc_spread: float | None = eqx.field(static=True, default=None, kw_only=True)
    pmc_spread: float | None = eqx.field(static=True, default=None, kw_only=True)
    mda_spread: float | None = eqx.field(static=True, default=None, kw_only=True)
    vaccine_spread: float | None = eqx.field(static=True, default=None, kw_only=True)

    def completed(self, with_medicines: bool) -> Self:
        """Fill in the defaults. A value that is given has no spread unless that is given too.

        If the model is not `with_medicines`, giving a medicine's key raises `InputError`.
        """
        if not with_medicines:
            for kind in MEDICINE_FACTORS:
                for key in (kind, f"{kind}_spread"):
                    if getattr(self, key) is not None:
                        raise InputError(
                            f"effectiveness.{key}: only the falciparum model takes it."
                        )
        defaults = CALIBRATED | (MEDICINE_FACTORS if with_medicines else {})
        fields = {}
        for key, (median, default_spread) in defaults.items():
            value, spread = getattr(self, key), getattr(self, f"{key}_spread")
            if spread is None:
                spread = default_spread if value is None else 0.0
            fields[key] = median if value is None else value
            fields[f"{key}_spread"] = float(spread)
        return self.with_fields(**fields)

    def limits(self) -> list[Limit]:
        spreads = [getattr(self, f"{key}_spread") or 0 for key in CALIBRATED | MEDICINE_FACTORS]
        return [
            Limit(
                all(0 <= each <= _MOST_SPREAD for each in spreads),
                lambda: f"a spread must be from 0 to {_MOST_SPREAD}.",
            )
        ]

    def applied_to(self, interventions: Mapping[str, Intervention]) -> dict[str, Intervention]:
        """Return the interventions with nets and sprays as they work in the field."""
        return {name: self._in_the_field(each) for name, each in interventions.items()}

    def with_potency(self, intervention: Intervention) -> Intervention:
        """Return a drug or a vaccine with its kind's factor, and anything else unchanged."""
        kind = _kind_of_medicine(intervention)
        return intervention if kind is None else intervention.with_fields(potency=self._value(kind))

    def intervals(
        self, interventions: Mapping[str, Intervention]
    ) -> dict[str, tuple[float, float, RangeName]]:
        """Return the central 90% and the range of each uncertain value that these depend on."""
        settings = {each.protects for each in interventions.values()}
        medicines = {*map(_kind_of_medicine, interventions.values())}
        keys = [key for key, setting in _SETTINGS.items() if setting in settings]
        keys += [
            key for key in MEDICINE_FACTORS if key in medicines and self._value(key) is not None
        ]
        intervals = {}
        for key in keys:
            median, kind = getattr(self, key), self.roles()[key].range
            transform, inverse = scipy.special.logit, scipy.special.expit
            if kind == "positive":
                transform, inverse = np.log, np.exp
            spread = getattr(self, f"{key}_spread")
            low, high = inverse(transform(median) + _NINETY_PERCENT * spread)
            if low < high:
                intervals[key] = float(low), float(high), kind
        return intervals

    def _in_the_field(self, intervention: Intervention) -> Intervention:
        """Turn a net's or a spray's effects in hut trials into its effects in real houses.

        `kill` and `repel` are shares of bite attempts, and `exposure` scales both. A spray
        `protects` "indoors", a net "in_bed", and anything else has None.
        """
        if intervention.protects == "indoors":
            return intervention.with_fields(
                exposure=intervention.effect("exposure", 1.0) * self._value("spraying")
            )
        if intervention.protects is None:
            return intervention
        spared = jnp.maximum(1 - intervention.effect("kill"), 1e-12)
        # Those who are not killed are repelled in the same share as before, less the holes.
        change = jnp.exp((self._value("net_killing") - 1) * jnp.log(spared))
        repel = intervention.effect("repel") * change * self._value("net_barrier")
        return intervention.with_fields(kill=1 - spared * change, repel=repel)

    def _value(self, key: str) -> Scalar:
        return getattr(self, key)


def _kind_of_medicine(intervention: Intervention) -> str | None:
    """Return the key of `MEDICINE_FACTORS` that applies to an intervention, or None.

    Only what well people get, in rounds or at the ages of `dose_months`, `is_dosed`. Of those given
    by age, a vaccine is the one with an antibody `titre`.
    """
    if not intervention.is_dosed:
        return None
    if intervention.dose_months:
        return "pmc" if intervention.titre is None else "vaccine"
    for_children = (
        intervention.ages[-1] <= OLDEST_CHILD if intervention.ages else bool(intervention.groups)
    )
    return "smc" if for_children else "mda"
