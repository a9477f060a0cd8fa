"""Severe episodes, deaths and DALYs."""

import json

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmal
from jaxmal.analysis.burden import RATIOS, BurdenRatios, burden_of, weights_for_draws
from jaxmal.analysis.dominance import rank_by_icer
from jaxmal.inference.burden import draw_burden_weights
from jaxmal.models import Falciparum, People
from tests.support import ROOT, command, written


def severe_by_age(eir, treated=0.28):
    """Griffin's equations, stepped by the day through each of nine classes' lives.

    The severe episodes of the first two bands, and their cases weighted by frailty.
    """
    nodes, shares = np.polynomial.hermite_e.hermegauss(9)
    exposure, ages = np.exp(1.67**0.5 * nodes - 1.67 / 2), np.arange(0.5, 20 * 365)
    levels, lives = np.zeros((3, 9)), []
    refractory, lasts = np.array([[7.2], [6.06], [11.43]]), np.array([[3650], [10950], [10950]])
    for age in ages:
        bites = eir / 365.25 * exposure * (1 - 0.85 * np.exp(-age / 2920))
        force = bites * 0.59 * (0.5 + 0.5 / (1 + (levels[0] / 43.9) ** 2.16))
        boosts = np.array([bites, force, force])
        levels = levels + boosts / (1 + refractory * boosts) - levels / lasts
        lives.append([force, *levels[1:]])
    force, clinical, severe = np.moveaxis(lives, 1, 0)
    clinical = clinical + 0.774 * clinical[-1] * np.exp(-ages / 67.7)[:, None]
    severe = severe + 0.196 * severe[-1] * np.exp(-ages / 76.8)[:, None]
    ill = 0.792 * (0.00074 + 0.99926 / (1 + (clinical / 18.02) ** 2.369))
    grown = 1 - (1 - 0.1412) / (1 + (ages[:, None] / 2493) ** 2.913)
    risk = 0.075 / (1 + grown * (severe / 1.096) ** 2)
    at_risk = 1 / (1 + ill * force * (5 + treated * 10.1))
    frail = ill / (1 + ages[:, None] / 365)
    daily = (np.array([risk, frail]) * force * at_risk) @ shares / shares.sum()
    people = 100_000 * np.exp(-ages / (21 * 365.25)) / (21 * 365.25)
    return np.add.reduceat(daily * people, [0, 1826, 5479], axis=1)[:, :2]


@pytest.mark.slow
def test_severe_episodes_match_a_fine_calculation_and_move_to_older_children():
    system, shares = Falciparum(People(mean_age_years=21)).counting_severe().system(), []
    counts = jax.jit(lambda eir: system.counts_by_group(system.at_eir(eir)))
    for eir in (1.0, 10.0, 100.0):
        _, severe, with_care, weighted, weighted_with_care = np.asarray(counts(eir))
        expected, frail = severe_by_age(eir)
        assert weighted[0] == pytest.approx(frail[0], rel=0.12)
        assert weighted_with_care == pytest.approx(0.28 * weighted)
        assert severe[0] == pytest.approx(expected[0], rel=0.12)
        assert severe[:2].sum() == pytest.approx(expected.sum(), rel=0.12)
        assert with_care == pytest.approx(0.28 * severe)
        shares.append(severe[0] / severe.sum())
    assert shares[0] < 0.5 < shares[1] < 0.9 < shares[2]
    state = jaxmal.equilibrium(Falciparum(People(mean_age_years=21)).counting_severe()).array
    assert np.abs(jax.jit(system.vector_field)(state)).max() < 1e-12 * state.max()


COUNTS = np.array([[[1000.0, 500, 200], [20, 2, 1], [8, 0.8, 0.4], [300, 50, 5], [120, 20, 2]]])


def test_deaths_and_dalys_follow_posties_ratios_where_those_are_asked_for():
    counts = COUNTS
    model = Falciparum(People(mean_age_years=21))
    found = burden_of(weights_for_draws(model, BurdenRatios(method="postie"), (1, 1)), counts)
    severe = np.array([20, 2, 1]) * (1 - 0.42 * 0.4) / (1 - 0.042)
    ages = np.random.default_rng(0).exponential(21, 1_000_000)
    bands = np.digitize(ages, [5, 15])
    left = np.bincount(bands, np.maximum(63 - ages, 0)) / np.bincount(bands)
    disabled = counts[0, 0] * 0.01375 * [0.051, 0.006, 0.006] + severe * 0.04795 * 0.133
    assert found["severe"][0, 0] == pytest.approx(severe)
    assert found["deaths"][0, 0] == pytest.approx(0.215 * severe)
    assert found["dalys"][0, 0] == pytest.approx(0.215 * severe * left + disabled, rel=3e-3)


def test_deaths_and_dalys_follow_the_manuals_formulas():
    given = {"severe_factor": 2.0, "acute_factor": 0.5, "anaemia_risk": 0.04}
    given |= {"treatment_effect": 0.5, "severe_fatality": 0.1, "indirect_risk": 0.002}
    ratios = BurdenRatios(**given, life_expectancy_by_age=[60, 62, 58, 50, 20])
    model = Falciparum(People(mean_age_years=21))
    found = burden_of(weights_for_draws(model, ratios, (1, 1)), COUNTS)
    acute, weighted = COUNTS[0, [1, 3]] * (1 - 0.5 * 0.4) / (1 - 0.05)
    severe = 2 * (0.5 * acute + 0.04 * weighted)
    deaths = 0.1 * severe + 0.002 * weighted
    ages = np.random.default_rng(0).exponential(21, 1_000_000)
    bands, years = (
        np.digitize(ages, [5, 15]),
        np.interp(ages, range(0, 25, 5), [60, 62, 58, 50, 20]),
    )
    left = np.bincount(bands, years) / np.bincount(bands)
    disabled = COUNTS[0, 0] * 0.01375 * [0.051, 0.006, 0.006] + severe * 0.04795 * 0.133
    assert found["severe"][0, 0] == pytest.approx(severe)
    assert found["deaths"][0, 0] == pytest.approx(deaths)
    assert found["dalys"][0, 0] == pytest.approx(deaths * left + disabled, rel=3e-3)


def test_child_mortality_scales_the_usual_ratios_and_not_a_stated_one():
    low, high = (BurdenRatios(under5_mortality=each) for each in (30, 120))
    assert high.value("indirect_risk") == pytest.approx(4 * low.value("indirect_risk"))
    assert 1 < high.value("severe_fatality") / low.value("severe_fatality") < 4
    assert high.severe(COUNTS[0]) == pytest.approx(low.severe(COUNTS[0]))
    assert high.with_fields(severe_fatality=0.1).value("severe_fatality") == 0.1


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("under5_mortality", 0.06, "deaths in 1,000 births"),
        ("life_expectancy_by_age", [60], "ages 0, 5, 10"),
        ("method", "who", "postie"),
    ],
)
def test_a_wrong_key_of_burden_is_named(key, value, words):
    with pytest.raises(jaxmal.InputError, match=f"{key}.*{words}"):
        jaxmal.load(None, {f"burden.{key}": value})


@pytest.fixture(scope="module")
def rising():
    """Two years, of everyone and of children: without and with nets, by prevalence at 2 to 10."""
    rounds = [{"date": "2027-01-01", "coverage": 0.7}]
    study = jaxmal.Study.of(
        Falciparum(),
        baseline={"prevalence": 0.4, "ages": [2, 10], "date": "2026-12-01"},
        interventions={"nets": {"preset": "pyrethroid_net", "resistance": 0.0, "rounds": rounds}},
    )
    values = {
        "baseline.prevalence": np.array([0.01, 0.1, 0.2, 0.4, 0.7]),
        "interventions.nets.rounds.1.coverage": np.array([[0.0], [0.7]]),
    }
    return [
        jaxmal.outcomes(study, 2, first_date="2027-01-01", values=values, ages=ages)
        for ages in (None, (0, 5))
    ]


@pytest.mark.slow
def test_deaths_rise_with_transmission_as_hospitals_surveys_and_trials_found(rising):
    everyone, children = rising
    without, cases = np.sum(everyone.deaths[0], -1), np.sum(everyone.cases[0], -1)
    _, at_10, at_20, _, at_70 = without / without[3]
    assert 0.3 < at_10 < 0.5 < at_20 < 0.73
    assert 1.15 < at_70 < 1.5
    assert without[0] < 0.005 * cases[0]
    saved = np.sum(children.deaths[0] - children.deaths[1], -1)
    assert saved[4] > saved[3]


@pytest.mark.slow
def test_adults_have_less_severe_illness_where_they_are_bitten_more():
    system = Falciparum(People(mean_age_years=21)).counting_severe().system()
    counts = jax.jit(lambda eir: system.counts_by_group(system.at_eir(eir)))
    adults = [BurdenRatios().severe(np.asarray(counts(eir)))[-1] for eir in (10.0, 43.0, 336.0)]
    assert adults[0] > adults[1] > adults[2]


def test_a_ratio_is_uncertain_until_it_is_given():
    def factors(**given):
        known = BurdenRatios(treatment_effect=0.0, acute_factor=1.0, **given)
        return draw_burden_weights(Falciparum(), known, {}, {}, 1)["severe"][0, :, 1, 0]

    usual, low, high = RATIOS["severe_factor"]
    assert factors()[0] == usual
    assert np.quantile(factors()[1:], [0.05, 0.95]) == pytest.approx([low, high], rel=0.02)
    assert set(factors(severe_factor=1.5)) == {1.5}


@pytest.mark.long
def test_a_model_with_no_severe_illness_says_so_or_takes_a_stated_rate(capsys):
    study = ROOT / "configs" / "programme.toml"
    code, _, errors = command(capsys, "optimize", study, "--objective", "deaths", "--budget", 9)
    assert code == 2
    assert "has no severe illness" in errors
    years = ("scenarios", study, "--from", 2024, "--to", 2024, "--json")
    _, out, errors = command(capsys, *years)
    assert "deaths" not in json.loads(out)
    assert "has no severe illness" in errors
    table = pd.DataFrame(
        json.loads(command(capsys, *years, "--set", "burden.deaths_per_case=0.002")[1])
    )
    assert table["deaths"].to_numpy() == pytest.approx(0.002 * table["cases"])
    assert "severe" not in table


STUDY = """
model = "falciparum"
hosts.mean_age_years = 21
[burden]
severe_fatality = 0.1
indirect_risk = 0
[scenarios.smc.interventions.smc]
preset = "smc"
rounds = { date = [2027-07-01, 2027-08-01, 2028-07-01, 2028-08-01], coverage = 0.8 }
[scenarios.vaccine]
from = 2027-01-01
interventions.vaccine = { preset = "rtss", coverage = 0.8 }
"""


@pytest.mark.long
def test_scenarios_give_burden_savings_icers_and_line_items(capsys, tmp_path):
    files = {name: tmp_path / f"{name}.csv" for name in ("out", "icers", "line-items")}
    flags = [each for name, path in files.items() for each in (f"--{name}", path)]
    study = written(tmp_path, STUDY)
    code, out, errors = command(capsys, "scenarios", study, "--from", 2027, "--to", 2028, *flags)
    assert code == 0, errors
    table, icers, items = (pd.read_csv(path) for path in files.values())
    assert table["deaths"].to_numpy() == pytest.approx(0.1 * table["severe"])
    assert ((table["dalys_low"] < table["dalys"]) & (table["dalys"] < table["dalys_high"])).all()
    totals = table.query("year == 'all' and group == 'all'").set_index("scenario")
    smc = totals.loc["smc"]
    saved = 0.28 * smc["averted"] * (2 + 0.58 + 1.53) + 0.8 * smc["severe_averted"] * 3 * 8.39
    assert smc["savings"] == pytest.approx(saved)
    spent = items.groupby("scenario")["cost"].sum()
    assert spent.to_numpy() == pytest.approx(totals["cost"][spent.index])
    children = 100_000 * np.exp(-5 / 12 / 21) / 21
    doses = items.query("item == 'rtss_dose' and year == 2028")["quantity"]
    assert doses.item() == pytest.approx(0.8 * children * 3.46 * 366 / 365.25)
    assert icers["dominance"].fillna("").tolist() == ["", "", "dominated"]
    assert icers["icer"][1] == pytest.approx(smc["cost"] / smc["dalys_averted"])
    assert "against baseline" in out

    steady = jaxmal.analyze(jaxmal.load(study))["burden"]
    yearly = table.query("scenario == 'baseline' and year == '2027'").set_index("group")
    for group, found in steady.items():
        assert found["deaths"]["estimate"] == pytest.approx(yearly["deaths"][group], rel=1e-3)


def test_the_textbook_example_of_dominance():
    found = rank_by_icer([0, 12, 8, 20, 30, 20], [10, 9.5, 9, 6, 5.5, 6])
    assert [each.dominance for each in found[:4]] == [
        None,
        "dominated",
        "extendedly dominated",
        None,
    ]
    assert (found[3].icer, found[3].against, found[4].icer, found[5]) == (5, 0, 20, found[3])


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20)), min_size=1, max_size=8))
def test_whatever_a_dollar_is_worth_the_best_option_is_not_dominated(options):
    found = rank_by_icer(*zip(*options, strict=True))
    for worth in np.geomspace(0.011, 97, 30):
        assert found[np.argmin([cost + worth * left for cost, left in options])].dominance is None
