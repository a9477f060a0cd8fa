"""The names that readers see in place of parameter paths."""

import dataclasses
import re

import pytest

import jaxmal
from jaxmal.analysis.burden import BurdenRatios
from jaxmal.export.labels import label, named_warnings
from jaxmal.export.parameter_words import known_name
from jaxmal.inference.probability.nuisance import Observation, Variation
from tests.support import ROOT

# The first holds a value for each group, and the others are settings.
NOT_NUMBERS = {"group_reporting", "life_expectancy_years", "life_expectancy_by_age", "method"}
PRESETS = {
    "falciparum": ["actellic_spray", "larviciding", "mda", "pmc", "r21", "treatment"],
    "vivax": ["tafenoquine", "prompt_treatment", "reactive_case_detection", "mda"],
}


def assert_named(paths):
    assert [path for path in paths if known_name(path) is None] == []
    assert len({label(path) for path in paths}) == len(paths)


@pytest.mark.parametrize("study", sorted(ROOT.glob("configs/*.toml")), ids=lambda path: path.stem)
def test_each_parameter_of_each_config_has_a_name_of_its_own(study, tmp_path):
    # Solving for a baseline is slow, and adds no parameter.
    text = re.sub(r"(?ms)^\[baseline\].*?(?=^\[|\Z)", "", study.read_text("utf-8"))
    (tmp_path / "study.toml").write_text(text, "utf-8")
    assert_named(jaxmal.load(tmp_path / "study.toml").model.roles())


@pytest.mark.parametrize("model", PRESETS)
def test_so_has_each_parameter_of_a_preset(model):
    presets = {name: {"preset": name} for name in PRESETS[model]}
    presets["nets"] = {"preset": "pbo_net", "resistance": 0.5}
    changes = {"model": model, "interventions": presets, "vectors.temperature": 25}
    changes |= {"latency": {}} if model == "vivax" else {}
    assert_named(jaxmal.load(None, changes).model.roles())


def test_so_has_each_parameter_of_the_observation_model():
    sections = {"observation": Observation, "variation": Variation, "burden": BurdenRatios}
    assert_named(
        [
            f"{section}.{field.name}"
            for section, kind in sections.items()
            for field in dataclasses.fields(kind)
            if field.name not in NOT_NUMBERS
        ]
    )


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("vectors.death_rate", "Mosquito death rate"),
        ("groups.screened_houses.recovery_rate", "Recovery rate (screened houses)"),
        ("interventions.{nets}.rounds.2.coverage", "{nets}, round 2: coverage"),
        ("bite_rate", "Bite rate"),
        ("mosquitoes.funestus", "Mosquitoes, funestus"),
    ],
)
def test_a_name_keeps_the_users_own_words(path, name):
    assert label(path) == name


def test_a_warning_names_its_parameters_but_keeps_a_path_that_is_to_be_typed():
    summary = {
        "estimates": {"r0": {}, "observation.drift": {}, "observation.drift_days": {}},
        "flags": ["inseparable", "autocorrelated"],
        "warnings": [
            "Cannot separate r0 from observation.drift_days (+0.82).",
            "Leave observation.drift to be fitted.",
        ],
    }
    assert named_warnings(summary) == [
        "Cannot separate “R0” from “Length of the drift in the counts, days” (+0.82).",
        "Leave observation.drift to be fitted.",
    ]
