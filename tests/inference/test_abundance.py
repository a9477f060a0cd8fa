"""R0 and mosquito numbers, in models that have several such numbers."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmal
from jaxmal import parameter
from jaxmal.inference.probability.abundance import central_model, with_r0
from tests.support import monthly_table

COUNTS = monthly_table([410, 520, 380, 300, 610, 450, 390, 480])


class TwoSpecies(jaxmal.CustomModel):
    """R0 is (gambiae + 2·funestus)^power / 10,000."""

    compartments = ("I_h", "I_v")
    infected_hosts = ("I_h",)
    infected_vectors = ("I_v",)

    gambiae: float = parameter(default=10_000, abundance=True)
    funestus: float = parameter(default=5_000, abundance=True)
    power: float = parameter(default=1)

    def new_infections(self, state):
        hosts, vectors = state
        mosquitoes = (self.gambiae + 2 * self.funestus) ** self.power
        return jnp.array([1e-6 * vectors * (1e4 - hosts), 1e-5 * hosts * (mosquitoes - vectors)])

    def vector_field(self, state):
        return self.new_infections(state) - jnp.array([0.01, 0.1]) * state

    def disease_free(self):
        return jnp.zeros(2)

    def population(self):
        return 1e4


def test_r0_scales_every_species_together():
    model = with_r0(TwoSpecies(), 3.0)
    assert (model.gambiae, model.funestus) == pytest.approx((15_000, 7_500))


def test_one_fitted_species_gives_the_median_r0_and_leaves_the_other():
    model = central_model(TwoSpecies(), {"gambiae": 12_000.0, "r0": 3.0})
    assert (model.gambiae, model.funestus) == pytest.approx((20_000, 5_000))


def test_a_prior_on_r0_is_refused_where_it_cannot_set_the_numbers():
    with pytest.raises(jaxmal.InputError, match="not proportional to gambiae and funestus"):
        jaxmal.numpyro_model(TwoSpecies(power=1.1), COUNTS, priors={"r0": (2, 4)})
    with pytest.raises(jaxmal.InputError, match="r0 determines funestus"):
        jaxmal.numpyro_model(TwoSpecies(), COUNTS, priors={"r0": (2, 4), "funestus": (1, 9)})


@pytest.mark.optimised
@pytest.mark.parametrize("priors", [{"r0": (2.5, 3.5)}, {"funestus": (4e3, 2e4)}])
@pytest.mark.long
def test_a_fit_reports_the_r0_of_its_own_draws(priors):
    fit = jaxmal.fit(TwoSpecies(), COUNTS, priors=priors, fast=True, progress=False)
    draws = fit.model.parameters() | fit.draws()
    assert fit.array("posterior/r0").ravel() == pytest.approx(
        (draws["gambiae"] + 2 * draws["funestus"]) / 1e4
    )
    assert jaxmal.r0(fit.model) == pytest.approx(fit.summary["estimates"]["r0"]["median"])
    ahead = jaxmal.forecast(fit, 12).filter(like="sample_")
    assert np.median(ahead) == pytest.approx(440, rel=0.5)
