"""Plans over posterior draws."""

import jax
import numpy as np
import pytest

import jaxmal
from jaxmal.control.one_place.draws import DrawCounts
from jaxmal.workflows.problems import problem_for
from tests import small
from tests.control.fitted_problems import RECRUITMENT, UPPER, cost, planning_draws, prevalences
from tests.support import slsqp

pytestmark = pytest.mark.optimised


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
    # A plan is sized on the first half of the draws, and judged on the second.
    sizing, judging = small_fit.posterior["posterior"]["r0"].values.reshape(2, -1)
    for plan, asked in ((sure, 0.9), (even, 0.5)):
        expected = np.mean(judging <= np.quantile(sizing, asked))
        assert plan.target["chance"] == pytest.approx(expected, abs=0.01)
    assert sure.uncertainty["chance_r0_below_1"] == sure.target["chance"]
    assert even.cost < sure.cost


def test_doubt_about_an_effect_gives_information_a_value(path, small_fit):
    doubt = {"priors.interventions.spray.added_death_rate": {"between": [0.02, 0.4]}}
    study = jaxmal.load(path, doubt)
    plan = jaxmal.optimize(study, small_fit)
    problem, _ = problem_for(study, small_fit, study.settings.optimize, 0, DrawCounts(64, 1000))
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


@pytest.mark.long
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
