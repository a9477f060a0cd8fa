"""What `load`'s changes do to a fit that the study is used with."""

import dataclasses
import json

import numpy as np
import pytest

import jaxmal
from tests import small
from tests.support import command

pytestmark = pytest.mark.optimised

NO_MOSQUITOES = {"vectors.recruitment": 0.0}
# With nothing to bite them, people have only the imported infections.
IMPORTED = 365 * 20_000 * 2e-5 * 0.01 / (0.01 + 2e-5)


@pytest.mark.parametrize("changes", [NO_MOSQUITOES, {"groups.everyone.feed_probability": 0.0}])
def test_scenarios_follow_the_changes(small_fit, changes):
    table = jaxmal.scenarios(jaxmal.load(small.STUDY, changes), 2023, 2023, fit=small_fit)
    assert table["cases"].iloc[-1] == pytest.approx(IMPORTED, rel=1e-4)


def test_the_command_agrees(small_fit, tmp_path, capsys):
    small_fit.save(tmp_path / "fit")
    years, change = ("--from", 2023, "--to", 2023), ("--set", "vectors.recruitment=0")
    out = command(
        capsys, "scenarios", small.STUDY, "--fit", tmp_path / "fit", *years, *change, "--json"
    )[1]
    assert json.loads(out)["cases"][-1] == pytest.approx(IMPORTED, rel=1e-4)


def test_a_forecast_follows_the_changes(small_fit):
    ahead = jaxmal.forecast(small_fit, 12, study=jaxmal.load(small.STUDY, NO_MOSQUITOES))
    reporting = small_fit.summary["estimates"]["observation.reporting"]["median"]
    recorded = ahead.filter(like="sample_").sum().mean()
    assert recorded == pytest.approx(reporting * IMPORTED, rel=0.15)


def test_a_change_of_a_whole_table_counts():
    study = jaxmal.load(small.STUDY, {"importation": {"rate": 3e-5}, "fit.chains": 3})
    assert study.what_if() == {"importation.rate": 3e-5}


def test_a_change_to_a_fitted_effect_replaces_its_draws(small_fit, tmp_path):
    effect, path = "interventions.larvicide.recruitment_cut", tmp_path / "study.toml"
    path.write_text(
        f'{small.STUDY.read_text()}[priors."{effect}"]\nbetween = [0.1, 0.3]\n'
        "[interventions.larvicide]\ncost = 1\nrounds = [{ date = 2023-01-01, coverage = 1 }]\n"
        "recruitment_cut = 0.2\n"
    )
    study, tree = jaxmal.load(path), small_fit.posterior.copy(deep=True)
    tree["posterior"][effect] = 0.2 + 0 * tree["posterior"]["r0"]
    model = small_fit.model.with_interventions(study.model.interventions)
    own = small_fit.study.changed(model, priors=study.settings.priors)
    fit = dataclasses.replace(small_fit, study=own, posterior=tree)
    table = jaxmal.scenarios(jaxmal.load(path, {effect: 1.0}), 2028, 2028, fit=fit)
    assert np.array(table["cases"])[-1] == pytest.approx(366 / 365 * IMPORTED, rel=1e-3)
