"""The set of files, the CSVs and the GeoJSON."""

import dataclasses
import io
import json
import time

import pandas as pd
import pytest
from shapely.geometry import shape

from jaxmal.data.files.spreadsheet import from_text
from jaxmal.export.country.files import country_files
from jaxmal.export.country.words import findings
from jaxmal.interventions.packages import NOTHING
from tests.export.country.invented import HOSTILE, invented_plan


def test_the_csv_has_the_plans_columns_and_precision(plan, files):
    assert set(files) == {
        "plan.csv",
        "cleaning.csv",
        "national.csv",
        "options.csv",
        "by_year.csv",
        "targets.csv",
        "line_items.csv",
        "ranking.csv",
        "campaign_effects.csv",
        "plan.xlsx",
        "report.html",
        "plan.geojson",
    }
    read = pd.read_csv(io.BytesIO(files["plan.csv"]))
    assert list(read) == list(plan.plan)
    numbers = plan.plan.select_dtypes("number")
    pd.testing.assert_frame_equal(read[list(numbers)], numbers, rtol=1e-11, check_dtype=False)


@pytest.mark.parametrize("name", ["plan.csv", "cleaning.csv"])
def test_names_stay_text_in_the_csvs(hostile_files, name):
    names = pd.read_csv(io.BytesIO(hostile_files[name]), encoding="utf-8-sig")["location"]
    assert not names.str.match("[=+@-]").any()
    assert list(names.map(from_text)) == HOSTILE


def test_the_geojson_follows_the_standard(plan):
    missing, *mapped = plan.plan["location"]
    shapes = {name: plan.boundaries.districts[name] for name in mapped}
    partial = dataclasses.replace(plan, boundaries=plan.boundaries._replace(districts=shapes))
    text = country_files(partial)["plan.geojson"]
    first, *features = json.loads(text, parse_constant=pytest.fail)["features"]
    assert (first["properties"]["location"], first["geometry"]) == (missing, None)
    assert list(first["properties"]) == list(plan.plan)
    assert features[0]["properties"] == plan.plan.iloc[1].to_dict()
    assert features[-1]["properties"]["population"] is None
    for name, feature in zip(mapped, features, strict=True):
        given, written = shape(shapes[name]), shape(feature["geometry"])
        assert written.equals(given)
        assert (given.exterior.is_ccw, written.exterior.is_ccw) == (False, True)


def test_names_stay_text_in_the_geojson(hostile_files):
    text = hostile_files["plan.geojson"]
    assert b"<" not in text
    assert [each["properties"]["location"] for each in json.loads(text)["features"]] == HOSTILE


def test_a_plan_with_nothing_to_show_still_has_its_files():
    plan = invented_plan(2)
    empty = ("line_items", "cleaning", "unmatched", "fits", "surveys", "national")
    spent = list(plan.options.filter(regex="cost|averted"))
    bare = dataclasses.replace(
        plan,
        plan=plan.plan.assign(package=NOTHING, chance_best=float("nan"), survey_value=0.0),
        options=plan.options.assign(**dict.fromkeys(spent, 0.0)),
        option_plans=plan.option_plans.assign(package=NOTHING),
        quality=plan.quality.assign(reporting_rate=float("nan")),
        notes=[],
        alternatives=plan.alternatives[:0],
        **{name: getattr(plan, name).iloc[:0] for name in empty},
    )
    page = country_files(bare)["report.html"].decode()
    assert "It buys nothing." in " ".join(findings(bare))
    assert "Share of the periods that have a count" in page
    assert "nan" not in page


@pytest.mark.slow
def test_150_districts_of_weekly_counts_are_quick_and_small():
    plan = invented_plan(150, periods=260, every="W-MON")
    began = time.process_time()
    files = country_files(plan)
    assert time.process_time() - began < 5
    assert len(files["report.html"]) < 3e6
