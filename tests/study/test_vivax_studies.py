"""The vivax model as a study writes it: its presets, its refusals and its notes."""

import json
import math

import pytest

import jaxmal
from jaxmal import InputError
from jaxmal.workflows.fitting import prepare
from tests.support import ROOT, command, monthly_table, written


def loaded(tmp_path, text, model="vivax"):
    return jaxmal.load(written(tmp_path, f'model = "{model}"\n{text}'))


def test_radical_cure_is_limited_and_is_priced_by_the_patient(tmp_path):
    study = loaded(
        tmp_path,
        """
        hosts.drug = "primaquine"
        interventions.pq = { preset = "primaquine", patients_per_person = 0.02, adherence = 0.9 }
        interventions.tq = { preset = "tafenoquine" }
        interventions.search = { preset = "reactive_case_detection", contacts_tested = 20 }
        interventions.mda = { preset = "mda", drug = "tafenoquine" }
        """,
    )
    pq, tq, search, mda = study.model.interventions.values()
    # Champagne and colleagues' examples have 0.42 and 0.43.
    assert study.model.hosts.radical_cure == pytest.approx(0.43, abs=0.005)
    assert pq.livers_cleared(0) == pytest.approx(0.713 * 0.9 * 0.9)
    assert tq.livers_cleared(0) == mda.livers_cleared(0) == pytest.approx(0.713 * 0.8)
    assert pq.slot == tq.slot
    assert pq.cost == pytest.approx(0.02 * (6.78 + 0.43))
    assert search.cost == pytest.approx(0.1 * 20 * (2.0 + 0.58))
    assert mda.round_cost == pytest.approx(2.9 + 6.78 + 1.78)
    assert mda.fading.left(20.0) == pytest.approx(1 / math.e, rel=0.01)
    caseloads = [note.split(":")[0] for note in study.settings.notes if "patients_per" in note]
    assert caseloads == ["interventions.tq", "interventions.search"]


@pytest.mark.parametrize(
    ("model", "table", "message"),
    [
        ("falciparum", 'preset = "primaquine"', 'needs a model with relapses. Use model = "vivax"'),
        ("falciparum", "cost = 1, radical_cure = 0.5", 'x.radical_cure: only model = "vivax"'),
        ("vivax", 'preset = "r21"', "r21 is for P. falciparum"),
        ("vivax", 'preset = "mda", drug = "sp"', "unknown drug 'sp' for vivax"),
        ("vivax", 'preset = "treatment", drug = "primaquine"', "only mda takes one"),
        ("vivax", 'preset = "mda", ages = [1, 15]', "x.ages: the vivax model has no ages"),
        ("vivax", 'preset = "treatment", failure_rate = 0.1', "x.failure_rate: the vivax model"),
        ("vivax", 'preset = "treatment", adherence = 0.5', "adherence: limits a radical_cure"),
        ("vivax", 'preset = "primaquine", adherence = 67', "adherence: 67 must be between 0 and 1"),
        ("vivax", 'preset = "primaquine", patients_per_person = -1', "must be a number, 0 or more"),
        ("vivax", 'preset = "mda", patients_per_person = 1', "only these presets take one"),
        ("vivax", 'preset = "primaquine", contacts_tested = 5', "case detection cannot have one"),
        (
            "vivax",
            'preset = "mda", drug = "primaquine", '
            "rounds = [{ date = 2020-01-01, coverage = 0.5, radical_cure = 1 }]",
            "rounds.1: cannot change the radical_cure",
        ),
    ],
)
def test_what_does_not_suit_the_model_is_refused(tmp_path, model, table, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, f"interventions.x = {{ {table} }}", model)


def notes_of(model, table, **reading):
    study = jaxmal.load(None, {"model": model})
    return " ".join(prepare(study, table, None, {}, {"population": 9000, **reading}).notes)


@pytest.mark.parametrize(
    ("column", "model", "advised"),
    [
        ("obs_pv", "falciparum", "vivax"),
        ("P. vivax confirmed", "immune", "vivax"),
        ("PvCases", "falciparum", "vivax"),
        ("PF", "vivax", "falciparum"),
        ("obs_pv", "vivax", None),
        ("Pf and Pv cases", "falciparum", None),
        ("non-vivax cases", "falciparum", None),
        ("mpv cases", "falciparum", None),
    ],
)
def test_cases_that_are_named_after_the_other_parasite_get_a_note(column, model, advised):
    table = monthly_table(range(5, 17)).rename(columns={"cases": column})
    notes = notes_of(model, table, cases_column=column)
    assert f"Use --model {advised}." in notes if advised else "named like" not in notes


def test_so_do_an_indicator_and_rows_that_are_kept():
    wide = monthly_table(range(5, 17), vivax=range(12)).rename(columns={"cases": "falciparum"})
    by_indicator = wide.melt("month", var_name="indicator")
    by_species = wide.melt("month", var_name="species", value_name="cases")
    assert "--model vivax" in notes_of("falciparum", by_indicator, indicator="vivax")
    assert "--model vivax" in notes_of("falciparum", by_species, where={"species": "vivax"})


def test_cases_that_stop_in_winter_get_a_note():
    summer = [0, 0, 1, 5, 30, 90, 120, 80, 40, 10, 2, 0]
    assert "add [latency]" in notes_of("vivax", monthly_table(summer))
    assert "add [latency]" not in notes_of("vivax", monthly_table([x + 10 for x in summer]))
    assert "add [latency]" not in notes_of("falciparum", monthly_table(summer))


def test_a_study_that_names_the_model_takes_its_population_from_the_data(tmp_path):
    table = monthly_table(range(5, 17), population=7000)
    found = prepare(loaded(tmp_path, "[latency]"), table, None, {}, {}).study
    assert found.model.hosts.population == 7000
    assert found.model.importation.rate > 0
    assert found.settings.priors["latency.share"].ends == (0.25, 0.7)


@pytest.mark.slow
def test_analyze_gives_the_origins_and_both_reproduction_numbers(tmp_path, capsys):
    code, out, _ = command(capsys, "analyze", written(tmp_path, 'model = "vivax"'), "--json")
    found = json.loads(out)
    assert code == 0
    assert found["prevalence"] == pytest.approx(0.1, abs=0.005)
    assert found["relapse_share"] + found["new_infection_share"] == pytest.approx(1)
    assert 0.5 < found["relapse_share"] < 0.6
    assert 1 < found["r0"] < found["r0_uncontrolled"]


@pytest.mark.long
def test_the_worked_example_buys_what_the_manual_says():
    plan = jaxmal.optimize(jaxmal.load(ROOT / "configs" / "radical-cure-or-nets.toml"))
    assert plan.converged
    expected = {"primaquine": 0.0, "tafenoquine": 1.0, "nets": 0.12}
    assert plan.to_dict()["coverage"] == pytest.approx(expected, abs=0.01)


def test_care_is_fitted_only_where_the_cases_stop_each_year():
    def fitted(cases, **changes):
        study = jaxmal.load(None, {"model": "vivax"} | changes)
        prepared = prepare(study, monthly_table(3 * cases), None, {}, {"population": 10_000})
        return [path for path in prepared.study.settings.priors if path.startswith("hosts.")]

    summers = [0, 0, 1, 5, 20, 60, 90, 70, 30, 8, 1, 0]
    assert fitted(summers) == ["hosts.treated_share", "hosts.radical_cure"]
    assert fitted(summers, **{"hosts.drug": "primaquine"}) == ["hosts.treated_share"]
    assert fitted([each + 10 for each in summers]) == []
