"""Study files: what is accepted, and the one message that anything else gets."""

import os
import subprocess
import sys

import pytest

import jaxmal
from jaxmal._core.settings import with_fused_loops
from jaxmal.study.resolve import resolve
from jaxmal.workflows.fitting import prepare
from tests.support import EXAMPLE, REFERENCE, ROOT, command, monthly_table

TEXT = (REFERENCE / "planning.toml").read_text()
SERIES = jaxmal.read_cases(monthly_table([5, 9, 14, 8, 3, 2, 4, 6], population=5000)).series()


def written(tmp_path, text, encoding="utf-8"):
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    return tmp_path / "study.toml"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "death_rate = 0.0601",
            "deth_rate = 0.06",
            "vectors.deth_rate: unknown key. Did you mean 'death_rate'?",
        ),
        (
            "[vectors]",
            "[optimise]\nbudget = 1\n[vectors]",
            "optimise: unknown key. Did you mean 'optimize'?",
        ),
        ("death_rate = 0.0601", "", "vectors.death_rate: is missing"),
        ("death_rate = 0.0601", "death_rate = -0.06", "vectors.death_rate: -0.06 must be above 0"),
        ("death_rate = 0.0601", 'death_rate = "0.06"', "vectors.death_rate: must be a number"),
        ("death_rate = 0.0601", "death_rate = true", "vectors.death_rate: must be a number"),
        (
            "death_rate = 0.0601",
            "death_rate = nan",
            "vectors.death_rate: nan must be a finite number",
        ),
        ("death_rate = 0.0601", "death_rate = 0,06", "decimal point"),
        ("cycles = 6", "cycles = 2.5", "vectors.incubation_cycles: 2.5 must be a whole number"),
        ("size = 1140.0", "size = -5", "groups.g0.size: -5 must not be negative"),
        ("size = 1140.0", "size = 0", "groups: there is nobody"),
        (
            "size = 1140.0",
            "size = 5\nimmigration = 1",
            "groups.g0: give either size or immigration",
        ),
        ("size = 1140.0", "", "groups.g0: give either size or immigration"),
        ("= 0.672", "= 1.2", "groups.g0.feed_probability: 1.2 must be between 0 and 1"),
        ("= 0.0877", "= 0.4", "groups.g0: feed_probability 0.672 + kill_probability 0.4 is over 1"),
        ("= 5.77e-05", "= 0.01", "groups.g0: exit_rate 0.000175 must be above entry_rate 0.01"),
        ("[groups.g0]", '[groups."g.0"]', "a name cannot be empty or hold"),
        ('"questing-resting"', '"questing"', "model: unknown model 'questing'. Did you mean"),
        ('model = "questing-resting"', "", "model: is missing"),
        (
            "kill = 0.243",
            "kill = 0.8",
            "interventions.treated_nets: kill 0.8 + repel 0.329 is over 1",
        ),
        (
            'slot = "net"\ncost = 1.56',
            'slot = "Nets"\ncost = 1.56',
            "'Nets' and 'net' look like one",
        ),
        (TEXT, "# nothing yet", "is empty"),
        ("protection = 0.826", "", "interventions.prophylaxis: has no effect"),
        (
            "protection = 0.826",
            "screening = 0.5",
            "prophylaxis.screening: the questing-resting model has nothing",
        ),
        (
            "protection = 0.826",
            'protection = 0.8\ngroups = ["g1"]',
            "prophylaxis.groups: no group 'g1'",
        ),
        ('slot = "net"', 'slot = "net"\ncoverage = 0.6', "share the slot 'net'"),
        (
            "[vectors]",
            "[optimize]\nbudget = -1\n[vectors]",
            "optimize.budget: -1 must be greater than or equal to 0",
        ),
        (
            "[vectors]",
            "[observation]\nreporting = 40\n[vectors]",
            "observation.reporting: 40 must be between",
        ),
        (
            "[vectors]",
            "[seasonality]\ncosine = [1]\nsine = []\n[vectors]",
            "seasonality: cosine has 1 values",
        ),
        (
            "[vectors]",
            '[priors]\n"vectors.recruitmnt" = { between = [1, 2] }\n[vectors]',
            "Did you mean 'vectors.recruitment'?",
        ),
        (
            "[vectors]",
            "[priors]\nr0 = { between = [3, 2] }\n[vectors]",
            'priors."r0": between = [3, 2] needs the lower end first',
        ),
        (
            "[vectors]",
            "[priors]\nr0 = [1, 2]\n[vectors]",
            "write a prior as { between = [low, high] }",
        ),
        (
            "[vectors]",
            "[priors]\nobservation.reporting = { between = [0, 1] }\n[vectors]",
            "strictly between 0 and 1",
        ),
        (
            "[vectors]",
            "[priors]\nvectors.incubation_cycles = { between = [2, 9] }\n[vectors]",
            "whole number cannot be fitted",
        ),
        (
            "[vectors]",
            "[data]\npopulaton = 5\n[vectors]",
            "data.populaton: unknown key. Did you mean 'population'?",
        ),
    ],
)
def test_a_bad_study_gets_one_message_naming_the_place(old, new, message, tmp_path, capsys):
    study = written(tmp_path, TEXT.replace(old, new))
    code, out, err = command(capsys, "analyze", study)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert err.startswith(f"Error: {study}: ")
    assert message in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["analyze", "absent.toml"], "absent.toml: cannot be read"),
        (
            ["analyze", "STUDY", "--set", "vectors.deathrate=1"],
            "--set vectors.deathrate: unknown key",
        ),
        (["analyze", "STUDY", "--set", "groups.g1.size=1"], "groups has no 'g1'. Choose from: g0."),
        (["analyze", "STUDY", "--set", "vectors.death_rate"], "write it as PATH=VALUE"),
        (["analyze", "STUDY", "--sweep", "vectors.death_rate=1:2"], "LOW:HIGH:COUNT"),
        (
            ["optimize", "STUDY", "--budget", "-5"],
            "budget: -5.0 must be greater than or equal to 0",
        ),
        (["optimize", "STUDY", "--budget", "nan"], "budget: nan must be a finite number"),
        (["optimize", "STUDY"], "has no budget"),
        (["optimize", "STUDY", "--budget", "5", "--fit", "."], "has no summary.json"),
        (["simulate", "STUDY", "--days", "-1"], "days: -1 must be above 0"),
        (["simulate", "STUDY", "--days", "5", "--start", "2"], "start: 2 must be between 0 and 1"),
        (["fit", "--out", "out"], "names no data"),
        (["fit", "--data", "absent.csv", "--out", "out"], "absent.csv"),
        (["fit", "--data", "CASES", "--cases-column", "PF", "--out", "out"], "PF"),
        (["fit", "--data", "CASES", "--to", "2019-03", "--out", "out"], "needs at least 8"),
        (["fit", "--data", "CASES", "--chains", "0", "--out", "out"], "chains: 0"),
        (["fit", "--data", "bare.csv", "--out", "out"], "Give --population"),
        (["fit", "--data", "zeros.csv", "--population", "9", "--out", "out"], "every count is 0"),
        (["fit", "--data", "negative.csv", "--population", "9", "--out", "out"], "-3"),
        (["fit", "--data", "CASES", "--out", "bare.csv"], "bare.csv: is a file"),
        (["fit", "--data", "CASES", "--out", "."], "Give --force"),
        (["run", "STUDY", "--data", "CASES", "--out", "out"], "has no budget"),
    ],
)
def test_bad_arguments_are_refused_before_anything_compiles(
    arguments, message, tmp_path, capsys, monkeypatch, caplog
):
    import jax

    monkeypatch.chdir(tmp_path)
    for name, cases in {"bare": [3] * 9, "zeros": [0] * 9, "negative": [3] * 9 + [-3]}.items():
        monthly_table(cases).to_csv(f"{name}.csv", index=False)
    files = {"STUDY": REFERENCE / "planning.toml", "CASES": EXAMPLE / "cases.csv"}
    with jax.log_compiles():
        code, out, err = command(capsys, *(files.get(each, each) for each in arguments))
    assert (code, out, err.count("Error: ")) == (2, "", 1)
    assert message in err
    assert "Compiling" not in caplog.text
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_study_reads_the_same_however_it_was_saved(encoding, newline, tmp_path):
    text = TEXT.replace("[groups.g0]", '[groups."côte"]')
    clean = jaxmal.load(written(tmp_path, text)).model.parameters()
    assert "groups.côte.size" in clean
    saved = written(tmp_path, text.replace("\n", newline), encoding)
    assert jaxmal.load(saved).model.parameters() == clean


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


def test_a_study_without_a_model_cannot_be_analysed(tmp_path):
    study = jaxmal.load(written(tmp_path, "[interventions.drugs]\ncost = 1\nprotection = 0.5"))
    with pytest.raises(jaxmal.InputError, match="has no model"):
        jaxmal.r0(study)


def test_the_users_own_xla_flags_are_kept():
    option = "xla_cpu_small_while_loop_byte_threshold"
    own = f"--xla_backend_extra_options={option}=5"
    assert with_fused_loops(own) == own
    assert with_fused_loops("--a=1") == f"--a=1 --xla_backend_extra_options={option}=1000000000"
    assert with_fused_loops("--xla_backend_extra_options=b=2").endswith(f"={option}=1000000000,b=2")


@pytest.mark.parametrize(("setting", "expected"), [("", "False float64"), ("off", "False float32")])
def test_importing_is_light_and_its_settings_can_be_declined(setting, expected):
    code = (
        "import sys, jaxmal.cli; light = 'jax' in sys.modules; "
        "import jax; print(light, jax.numpy.ones(1).dtype)"
    )
    environment = {key: value for key, value in os.environ.items() if key != "JAX_ENABLE_X64"}
    ran = subprocess.run(
        [sys.executable, "-c", code],
        env=environment | {"JAXMAL_SETTINGS": setting},
        capture_output=True,
        text=True,
    )
    assert ran.stdout.strip() == expected


def test_every_public_name_exists():
    assert all(getattr(jaxmal, name) is not None for name in jaxmal.__all__)
