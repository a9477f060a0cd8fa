"""Every equilibrium, and what a change leads to, in models with more than one stable state."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import jaxmal
from tests import bistable
from tests.bistable import Bistable
from tests.models.test_custom_models import ClosedGroups
from tests.support import answers, near, reference

pytestmark = pytest.mark.slow


def fold():
    """The fewest mosquitoes that keep infection up, and the prevalence there."""

    def mosquitoes(p):
        recoveries = (0.005 + 0.045 / (1 + 50 * p)) * (0.06 * p + 0.1)
        return recoveries / (0.3**2 * 0.3 * 0.2 / 1e4 * np.exp(-1) * (1 - p))

    found = minimize_scalar(mosquitoes, bounds=(0, 0.9), options={"xatol": 1e-12})
    return found.fun, found.x


@pytest.mark.parametrize(
    ("mosquitoes", "stable"),
    [
        (20_000, [True, False, True]),
        (fold()[0] * (1 + 1e-6), [True, False, True]),
        (fold()[0] * (1 - 1e-6), [True]),
        (25_100, [True, False, True]),
        (60_000, [False, True]),
    ],
)
def test_the_equilibria_are_the_roots_of_the_polynomial(mosquitoes, stable):
    found = jaxmal.equilibria(Bistable(mosquitoes=mosquitoes))
    assert [state.stable for state in found] == stable
    expected = [0, *bistable.endemic_prevalences(mosquitoes)]
    assert [float(state.prevalence) for state in found] == near(expected, rel=1e-8)


@pytest.mark.long
def test_a_model_with_conserved_totals_and_no_mosquito_numbers():
    found = jaxmal.equilibria(ClosedGroups(to_hosts=0.008, crowding=30.0))
    # 0.008·0.2·(1 + 30p)(1 − p) = 0.02·(0.2p + 0.1)
    roots = np.sort(np.roots([-0.048, 0.0464 - 0.004, 0.0016 - 0.002]))
    assert [float(state.prevalence) for state in found] == near([0, *roots], rel=1e-8)
    assert [state.stable for state in found] == [True, False, True]
    assert float(found[1]["S_h"] + found[1]["I_h"]) == pytest.approx(1000)


@pytest.mark.long
@pytest.mark.parametrize(("name", "count"), [("questing-resting", 2), ("staged-importation", 1)])
def test_a_built_in_model_has_its_reference_equilibrium(name, count):
    found = jaxmal.equilibria(reference(name))
    assert [state.stable for state in found] == [False, True][-count:]
    for compartment, expected in answers(name)["equilibrium"].items():
        assert float(found[-1][compartment]) == pytest.approx(expected, rel=1e-8)


def test_the_diagram_in_r0_has_the_fold_and_the_threshold():
    table = jaxmal.bifurcation(Bistable(), "r0", (0, 1.5))
    marked, (mosquitoes, prevalence) = table.set_index("bifurcation"), fold()
    assert sorted(marked.index[marked.index != ""]) == ["fold", "transcritical"]
    assert marked["r0"]["transcritical"] == pytest.approx(1)
    assert marked["r0"]["fold"] == pytest.approx(bistable.r0(mosquitoes), rel=1e-9)
    assert marked["prevalence"]["fold"] == pytest.approx(prevalence, rel=1e-6)
    free, endemic = (table[(table["branch"] == n) & (table["bifurcation"] == "")] for n in (0, 1))
    assert (free["stable"] == (free["r0"] < 1)).all()
    assert (endemic["stable"] == (endemic["prevalence"] > prevalence)).all()
    for r0, found in zip(endemic["r0"], endemic["prevalence"], strict=True):
        assert np.abs(bistable.endemic_prevalences(r0 / bistable.r0(1)) - found).min() < 1e-9
    lines = jaxmal.plot_bifurcation(table).lines
    assert sorted(line.get_linestyle() for line in lines) == ["-", "-", "--", "--", "None", "None"]


class Cycling(jaxmal.CustomModel):
    """Goodwin's loop, with infection as its first stage. It oscillates if `power` is high."""

    compartments = infected_hosts = ("I", "J", "K")
    infected_vectors = ()
    power: float = 4.0

    def new_infections(self, state):
        return jnp.zeros(3).at[0].set(0.1 * 1000 / (1 + (state[2] / 100 + 1e-9) ** self.power))

    def vector_field(self, state):
        return self.new_infections(state) + 0.1 * (jnp.append(0.0, state[:2]) - state)

    def disease_free(self):
        return jnp.zeros(3)

    def population(self):
        return 1000.0


@pytest.mark.long
def test_the_onset_of_oscillation_is_marked():
    table = jaxmal.bifurcation(Cycling(), "power", (4, 12))
    (hopf,) = table[table["bifurcation"] == "hopf"].itertuples()
    # Three equal stages lose stability when the loop's gain reaches 8.
    raised = (hopf.prevalence * 1000 / 3 / 100) ** hopf.power
    assert hopf.power * raised / (1 + raised) == pytest.approx(8, rel=1e-6)
    assert (table["stable"] == (table["power"] < hopf.power)).all()


def test_a_sweep_follows_on_from_todays_infection():
    deaths = np.array([0.1, 0.15, 0.2, 0.2425, 0.243, 0.3])
    found = jaxmal.sweep(Bistable(mosquitoes=6e4), {"death_rate": deaths})
    assert (found["r0"].values[1:] < 1).all()
    expected = [bistable.prevalence_after(300, 6e4, death) for death in deaths]
    assert found["prevalence"].values == near(expected, abs=1e-7)


def test_equilibrium_warns_of_the_other_stable_state():
    with pytest.warns(UserWarning, match="persists, at a prevalence of 0.774"):
        assert jaxmal.equilibrium(Bistable()).prevalence == 0


@pytest.mark.long
def test_a_plan_is_judged_by_where_it_leads_from_today():
    spray = jaxmal.Intervention(cost=6.3, added_death_rate=0.2)
    model = Bistable(mosquitoes=6e4, interventions={"spray": spray})

    def simulated(coverage, years):
        return bistable.prevalence_after(years, 6e4, 0.1 + 0.2 * coverage)

    short = jaxmal.optimize(model, budget=20_000)
    assert short.r0 < 1
    assert not short.eliminates
    assert short.cost == pytest.approx(20_000)
    assert short.prevalence == pytest.approx(simulated(short.coverage["spray"], 50))
    assert float(jaxmal.control.objective(model, short.coverage)) == pytest.approx(short.prevalence)
    assert any("does not fall to it" in note for note in short.notes)
    for aim in (
        {"budget": 6e4},
        {"budget": 6e4, "objective": "r0"},
        {"target": {"prevalence": 0.05}},
    ):
        plan = jaxmal.optimize(model, **aim)
        assert (plan.prevalence, plan.eliminates) == (0, "budget" in aim)
        assert simulated(plan.coverage["spray"], 15) < 1e-6
        assert simulated(0.94 * plan.coverage["spray"], 100) > 0.2


@pytest.mark.parametrize(
    ("parameter", "between", "message"),
    [
        ("r0", (2, 1), "is empty"),
        ("r0", 3, "lowest and highest"),
        ("r0", (-1, 1), "0 or more"),
        ("deth_rate", (0.1, 1), "death_rate"),
        ("host_infection", (0.1, 2), "between 0 and 1"),
    ],
)
def test_mistakes_are_named(parameter, between, message):
    with pytest.raises(jaxmal.InputError, match=message):
        jaxmal.bifurcation(Bistable(), parameter, between)


def test_tracing_is_refused():
    with pytest.raises(jaxmal.InputError, match="under jit"):
        jax.jit(jaxmal.equilibria)(Bistable())
