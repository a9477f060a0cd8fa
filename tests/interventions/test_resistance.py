"""Resistance as a parameter, against the presets that are read at each level of it."""

import jax
import numpy as np
import pytest

import jaxmal
from jaxmal import InputError, Intervention
from jaxmal.interventions import Round
from tests.support import near, reference

PLACE = reference("questing-resting")
PATH = "interventions.a.resistance"


def under(**table):
    return jaxmal.Study.of(PLACE, interventions={"a": table}).model


def effects_on(model, date):
    own = model.frozen(day(date))
    return np.array([own.interventions["a"].kill, own.interventions["a"].repel])


def day(date):
    return float((np.datetime64(date) - np.datetime64("2000-01-01")).astype(int))


@pytest.mark.parametrize("preset", ["pyrethroid_net", "pbo_net", "dual_ingredient_net"])
def test_a_replaced_resistance_gives_the_net_that_the_preset_has_at_it(preset):
    # At these levels the presets are the published table itself.
    for given, wanted in [(0.4, 0.7), (1.0, 0.0), (0.0, 1.0)]:
        model = under(preset=preset, resistance=given, coverage=0.6).replace({PATH: wanted})
        expected = jaxmal.r0(under(preset=preset, resistance=wanted, coverage=0.6))
        assert jaxmal.r0(model) == near(expected, rel=1e-10)


def test_r0_is_differentiable_in_it_even_at_a_level_of_the_table():
    model = under(preset="pbo_net", resistance=0.5, coverage=0.6)
    r0 = jax.jit(jax.value_and_grad(lambda x: jaxmal.r0(model.replace({PATH: x}))))
    for level in (0.5, 0.7):
        assert r0(level)[1] == near((r0(level + 1e-6)[0] - r0(level - 1e-6)[0]) / 2e-6, rel=1e-4)
        assert r0(level)[1] > 0
    assert np.isfinite(r0(1.0)[1])


def test_rounds_follow_it_unless_they_have_their_own_and_nets_in_use_meet_its_rise():
    def programme(resistance):
        rounds = [
            {"date": "2020-01-01", "coverage": 0.5},
            {"date": "2023-01-01", "coverage": 0.5, "preset": "dual_ingredient_net"},
        ]
        return under(preset="pbo_net", resistance=resistance, rounds=rounds)

    low, high = programme(0.4), programme(0.9)
    rising = low.varying({PATH: [{"date": "2021-01-01", "value": 0.9}]})
    for date, expected in {"2020-06-01": low, "2021-06-01": high, "2024-01-01": high}.items():
        assert effects_on(rising, date) == near(effects_on(expected, date))

    own = under(
        preset="pbo_net",
        resistance=0.4,
        rounds=[{"date": "2020-01-01", "coverage": 0.5, "resistance": 0.9}],
    )
    assert effects_on(own.replace({PATH: 0.0}), "2021-06-01") == near(
        effects_on(high, "2021-06-01")
    )
    with pytest.raises(InputError, match="round 1 has its own resistance"):
        own.varying({PATH: [{"date": "2021-01-01", "value": 0.9}]})


def test_a_sprays_resistance_cuts_its_killing_and_a_note_says_which_is_meant():
    table = {"preset": "bendiocarb_spray", "coverage": 0.5}
    fresh = float(under(**table).interventions["a"].added_death_rate)
    study = jaxmal.Study.of(PLACE, interventions={"a": table | {"resistance": 0.75}})
    assert jaxmal.r0(study) == near(jaxmal.r0(under(**table, added_death_rate=fresh / 4)))
    assert any("this product's own insecticide" in each for each in study.settings.notes)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"protection": 0.5, "resistance": 0.5}, "only what kills mosquitoes"),
        ({"protection": 0.5, "rounds": [Round(0.0, 0.5, resistance=0.5)]}, "rounds.1: resistance"),
        ({"kill": 0.5, "resistance": 1.5}, "must be between 0 and 1"),
        ({"kill": 0.3, "repel": 0.3, "resistance": 0.5, "net_type": "pbo"}, "unknown net 'pbo'"),
        ({"kill": 0.3, "net_type": "pbo_net"}, "goes with kill, repel and resistance"),
    ],
)
def test_a_resistance_that_cannot_act_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        PLACE.with_interventions({"a": Intervention(1.0, **fields)})
