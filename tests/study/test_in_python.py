"""A study built in Python is the study that its file would give."""

import datetime

import pytest

import jaxmal
from jaxmal.interventions import Round
from tests import small

MODEL = jaxmal.load(small.STUDY).model
NETS = {"preset": "pbo_net", "resistance": 0.4}


def test_every_section_reads_as_its_toml_does(tmp_path):
    (tmp_path / "study.toml").write_text(
        small.STUDY.read_text().split("[priors]")[0]
        + """
        [interventions.nets]
        preset = "pbo_net"
        resistance = 0.4
        [observation]
        reporting = 0.3
        [priors]
        r0 = { between = [1, 4] }
        [[eir]]
        from = 2020-01-01
        to = 2020-12-31
        between = [2, 60]
        [fit]
        chains = 3
        [optimize]
        budgets = [100, 200]
        [scenarios.campaign.interventions.nets]
        rounds = [{ date = 2024-03-01, coverage = 0.6 }]
        """
    )
    campaign = {"interventions": {"nets": {"rounds": [Round(8826.0, 0.6)]}}}
    built = jaxmal.Study.of(
        MODEL,
        interventions={"nets": NETS},
        observation={"reporting": 0.3},
        priors={"r0": (1, 4)},
        eir=[{"from": datetime.date(2020, 1, 1), "to": "2020-12-31", "between": (2, 60)}],
        fit={"chains": 3},
        optimize={"budgets": (100, 200)},
        scenarios={"campaign": campaign},
    )
    assert built.to_document() == jaxmal.load(tmp_path / "study.toml").to_document()
    assert "observation.reporting" in built.settings.given


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"optimise": {}}, "optimise: unknown section. Did you mean 'optimize'"),
        ({"priors": [1, 2]}, "priors: must be a dict"),
        ({"observation": {"reporting": 2}}, "observation.reporting: 2 must be between 0 and 1"),
        ({"interventions": {"nets": {"preset": "pbo_net"}}}, "interventions.nets.resistance"),
    ],
)
def test_a_mistake_is_named(sections, words):
    with pytest.raises(jaxmal.InputError, match=words):
        jaxmal.Study.of(MODEL, **sections)
