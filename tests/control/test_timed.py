"""Plans of dated rounds, against SLSQP and scans over a model that is given those rounds."""

import datetime
import json

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxmal
from jaxmal._core.units import to_day
from jaxmal.control.one_place.years_ahead import with_rounds
from jaxmal.interventions import calendar
from jaxmal.interventions.intervention import Round
from tests.support import ROOT, command, slsqp

pytestmark = pytest.mark.optimised

STUDY = ROOT / "tests" / "studies" / "timed.toml"
START, YEAR = to_day("2027-01-01"), np.array([0.0, 365, 731])
# Nets, spray in each year and larvicide in each year; then the dates of the first three.
UPPER = np.array([0.8, 0.85, 0.85, 0.6, 0.6, 1, 1, 1])


@jax.jit
@jax.value_and_grad
def log_cases(plan, model, net_year):
    """Discounted at 3% month by month, through the public simulation."""
    dates = (
        START
        + jnp.array([365.0 * net_year, 0, 365])
        + plan[5:] * jnp.array([364 + net_year, 364, 365])
    )
    own = {
        "nets": [Round(dates[0], plan[0])],
        "spray": [Round(dates[1], plan[1]), Round(dates[2], plan[2])],
        "larvicide": [Round(START, plan[3]), Round(START + 365, plan[4])],
    }
    planned = model.with_interventions(
        {k: x.with_fields(rounds=tuple(own[k])) for k, x in model.interventions.items()}
    )
    options = {"solver": "fixed", "step": 1.0, "cumulative": True}
    present = jaxmal.simulate(
        model, 730.5, start="equilibrium", every=730.5, first_date="2024-12-31T12:00", **options
    )
    run = jaxmal.simulate(
        planned,
        731,
        start=present.states.array[-1],
        every=731 / 24,
        first_date="2027-01-01",
        **options,
    )
    return jnp.log(jnp.diff(run.cumulative_cases) @ 1.03 ** -((np.arange(24) + 0.5) / 12))


def spent(plan, model, net_year):
    nets, spray, larvicide = model.interventions.values()
    by_year = spray.round_cost * plan[1:3] + larvicide.cost * plan[3:5]
    return 1e5 * (
        by_year + np.eye(2)[net_year] * nets.round_cost * plan[0] * (1 + nets.cost_growth * plan[0])
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_random_problems_against_slsqp(seed):
    random = np.random.default_rng(seed)
    changes = {
        "vectors.recruitment": random.uniform(1.3e4, 2e4)
        if seed % 3 == 0
        else random.uniform(2e4, 8e4),
        "interventions.nets.round_cost": random.uniform(1.5, 6),
        "interventions.nets.cost_growth": random.uniform(0, 3),
        "interventions.spray.round_cost": random.uniform(1, 4),
        "interventions.larvicide.cost": random.uniform(0.4, 2),
    }
    study, money = jaxmal.load(STUDY, changes), random.uniform(3e4, 1.5e5)
    total, model, best = seed % 2, study.model, np.inf
    plan = jaxmal.optimize(study, **({"total_budget": money} if total else {"budget": money}))
    for start in range(8):
        net_year = start % 2

        def slack(x, net_year=net_year):
            each = spent(x, model, net_year) / money
            return 1 - (each @ [1, 1 / 1.03] if total else each)

        first = np.r_[0.3 * random.dirichlet(np.ones(5)), random.uniform(0.1, 0.8, 3)]
        best = min(
            best,
            slsqp(
                lambda x, n=net_year: log_cases(x, model, n),
                first,
                UPPER,
                [slack],
                jac=True,
                ftol=1e-8,
            ),
        )
    assert np.isfinite(best)
    assert plan.optimised <= np.exp(best) * 1.001
    assert plan.converged

    table = plan.to_frame()
    by_year = table.groupby("year")["cost"].sum().reindex([1, 2], fill_value=0)
    assert by_year @ [1, 1 / 1.03] <= money if total else by_year.max() <= money
    assert all(
        row.coverage <= model.interventions[row.measure].max_coverage for row in table.itertuples()
    )
    assert (table["date"].str[:4].astype(int) == 2026 + table["year"]).all()


@pytest.mark.long
def test_a_plan_does_what_it_reports_when_it_is_simulated(tmp_path, capsys):
    code, out, _ = command(capsys, "optimize", STUDY, "--json", "--out", tmp_path / "plan.csv")
    plan, table, model = (
        json.loads(out),
        pd.read_csv(tmp_path / "plan.csv"),
        jaxmal.load(STUDY).model,
    )
    interventions = {
        name: intervention.with_fields(
            rounds=tuple(
                Round(to_day(x.date), x.coverage) for x in table.itertuples() if x.measure == name
            )
        )
        for name, intervention in model.interventions.items()
    }
    # A steady intervention that is not renewed stops.
    if [x.date for x in interventions["larvicide"].rounds] == [START]:
        interventions["larvicide"] = interventions["larvicide"].with_fields(
            rounds=(*interventions["larvicide"].rounds, Round(START + 365, 0.0))
        )

    def cases(model):
        run = jaxmal.simulate(
            model,
            1461.5,
            start="equilibrium",
            every=730.5,
            cumulative=True,
            first_date="2024-12-31T12:00",
        )
        return float(run.cumulative_cases[-1] - run.cumulative_cases[1])

    averted = cases(model) - cases(model.with_interventions(interventions))
    assert code == 0
    assert plan["effects"]["cases_averted"] == pytest.approx(averted, rel=1e-4)
    assert plan["effects"]["dalys_averted"] == pytest.approx(0.05 * averted / 1.03, rel=0.02)
    assert plan["effects"]["cost_per_case_averted"] == pytest.approx(
        plan["cost"] / averted, rel=0.03
    )
    assert plan["cost"] == pytest.approx(table["cost"].sum())


@pytest.mark.long
def test_monthly_doses_and_a_shared_slot_do_what_is_reported():
    drug = {"preset": "smc", "slot": "drug", "max_coverage": 0.4}
    interventions = {"dear": drug, "cheap": drug | {"protection": 0.6, "round_cost": 0.5}}
    study = jaxmal.load(STUDY, {"interventions": interventions, "optimize.discount": 0})
    plan = jaxmal.optimize(study, years=1, budget=2e5)
    table, bought = plan.to_frame(), {}
    dates = sorted({*table["date"]})
    coverage = table.pivot_table("coverage", "date", "measure", fill_value=0)
    for name, intervention in study.model.interventions.items():
        own = (Round(to_day(date), coverage[name][date]) for date in dates)
        bought[name] = intervention.with_fields(rounds=tuple(own))
    run = jaxmal.simulate(
        study.model.with_interventions(bought),
        1095,
        start="equilibrium",
        every=365,
        cumulative=True,
        first_date="2025-01-01",
    )
    assert plan.converged
    assert len(dates) >= 3
    assert plan.effects["cases"] == pytest.approx(np.diff(run.cumulative_cases)[-1], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("recruitment", [1e4, 1.5e4, 2.4e4, 4e4])
def test_the_best_spray_date_comes_before_the_peak_and_agrees_with_a_scan(recruitment):
    alone = {f"interventions.{name}.max_coverage": 0 for name in ("nets", "larvicide")}
    # At its strength in huts. A weaker spray is best a week after the peak where 85% are infected.
    path = "interventions.spray.added_death_rate"
    alone[path] = jaxmal.load(STUDY).model.parameters()[path] / 0.75
    study = jaxmal.load(STUDY, alone | {"vectors.recruitment": recruitment})
    table = jaxmal.optimize(study, budget=6e4).to_frame()
    first, second = (to_day(date) - START for date in table["date"])
    scan = [
        log_cases(np.r_[0, 0.3, 0.3, 0, 0, 0.5, day / 364, (second - 365) / 365], study.model, 0)[0]
        for day in range(365)
    ]
    usual = jaxmal.simulate(study, 1095, start="equilibrium", first_date="2025-01-01")
    bites, cases = (np.argmax(usual[name][730:]) for name in ("eir", "incidence"))
    assert list(table["coverage"]) == pytest.approx([0.3, 0.3])
    assert abs(first - np.argmin(scan)) <= 2
    assert first < bites
    # With 85% of people infected, cases peak early for want of anyone left to infect.
    assert 14 < cases - first < 120 or usual["prevalence"].max() > 0.8


@pytest.mark.slow
def test_the_timed_frontier_falls_at_the_reported_rate():
    points = jaxmal.frontier(jaxmal.load(STUDY), budgets=[0, 3e4, 3.05e4, 9e4]).points
    values = [each["optimised"] for each in points]
    assert values == sorted(values, reverse=True)
    assert (values[1] - values[2]) / 500 == pytest.approx(
        (points[1]["marginal_value"] + points[2]["marginal_value"]) / 2, rel=0.02
    )


@pytest.mark.slow
def test_the_cheapest_cut_in_cases_is_what_that_budget_buys():
    study = jaxmal.load(STUDY)
    plan = jaxmal.optimize(study, target={"cut": 0.3})
    assert 0.3 <= plan.target["achieved"] < 0.301
    poorer = jaxmal.optimize(study, total_budget=0.99 * plan.budget)
    assert poorer.optimised > plan.optimised


@pytest.mark.long
def test_each_years_budget_and_the_least_coverage_hold():
    study = jaxmal.load(STUDY, {"interventions.larvicide.min_coverage": 0.1})
    settings = study.settings.optimize.model_copy(update={"budget": None, "budgets": [2e4, 9e4]})
    plan = jaxmal.optimize(study.changed(optimize=settings))
    assert plan.schedule["spend_by_year"] == pytest.approx([2e4, 9e4])
    assert (plan.to_frame().query("measure == 'larvicide'")["coverage"] >= 0.1).sum() == 2


@pytest.mark.long
def test_weights_steer_a_drug_to_the_group_that_counts():
    model = jaxmal.load(STUDY).model
    half = model.groups["everyone"].with_fields(size=5e4)
    drugs = {name: jaxmal.Intervention(cost=2.0, protection=0.8, groups=[name]) for name in "ab"}
    study = jaxmal.Study.of(type(model)(model.vectors, {"a": half, "b": half}, interventions=drugs))
    for favoured, other in ("ab", "ba"):
        settings = study.settings.optimize.model_copy(
            update={"weights": {favoured: 5.0}, "start": "2027-01-01"}
        )
        plan = jaxmal.optimize(
            study.changed(optimize=settings), objective="cases", years=1, budget=3e4
        )
        assert (plan.coverage[favoured], plan.coverage[other]) == pytest.approx((0.3, 0))


def test_turns_follow_each_measures_cycle_and_what_is_in_the_field_wears_off():
    changes = {"interventions.nets.coverage": 0.4, "interventions.spray.renewed_every_years": 0.25}
    model = jaxmal.load(STUDY, changes).model
    turns = calendar.campaigns(model.interventions, 3)
    assert [sum(name in turn.interventions for turn in turns) for name in model.interventions] == [
        2,
        12,
        3,
    ]
    assert [turn.timed for turn in turns] == [True] * 2 + [False] * 15
    assert [years[:2].tolist() for years in calendar.placements(turns)] == [[0, 2], [1, 2]]
    assert calendar.year_edges(to_day(datetime.date(2028, 2, 29)), 1)[1] == to_day("2029-03-01")
    left = with_rounds(model, START, (0, 0, 0), (), [], [])
    assert jaxmal.r0(left.frozen(START)) == pytest.approx(float(jaxmal.r0(model)))
    assert jaxmal.r0(left.frozen(START + 700)) > 1.1 * jaxmal.r0(model)
