"""Parameters that are arrays, or Equinox modules."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxmal
from jaxmal import InputError, parameter
from tests.support import near, reference, written


class Classes(jaxmal.CustomModel):
    """Two classes of people, who recover at their own rates."""

    compartments = ("I_1", "I_2", "I_v")
    infected_hosts, infected_vectors = ("I_1", "I_2"), ("I_v",)

    recovery: jax.Array = parameter("positive", default=np.array([0.01, 0.04]))
    bites: float = parameter(default=0.05)

    def new_infections(self, state):
        people, vectors = state[:2], state[2]
        fed = people.sum() * (1000 - vectors)
        return self.bites / 1000 * jnp.append(vectors * (500 - people), fed)

    def vector_field(self, state):
        return self.new_infections(state) - jnp.append(self.recovery, 0.1) * state

    def disease_free(self):
        return jnp.zeros(3)

    def population(self):
        return 1000.0


class Learned(Classes):
    """Recovery has a factor that a network gives, from the prevalence."""

    term: eqx.nn.MLP = eqx.field(kw_only=True)

    def vector_field(self, state):
        factor = jnp.exp(self.term(self.prevalence(state)))
        return self.new_infections(state) - jnp.append(factor * self.recovery, 0.1) * state


def network(seed):
    return eqx.nn.MLP("scalar", "scalar", 4, 1, jnp.tanh, key=jax.random.key(seed))


def test_each_entry_of_an_array_has_its_own_sensitivity_index():
    # R0 is in proportion to 1/r₁ + 1/r₂.
    found = jaxmal.sensitivity(Classes())
    assert found["r0"]["recovery"] == near([-0.8, -0.2])
    table = found.to_frame()["r0"].to_dict()
    assert table == pytest.approx({"recovery.1": -0.8, "recovery.2": -0.2, "bites": 2})


def test_an_array_is_checked_and_one_in_place_of_a_number_is_still_a_batch():
    with pytest.raises(InputError, match="recovery: -1 must be above 0"):
        Classes(recovery=np.array([1.0, -1.0]))
    assert not Classes().substitute({"recovery": np.array([1.0, -1.0])}).is_valid()
    with pytest.raises(InputError, match="bites: is an array"):
        jaxmal.sensitivity(Classes(bites=np.array([0.1, 0.2])))
    with pytest.raises(InputError, match=r"must end in \(2,\)"):
        jaxmal.outcomes(Classes(), values={"recovery": np.ones(3)})


def test_a_study_file_gives_an_array_as_a_list(tmp_path):
    class Named(Classes):
        name = "two-classes"

    study = jaxmal.load(written(tmp_path, 'model = "two-classes"\nrecovery = [0.02, 1]'))
    assert study.to_document()["recovery"] == [0.02, 1.0]
    with pytest.raises(InputError, match="recovery: must be a number, or lists"):
        jaxmal.load(written(tmp_path, 'model = "two-classes"\nrecovery = [0.02, "1"]'))


def test_a_module_is_a_set_of_parameters_that_can_be_replaced_whole():
    model, other = Learned(term=network(0)), network(1)
    assert model.parameters()["term.layers.1.weight"].shape == (4, 1)
    expected = 0.05**2 * 0.5 * (100 + 25) / 0.1 / np.exp(other(jnp.zeros(())))
    assert jaxmal.r0(model.replace({"term": other})) == near(expected)


def test_a_module_may_be_the_course_of_a_parameter():
    class Rising(eqx.Module):
        slope: float

        def __call__(self, day):
            return 0.1 + self.slope * day

    model = reference("questing-resting").varying({"vectors.death_rate": Rising(1e-3)})
    steeper = model.replace({"over_time.vectors.death_rate.slope": 2e-3})
    assert steeper.as_of("2000-01-11").vectors.death_rate == near(0.12)


@pytest.mark.long
def test_a_network_inside_the_ode_learns_the_term_that_made_the_data():
    class Saturating(Classes):
        def vector_field(self, state):
            factor = jnp.exp(-2 * self.prevalence(state))
            return self.new_infections(state) - jnp.append(factor * self.recovery, 0.1) * state

    def course(model):
        return jaxmal.simulate(model, 600, every=20, start=0.05, solver="fixed", step=4.0)[
            "prevalence"
        ]

    data, optimiser = course(Saturating()), optax.adam(0.03)

    @jax.jit
    def step(model, state):
        slopes = jax.grad(
            lambda term: jnp.mean((course(model.replace({"term": term})) - data) ** 2)
        )
        updates, state = optimiser.update(slopes(model.term), state)
        return model.replace({"term": optax.apply_updates(model.term, updates)}), state

    model = Learned(term=network(0))
    state = optimiser.init(model.term)
    for _ in range(800):
        model, state = step(model, state)
    for prevalence in (0.15, 0.3, 0.5):
        assert model.term(jnp.array(prevalence)) == near(-2 * prevalence, abs=0.05)
