"""Results as tables."""

import dataclasses

import pytest

import jaxmal
from tests.support import REFERENCE

pytestmark = pytest.mark.optimised

NAME = "<script>document.title='x'</script> $a_$ & 北京"


@pytest.mark.long
def test_results_show_as_tables_and_convert(small_fit):
    model = jaxmal.load(REFERENCE / "questing-resting.toml").model
    plan = jaxmal.optimize(jaxmal.load(REFERENCE / "planning.toml"), budget=2000)
    results = [
        small_fit,
        plan,
        jaxmal.equilibrium(model),
        jaxmal.sensitivity(model),
        jaxmal.simulate(model, 10),
    ]
    for result in results:
        assert "<table" in result._repr_html_()
        assert len(result.to_frame())
    assert small_fit.to_xarray()["r0"].median() == small_fit.to_frame().loc["r0", "median"]
    assert f"costs 2,000 a year, and leaves a prevalence of {plan.prevalence:.1%}" in (
        plan._repr_html_()
    )
    assert "<script>" not in dataclasses.replace(plan, notes=[NAME])._repr_html_()
