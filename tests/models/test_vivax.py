"""The vivax model, against Champagne and colleagues (2022) and against equations written afresh."""

import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jaxmal
from jaxmal import Intervention
from jaxmal._core.units import to_day
from jaxmal.analysis.reproduction import next_generation_r0, uncontrolled_r0
from jaxmal.interventions import Decay, Round
from jaxmal.models import (
    Importation,
    Latency,
    Species,
    UnequalBiting,
    Vivax,
    VivaxHosts,
    VivaxMosquitoes,
)

pytestmark = pytest.mark.slow

R, G, F, PEOPLE = 1 / 60, 1 / 223, 1 / 72, 100_000
# Recorded per 1,000 a year, the imported share, then a, b, q, k and m, then R0, Rc and prevalence.
PUBLISHED = [
    (23, 0.0, 0.17, 0.43, 0.18, 0.008913383, 0.0, 1.322669, 1.0266852, 0.01743379),
    (112, 0.1, 0.12, 0.42, 0.13, 0.007613010, 0.000269643, 1.129705, 0.9498208, 0.12462803),
]


def limit(a, b, k, m=0.0, delay=1e-7, **others):
    """With fast mosquitoes and equal exposure, so that the force of infection is k·I + m."""
    death, biting = 1e5, 0.92 / 3
    return Vivax(
        VivaxHosts(treated_share=a, radical_cure=b, treatment_delay_days=delay, liver_days=1e-6),
        UnequalBiting(classes=1),
        VivaxMosquitoes(
            recruitment_per_person=k * death**2 / (biting**2 * 0.5 * 0.11),
            incubation_days=1e-13,
            species={"gambiae": Species(death_rate=death)},
        ),
        importation=Importation(m),
        **others,
    )


def champagne(a, b, k, m, start, days, searched=0.0):
    """The shares L, D and B over time, with their reactive case detection."""

    def change(_, shares):
        liver, both, blood = shares
        force = k * (both + blood) + m
        episodes = force * (1 - both - blood) + F * liver
        found = searched * a * episodes
        return [
            a * (1 - b) * episodes + (R + (1 - b) * found) * both - (force + F + G) * liver,
            (1 - a) * episodes + force * blood - (G + R + found) * both,
            G * both - (force + R + found) * blood,
        ]

    return solve_ivp(change, (0, days[-1]), start, "LSODA", days, rtol=1e-11, atol=1e-14).y


def shares_of(state):
    return np.array([state[letter] for letter in "LDB"]) / PEOPLE


@pytest.mark.parametrize("row", PUBLISHED)
def test_the_limit_gives_the_published_answers(row):
    recorded, imported, a, b, q, k, m, r0, rc, prevalence = row
    model = limit(a, b, k, m)
    state = jaxmal.equilibrium(model)
    assert uncontrolled_r0(model)["r0_uncontrolled"] == pytest.approx(r0, rel=1e-5)
    assert jaxmal.r0(model) == pytest.approx(rc, rel=1e-5)
    assert state.prevalence == pytest.approx(prevalence, rel=1e-4)
    assert 1000 * q * state.incidence == pytest.approx(recorded, rel=1e-3)
    assert state.origins["imported_share"] == pytest.approx(imported, abs=1e-4)
    assert 0.545 < state.origins["relapse_share"] < 0.575
    assert sum(state.origins.values()) == pytest.approx(1)


def test_the_limit_follows_the_published_equations_in_time():
    _, _, a, b, _, k, m, *_ = PUBLISHED[1]
    system, days = limit(a, b, k, m).system(), np.linspace(0, 1000, 11)
    field, slopes = jax.jit(system.vector_field), jax.jit(jax.jacfwd(system.vector_field))
    start = np.array(system.disease_free())
    start[system.positions(["D.1"])] = 0.01 * PEOPLE
    found = solve_ivp(
        lambda _, y: field(y), (0, 1000), start, "BDF", days, jac=lambda _, y: slopes(y), rtol=1e-8
    ).y[system.positions(["L.1", "D.1", "B.1"])]
    assert found / PEOPLE == pytest.approx(champagne(a, b, k, m, [0, 0.01, 0], days), rel=1e-4)


def test_case_detection_settles_where_the_published_equations_do():
    search = Intervention(cost=1.0, coverage=0.8, contacts_tested=20.0, targeting_ratio=5.0)
    model, values = limit(0.4, 0.4, 0.02, interventions={"search": search}), (0.4, 0.4, 0.02, 0)
    expected, unsearched = (
        champagne(*values, [0, 0.1, 0], [50_000], searched)[:, 0]
        for searched in (0.8 * 20 * 5 * 0.3, 0)
    )
    assert expected[1] < unsearched[1] / 1.5
    assert shares_of(jaxmal.equilibrium(model)) == pytest.approx(expected, rel=1e-3)


def test_care_reaches_those_who_are_covered_eligible_and_adhere():
    cure = {"cost": 1.0, "slot": "cure", "radical_cure": 0.8}
    offered = {
        "short": Intervention(**cure, coverage=0.5, eligible_share=0.9, adherence=0.5),
        "single": Intervention(**cure, coverage=0.3, eligible_share=0.75),
        "access": Intervention(cost=1.0, coverage=0.5, treated_share=0.6),
    }
    a, b, k = 0.4, 0.5 * 0.36 + 0.3 * 0.6 + 0.2 * 0.1, 0.02
    rc = k * (1 - a) * (G + F) * (G + R) / (R * (G * (G + F + R) + a * F * (b * (G + R) - G)))
    assert jaxmal.r0(limit(0.2, 0.1, k, interventions=offered)) == pytest.approx(rc, rel=1e-5)


def test_where_all_are_cured_for_good_only_the_delay_transmits():
    prompt = Intervention(cost=1.0, coverage=0.5, treatment_delay_days=2.0)
    model = limit(1.0, 1.0, 0.1, delay=10.0, interventions={"prompt": prompt})
    assert jaxmal.r0(model) == pytest.approx(0.1 / (1 / 6 + R), rel=1e-6)


def test_unequal_exposure_raises_r0_by_its_second_moment():
    many, one = (jaxmal.r0(Vivax(biting=UnequalBiting(1.0, classes))) for classes in (9, 1))
    assert many / one == pytest.approx(np.e, rel=1e-4)


@pytest.mark.parametrize("radical", [0.0, 0.6])
def test_mass_treatment_clears_the_blood_and_only_radical_cure_the_liver(radical):
    dose = Intervention(
        cost=1.0,
        clearance=0.9,
        radical_cure=radical,
        adherence=0.5,
        fading=Decay(mean_days=18),
        rounds=[Round("2020-01-02", 0.8)],
    )
    model = Vivax(latency=Latency(stages=2), interventions={"mda": dose})
    path = jaxmal.simulate(model, ts=[1, 1 + 1e-7], start="equilibrium")
    (liver, both, blood), after = shares_of(path).T
    rid = 0.72 * 0.5 * radical
    expected = [(1 - rid) * liver + (0.72 - rid) * both, 0.28 * both, 0.28 * blood]
    assert after == pytest.approx(expected, rel=1e-6)
    assert path["dormant"][1] / path["dormant"][0] == pytest.approx(1 - rid, rel=1e-6)


def test_late_episodes_come_when_koreas_do():
    model = Vivax(VivaxHosts(treated_share=1.0, radical_cure=1.0), latency=Latency())
    system, days = model.scale_abundance(0.0).system(), np.arange(701.0)
    start = np.zeros(len(system.compartments))
    start[system.positions(["W.0"])] = 1e-3
    field = jax.jit(system.vector_field)
    states = solve_ivp(lambda _, y: field(y), (0, 700), start, t_eval=days, rtol=1e-9, atol=1e-16).y
    cases = np.asarray(jax.vmap(system.cases)(states.T))
    late = cases * (days > 130)
    mean = late @ days / late.sum()
    assert late.sum() / np.trapezoid(cases) == pytest.approx(0.36, abs=0.001)
    assert mean == pytest.approx(329, abs=0.1)
    assert np.sqrt(late @ (days - mean) ** 2 / late.sum()) == pytest.approx(47, abs=0.2)


def test_latency_moves_episodes_in_time_and_adds_none():
    hosts, imports = VivaxHosts(radical_cure=0.4), Importation(1e-12)
    tropical, temperate = (
        Vivax(hosts, latency=each, importation=imports).scale_abundance(0.2)
        for each in (None, Latency(stages=3))
    )
    assert jaxmal.r0(temperate) == pytest.approx(float(jaxmal.r0(tropical)), rel=1e-10)
    one, other = (jaxmal.equilibrium(each) for each in (tropical, temperate))
    assert other.incidence == pytest.approx(float(one.incidence), rel=1e-6)
    assert dict(other.origins) == pytest.approx(jax.tree.map(float, dict(one.origins)), rel=1e-6)


@pytest.mark.long
def test_the_closed_forms_hold_with_every_option_at_once():
    offered = {
        "nets": {"preset": "pbo_net", "resistance": 0.5, "coverage": 0.3},
        "cure": {"preset": "tafenoquine", "coverage": 0.5},
        "search": {"preset": "reactive_case_detection", "coverage": 0.5},
        "mda": {"preset": "mda", "drug": "primaquine", "coverage": 0.3},
    }
    vectors = VivaxMosquitoes(0.5, species={"gambiae": Species(), "stephensi": Species()})
    bare = Vivax(vectors=vectors, latency=Latency(stages=2), importation=Importation(1e-4))
    model = jaxmal.Study.of(bare, interventions=offered).model
    system, state = jax.jit(Vivax.system)(model), jaxmal.equilibrium(model)
    assert state.prevalence > 0.05
    assert state.array.min() > 0
    assert np.abs(jax.jit(system.vector_field)(state.array) / state.array).max() < 1e-10
    assert jax.jit(next_generation_r0)(system) == pytest.approx(float(jaxmal.r0(model)), rel=1e-9)


@pytest.mark.long
def test_nets_cut_r0_as_they_do_for_falciparum_and_scenarios_split_the_cases():
    nets = {"preset": "pbo_net", "resistance": 0.5}
    vivax, falciparum = (
        jaxmal.Study.of(model, interventions={"nets": nets | {"coverage": 0.6}}).model
        for model in (
            Vivax(vectors=VivaxMosquitoes(incubation_days=10.0)),
            jaxmal.models.Falciparum(),
        )
    )
    left = [jaxmal.r0(x) / jaxmal.r0(x.with_coverages([0.0])) for x in (vivax, falciparum)]
    assert left[0] == pytest.approx(float(left[1]), rel=1e-9)

    campaign = {"nets": nets | {"rounds": [{"date": "2021-01-01", "coverage": 0.8}]}}
    effectiveness = jaxmal.models.Effectiveness(1.0, 0.4, 0.6)
    model = Vivax(importation=Importation(1e-4), effectiveness=effectiveness)
    study = jaxmal.Study.of(model, scenarios={"nets": {"interventions": campaign}})
    table = jaxmal.scenarios(study, 2021, 2021).xs(("2021", "all"), level=["year", "group"])
    parts, state = table[["new_infections", "relapses", "imported"]], jaxmal.equilibrium(model)
    days = to_day("2022-01-01") - to_day("2021-01-01")
    yearly = PEOPLE * state.incidence * days / 365.25 * np.array([*state.origins.values()])
    assert parts.loc["baseline"].to_numpy() == pytest.approx(np.asarray(yearly), rel=1e-4)
    new, relapses, imported = parts.loc["nets"] / parts.loc["baseline"]
    assert new < 0.5 < relapses < 1 < imported
