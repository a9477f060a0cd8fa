"""A study's presets, when it is used with a fit of another model or an earlier release."""

import pytest

import jaxmal
from jaxmal._core.units import to_day
from jaxmal.study.for_fit import adapt_to_fit
from tests.support import written

END, RELEASED = to_day("2023-01-01"), 0.3345
STUDY = """
[interventions.nets]
preset = "pbo_net"
resistance = 0.5
rounds = [{ date = 2021-01-01, coverage = 0.5 }]

[interventions.spray]
preset = "actellic_spray"
rounds = [{ date = 2022-01-01, coverage = 0.5 }]

[interventions.unused]
preset = "untreated_net"

[scenarios.more.interventions.other]
preset = "ddt_spray"
slot = "other"
rounds = [{ date = 2024-01-01, coverage = 0.5 }]
"""


@pytest.mark.parametrize("names", [("falciparum", "immune"), ("immune", "falciparum")])
def test_presets_take_the_form_that_the_fitted_model_needs(tmp_path, names):
    changes = {"interventions.nets.rounds.1.coverage": 0.4}
    path = written(tmp_path, STUDY)
    study, fitted = (jaxmal.load(path, changes | {"model": name}) for name in names)
    found = adapt_to_fit(study, fitted.model, END)
    assert found.model.interventions == fitted.model.interventions
    assert found.settings.scenarios == fitted.settings.scenarios


def test_a_fit_keeps_the_preset_values_that_it_was_given(tmp_path):
    """These are what the presets held when format 2 was written."""
    earlier = {
        "interventions.nets.retention.mean_years": 4.0,
        "interventions.unused.retention.mean_years": 4.0,
        "interventions.spray.added_death_rate": RELEASED,
    }
    path = written(tmp_path, STUDY)
    fitted = jaxmal.load(path, {"model": "immune", **earlier}).model
    found = adapt_to_fit(jaxmal.load(path), fitted, END).model.parameters()
    usual = jaxmal.load(path).model.interventions["unused"].retention.mean_years
    assert [found[path] for path in earlier] == [4.0, usual, RELEASED]
    assert "interventions.nets.retention.shape" not in found

    given = {"interventions.nets.retention.mean_years": 2.3}
    assert (
        adapt_to_fit(jaxmal.load(path, given), fitted, END).model.parameters()[next(iter(given))]
        == 2.3
    )
