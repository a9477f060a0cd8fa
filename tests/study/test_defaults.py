"""Which model and which parameters a study fits."""

import jaxmal
from jaxmal.study.resolve import resolve
from jaxmal.workflows.fitting import prepare
from tests.support import EXAMPLE, REFERENCE, ROOT, monthly_table, written

TEXT = (REFERENCE / "planning.toml").read_text()
SERIES = jaxmal.read_cases(monthly_table([5, 9, 14, 8, 3, 2, 4, 6], population=5000)).series()


def fitted_paths(study):
    return set(resolve(study, SERIES)[0].settings.priors)


def test_what_is_fitted(tmp_path):
    seasons = {f"seasonality.{kind}.{n}" for kind in ("cosine", "sine") for n in (1, 2, 3)}
    nuisance = seasons | {"observation.reporting", "observation.overdispersion", "variation.spread"}
    nuisance |= {"observation.drift", "observation.drift_days"}
    assert fitted_paths(jaxmal.load()) == nuisance | {"r0", "groups.everyone.recovery_rate"}
    assert fitted_paths(jaxmal.load(written(tmp_path, TEXT))) == nuisance | {"r0"}

    priors = (
        "[observation]\nreporting = 0.4\n[priors]\nvectors.death_rate = { between = [0.05, 0.2] }"
    )
    study = written(tmp_path, TEXT.replace("death_rate = 0.0601", "") + priors)
    assert fitted_paths(jaxmal.load(study)) == nuisance - {"observation.reporting"} | {
        "vectors.death_rate"
    }


def test_set_fixes_a_parameter_in_a_fit():
    changes = {"vectors.recruitment": 900, "seasonality.sine.1": 0.3, "importation.rate": 0}
    study, _ = resolve(jaxmal.load(None, changes), SERIES)
    assert not {"r0", *changes} & set(study.settings.priors)
    assert {path: study.model.parameters()[path] for path in changes} == changes
    example = jaxmal.load(EXAMPLE / "study.toml", {"observation.reporting": 0.3})
    assert "observation.reporting" not in fitted_paths(example)


def test_the_default_model_is_the_immune_one_and_says_when_counts_strain_it():
    usual, busy = (
        prepare(None, monthly_table([50] * 12), None, {}, {"population": n}) for n in (10_000, 1000)
    )
    assert (
        usual.study.model.immunity == jaxmal.load(ROOT / "configs" / "immune.toml").model.immunity
    )
    assert not any("immunity" in note for note in usual.notes)
    assert busy.study.model.immunity.scale == 18
    assert any("At 0.6 recorded cases" in note for note in busy.notes)
