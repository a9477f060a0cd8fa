"""Which model and which parameters a study fits."""

import pytest

import jaxmal
from jaxmal.study.default_model import model_document
from jaxmal.study.reading import has_under_fives
from jaxmal.study.resolve import resolve
from jaxmal.study.study import from_document
from jaxmal.workflows.fitting import prepare
from tests.support import EXAMPLE, REFERENCE, ROOT, monthly_table, written

TEXT = (REFERENCE / "planning.toml").read_text()
SERIES = jaxmal.read_cases(monthly_table([5, 9, 14, 8, 3, 2, 4, 6], population=5000)).series()
CLINIC = {"observation.other_fevers", "observation.outside_share"}


def fitted_paths(study):
    return set(resolve(study, SERIES)[0].settings.priors)


def test_what_is_fitted(tmp_path):
    seasons = {f"seasonality.{kind}.{n}" for kind in ("cosine", "sine") for n in (1, 2, 3)}
    nuisance = seasons | {"observation.reporting", "observation.overdispersion", "variation.spread"}
    nuisance |= {"observation.drift", "observation.drift_days"}
    assert fitted_paths(jaxmal.load()) == nuisance | CLINIC | {"r0"}
    immune = jaxmal.load(None, {"model": "immune"})
    assert fitted_paths(immune) == nuisance | {"r0", "groups.everyone.recovery_rate"}
    assert fitted_paths(jaxmal.load(written(tmp_path, TEXT))) == nuisance | {"r0"}

    priors = (
        "[observation]\nreporting = 0.4\n[priors]\nvectors.death_rate = { between = [0.05, 0.2] }"
    )
    study = written(tmp_path, TEXT.replace("death_rate = 0.0601", "") + priors)
    assert fitted_paths(jaxmal.load(study)) == nuisance - {"observation.reporting"} | {
        "vectors.death_rate"
    }


def test_changes_last_in_the_default_model_unless_the_study_says_otherwise():
    def persistence(changes):
        return resolve(jaxmal.load(None, changes), SERIES)[
            0
        ].settings.nuisance.variation.persistence

    assert persistence({}) == 1
    assert persistence({"variation.persistence": 0.7}) == persistence({"model": "immune"}) == 0.7


def test_a_fit_takes_testing_into_its_completeness():
    counts = monthly_table([40] * 12, population=5000).assign(tested=100, presumed=25)
    reading = {"tested_column": "tested", "presumed_column": "presumed"}
    for data, options in ((counts, reading), (jaxmal.read_cases(counts, **reading).series(), {})):
        assert prepare(None, data, None, {}, options).series.completeness.tolist() == [0.8] * 12


def test_under_fives_are_counted_only_for_a_model_with_that_band():
    assert has_under_fives(jaxmal.load().model)
    for name, years in (("under5", 6), ("young", 5)):
        ages = {name: {"years": years}, "others": {}}
        assert not has_under_fives(from_document({"ages": ages}, "study", ROOT, {}).model)


def test_set_fixes_a_parameter_in_a_fit():
    changes = {"vectors.recruitment": 900, "seasonality.sine.1": 0.3, "importation.rate": 0}
    study, _ = resolve(jaxmal.load(None, changes), SERIES)
    assert not {"r0", *changes} & set(study.settings.priors)
    assert {path: study.model.parameters()[path] for path in changes} == changes
    example = jaxmal.load(EXAMPLE / "study.toml", {"observation.reporting": 0.3})
    assert "observation.reporting" not in fitted_paths(example)


def test_the_immune_models_defaults_say_when_counts_strain_it():
    usual, busy = (
        prepare(
            jaxmal.load(None, {"model": "immune"}),
            monthly_table([50] * 12),
            None,
            {},
            {"population": n},
        )
        for n in (10_000, 1000)
    )
    assert (
        usual.study.model.immunity == jaxmal.load(ROOT / "configs" / "immune.toml").model.immunity
    )
    assert not any("immunity" in note for note in usual.notes)
    assert busy.study.model.immunity.scale == 18
    assert any("At 0.6 recorded cases" in note for note in busy.notes)


def test_the_default_model_takes_its_population_from_the_data_and_doubts_a_small_one(tmp_path):
    for study in (None, jaxmal.load(written(tmp_path, 'model = "falciparum"'))):
        usual, busy = (
            prepare(study, monthly_table([50] * 12), None, {}, {"population": n})
            for n in (9000, 300)
        )
        assert (usual.study.model.name, usual.study.model.hosts.population) == ("falciparum", 9000)
        assert not any("too small" in note for note in usual.notes)
        assert any("At 2 recorded cases" in note for note in busy.notes)
        with pytest.raises(jaxmal.InputError, match="has no population"):
            prepare(study, monthly_table([50] * 12), None, {}, {})


@pytest.mark.parametrize(
    ("text", "changes", "priors", "named"),
    [
        ("[immunity]\nscale = 9", {}, {}, "immunity.scale"),
        ('[priors]\n"vectors.death_rate" = { between = [0.1, 0.2] }', {}, {}, "vectors.death_rate"),
        ("[fit]\nseed = 1", {"groups.everyone.size": 800}, {}, "groups.everyone.size"),
        ("[fit]\nseed = 1", {"vectors": {"attempt_rate": 1.0}}, None, "vectors.attempt_rate"),
        ("[fit]\nseed = 1", {}, {"hosts.clinical_share": (0.5, 0.9)}, "hosts.clinical_share"),
    ],
)
def test_a_parameter_that_only_immune_has_still_gets_immune(tmp_path, text, changes, priors, named):
    if priors is None:
        changes = {"vectors": model_document("immune")["vectors"] | changes["vectors"]}
    prepared = prepare(jaxmal.load(written(tmp_path, text), changes), SERIES, priors, {}, {})
    assert prepared.study.model.name == "immune"
    assert any("uses the immune model" in note and named in note for note in prepared.notes)


def test_what_both_models_have_gets_the_default(tmp_path):
    text = (
        '[hosts]\ntreated_share = 0.5\n[vectors]\npreset = "funestus"\n[importation]\nrate = 1e-5'
    )
    text += '\n[interventions.drug]\npreset = "smc"\ngroups = ["everyone"]'
    model = jaxmal.load(written(tmp_path, text)).model
    assert (model.name, list(model.vectors.species)) == ("falciparum", ["funestus"])
    assert model.people_offered(model.interventions["drug"]) == pytest.approx(100_000)


@pytest.mark.parametrize(
    "name", ["falciparum", "immune", "questing-resting", "bed-net", "staged-importation"]
)
def test_every_built_in_model_has_defaults(name):
    study, _ = resolve(jaxmal.load(None, {"model": name}), SERIES)
    assert study.model.name == name
    assert "r0" in study.settings.priors


def test_how_well_nets_work_is_fitted_only_once_they_have_been_used():
    def effects(date, **changes):
        nets = {"preset": "pbo_net", "resistance": 0.5, "rounds": [{"date": date, "coverage": 0.5}]}
        study = jaxmal.load(None, {"interventions": {"nets": nets}} | changes)
        return {path for path in fitted_paths(study) if path.startswith("effectiveness.")}

    assert effects("2020-03-01") == {"effectiveness.net_killing", "effectiveness.net_barrier"}
    assert effects("2020-03-01", effectiveness={"net_killing": 1}) == {"effectiveness.net_barrier"}
    assert effects("2021-03-01") == set()
