"""A country whose export splits its cases by age, so that its fit can see what SMC did."""

import numpy as np
import pandas as pd
import pytest

import jaxmal

pytestmark = [pytest.mark.long, pytest.mark.optimised, pytest.mark.xdist_group("by age")]
PREVALENCE = {"North": 0.3, "Plains": 0.2, "River": 0.35, "Hills": 0.15}
TREATED, PEOPLE, LISTED, REACHED = ("North", "Plains"), 200_000, 0.8, 0.3
MONTHS = pd.period_range("2021-01", periods=48, freq="M").astype(str)


def cases(prevalence, coverage):
    """Those under five and those of all ages, as [months, 2]."""
    days = [f"{year}-{month:02}-01" for year in (2023, 2024) for month in (8, 9, 10, 11)]
    document = {"baseline.prevalence": prevalence, "baseline.date": "2021-01-01"}
    document |= {"hosts.population": PEOPLE}
    document |= {"seasonality.cosine": [-0.4], "seasonality.sine": [-1.0]}
    smc = {"preset": "smc", "rounds": {"date": days, "coverage": coverage}}
    study = jaxmal.load(None, document | {"model": "falciparum", "interventions": {"smc": smc}})
    options = {"first_date": "2021-01-01", "by": "month"}
    return np.column_stack(
        [jaxmal.outcomes(study, 4, ages=ages, **options).cases for ages in ((0, 5), None)]
    )


def write_country(folder, names):
    """Its SMC reaches far fewer children than its table says, and it lists a tiny vaccine pilot."""
    random, tables = np.random.default_rng(0), []
    for name in names:
        young, everyone = cases(PREVALENCE[name], REACHED * (name in TREATED) + 1e-6).T
        recorded = 0.4 * random.lognormal(0, 0.15, len(MONTHS))
        counts = {"confirmed <5": young, "confirmed 5+": everyone - young}
        counts = {column: random.poisson(recorded * each) for column, each in counts.items()}
        tables.append(pd.DataFrame({"district": name, "month": MONTHS, **counts}))
    pd.concat(tables).to_csv(folder / "export.csv", index=False)
    people = pd.DataFrame({"district": names, "population": PEOPLE})
    people.to_csv(folder / "people.csv", index=False)
    rounds = [(x, f"{y}-08-01", "SMC", LISTED) for x in TREATED if x in names for y in (2023, 2024)]
    rounds.append(("River", "2024-06-01", "R21", 0.02))
    columns = ["district", "date", "intervention", "coverage"]
    pd.DataFrame(rounds, columns=columns).to_csv(folder / "campaigns.csv", index=False)


def plan_country(folder, **options):
    return jaxmal.country(
        folder / "export.csv",
        cases_column="confirmed <5 + confirmed 5+",
        population_file=folder / "people.csv",
        campaigns=folder / "campaigns.csv",
        out=folder / "plan",
        progress=False,
        **options,
    )


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    folder = tmp_path_factory.mktemp("by-age")
    write_country(folder, [*PREVALENCE])
    menu = {"vector_control": [], "chemoprevention": [], "vaccine": []}
    return folder, plan_country(folder, study={"country": {"menu": menu}}, total_budget=0, years=1)


def test_smc_that_reached_few_children_is_found_to_have_done_less_than_in_trials(country):
    effects = country[1].campaign_effects.query("intervention == 'smc' and date < '2024'")
    assert effects["location"].tolist() == [*TREATED]
    for row in effects.itertuples():
        # The 12 months from August 2023.
        true, listed, without = (
            cases(PREVALENCE[row.location], x)[31:43, 1].sum() for x in (REACHED, LISTED, 1e-6)
        )
        assert abs((1 - row.share_averted) * without - true) < (true - listed) / 4
    products = country[1].product_effects.query("product.str.contains('SMC')")
    assert (products["share_averted_high"] < products["share_in_trials"]).all()


def test_a_season_sharper_than_the_models_does_not_bend_the_years(country):
    modelled = country[1].national["cases"]
    assert (modelled / modelled.mean()).tolist() == pytest.approx([1] * 4, abs=0.1)


def test_a_district_with_a_vaccine_and_ages_opens_as_a_fit(country):
    fit = jaxmal.load_fit(country[0] / "plan" / "fits" / "River")
    assert [*fit.data.group_cases][:1] == ["under5"]
    assert any(each.dose_months for each in fit.model.interventions.values())
