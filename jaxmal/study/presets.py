"""The presets of mosquito species, nets and sprays: published values as a model's parameters.

It also has the simple forms of SMC and treatment, for models that take no medicines.
docs/interventions.md has the sources.
"""

import dataclasses
from typing import Self

import numpy as np
import scipy

from jaxmal._core.amounts import is_number
from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.sentences import say, translatable
from jaxmal.interventions.prices import Prices, cost_of
from jaxmal.interventions.resistance import HUT_TRIALS, hut_trial_effects
from jaxmal.models.parts.species import KNOWN_SPECIES, Bionomics
from jaxmal.models.registry import MODEL_CLASSES
from jaxmal.study.document import Document
from jaxmal.study.nets import NetUse


@dataclasses.dataclass(frozen=True)
class Preset:
    """The values that `preset = "NAME"` supplies to an intervention's table.

    Attributes:
        product: Those that may differ from round to round.
        intervention: Those that hold for all of its rounds.
        assumed: Words for a note, naming the values that have no published source.
    """

    product: Document
    intervention: Document
    assumed: str = ""

    def priced(
        self, prices: Prices, nets: NetUse, users_per_net: object, net_buffer: float
    ) -> Self:
        """Return the preset with the cost of its supplies: per round for a product, else per year.

        A net preset buys the nets that its use needs, and a buffer of spare ones. Its use falls as
        those nets are lost.
        """
        product = dict(self.product)
        intervention = dict(self.intervention)
        if "net_delivery" in product.get("supplies", ()):
            intervention["retention"] = nets.retention()
            if users_per_net is None:
                nets_per_user, product["supplies_growth"] = nets.nets_per_user()
                intervention["max_coverage"] = nets.use_given_access
            elif is_number(users_per_net) and 0 < users_per_net < np.inf:
                nets_per_user = 1 / users_per_net
            else:
                raise InputError(f"users_per_net: must be a number above 0, not {users_per_net!r}.")
            product["supplies"] = dict.fromkeys(
                product["supplies"], (1 + net_buffer) * nets_per_user
            )
        if "supplies" in product:
            product["round_cost"] = cost_of(product["supplies"], prices)
        if "supplies" in intervention:
            intervention["cost"] = cost_of(intervention["supplies"], prices)
        return dataclasses.replace(self, product=product, intervention=intervention)


_QUESTING_DAYS, _RESTING_DAYS, _INCUBATION_DAYS = 0.69, 2.31, 10.0
_CYCLE_DAYS = _QUESTING_DAYS + _RESTING_DAYS

TREATED_NETS = tuple(HUT_TRIALS)
NETS = (*TREATED_NETS, "untreated_net")
_UNTREATED_REPEL = 0.24
# In hut trials, the logits of dying, of feeding and of being deterred: an intercept and a slope a
# day.
_SPRAYS = {
    "actellic_spray": ((2.025, -0.009), (-2.222, 0.008), (-1.232, -0.009)),
    "bendiocarb_spray": ((1.095, -0.025), (-1.278, 0.02), (-1.697, -0.025)),
    "ddt_spray": ((1.979, -0.014), (-2.519, 0.012), (-2.651, 0.004)),
    "sumishield_spray": ((0.792, -0.007), (-1.382, 0.009), (-0.458, -0.007)),
}
# The share of mosquitoes that feed in a hut with no spray.
_UNSPRAYED_FEEDING = 0.699
# At its strength in huts a spray nearly eliminates malaria, which it did in no trial. This is
# Imperial College's discount, for the models that have no `effectiveness` of their own.
_SPRAY_DISCOUNT = 0.75
_LONG_LASTING = ("actellic_spray", "sumishield_spray")
# The share who finished a course of mass treatment in Zambia (Finn and colleagues, 2020).
ADHERING = 0.844
# The share of vaccinated children who got the booster in Kenya, which was 0.42 or 0.50 by two ways
# of counting (Moturi and colleagues, 2023).
BOOSTED = 0.46
# The ratio of a revised preset's value to the one in older fits, by the last key of its path.
REVISED = {
    "added_death_rate": _SPRAY_DISCOUNT,
    "clearance": ADHERING,
    "booster_coverage": BOOSTED / 0.8,
}
_SPRAY_DAYS = np.arange(1.0, 366)
_OTHERS = {
    "smc": Preset(
        {
            "protection": 0.9,
            "fading": {"half_life_days": 35.0, "shape": 4.3},
            "supplies": {"smc_course": 1},
        },
        {"renewed_every_years": 1 / 12},
    ),
    "treatment": Preset(
        {"added_recovery_rate": 0.0013}, {"cost": 1.0}, translatable("added_recovery_rate and cost")
    ),
    "larviciding": Preset(
        {"recruitment_cut": 0.5},
        {"supplies": {"larviciding": 1}},
        translatable("recruitment_cut and cost"),
    ),
}
# The model that each further preset belongs to. Reversed, so that a subclass does not take it over.
_OWNERS = {
    name: kind for kind in reversed(MODEL_CLASSES.values()) for name in kind.study_defaults.presets
}
PRICED_BY_PATIENT = tuple(
    name for name, kind in _OWNERS.items() if name in kind.study_defaults.priced_by_patient
)
NAMES = (*NETS, *_SPRAYS, *_OTHERS, "pmc", "mda", "rtss", "r21", *_OWNERS)


def species_named(name: object) -> Bionomics:
    if not isinstance(name, str) or name not in KNOWN_SPECIES:
        raise InputError(
            f"preset: unknown species {name!r}. {suggestion(str(name), KNOWN_SPECIES)}"
        )
    return KNOWN_SPECIES[name]


def vector_values(name: str) -> Document:
    """Return a species' values for `[vectors]`. Each model takes only the keys that it has."""
    return {
        "species": {name: {}},
        "death_rate": KNOWN_SPECIES[name].death_rate,
        # Nine attempts in ten are taken to end in a meal.
        "attempt_rate": round(1 / _QUESTING_DAYS / 0.9, 2),
        "resting_exit_rate": round(1 / _RESTING_DAYS, 3),
        "incubation_cycles": round(_INCUBATION_DAYS / _CYCLE_DAYS),
        "bite_rate": 1 / _CYCLE_DAYS,
        "incubation_rate": 1 / _INCUBATION_DAYS,
    }


def preset_named(name: object, resistance: object, species: Bionomics | None) -> Preset:
    """Return the preset of a net, a spray, or a measure that any model can take.

    Nets and sprays are converted for `species`, which is None for a model whose own species say
    where they bite.
    """
    if not isinstance(name, str) or name not in NAMES:
        raise InputError(f"preset: unknown preset {name!r}. {suggestion(str(name), NAMES)}")
    if name in TREATED_NETS:
        if not (is_number(resistance) and 0 <= resistance <= 1):
            hint = " Write it without quotes." if isinstance(resistance, str) else ""
            raise InputError(
                f"resistance: {name} needs one from 0 to 1: the share of mosquitoes that survive "
                f"a pyrethroid bioassay, which is 1 − mortality.{hint}"
            )
        # Adding 0.0 turns a rounded -0.0 into 0.0.
        kill, repel, years = (round(float(x), 4) + 0.0 for x in hut_trial_effects(name, resistance))
        net = _net(kill, repel, years, name, species)
        response = {"net_type": name, "reference_resistance": resistance}
        return dataclasses.replace(net, product=net.product | response)
    if name == "untreated_net":
        net = _net(0.0, _UNTREATED_REPEL, 1.0, "pyrethroid_net", species)
        return dataclasses.replace(
            net, assumed=say("the price of a pyrethroid net, and {others:t}", others=net.assumed)
        )
    if name in _OWNERS:
        owner = _OWNERS[name]
        raise InputError(
            f'preset: {name} needs {owner.study_defaults.presets_need}. Use model = "{owner.name}".'
        )
    if name not in (*_SPRAYS, *_OTHERS):
        raise InputError(
            f"preset: {name} needs a model with the ages, drugs and vaccines that it acts on. Use "
            'model = "falciparum".'
        )
    return _spray(name, species) if name in _SPRAYS else _OTHERS[name]


def _net(kill: float, repel: float, years: float, item: str, species: Bionomics | None) -> Preset:
    """Return a net's preset. It is priced as `item`, and its insecticide's mean life is `years`."""
    product = {
        "kill": kill,
        "repel": repel,
        "faded_repel": _UNTREATED_REPEL,
        "fading": {"mean_years": years},
        "supplies": dict.fromkeys((item, "net_delivery"), 1.0),
    }
    intervention: Document = {"slot": "net", "renewed_every_years": 3.0}
    place = {"protects": "in_bed"} if species is None else {"exposure": species.bites_in_bed}
    return Preset(product, intervention | place, say("the half-life and use of nets under [nets]"))


def _spray(name: str, species: Bionomics | None) -> Preset:
    """Return a spray's preset, with the decay curve that fits the first year of its hut trials."""
    died, fed, deterred = (scipy.special.expit(a + b * _SPRAY_DAYS) for a, b in _SPRAYS[name])
    died = died * (1 - deterred)
    fed = _UNSPRAYED_FEEDING * fed * (1 - deterred)
    intervention: Document = {"slot": "spray", "renewed_every_years": 1.0}
    if species is None:
        # `harmed` is the fall in feeding. Of mosquitoes that do not feed, the living are repelled.
        harmed = 1 - fed / _UNSPRAYED_FEEDING
        repelled = harmed * (1 - died - fed) / (1 - fed)
        product = _fading_together({"kill_after_meal": harmed, "repel": repelled})
        intervention["protects"] = "indoors"
    else:
        # The chance of being killed in one feeding cycle, as a daily rate.
        in_huts = -np.log1p(-species.bites_indoors * died) / _CYCLE_DAYS
        product = _fading_together({"added_death_rate": in_huts})
        product["added_death_rate"] = round(_SPRAY_DISCOUNT * product["added_death_rate"], 6)
    if name in _LONG_LASTING:
        return Preset(product | {"supplies": {"long_lasting_spray": 1}}, intervention)
    assumed = say("the price of earlier sprays in round_cost")
    return Preset(product | {"supplies": {"earlier_spray": 1}}, intervention, assumed)


def _fading_together(curves: dict[str, np.ndarray]) -> Document:
    """Fit one Weibull decay to several effects' daily curves, by least squares.

    Returns each effect when fresh, which is at most 1, and the `fading` that they share.
    """
    from scipy.optimize import curve_fit

    def curve(days: np.ndarray, half_life: float, shape: float, *fresh: float) -> np.ndarray:
        return np.outer(fresh, 0.5 ** ((days / half_life) ** shape)).ravel()

    observed = np.array([*curves.values()])
    upper = [np.inf, np.inf, *[1.0] * len(curves)]
    best = curve_fit(
        curve, _SPRAY_DAYS, observed.ravel(), (200, 2, *observed[:, 0]), bounds=(0, upper)
    )[0]
    half_life, shape, *fresh = best.tolist()
    effects: Document = {key: round(each, 4) for key, each in zip(curves, fresh, strict=True)}
    return effects | {"fading": {"half_life_days": round(half_life, 1), "shape": round(shape, 2)}}
