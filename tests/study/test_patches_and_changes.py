"""Studies with `[patches]` and `[over_time]`: as they are read, written out, fitted and planned."""

import numpy as np
import pytest
import tomli_w

import jaxmal
from jaxmal import InputError
from tests import small
from tests.support import REFERENCE, command, monthly_table, near, written

ONE_PLACE = (REFERENCE / "questing-resting.toml").read_text("utf-8").split("[interventions")[0]
CHANGING = f"""{ONE_PLACE}
[interventions.nets]
preset = "pbo_net"
resistance = 0.4
coverage = 0.3

[over_time]
"interventions.nets.resistance" = [{{ date = 2020-01-01, until = 2024-01-01, value = 0.7 }}]

[scenarios.worse.over_time]
interventions.nets.resistance = [{{ date = 2026-01-01, value = 1.0 }}]
"""
PATCHES = """
model = "vivax"
time_spent = [[0.9, 0.1], [0.0, 1.0]]
hosts.treated_share = 0.4

[patches.town]
hosts.population = 30000
vectors = { preset = "stephensi", recruitment_per_person = 0.01 }

[patches.lake]
hosts = { population = 10000, treated_share = 0.2 }
interventions.spray = { preset = "actellic_spray", coverage = 0.1 }
interventions.nets.coverage = 0.1

[interventions.nets]
preset = "pbo_net"
resistance = 0.5
"""


def reread(tmp_path, study):
    return jaxmal.load(written(tmp_path, tomli_w.dumps(study.to_document())))


@pytest.mark.parametrize("text", [CHANGING, PATCHES], ids=["over_time", "patches"])
def test_a_study_that_is_written_out_reads_back_the_same(tmp_path, text):
    study = jaxmal.load(written(tmp_path, text))
    again = reread(tmp_path, study)
    assert again.to_document() == study.to_document()


def test_each_patch_has_the_shared_values_unless_it_gives_its_own(tmp_path):
    changes = {"interventions.town_nets.coverage": 0.3, "patches.lake.hosts.blood_days": 50}
    model = jaxmal.load(written(tmp_path, PATCHES), changes).model
    town, lake = model.patches.values()
    assert (town.hosts.treated_share, lake.hosts.treated_share) == (0.4, 0.2)
    assert (town.hosts.blood_days, lake.hosts.blood_days) == (60, 50)
    assert ([*town.vectors.species], [*lake.vectors.species]) == (["stephensi"], ["gambiae"])
    coverages = {name: each.coverage for name, each in model.interventions.items()}
    assert coverages == {"town_nets": 0.3, "lake_nets": 0.1, "lake_spray": 0.1}


def test_set_reaches_a_change(tmp_path):
    path = "over_time.interventions.nets.resistance.1.value"
    assert jaxmal.load(written(tmp_path, CHANGING), {path: 0.9}).model.parameters()[path] == 0.9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PATCHES.replace('"vivax"', '"patches"'), "name the model of each patch"),
        (PATCHES.replace("hosts.population", "hosts.people"), "patches.town.hosts.people: unknown"),
        (PATCHES.replace("time_spent", "timespent"), "Did you mean 'time_spent'"),
        (PATCHES.replace("0.9, 0.1", "0.9, 0.2"), "the row of town adds up to 1.1"),
        (PATCHES.replace("0.9, 0.1", '"0.9", 0.1'), "each a list of numbers"),
        (PATCHES + "[patches.sea]\nbaseline.prevalence = 0.1", "sea.baseline: give it once"),
        (PATCHES + "[baseline]\nprevalence = { twon = 0.1 }", "Did you mean 'town'"),
        (PATCHES + "[gravity]\naway = 0.1", "gravity.coordinates: is missing"),
        (CHANGING.replace('"interventions.nets', '"interventions.net'), "no such parameter"),
        (CHANGING.replace("until = 2024", "until = 2019"), "until must follow date"),
        (CHANGING + "[scenarios.worse]\nfrom = 2027-01-01", "begins before from = 2027-01-01"),
    ],
    ids=lambda each: each[:30] if len(each) < 60 else "",
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        jaxmal.load(written(tmp_path, text))


@pytest.mark.long
def test_prevalences_by_patch_set_the_mosquitoes_and_analyze_names_the_source(tmp_path, capsys):
    text = (
        PATCHES.split("interventions.spray")[0] + "[baseline]\nprevalence = { lake = 0.2, town = "
    )
    code, out, _ = command(capsys, "analyze", written(tmp_path, text + "0.05 }"))
    rows = {line.split()[0]: line.split()[1:] for line in out.splitlines() if line.strip()}
    assert code == 0
    assert (rows["town"][0], rows["town"][2]) == ("sink", "5%")
    assert (rows["lake"][0], rows["lake"][2]) == ("source", "20%")
    with pytest.raises(InputError, match=r"gives town .* caught elsewhere"):
        jaxmal.load(written(tmp_path, text + "0.001 }"))


@pytest.mark.long
def test_a_scenario_shares_the_past_and_settles_at_its_new_equilibrium(tmp_path):
    study = jaxmal.load(written(tmp_path, CHANGING))
    table = jaxmal.scenarios(study, 2025, 2035).xs("all", level="group")["prevalence"]
    assert table["worse", "2025"] == near(table["baseline", "2025"], rel=1e-6)
    for name, resistance in {"baseline": 0.7, "worse": 1.0}.items():
        steady = study.model.steady().replace({"interventions.nets.resistance": resistance})
        assert table[name, "2035"] == near(jaxmal.equilibrium(steady).prevalence, rel=1e-3)


@pytest.mark.long
@pytest.mark.optimised
def test_a_fit_finds_how_far_resistance_rose_and_keeps_that_when_it_is_saved(tmp_path):
    nets = {"nets": {"preset": "pyrethroid_net", "resistance": 0.2, "coverage": 0.5}}
    rise = {"interventions.nets.resistance": [{"date": "2021-01-01", "value": 0.9}]}
    path = "over_time.interventions.nets.resistance.1.value"
    place = small.true_model().scale_abundance(5.0)
    truth = jaxmal.Study.of(place, interventions=nets, over_time=rise).model
    means = 0.2 * jaxmal.outcomes(truth, 3, first_date="2020-01-01", by="month").cases
    known = {"reporting": 0.2, "overdispersion": 0.05, "drift": 0.0}
    study = jaxmal.Study.of(
        truth, priors={path: (0.2, 0.95)}, observation=known, variation={"spread": 0.0}
    )
    counts = monthly_table(np.random.default_rng(0).poisson(np.asarray(means)))
    jaxmal.fit(study, counts, fast=True, progress=False).save(tmp_path / "fit")
    fit = jaxmal.load_fit(tmp_path / "fit")
    low, high = np.quantile(fit.draws()[path], [0.005, 0.995])
    assert 0.8 < low < 0.9 < high < 0.97

    later = {"later": {"over_time": {"vectors.recruitment": [{"date": "2024-01-01", "factor": 2}]}}}
    table = jaxmal.scenarios(jaxmal.Study.of(truth, scenarios=later), 2023, 2024, fit=fit)
    averted = table.xs(("later", "all"), level=("scenario", "group"))["averted"]
    assert abs(averted["2023"]) < 1e-3 * -averted["2024"]
    other = truth.varying({"vectors.death_rate": [{"date": "2021-01-01", "value": 0.2}]})
    with pytest.raises(InputError, match="not what the fit was told"):
        jaxmal.scenarios(jaxmal.Study.of(other), 2023, 2024, fit=fit)
