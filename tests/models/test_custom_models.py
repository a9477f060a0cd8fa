"""The general path, on models whose answers are in textbooks."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmal
from jaxmal import parameter
from tests.support import python_blocks, ross_macdonald


class ClosedGroups(jaxmal.CustomModel):
    """S + I is conserved in both species, and only host infections are marked as new."""

    compartments = ("S_h", "I_h", "S_v", "I_v")
    infected_hosts, infected_vectors = ("I_h",), ("I_v",)
    to_hosts: float = 0.06
    to_vectors: float = 0.2
    crowding: float = parameter(default=0.0)

    def new_infections(self, state):
        force = self.to_hosts * state[3] / 1000 * (1 + self.crowding * state[1] / 1000)
        return jnp.zeros(4).at[1].set(force * state[0])

    def vector_field(self, state):
        hosts = self.new_infections(state)[1] - 0.02 * state[1]
        vectors = self.to_vectors * state[1] * state[2] / 1000 - 0.1 * state[3]
        return jnp.array([-hosts, hosts, -vectors, vectors])

    def disease_free(self):
        return jnp.array([1000.0, 0, 1000, 0])

    def population(self):
        return 1000.0


class Runaway(ClosedGroups):
    def vector_field(self, state):
        return jnp.array(
            [1000 - state[0], state[3] - 0.1 * state[1], 1000 - state[2], state[1] - state[3]]
        )

    def new_infections(self, state):
        return jnp.zeros(4).at[1].set(state[3])


def test_the_manuals_example_has_the_textbook_r0_and_prevalence(capsys):
    exec(python_blocks("docs/custom-models.md")[0], {"__name__": __name__})
    # The page has just defined a class of the same name, which studies would now open.
    ross_macdonald.cache_clear()
    r0, prevalence = map(float, capsys.readouterr().out.split()[:2])
    m, a, b, c, r, g, n = 2, 0.3, 0.3, 0.2, 0.01, 0.1, 10
    expected = m * a**2 * b * c * np.exp(-g * n) / (r * g)
    assert r0 == pytest.approx(expected, rel=1e-12)
    assert prevalence == pytest.approx((expected - 1) / (expected + a * c / g), rel=1e-12)
    indices = jaxmal.sensitivity(ross_macdonald()())["r0"]
    assert indices["bite_rate"] == pytest.approx(2)
    assert indices["death_rate"] == pytest.approx(-1 - g * n)


@pytest.mark.slow
def test_conserved_totals_and_unmarked_vector_infections():
    model = ClosedGroups()
    state, r0 = jaxmal.equilibrium(model), 0.06 * 0.2 / (0.02 * 0.1)
    assert jaxmal.r0(model) == pytest.approx(r0)
    assert state["S_h"] + state["I_h"] == pytest.approx(1000)
    assert state.prevalence == pytest.approx((r0 - 1) / (r0 + 2))
    slope = jax.grad(lambda model: jaxmal.equilibrium(model).prevalence)(model).to_hosts
    assert slope == pytest.approx(3 / (r0 + 2) ** 2 * r0 / 0.06)
    assert jaxmal.analyze(model)["stability"]["leading_eigenvalue"] < -0.01
    assert np.asarray(model.seeded(0.1)) == pytest.approx([900, 100, 1000, 0])


@pytest.mark.slow
def test_infection_that_persists_below_the_threshold_is_mentioned():
    report = jaxmal.analyze(ClosedGroups(to_hosts=0.008, crowding=30.0))
    assert report["r0"] == pytest.approx(0.8)
    assert report["prevalence"] == 0
    assert any("established infection persists" in note for note in report["notes"])


def test_an_unstable_root_is_never_the_answer():
    model = Runaway()
    assert jaxmal.r0(model) == pytest.approx(10)
    with pytest.raises(jaxmal.SolverError, match="No stable"):
        jaxmal.equilibrium(model)
    assert np.isnan(jax.jit(jaxmal.equilibrium)(model).prevalence)


def test_mistakes_are_named():
    with pytest.raises(jaxmal.InputError, match=r"host_infection: 1\.5 must be between 0 and 1"):
        ross_macdonald()(host_infection=1.5)
    with pytest.raises(
        jaxmal.InputError, match=r"interventions\.nets\.kill: .* nothing for it to act on"
    ):
        ross_macdonald()(interventions={"nets": jaxmal.Intervention(cost=1.0, kill=0.2)})
    misnamed = type("Misnamed", (ClosedGroups,), {"infected_hosts": ("Ih",)})
    with pytest.raises(jaxmal.InputError, match=r"'Ih' is not one of its compartments.*I_h"):
        misnamed()
