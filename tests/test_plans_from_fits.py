"""Plans over posterior draws, and one budget over many places."""

import dataclasses
import itertools
import json

import jax
import numpy as np
import pandas as pd
import pytest

import jaxmal
from jaxmal.control import sharing
from jaxmal.control.risk import Objective, Risk, log_risk
from jaxmal.workflows.problems import problem_for
from tests import small
from tests.support import command, slsqp

INTERVENTIONS = """
[interventions.spray]
cost = 3.0
max_coverage = 0.8
added_death_rate = 0.12
[interventions.larvicide]
cost = 1.0
cost_growth = 2.0
max_coverage = 0.7
recruitment_cut = 0.85
[optimize]
budget = 15000
packages = { light = { larvicide = 0.3 }, full = { larvicide = 0.3, spray = 0.4 } }
"""
UPPER, RECRUITMENT = [0.8, 0.7], "vectors.recruitment"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "study.toml"
    path.write_text(small.STUDY.read_text() + INTERVENTIONS)
    return path


@pytest.fixture(scope="module")
def study(path):
    return jaxmal.load(path)


@jax.jit
def prevalences(model, recruitments, mix):
    def one(recruitment):
        return jaxmal.equilibrium(
            model.replace({RECRUITMENT: recruitment}).with_coverages(mix)
        ).prevalence

    return jax.vmap(one)(recruitments)


def cost(mix):
    return 2e4 * (3 * mix[0] + mix[1] * (1 + 2 * mix[1]))


def planning_draws(study, fit, seed=0, sizes=(64, 1000)):
    problem, _ = problem_for(study, fit, study.settings.optimize, seed, sizes)
    return problem._draws[problem.rows.planning, 0]


def place(fit, name, factor):
    """The same fit with more or fewer mosquitoes."""
    tree = fit.posterior.copy(deep=True)
    for key in ("r0", RECRUITMENT):
        tree["posterior"][key] = factor * tree["posterior"][key]
    data, summary = dataclasses.replace(fit.data, location=name), fit.summary | {"location": name}
    return dataclasses.replace(fit, data=data, posterior=tree, summary=summary)


@pytest.mark.parametrize("risk", list(Risk))
def test_each_risk_is_near_its_exact_value_with_the_right_slope(risk):
    values = np.random.default_rng(0).lognormal(0, 0.5, 64)
    smooth = jax.jit(lambda x: log_risk(x, 50, int(risk), 0.2))
    value, slope = smooth(values)
    assert np.exp(value) == pytest.approx(Objective("r0", risk, 0.2).of(values[:50]), rel=0.03)
    assert slope == pytest.approx(
        [float(smooth(values + x)[0] - smooth(values - x)[0]) / 2e-6 for x in 1e-6 * np.eye(64)],
        abs=1e-6,
    )


@pytest.mark.parametrize("worst", [None, 0.25])
def test_the_mean_and_the_tail_against_slsqp_with_results_on_other_draws(study, small_fit, worst):
    plan, draws = jaxmal.optimize(study, small_fit, worst=worst), planning_draws(study, small_fit)
    mix, later = np.array(list(plan.coverage.values())), small_fit.draws()[RECRUITMENT][600:]

    def risk(x):
        return np.sort(prevalences(study.model, draws, x))[48 if worst else 0 :].mean()

    best = min(
        slsqp(risk, start, UPPER, [lambda x: 1 - cost(x) / 15000]) for start in ([0.2, 0], [0, 0.3])
    )
    assert risk(mix) <= 1.001 * best
    assert mix.min() > 0.01
    assert cost(mix) <= 15000
    assert not np.isin(draws, later).any()
    assert plan.prevalence == pytest.approx(float(prevalences(study.model, later, mix).mean()))
    averted = plan.uncertainty["cases_averted"]
    assert 0 < averted["lower"] < plan.effects["cases_averted"] < averted["upper"]
    assert plan.uncertainty["chance_better_than_today"] == 1


def test_a_target_is_met_with_the_probability_asked_for(study, small_fit):
    sure, even = (
        jaxmal.optimize(study, small_fit, target={"r0": 1}, probability=p) for p in (0.9, 0.5)
    )
    assert sure.target["chance"] == pytest.approx(0.9, abs=0.05)
    assert even.target["chance"] == pytest.approx(0.5, abs=0.08)
    assert sure.uncertainty["chance_r0_below_1"] == sure.target["chance"]
    assert even.cost < sure.cost


def test_doubt_about_an_effect_gives_information_a_value(path, small_fit):
    doubt = {"priors.interventions.spray.added_death_rate": {"between": [0.02, 0.4]}}
    study = jaxmal.load(path, doubt)
    plan = jaxmal.optimize(study, small_fit)
    problem, _ = problem_for(study, small_fit, study.settings.optimize, 0, (64, 1000))
    larvicide = np.linspace(0, (np.sqrt(7) - 1) / 4, 200)
    mixes = np.column_stack([(0.75 - larvicide * (1 + 2 * larvicide)) / 3, larvicide])
    gains, sprayed = [], []
    for recruitment, effect in problem._draws[problem.rows.held_out[:32], :2]:
        model = study.model.replace({"interventions.spray.added_death_rate": effect})
        tried = jax.vmap(prevalences, (None, None, 0))(
            model, np.array([recruitment]), np.vstack([mixes, list(plan.coverage.values())])
        )
        gains.append(tried[-1, 0] - tried.min())
        sprayed.append(mixes[tried[:-1].argmin(), 0] > 0.01)
    assert plan.uncertainty["value_of_information"] == pytest.approx(np.mean(gains), rel=0.01)
    assert 0 < plan.uncertainty["chosen"]["spray"] == pytest.approx(np.mean(sprayed), abs=0.04)


def test_a_timed_plan_goes_on_from_the_fitted_state(study, small_fit):
    plan = jaxmal.optimize(study, small_fit, objective="cases", years=1)
    assert plan.schedule["from"] == "2023-01-01"
    assert plan.before["cases"] == pytest.approx(small.true_counts(48)[36:].sum() / 0.2, rel=0.15)
    scenario = jaxmal.scenarios(study, 2023, 2023, fit=small_fit)["cases"].iloc[-1]
    assert plan.before["cases"] == pytest.approx(scenario, rel=0.04)
    assert plan.uncertainty["cases_averted"]["lower"] > 0
    assert plan.cost <= 15000


def test_a_timed_plan_for_the_worst_draws_and_for_a_likely_cut(study, small_fit):
    worst = jaxmal.optimize(study, small_fit, objective="cases", years=1, worst=0.1)
    # The mean of the worst tenth is near the 95th percentile.
    assert worst.optimised == pytest.approx(worst.uncertainty["after"]["cases"]["upper"], rel=0.15)
    cut = jaxmal.optimize(study, small_fit, years=1, target={"cut": 0.5}, probability=0.8)
    assert cut.target["reached"]
    assert cut.target["chance"] == pytest.approx(0.8, abs=0.12)


@pytest.fixture(scope="module")
def places(small_fit):
    return [
        place(small_fit, name, factor)
        for name, factor in {"Zomba": 0.5, "=Ntcheu": 1, "Mwanza é": 2.5}.items()
    ]


def burden(study, places, mixes):
    each = zip(places, np.reshape(mixes, (-1, 2)), strict=True)
    return sum(
        2e4 * prevalences(study.model, planning_draws(study, fit, n, (8, 48)), mix).mean()
        for n, (fit, mix) in enumerate(each)
    )


def mixes_of(allocation):
    return allocation.to_frame()[["coverage.spray", "coverage.larvicide"]].to_numpy()


@pytest.mark.parametrize(("budget", "floor"), [(2e4, 0), (5e4, 0), (4e4, 9e3)])
def test_an_allocation_against_slsqp_over_all_places_at_once(study, places, budget, floor):
    found = jaxmal.allocate(study, places, budget=budget, floor=floor, progress=False)
    draws = [planning_draws(study, fit, n, (8, 48)) for n, fit in enumerate(places)]
    total = jax.jit(
        lambda x: sum(
            prevalences(study.model, d, m).mean()
            for d, m in zip(draws, x.reshape(3, 2), strict=True)
        )
    )
    limits = [
        lambda x: 1 - cost(x.reshape(3, 2).T).sum() / budget,
        lambda x: (cost(x.reshape(3, 2).T) - floor) / budget,
    ]
    starts = np.random.default_rng(0).dirichlet(np.ones(6), 6) * budget / 6e4
    best = min(
        slsqp(total, start, UPPER * 3, limits, jac=jax.jit(jax.grad(total))) for start in starts
    )
    table = found.to_frame()
    assert total(mixes_of(found).ravel()) <= 1.001 * best
    assert table["cost"].sum() <= budget
    assert table["budget"].min() >= floor
    assert list(table["budget_by_head"]) == pytest.approx([budget / 3] * 3)
    assert found.totals["best"]["objective"] < found.totals["by_head"]["objective"]


def test_whole_packages_against_every_combination(study, places, path, tmp_path, capsys):
    for number, fit in enumerate(places):
        fit.save(tmp_path / str(number))
    arguments = ["allocate", path, *(tmp_path / str(n) for n in range(3)), "--budget", 4.5e4]
    code, out, _ = command(
        capsys, *arguments, "--all-or-nothing", "--json", "--out", tmp_path / "plan.csv"
    )
    options = {"": [0, 0], "light": [0, 0.3], "full": [0.4, 0.3]}
    affordable = [
        x for x in itertools.product(options, repeat=3) if sum(cost(options[n]) for n in x) <= 4.5e4
    ]
    best, found = (
        min(affordable, key=lambda x: burden(study, places, [options[n] for n in x])),
        json.loads(out),
    )
    assert code == 0
    assert tuple(row["package"] for row in found["places"]) == best
    assert found["totals"]["packages"]["objective_over_best"] > 0
    text = (tmp_path / "plan.csv").read_text("utf-8")
    assert text.startswith("\ufefflocation,")
    assert list(pd.read_csv(tmp_path / "plan.csv")["location"]) == ["Zomba", "'=Ntcheu", "Mwanza é"]

    code, _, err = command(capsys, *arguments, "--floor-per-head", 1)
    assert (code, "budget of 45,000 and the floor clash" in err) == (2, True)


def test_an_allocation_says_what_it_assumed_and_where(path, places):
    changes = {"interventions.spray.coverage": 0.1, "optimize.worst": 0.2}
    notes = jaxmal.allocate(jaxmal.load(path, changes), places, progress=False).notes
    assert notes[0].startswith("In 3 of 3 places, as in Zomba: Today's interventions in the study")
    assert any("optimize.worst is not used" in each for each in notes)


def test_a_timed_allocation_keeps_each_years_budget(study, places):
    found = jaxmal.allocate(
        study,
        places[:2],
        objective="cases",
        years=1,
        budget=2e4,
        all_or_nothing=True,
        progress=False,
    )
    assert sum(each["cost"] for each in found.rounds) <= 2e4
    assert (
        found.totals["best"]["cases"]
        < found.totals["by_head"]["cases"]
        < found.totals["today"]["cases"]
    )
    assert "larvicide.year_1.date" in found.to_frame()


def test_many_places_share_at_one_price():
    weights = np.random.default_rng(0).uniform(1, 3, 60)
    curves = [{x: w * np.exp(-x) for x in np.linspace(0, 4, 41)} for w in weights]
    assert sharing.shares(curves, 120) == pytest.approx(
        2 + np.log(weights) - np.log(weights).mean(), abs=0.03
    )
