"""One budget over many fitted places."""

import dataclasses
import io
import itertools
import json

import jax
import numpy as np
import pandas as pd
import pytest

import jaxmal
from jaxmal.control.one_place.draws import DrawCounts
from jaxmal.control.optimisers import chooser
from jaxmal.results.files import to_csv
from jaxmal.workflows.problems import problem_for
from tests.control.fitted_problems import RECRUITMENT, UPPER, cost, planning_draws, prevalences
from tests.support import command, slsqp

pytestmark = pytest.mark.optimised


def place(fit, name, factor):
    """The same fit with more or fewer mosquitoes."""
    tree = fit.posterior.copy(deep=True)
    for key in ("r0", RECRUITMENT):
        tree["posterior"][key] = factor * tree["posterior"][key]
    data, summary = dataclasses.replace(fit.data, location=name), fit.summary | {"location": name}
    return dataclasses.replace(fit, data=data, posterior=tree, summary=summary)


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


@pytest.mark.long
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


def tail_draws(study, places):
    settings = study.settings.optimize.model_copy(update={"worst": 0.25})
    problems = (
        problem_for(study, x, settings, n, DrawCounts(16, 48), 0) for n, x in enumerate(places)
    )
    return [problem._draws[problem.rows.planning, 0] for problem, _ in problems]


def test_the_places_do_not_all_have_their_worst_draws_together(study, places):
    assert np.abs(np.corrcoef(tail_draws(study, places))[np.triu_indices(3, 1)]).max() < 0.7


def test_whole_packages_guard_the_total_against_its_worst_draws(study, places):
    options, draws = {"": [0, 0], "light": [0, 0.3], "full": [0.4, 0.3]}, tail_draws(study, places)
    left = [
        {k: prevalences(study.model, own, np.array(x, float)) for k, x in options.items()}
        for own in draws
    ]
    found = jaxmal.allocate(
        study, places, budget=4.5e4, worst=0.25, all_or_nothing=True, progress=False
    )
    best = min(
        (
            x
            for x in itertools.product(options, repeat=3)
            if sum(cost(options[n]) for n in x) <= 4.5e4
        ),
        key=lambda x: np.sort(sum(own[n] for own, n in zip(left, x, strict=True)))[12:].mean(),
    )
    assert tuple(row["package"] for row in found.places) == best


def test_an_allocation_for_the_worst_draws_against_slsqp(study, places):
    found = jaxmal.allocate(study, places, budget=4e4, worst=0.25, progress=False)
    draws = tail_draws(study, places)

    @jax.jit
    def tails(mixes):
        each = zip(draws, mixes.reshape(3, 2), strict=True)
        return sum(prevalences(study.model, own, mix) for own, mix in each).sort()[12:].mean()

    limits = [lambda x: 1 - cost(x.reshape(3, 2).T).sum() / 4e4]
    starts = np.random.default_rng(0).dirichlet(np.ones(6), 6) * 4e4 / 6e4
    best = min(slsqp(tails, x, UPPER * 3, limits, jac=jax.jit(jax.grad(tails))) for x in starts)
    for_the_mean = jaxmal.allocate(study, places, budget=4e4, progress=False)
    assert tails(mixes_of(found).ravel()) <= 1.001 * best
    assert tails(mixes_of(found).ravel()) < tails(mixes_of(for_the_mean).ravel())


def test_a_search_that_runs_out_of_time_says_so_and_keeps_the_budget(study, places, monkeypatch):
    monkeypatch.setattr(chooser, "SECONDS", 0.0)
    found = jaxmal.allocate(study, places, budget=4.5e4, all_or_nothing=True, progress=False)
    assert not found.converged
    assert any("ran out of time" in each for each in found.notes)
    assert found.to_frame()["cost"].sum() <= 4.5e4


def test_both_splits_keep_within_the_budget_in_the_csv(study, places):
    """A third of this budget rounds up, to 6666.66666667."""
    found = jaxmal.allocate(study, places, budget=2e4, progress=False)
    table = pd.read_csv(io.StringIO(to_csv(found.to_frame())))
    assert table[["budget", "budget_by_head", "cost"]].sum().max() <= 2e4


@pytest.mark.long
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
    assert any("the worst 20% of its draws" in each for each in notes)


@pytest.mark.long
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


EFFECT = "interventions.spray.added_death_rate"


@pytest.mark.long
@pytest.mark.parametrize("fitted", ["not at all", "unused", "used"])
def test_one_products_uncertain_effect_does_not_average_away(path, small_fit, fitted):
    """Over like places, the total is as uncertain as one place alone."""
    changes = {f"priors.{EFFECT}": {"between": [0.01, 0.3]}, "interventions.larvicide.cost": 1e6}
    changes["interventions.spray.coverage"] = 1e-6 * (fitted == "used")
    study, random = jaxmal.load(path, changes), np.random.default_rng(0)

    def district(number):
        fit = place(small_fit, f"District {number}", 1.0)
        if fitted == "not at all":
            return fit
        r0 = fit.posterior["posterior"]["r0"]
        effects = study.settings.priors[EFFECT].at_score(random.normal(size=r0.shape))
        fit.posterior["posterior"][EFFECT] = r0.copy(data=np.asarray(effects))
        own = fit.study.changed(
            fit.model.with_interventions(study.model.interventions),
            priors={**fit.study.settings.priors, EFFECT: study.settings.priors[EFFECT]},
        )
        return dataclasses.replace(fit, study=own)

    found = jaxmal.allocate(study, map(district, range(9)), budget=9 * 3000, progress=False)
    table, total = found.to_frame(), found.totals["best"]["cases_averted"]
    widths = (table["cases_averted_upper"] - table["cases_averted_lower"]).sum()
    assert total["upper"] - total["lower"] == pytest.approx(widths, rel=0.15)
