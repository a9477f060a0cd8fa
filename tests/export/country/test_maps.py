"""The shapes, shades and legends of the maps, and the charts of the fits."""

import dataclasses
import itertools
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import shapely
from shapely.geometry import mapping

from jaxmal.data.country.inputs import Boundaries
from jaxmal.export.country import charts, maps
from jaxmal.export.country.figure import maps_svg
from jaxmal.export.country.outlines import outlines
from jaxmal.results.country import PLAN
from tests.export.country.invented import HOSTILE, MENU

SVG = "{http://www.w3.org/2000/svg}"


def drawn(**shapes):
    return outlines(Boundaries({name: mapping(each) for name, each in shapes.items()}, {}))


def points(path):
    return np.array(re.findall(r"(-?[\d.]+),(-?[\d.]+)", path), float)


def lightness(colour):
    return np.dot(list(bytes.fromhex(colour[1:])), [0.299, 0.587, 0.114])


@pytest.mark.parametrize(
    ("box", "aspect"), [((10, 59, 12, 61), 0.5), ((5e5, 8.2e6, 7e5, 8.3e6), 2.0)]
)
def test_degrees_and_metres_both_keep_their_true_shape(box, aspect):
    across, down = np.ptp(points(drawn(only=shapely.box(*box)).districts[0].path), axis=0)
    assert across / down == pytest.approx(aspect, rel=0.01)


def test_north_is_up_and_a_town_shows_on_top_without_a_name_that_would_not_fit():
    found = drawn(
        town=shapely.box(0.2, 0.2, 0.2001, 0.2001),
        south=shapely.box(0, 0, 1, 1),
        north=shapely.box(0, 1, 1, 3),
    )
    north, south, town = found.districts
    assert north.label.y < south.label.y
    assert (town.name, town.label) == ("town", None)
    assert np.ptp(points(town.path), axis=0).min() > 5


def test_shapes_that_are_invalid_flat_or_empty_do_not_stop_a_map():
    found = drawn(
        bow=shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]),
        flat=shapely.Polygon([(0, 2), (1, 2), (0.5, 2)]),
        empty=shapely.Polygon(),
    )
    assert [(each.name, bool(each.path)) for each in found.districts] == [
        ("bow", True),
        ("flat", True),
    ]


def test_every_package_looks_different_and_vector_control_has_the_colours(plan):
    key = maps.measure_shades(plan)
    assert [name for name, shade in key.items() if not shade.marks] == MENU[0]
    shades = maps.package_map(plan, PLAN, key).shades
    packages = plan.plan.set_index("location")["package"][list(shades)]
    pairs = {(packages[name], shade) for name, shade in shades.items()}
    assert len(pairs) == len(set(shades.values())) == packages.nunique() > 16


def test_any_number_of_the_users_own_measures_look_different(plan):
    names = [f"own_{number}" for number in range(14)]
    packages = [*names[:7], *map(" + ".join, itertools.combinations(names[7:], 2))]
    own = dataclasses.replace(
        plan, option_plans=pd.DataFrame({"package": packages}), alternatives=pd.DataFrame()
    )
    assert len(set(maps.measure_shades(own).values())) == len(names)


def test_districts_are_shaded_as_the_legend_says_and_read_in_grey(plan):
    districts = plan.plan.set_index("location").iloc[:-1]
    incidence, sureness = maps.incidence_map(plan), maps.sureness_map(plan)
    strata = {name: dict(incidence.legend)[x].lower() for name, x in incidence.shades.items()}
    assert strata == districts["stratum"].to_dict()
    unsure = [k for k, x in sureness.shades.items() if dict(sureness.legend)[x] == "Under 50%"]
    assert unsure == list(districts.index[districts["chance_best"] < 0.5])
    survey = maps.survey_map(plan)
    assert survey.shades[districts["survey_value"].idxmax()] == survey.legend[-1][0]
    packages = maps.package_map(plan, PLAN, maps.measure_shades(plan))
    for shown in (incidence, sureness, survey, packages):
        colours = [shade.colour for shade, _ in shown.legend[:4]]
        assert np.diff([lightness(each) for each in colours]).max() < -20


def test_the_picture_is_xml_in_which_names_stay_text(hostile_plan):
    picture = ElementTree.fromstring(maps_svg(hostile_plan))
    tags = {each.tag.removeprefix(SVG) for each in picture.iter()}
    assert tags <= {"svg", "title", "defs", "pattern", "path", "circle", "g", "text", "rect", "use"}
    fills = {each.findtext(f"{SVG}title"): each.get("fill") for each in picture.iter(f"{SVG}use")}
    for name in HOSTILE[:4]:
        assert sum(str(tip).startswith(f"{name}: ") for tip in fills) == 2
    assert fills["Lake: matches no district"] == maps.NO_DATA
    assert fills[f"{HOSTILE[-1]}: not planned"] == maps.NO_DATA


def test_the_picture_needs_boundaries(plan):
    with pytest.raises(ValueError, match="boundaries"):
        maps_svg(dataclasses.replace(plan, boundaries=None))


def test_a_chart_puts_counts_to_scale_and_leaves_out_the_missing():
    fits = pd.DataFrame(
        {"location": "A", "start": pd.date_range("2023-12-25", periods=3, freq="7D").date}
        | {"recorded": [0, np.nan, 200], "fitted": 100, "fitted_low": 50, "fitted_high": 190}
    )
    chart = charts.fit_charts(fits[::-1])["A"]
    assert points(chart.dots).tolist() == [[0, charts.HEIGHT], [charts.WIDTH, 0]]
    assert set(points(chart.line)[:, 1]) == {charts.HEIGHT / 2}
    assert (chart.top, chart.years) == ("200", [(2024, charts.WIDTH / 2)])
