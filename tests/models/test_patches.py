"""Patches that are joined by travel, against equations and matrices that are written out here."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import jaxmal
from jaxmal import InputError, Intervention
from jaxmal.analysis.reproduction import next_generation_r0
from jaxmal.models import Falciparum, Gravity, Patches, Seasonality, Vivax
from tests.support import ROOT, near, reference, ross_macdonald

NAMES = ("town", "lake", "hills")
P = np.array([[0.85, 0.1, 0.05], [0.02, 0.97, 0.01], [0.2, 0.1, 0.7]])
N, M = np.array([40e3, 10e3, 5e3]), np.array([12e3, 40e3, 2e3])
A, R, MU = np.array([0.3, 0.35, 0.2]), np.array([0.012, 0.01, 0.008]), np.array([0.1, 0.11, 0.13])
B, C = 0.3, 0.2
LARVICIDE = {"larvicide": Intervention(cost=1.0, recruitment_cut=0.9)}


def three(time_spent=P, **options):
    keys = "people", "mosquitoes", "bite_rate", "recovery_rate", "death_rate"
    rows = zip(NAMES, N, M, A, R, MU, strict=True)
    patches = {name: ross_macdonald()(**dict(zip(keys, own, strict=True))) for name, *own in rows}
    return Patches(patches, time_spent, **options)


def generations(p=P, mosquitoes=M):
    """[infected, infecting]: residents whom one resident infects, by way of every place."""
    present, surviving = p.T @ N, mosquitoes * np.exp(-10 * MU)
    to_mosquitoes = (A * C * surviving / present)[:, None] * p.T / R
    to_people = N[:, None] * p * A * B / present / MU
    return to_people @ to_mosquitoes


def r0_by_hand(p=P, mosquitoes=M):
    return np.abs(np.linalg.eigvals(generations(p, mosquitoes))).max()


def field_by_hand(state, p=P, mosquitoes=M):
    (people, vectors), present = state.reshape(2, 3), p.T @ N
    bitten = p @ (A * B * vectors / present) * (N - people)
    fed = A * C * (p.T @ people) / present * (mosquitoes * np.exp(-10 * MU) - vectors)
    return np.append(bitten - R * people, fed - MU * vectors)


def infected_by_hand(p=P, mosquitoes=M):
    start = np.append(N, mosquitoes) / 4
    late = solve_ivp(lambda _, x: field_by_hand(x, p, mosquitoes), (0, 5e3), start, "LSODA").y[
        :, -1
    ]
    return fsolve(field_by_hand, late, (p, mosquitoes), xtol=1e-11)[:3]


def by_patch(state, key="prevalence", names=NAMES):
    return np.array([state[f"{name}.{key}"] for name in names])


def test_r0_is_that_of_a_next_generation_matrix_built_by_hand():
    assert jaxmal.r0(three()) == near(r0_by_hand(), rel=1e-12)


def test_the_equilibrium_is_the_root_of_the_equations_written_by_hand():
    state, infected = jaxmal.equilibrium(three()), infected_by_hand()
    assert by_patch(state) == near(infected / N, rel=1e-9)
    assert state.prevalence == near(infected.sum() / N.sum(), rel=1e-9)


@pytest.mark.slow
def test_sensitivities_to_travel_move_nights_from_home_and_sources_keep_malaria_alone():
    found, step = jaxmal.analyze(three()), np.zeros((3, 3))
    step[0, :2] = -1e-6, 1e-6
    slope = np.log(r0_by_hand(P + step) / r0_by_hand(P - step)) / 2e-6
    assert found["sensitivity"]["r0"]["time_spent.1.2"] == near(P[0, 1] * slope, rel=1e-6)
    slope = np.log(infected_by_hand(P + step)[0] / infected_by_hand(P - step)[0]) / 2e-6
    assert found["sensitivity"]["town.prevalence"]["time_spent.1.2"] == near(0.1 * slope, rel=1e-4)
    assert jaxmal.sensitivity(three())["r0"]["time_spent"].shape == (3, 3)

    patches, infected = pd.DataFrame(found["patches"]).T, infected_by_hand()
    assert list(patches["role"]) == ["sink", "source", "sink"]
    assert list(patches["local_r0"]) == near([r0_by_hand(P, M * own) for own in np.eye(3)])
    fed = A * C * (P.T @ infected) / (P.T @ N)
    bites = P * A * M * np.exp(-10 * MU) * fed / (fed + MU) / (P.T @ N)
    assert list(patches["caught_elsewhere"]) == near(1 - np.diag(bites) / bites.sum(axis=1))


def test_a_model_with_uninfected_compartments_gives_the_same_answers():
    class Whole(ross_macdonald()):
        compartments = ("S_h", "I_h", "S_v", "I_v")

        def new_infections(self, state):
            S_h, I_h, S_v, I_v = state
            bites = self.bite_rate / (S_h + I_h)
            return bites * jnp.array([0, B * I_v * S_h, 0, C * I_h * S_v])

        def vector_field(self, state):
            _, people, _, vectors = self.new_infections(state)
            people, vectors = (
                people - self.recovery_rate * state[1],
                vectors - self.death_rate * state[3],
            )
            return jnp.array([-people, people, -vectors, vectors])

        def disease_free(self):
            return jnp.array([self.people, 0, self.mosquitoes * jnp.exp(-10 * self.death_rate), 0])

    patches = {name: Whole(**x.parameters()) for name, x in three().patches.items()}
    system, infected = Patches(patches, P).system(), np.append(N, M * np.exp(-10 * MU)) / 7
    (I_h, I_v), by_hand = infected.reshape(2, 3), field_by_hand(infected).reshape(2, 3)
    state = np.column_stack([N - I_h, I_h, 6 * I_v, I_v]).ravel()
    expected = np.column_stack([-by_hand[0], by_hand[0], -by_hand[1], by_hand[1]]).ravel()
    assert jax.jit(system.vector_field)(state) == near(expected, rel=1e-12)


BUILT_IN = {
    "falciparum": Falciparum,
    "vivax": Vivax,
    "questing-resting": lambda: reference("questing-resting"),
    "immune": lambda: jaxmal.load(ROOT / "configs/immune.toml").model.steady(),
}


@pytest.mark.parametrize(
    "name",
    [x if x == "questing-resting" else pytest.param(x, marks=pytest.mark.long) for x in BUILT_IN],
)
def test_built_in_patches_are_their_lone_selves_when_closed_and_one_place_when_alike(name):
    lone = BUILT_IN[name]().with_interventions({})
    netted = lone.with_interventions({"nets": Intervention(1.0, 0.2, kill=0.1, repel=0.2)})
    # The first and the last have one form, and the one between them has another.
    places = dict(zip(NAMES, (lone.scale_abundance(1e-3), netted, lone), strict=True))
    closed = Patches(places, np.eye(3))
    assert jaxmal.r0(closed) == near(jaxmal.r0(lone), rel=1e-10)
    apart = [jaxmal.equilibrium(each).prevalence for each in places.values()]
    assert by_patch(jaxmal.equilibrium(closed)) == near(apart, rel=1e-9, abs=1e-14)

    # The fast paths, against the general definitions.
    joined = closed.replace({"time_spent": P})
    state, system = jaxmal.equilibrium(joined), jax.jit(Patches.system)(joined)
    assert jaxmal.r0(joined) == near(jax.jit(next_generation_r0)(system), rel=1e-9)
    assert np.abs(jax.jit(system.vector_field)(state.array)).max() < 1e-8
    assert state["town.prevalence"] > 0

    # Visitors take the place of as many residents, so among equals travel changes nothing.
    alike = Patches(dict.fromkeys(NAMES[:2], lone), [[0.7, 0.3], [0.3, 0.7]])
    assert jaxmal.equilibrium(alike).prevalence == near(apart[-1], rel=1e-9)


def test_a_built_in_models_r0_is_that_of_a_matrix_built_from_its_closed_places():
    """With one group in each place, a closed R0 is a product over its mosquitoes and its people."""
    lake = jaxmal.load(None, {"model": "questing-resting"}).model
    sizes, recovery = N[:2], np.array([0.02, 0.005])
    places = {
        name: lake.replace({"groups.everyone.size": size, "groups.everyone.recovery_rate": rate})
        for name, size, rate in zip(NAMES, sizes, recovery, strict=False)
    }
    p, closed = np.array([[0.9, 0.1], [0.25, 0.75]]), np.array([*map(jaxmal.r0, places.values())])
    capacity = closed * recovery * sizes / (p.T @ sizes) ** 2
    matrix = sizes[:, None] * (p * capacity) @ p.T / recovery
    assert jaxmal.r0(Patches(places, p)) == near(np.linalg.eigvals(matrix).max(), rel=1e-10)


@pytest.mark.long
def test_the_best_plan_goes_to_the_lake_that_feeds_the_town_and_for_closed_places_does_not():
    mosquitoes, p = np.array([28e3, 40e3, 0]), np.array([[0.9, 0.1, 0], [0, 1, 0], [0, 0, 1.0]])
    budget, coverage = 8000, {}
    for name, nights in {"joined": p, "closed": np.eye(3)}.items():
        model = three(nights).replace(
            {"patches.town.mosquitoes": 28e3, "patches.hills.mosquitoes": 0}
        )
        plan = jaxmal.optimize(model.with_interventions(LARVICIDE), budget=budget)
        coverage[name] = plan.coverage["lake_larvicide"]

        def prevalence(lake, nights=nights):
            used = np.array([(budget - lake * N[1]) / N[0], lake, 0])
            return infected_by_hand(nights, mosquitoes * (1 - 0.9 * used)).sum() / N.sum()

        assert plan.prevalence == near(prevalence(coverage[name]), abs=1e-5)
        assert plan.prevalence <= min(map(prevalence, np.linspace(0, 0.8, 17))) + 1e-9
    assert coverage["joined"] == near(0.8)
    assert coverage["closed"] < 0.3


@pytest.mark.long
def test_outcomes_of_the_default_model_by_patch_through_seasons_and_rounds():
    rounds = [{"date": "2027-03-01", "coverage": 0.7}]
    nets = {"nets": {"preset": "pbo_net", "resistance": 0.5, "rounds": rounds}}
    lake = Falciparum(seasonality=Seasonality((0.8,), (0.3,))).scale_abundance(2.0)
    lake, town = jaxmal.Study.of(lake, interventions=nets).model, Falciparum().scale_abundance(0.05)
    model, options = Patches({"town": town, "lake": lake}, np.eye(2)), {"first_date": "2027-01-01"}
    both = np.array([np.eye(2), [[0.9, 0.1], [0.05, 0.95]]])
    found = jaxmal.outcomes(model, 2, values={"time_spent": both}, patch="lake", **options)
    for own, lone in zip(found, jaxmal.outcomes(lake, 2, **options), strict=True):
        assert own[0] == near(lone, rel=1e-8)
    exact = jaxmal.outcomes(
        model.replace({"time_spent": both[1]}), 2, patch="lake", solver="adaptive", **options
    )
    assert found.cases[1] == near(exact.cases, rel=0.01)


def test_gravity_follows_its_formula():
    places = dict(zip(NAMES, [(0, 0), (0, 1), (2, 0)], strict=True))
    model = three(None, gravity=Gravity(places, away=0.1))
    pull = N[1:] ** 1.22 * (1 + np.array([111.195, 222.39]) / 73) ** -1.91
    assert model.nights()[0] == near([0.9, *(0.1 * pull / pull.sum())], rel=1e-5)
    assert jaxmal.r0(model) == near(r0_by_hand(np.asarray(model.nights())), rel=1e-10)


def test_travel_may_be_given_by_name():
    table = pd.DataFrame(P, NAMES, NAMES)
    away = {home: row.drop(home).to_dict() for home, row in table.iterrows()}
    for given in (away, table.iloc[::-1]):
        assert three(given).nights() == near(P)
    assert three(away).parameters()["time_spent.town.lake"] == 0.1


def test_an_intervention_with_no_patch_is_offered_in_each_and_slots_are_apart():
    full = Intervention(cost=2.0, coverage=1.0, recruitment_cut=0.5, slot="larvae")
    model = three(interventions={"larvicide": full})
    assert list(model.interventions) == [f"{name}_larvicide" for name in NAMES]
    assert [model.people_offered(x) for x in model.interventions.values()] == near(N)
    assert jaxmal.r0(model) == near(r0_by_hand(P, M / 2), rel=1e-10)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: three(P.T), "time_spent: the row of hills adds up to 0.76"),
        (lambda: three(P[:2]), r"has shape \(2, 3\), and 3 patches need 3 rows"),
        (lambda: three(100 * P), "time_spent: 85 must be between 0 and 1"),
        (lambda: three([[1], [0, 1], [0, 0, 1]]), "rows of one length"),
        (lambda: three(None), "give either time_spent"),
        (lambda: three({"town": {"lak": 0.1}}), "no patch 'lak'. Did you mean 'lake'"),
        (
            lambda: three({"town": {"lake": 0.6, "hills": 0.6}}),
            "town: the nights away add up to 1.2",
        ),
        (
            lambda: three(None, gravity=Gravity({"town": (0, 0)}, 0.1)),
            "coordinates.lake: is missing",
        ),
        (lambda: Patches({"a": Vivax(), "b": Falciparum()}, np.eye(2)), "All must be of one class"),
        (lambda: Patches({"a.b": Vivax()}, [[1]]), "must be text with none of"),
        (lambda: Patches({"a": three()}, [[1]]), "has patches of its own"),
        (lambda: three(interventions={"x": Intervention(1.0, kill=0.2)}), "patches.town: .*x.kill"),
        (lambda: three(interventions={"x": Intervention(1.0, bite_cut=0.2, patch="sea")}), "'sea'"),
        (lambda: Vivax(interventions={"x": Intervention(1.0, kill=0.2, patch="a")}), "no patches"),
        (lambda: jaxmal.outcomes(three(), patch="twon"), "Did you mean 'town'"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
