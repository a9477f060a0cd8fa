"""A simulated country, from its files to its plan."""

import html
import itertools
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxmal
from jaxmal._core import pools
from jaxmal._core.units import to_day
from jaxmal.workflows.country import effects
from tests.export.country.meeting import in_a_meeting
from tests.export.pseudo import latin_words, page_texts, use_pseudo_language, workbook_texts
from tests.support import EXAMPLE, command
from tests.workflows.test_places import until

pytestmark = [pytest.mark.long, pytest.mark.optimised, pytest.mark.xdist_group("country")]

FILES, BUDGET = EXAMPLE / "country", 12e6
GIVEN = {
    "population_file": FILES / "population.csv",
    "survey_file": FILES / "surveys.csv",
    "campaigns": FILES / "campaigns.csv",
    "boundaries": FILES / "districts.geojson",
}


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """The demo's folder, after a run that was killed and one that went on from it."""
    home = tmp_path_factory.mktemp("country")
    demo, out = [sys.executable, "-m", "jaxmal", "demo", "--country"], home / "jaxmal-country"
    first = subprocess.Popen(demo, cwd=home, stderr=subprocess.DEVNULL)
    until(lambda: any(out.glob("work/districts/*.npz")), 600)
    first.kill()
    first.wait()
    solved = [*out.glob("work/districts/*.npz")]
    done = {x: x.stat().st_mtime_ns for x in [*solved, *out.glob("fits/*/summary.json")]}
    ran = subprocess.run(demo, cwd=home, capture_output=True, encoding="utf-8")
    assert ran.returncode == 0, ran.stderr
    assert 0 < len(solved) < 9
    assert {path: path.stat().st_mtime_ns for path in done} == done
    return out


@pytest.fixture
def out(planned, tmp_path):
    return Path(shutil.copytree(planned, tmp_path / "moved"))


@pytest.fixture
def no_solving(monkeypatch):
    monkeypatch.setattr(pools.ThisProcess, "submit", lambda *_: pytest.fail("It solved again."))


def again(out, export=FILES / "export.csv", **changes):
    return jaxmal.country(
        export, out=out, progress=False, **GIVEN | {"total_budget": BUDGET} | changes
    )


def test_the_plan_keeps_to_the_budget_and_adds_up(out, no_solving):
    table, found = pd.read_csv(out / "plan.csv"), again(out)
    options, items = found.options.set_index("option"), found.line_items
    fixed = """location population incidence stratum package cost cases_averted cases_averted_low
        cases_averted_high deaths_averted cases_without status"""
    assert {*fixed.split()} <= {*table}
    assert sorted(table["location"]) == sorted(pd.read_csv(FILES / "population.csv")["district"])
    assert 0.9 * BUDGET < table["cost"].sum() <= BUDGET
    assert table["cases_averted"].tolist() == pytest.approx(found.plan["cases_averted"].tolist())
    assert (table["cases_averted_low"] <= table["cases_averted"]).all()
    assert (table["cases_averted_high"] < table["cases_without"] * 2).all()
    assert (items["quantity"] * items["unit_cost"]).sum() == pytest.approx(table["cost"].sum())
    assert options.loc["The plan", "deaths_averted"] == pytest.approx(table["deaths_averted"].sum())
    averted = options["deaths_averted"] + options["deaths_averted_later"]
    assert averted["The plan"] > max(averted["Split by head"], averted["Usual rule by strata"])
    rising = [
        "Nothing more bought",
        "50% of the budget",
        "75% of the budget",
        "The plan",
        "Full plan",
    ]
    assert averted[rising].is_monotonic_increasing
    assert (found.surveys["fitted"] - found.surveys["observed"]).abs().max() < 0.05
    assert len(json.loads((out / "plan.geojson").read_text("utf-8"))["features"]) == 9
    assert {"typing slip", "false zero"} & {*pd.read_csv(out / "cleaning.csv")["reason"]}


def test_a_districts_study_has_only_its_own_rounds(planned):
    campaigns = pd.read_csv(FILES / "campaigns.csv")
    for name, own in campaigns.groupby("district"):
        model = jaxmal.load_fit(planned / "fits" / name.replace(" ", "-")).model
        dates = [x.date for each in model.interventions.values() for x in each.rounds]
        assert max(dates) == max(map(to_day, own["date"]))


def test_the_page_has_the_ten_assumptions_that_matter_most(out, no_solving):
    found = again(out).sensitivity.set_index("parameter")
    # Deaths are the sum of a part in proportion to each of these ratios, whatever else holds.
    parts = found.loc[["burden.severe_fatality", "burden.indirect_risk"], "elasticity"]
    assert parts.sum() == pytest.approx(1)
    assert found.loc["effectiveness.net_killing", "elasticity"] > 0
    assert found.loc["hosts.treated_share", "elasticity"] < 0
    assert found["elasticity"].abs().is_monotonic_decreasing
    page = html.unescape((out / "report.html").read_text("utf-8"))
    section = page.partition('id="sensitivity"')[2].partition("</section>")[0]
    listed = [f">{words}<" in section for words in found["assumption"][:11]]
    assert listed == [True] * 10 + [False]


def test_a_new_budget_price_pin_or_objective_solves_nothing_again(out, no_solving):
    rules = {"Coast": {"pin": "spraying"}, "North": {"forbid": ["smc", "spraying"]}}
    study = {
        "prices": {"r21_dose": 0.01},
        "country": {"districts": rules},
        "optimize": {"worst": 0.2},
    }
    found = again(out, total_budget=2 * BUDGET, study=study, objective="dalys")
    plan = found.plan.set_index("location")
    assert BUDGET < plan["cost"].sum() <= 2 * BUDGET
    assert plan.loc["Coast", "package"] == "spraying"
    assert np.isnan(plan.loc["Coast", "chance_best"])
    coast = found.option_plans.query("location == 'Coast'").set_index("option")["package"]
    assert (
        "spraying"
        not in coast[["Split by head", "Usual rule by strata", "Without the pins"]].values
    )
    assert not plan.loc[plan["region"] == "North", "package"].str.contains("smc|spraying").any()
    assert {*found.line_items.query("item == 'r21_dose'")["unit_cost"]} == {0.01}
    with pytest.raises(jaxmal.InputError, match="pinned packages clash"):
        again(out, total_budget=1000, study=study)


def test_the_highest_incidences_are_covered_first(out, no_solving):
    plan = again(out, total_budget=2.5e6, study={"country": {"cover_first": 0}}).plan
    assert "nets" in plan.sort_values("incidence")["package"].iloc[-1]


def test_a_national_estimate_of_deaths_sets_their_level_and_not_the_plan(out, no_solving):
    before = again(out)
    year, deaths = before.national.iloc[-1][["year", "deaths"]]
    ends = [0.45 * deaths, 0.55 * deaths]
    found = again(out, study={"country": {"estimate": {"year": int(year), "deaths": ends}}})
    low, middle, high = found.national.iloc[-1][["deaths_low", "deaths", "deaths_high"]]
    # The range is a 95% interval, and these are the ends of a 90% one.
    expected = np.sqrt(np.prod(ends)) * (0.55 / 0.45) ** (np.array([-1, 0, 1]) * 1.645 / 3.92)
    assert [low, middle, high] == pytest.approx(expected, rel=0.025)
    assert found.plan["package"].tolist() == before.plan["package"].tolist()
    fall = found.options.iloc[0][["deaths_averted", "dalys_averted"]]
    fall /= before.options.iloc[0][fall.index]
    assert fall.tolist() == pytest.approx([0.5, 0.5], abs=0.04)
    assert "National estimate" in found.assumptions["topic"].tolist()


def test_a_national_estimate_of_cases_moves_the_fit(out):
    """With no survey, little else fixes the level."""
    year, cases = again(out).national.iloc[-1][["year", "cases"]]
    estimate = {"year": int(year), "cases": [0.57 * cases, 0.63 * cases]}
    found = again(out, survey_file=None, study={"country": {"estimate": estimate}})
    assert found.national["cases"].iloc[-1] == pytest.approx(0.6 * cases, rel=0.15)


def test_few_recorded_deaths_are_the_first_finding(out, tmp_path, capsys, no_solving):
    export = pd.read_csv(FILES / "export.csv")
    export.assign(died=(export.index % 200 == 0).astype(int)).to_csv(
        tmp_path / "e.csv", index=False
    )
    given = GIVEN | {"out": out, "workers": 1, "deaths_column": "died", "total_budget": BUDGET}
    flags = [x for key, value in given.items() for x in (f"--{key.replace('_', '-')}", value)]
    code, said, err = command(capsys, "country", tmp_path / "e.csv", *flags)
    assert code == 0, err
    assert said.startswith("The model has over ten times the recorded deaths")
    records = pd.read_excel(out / "plan.xlsx", "Deaths and admissions", engine="calamine")
    nation, regions = (records["Recorded"][records["Area"].eq("The nation") == x] for x in (1, 0))
    assert 0 < nation.sum() == regions.sum() <= len(export) / 200 + 1


def test_three_districts_against_every_combination_of_pins(out, no_solving):
    names, menu = pd.read_csv(out / "plan.csv")["location"], ["none", "dual_nets", "spraying"]
    menu.append("dual_nets + spraying")
    free, others = names[:3], {name: {"pin": "none"} for name in names[3:]}
    outcomes = {}
    for package in menu:
        study = {"country": {"districts": others | {x: {"pin": package} for x in free}}}
        own = again(out, total_budget=1e9, study=study).plan[:3]
        outcomes[package] = own["cost"], own["deaths_averted"] + own["deaths_averted_later"]

    def total(choice, column):
        return sum(outcomes[package][column][n] for n, package in enumerate(choice))

    budget = 0.55 * total(["spraying"] * 3, 0)
    within = (x for x in itertools.product(menu, repeat=3) if total(x, 0) <= budget)
    banned = {x: {"forbid": ["pbo_nets", "smc", "pmc", "vaccine"]} for x in free}
    found = again(
        out,
        total_budget=budget,
        study={"country": {"districts": others | banned}},
    )
    assert tuple(found.plan["package"][:3]) == max(within, key=lambda x: total(x, 1))


def test_a_packages_effect_is_that_of_one_adaptive_run_through_past_and_plan(out, monkeypatch):
    """The study is written out as a user would, and shares no code with the packages' rounds."""
    tasks, solve = [], effects.solve_task

    def with_alike_years(task):
        draws = task.draws | {"variation.effects": 0 * task.draws["variation.effects"]}
        own = task.products
        as_in_trials = own._replace(
            effectiveness=1 + 0 * own.effectiveness, log_durability=0 * own.log_durability
        )
        draws = {path: each for path, each in draws.items() if ".retention." not in path}
        tasks.append((task, solve(task._replace(draws=draws, products=as_in_trials))))
        return tasks[-1][1]

    monkeypatch.setattr(effects, "solve_task", with_alike_years)
    (out / "work" / "districts" / "Savannah.npz").unlink()
    again(out)
    ((task, found),) = tasks
    package = next(x for x in task.packages if x == ("dual_nets", "smc", "vaccine"))
    past = pd.read_csv(FILES / "campaigns.csv").query("district == 'Savannah'")["date"]
    due, doses = task.district.deliveries["dual_nets"][0].day, task.district.deliveries["smc"]

    def dated(day):
        return str(np.datetime64("2000-01-01") + int(day))

    campaign = {"nets_handed_out": 1000, "population": 1800}
    rounds = [{"date": day, **campaign} for day in past]
    rounds.append({"date": dated(due), **campaign, "preset": "dual_ingredient_net"})
    vaccine = {"date": ["2026-01-01", "2029-01-01"], "coverage": [0.7, 0.0]}
    interventions = {
        "nets": {"preset": "pyrethroid_net", "resistance": 0.6, "rounds": rounds},
        "smc": {
            "preset": "smc",
            "rounds": {"date": [dated(x.day) for x in doses], "coverage": 0.8},
        },
        "vaccine": {"preset": "r21", "rounds": vaccine},
    }
    bare = jaxmal.load_fit(out / "fits" / "Savannah").model.with_interventions({})
    model = jaxmal.Study.of(bare, interventions=interventions).model
    model = model.replace({k: x[0] for k, x in task.draws.items() if k in model.parameters()})
    days = np.array([to_day(f"{x}-01-01") for x in range(2026, 2031)]) - to_day("2021-01-01")
    start = jaxmal.equilibrium(model.frozen(to_day("2021-01-01")))
    run = jaxmal.simulate(model, ts=days, start=start, cumulative=True, first_date="2021-01-01")
    episodes = np.diff(run["cumulative_cases"]) / float(model.hosts.population)
    own = found.ahead[task.packages.index(package), 0, :, 0].sum(axis=-1)
    assert own == pytest.approx(episodes, rel=0.01)


def test_a_cluster_gives_the_same_plan(out, planned):
    distributed = pytest.importorskip("distributed")
    shutil.rmtree(out / "fits" / "Coast")
    (out / "work" / "districts" / "Hills.npz").write_bytes(b"half written")
    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with distributed.LocalCluster(1, 1, False, local_directory=out.parent, **local) as cluster:
        found = again(out, scheduler=cluster.scheduler_address)
    assert (out / "fits" / "Coast" / "summary.json").exists()
    earlier = pd.read_csv(planned / "plan.csv")
    assert found.plan["deaths_averted"].tolist() == pytest.approx(
        earlier["deaths_averted"].tolist()
    )


def test_districts_that_cannot_be_fitted_stop_nothing(out, tmp_path, capsys, no_solving):
    export, people = (pd.read_csv(FILES / f"{x}.csv") for x in ("export", "population"))
    one = export[export["facility"] == export["facility"][0]]
    added = {"=1+1 <b>": one[:5], "Lakside": one}
    rows = [x.assign(district=name, facility=f"{name} clinic") for name, x in added.items()]
    pd.concat([export, *rows]).to_csv(tmp_path / "export.csv", index=False)
    people.loc[9], people.loc[10] = ("=1+1 <b>", 50_000), ("Lakside Town", 70_000)
    people.to_csv(tmp_path / "people.csv", index=False)
    given = GIVEN | {"population_file": tmp_path / "people.csv", "out": out, "workers": 1}
    flags = [x for key, value in given.items() for x in (f"--{key.replace('_', '-')}", value)]
    code, _, err = command(
        capsys, "country", tmp_path / "export.csv", *flags, "--total-budget", 1e8
    )
    plan = pd.read_csv(out / "plan.csv").set_index("location")
    assert code == 0, err
    assert plan.loc[["'=1+1 <b>", "Lakside"], "status"].tolist() == ["fallback", "not planned"]
    assert "only 5 counts" in plan.loc["'=1+1 <b>", "remarks"]
    assert plan.loc["'=1+1 <b>", "cost"] > 0
    assert "Lakside Town" in (page := (out / "report.html").read_text("utf-8"))
    assert "=1+1 <b>" not in page


def test_an_edited_file_is_not_replaced_unasked(out, no_solving):
    with (out / "cleaning.csv").open("a") as file:
        file.write("\n")
    with pytest.raises(jaxmal.InputError, match=r"cleaning.csv: has been edited.*--cleaning-file"):
        again(out)
    assert again(out, cleaning_file=out / "cleaning.csv").converged


def test_ceilings_and_funders_against_every_combination_of_plan_files(out, tmp_path):
    """Two districts may have nets in any year from the first, and spraying in any run of years."""
    free, names = ["Delta", "Savannah"], pd.read_csv(out / "plan.csv")["location"]
    rules = {x: {"pin": "none"} for x in names if x not in free}
    rules |= {x: {"forbid": ["pbo_nets", "smc", "pmc", "vaccine"]} for x in free}
    nets, sprays = ["", "1", "2", "3"], ["", "1", "2", "3", "1-2", "2-3", "1-3"]
    files = {(x, y): tmp_path / f"n{x}s{y}.csv" for x in nets for y in sprays}
    for pair, path in files.items():
        rows = [
            (k, name, x) for k in free for name, x in zip(("IG2", "IRS"), pair, strict=True) if x
        ]
        rows = rows or [(free[0], "none", "")]
        pd.DataFrame(rows, columns=["district", "package", "year"]).to_csv(path, index=False)
    every = again(out, study={"country": {"districts": rules}}, plan_files=[*files.values()])
    costs = every.by_year.set_index(["option", "location", "year"])["cost"].unstack()
    averted = every.option_plans.set_index(["option", "location"])
    averted = averted["deaths_averted"] + averted["deaths_averted_later"]
    net, spray = (costs.loc[x, :].loc[free, 1].to_numpy() for x in ("n1s", "ns1"))
    ceilings = np.array([1.05 * net.max(), 1.1 * (spray[0] + net.min()), 1.1 * spray.max()])
    main, donor = 1.15 * net.sum(), 1.5 * spray[0]

    def fits(choice):
        spent = sum(costs.loc[files[x].stem, k] for k, x in zip(free, choice, strict=True))
        donated = min(costs.loc[files["", choice[0][1]].stem, free[0]].sum(), donor)
        return (spent <= ceilings).all() and spent.sum() - donated <= main

    def gain(choice):
        return sum(averted[files[x].stem, k] for k, x in zip(free, choice, strict=True))

    best = max(filter(fits, itertools.product(files, repeat=2)), key=gain)
    funders = {"main": {"budget": main}}
    funders["donor"] = {"budget": donor, "interventions": ["IRS"], "districts": free[:1]}
    study = {"country": {"districts": rules, "funders": funders, "max_cost_per_daly": 1e9}}
    found = again(out, total_budget=None, yearly_budgets=ceilings, study=study)
    own = found.plan.set_index("location").loc[free]
    assert (own["deaths_averted"] + own["deaths_averted_later"]).sum() == pytest.approx(gain(best))
    assert (own["timing"] != "").any()
    donated = found.line_items.query("funder == 'donor'")
    assert {*zip(donated["location"], donated["measure"], strict=True)} == {("Delta", "spraying")}


def test_ceilings_that_do_not_bind_change_nothing(out, no_solving):
    found = again(out, yearly_budgets=[BUDGET] * 3)
    pd.testing.assert_frame_equal(found.plan.iloc[:, :7], again(out).plan.iloc[:, :7])
    assert (found.plan["timing"] == "").all()


PROGRAMME = {
    "pays_for": ["case_management", "severe_care", "post_discharge"],
    "essentials": ["iptp"],
    "fixed_costs": {"Management": "100k"},
    "currency": "EUR",
    "exchange_rate": 0.9,
    "funders": {
        "main": {"budget": "18M"},
        "=donor<b>": {"budget": "2M", "interventions": ["nets"], "districts": ["North"]},
    },
}


def test_the_whole_programme_adds_up_by_item_year_funder_and_district(out, no_solving):
    found = again(out, total_budget="20M", study={"country": PROGRAMME})
    items, by_year, options, plan = (
        pd.read_csv(out / f"{x}.csv") for x in ("line_items", "by_year", "options", "plan")
    )
    costs, own = options.set_index("option")["cost"], by_year.query("option == 'plan'")
    assert by_year.groupby("option")["cost"].sum().to_dict() == pytest.approx(costs.to_dict())
    assert items["cost"].tolist() == pytest.approx(
        (items["quantity"] * items["unit_cost"]).tolist()
    )
    cells = (x.groupby(["location", "year"])["cost"].sum().to_dict() for x in (items, own))
    assert next(cells) == pytest.approx(next(cells))
    assert 19e6 < plan["cost"].sum() == pytest.approx(costs["plan"])
    paid = items.groupby("funder")["cost"].sum()
    assert paid["main"] <= 18e6
    assert paid["'=donor<b>"] <= 2e6 * (1 + 1e-9)
    assert items.query("measure == 'Management'")["cost"].sum() == pytest.approx(3e5)
    assert items.query("measure == 'iptp'")["location"].nunique() == 9
    courses = items.query("item == 'treatment_course'")
    assert courses["unit_cost"].tolist() == pytest.approx([0.9 * 1.53] * len(courses))
    # A course for each recorded case, and for those whose reports go missing.
    assert 1 <= courses["quantity"].sum() / own["recorded_cases"].sum() < 1.25
    nothing = found.option_plans.query("option == 'Nothing more bought'")["cost"].sum()
    cared = items["measure"].isin(["case_management", "severe_care", "Management"])
    assert items["cost"][cared].sum() < 0.8 * nothing
    deaths = by_year.groupby("option")["deaths"].sum()
    averted = options.set_index("option").loc["plan", ["deaths_averted", "deaths_averted_vs_today"]]
    assert averted.tolist() == pytest.approx(
        (deaths[["nothing", "today"]] - deaths["plan"]).tolist()
    )
    # Today's course goes on from the records.
    today = found.targets[found.targets["option"] == "Today's course"]["recorded_cases"].mean()
    assert today == pytest.approx(found.past_years["recorded_cases"].mean(), rel=0.25)
    with pytest.raises(jaxmal.InputError, match=r"in year 2 and the care that it pays for.* clash"):
        again(out, total_budget=None, yearly_budgets="9M,200k,9M", study={"country": PROGRAMME})


def test_a_language_solves_nothing_again_and_leaves_no_english(out, no_solving, monkeypatch):
    (ours := out.parent / "ours.csv").write_text("district,package\nDelta,IRS + PMC\n", "utf-8")
    given = {"total_budget": "20M", "study": {"country": PROGRAMME}, "plan_files": ours}
    again(out, **given)

    def kept():
        paths = [*out.glob("*.csv"), *out.glob("work/**/*.npz"), *out.glob("fits/*/summary.json")]
        return {x: x.read_bytes() if x.suffix == ".csv" else x.stat().st_mtime_ns for x in paths}

    before = kept()
    use_pseudo_language(monkeypatch)
    found = again(out, language="fr", **given)
    assert kept() == before
    texts = page_texts((out / "report.html").read_text("utf-8"))
    texts += workbook_texts((out / "plan.xlsx").read_bytes())
    # A key in the column of parameters, which has no dot to tell it by.
    texts.remove("prevalence")
    inputs = [f"{path.name} {path.read_text('utf-8')}" for path in FILES.iterdir()]
    keys = [*found.line_items["item"], *jaxmal.load(None).settings.prices, "gambiae"]
    assert latin_words(texts, *inputs, *keys, *PROGRAMME["funders"], "ours EUR Management") == set()


def test_no_purchase_costs_more_than_the_users_ceiling(out, no_solving):
    free = again(out, total_budget="100M", study={"country": {"max_cost_per_daly": 1e9}})
    held = again(out, total_budget="100M", study={"country": {"max_cost_per_daly": 100}})
    assert held.plan["cost"].sum() < free.plan["cost"].sum()
    cut, more = (held.ranking.query(f"change == '{x}'") for x in ("cut", "more"))
    assert cut["cost_per_daly"].max() <= 100 < free.ranking["cost_per_daly"].max()
    assert cut["running_cost"].iloc[-1] == pytest.approx(held.plan["cost"].sum())
    assert more["cost_per_death"].is_monotonic_increasing


def test_a_plan_that_is_changed_in_the_browser_has_the_same_totals_when_it_is_run(out, tmp_path):
    study = {"country": PROGRAMME}
    before = again(out, total_budget="20M", study=study).plan.set_index("location")
    seen = in_a_meeting(out / "report.html", tmp_path, {"Delta": 0, "Hills": -1})
    (tmp_path / "meeting.csv").write_text(seen["file"], "utf-8")
    found = again(out, total_budget="20M", study=study, plan_files=tmp_path / "meeting.csv")
    totals = found.options.set_index("option").loc["meeting"]
    expected = totals[["cost", "cases_averted", "deaths_averted"]].tolist()
    assert [seen[x] for x in ("cost", "cases", "deaths")] == pytest.approx(expected, abs=1)
    own = found.option_plans.query("option == 'meeting'").set_index("location")
    assert own.index[own["package"] != before["package"]].tolist() == ["Delta", "Hills"]
