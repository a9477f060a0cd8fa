"""Sensitivity indices under jit, vmap and grad."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxmal
from jaxmal.analysis import indices
from tests.support import ROOT, ross_macdonald

SPRAY = {"irs": jaxmal.Intervention(cost=1, added_death_rate=0.1)}


@pytest.mark.parametrize("recruitment", [6000.0, 10.0])
@pytest.mark.slow
def test_jit_gives_what_an_eager_call_gives(recruitment):
    model = jaxmal.load(ROOT / "configs/questing-resting.toml").model.replace(
        {"vectors.recruitment": recruitment, "interventions.test_and_treat.coverage": 0.2}
    )
    eager, traced = jaxmal.sensitivity(model), jax.jit(jaxmal.sensitivity)(model)
    assert jax.tree.structure(eager) == jax.tree.structure(traced)
    assert traced.undefined == eager.undefined
    assert ("prevalence" in traced.undefined) == (recruitment == 10)
    assert type(traced["r0"]["vectors.recruitment"]) is float
    assert not any("treated_nets" in path for path in traced["r0"])
    pd.testing.assert_frame_equal(traced.to_frame(), eager.to_frame(), atol=1e-10)


def test_an_eager_call_compiles_only_the_interventions_in_use(monkeypatch):
    seen, compiled = [], indices._outputs_and_indices
    monkeypatch.setattr(
        indices,
        "_outputs_and_indices",
        lambda model, *rest: seen.append(model) or compiled(model, *rest),
    )
    jaxmal.sensitivity(ross_macdonald()(interventions=SPRAY))
    assert [model.interventions for model in seen] == [{}]


@pytest.mark.long
def test_vmap_and_grad_follow_macdonalds_formula():
    """R0 ∝ exp(−gn)/g, whose index to the death rate g is −1 − gn."""
    model = ross_macdonald()(interventions=SPRAY)

    def at(rate):
        return jaxmal.sensitivity(model.replace({"death_rate": rate}))

    rates = np.array([0.05, 0.1, 0.9])
    batch = jax.vmap(at)(rates)
    np.testing.assert_allclose(batch["r0"]["death_rate"], -1 - 10 * rates)
    assert np.isnan(batch["prevalence"]["death_rate"]).tolist() == [False, False, True]
    assert batch.to_frame().loc[(1, "death_rate"), "r0"] == pytest.approx(-2)
    assert "prevalence" in jax.tree.map(lambda each: each[2], batch).undefined
    for rate in (0.1, 0.9):
        assert float(jax.grad(lambda x: at(x)["r0"]["death_rate"])(rate)) == pytest.approx(-10)


@pytest.mark.slow
def test_an_index_that_is_zero_still_has_a_gradient():
    def index(coverage):
        path = "interventions.irs.coverage"
        model = ross_macdonald()(interventions=SPRAY).replace({path: coverage})
        return jaxmal.sensitivity(model)["r0"][path]

    assert float(jax.grad(index)(0.0)) == pytest.approx(-0.1 * (1 / 0.1 + 10))
