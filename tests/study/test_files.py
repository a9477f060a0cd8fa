"""Study files: what is accepted, and the one message that anything else gets."""

import pytest

import jaxmal
from tests.support import REFERENCE, command, written

TEXT = (REFERENCE / "planning.toml").read_text()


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


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_study_reads_the_same_however_it_was_saved(encoding, newline, tmp_path):
    text = TEXT.replace("[groups.g0]", '[groups."côte"]')
    clean = jaxmal.load(written(tmp_path, text)).model.parameters()
    assert "groups.côte.size" in clean
    saved = written(tmp_path, text.replace("\n", newline), encoding)
    assert jaxmal.load(saved).model.parameters() == clean


def test_a_study_without_a_model_cannot_be_analysed(tmp_path):
    study = jaxmal.load(written(tmp_path, "[interventions.drugs]\ncost = 1\nprotection = 0.5"))
    with pytest.raises(jaxmal.InputError, match="has no model"):
        jaxmal.r0(study)
