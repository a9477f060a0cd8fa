"""The page, in a real browser too."""

import dataclasses
import html
import io
import json
import re

import matplotlib.colors
import matplotlib.image
import numpy as np
import pandas as pd
import pytest

from jaxmal.data.files.spreadsheet import from_text
from jaxmal.export.country import maps, words
from jaxmal.export.country.report import report
from jaxmal.export.country.spelling import money, package_words
from jaxmal.results.country import PLAN
from tests.export.browser import chromium
from tests.export.country.invented import HOSTILE
from tests.export.country.meeting import in_a_meeting

# Clicks each option in a frame as narrow as a phone, and tells what can then be seen.
READER = """<iframe width="360" srcdoc="{page}"></iframe><pre></pre><script>
onload = () => {{
  const page = frames[0].document, all = (css) => [...page.querySelectorAll(css)];
  const shown = (css) => all(css).filter((each) => each.closest(".panel").offsetHeight);
  const seen = () => ({{
    option: shown(".panel h3").map((each) => each.textContent),
    cost: shown(".panel dd")[0].textContent,
    packages: shown(".panel td:nth-child(2)").map((each) => each.textContent),
    tips: shown(".panel use title").map((each) => each.textContent),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  }});
  document.querySelector("pre").textContent = JSON.stringify({{
    first: seen(),
    clicked: all(".switch label").map((each) => (each.click(), seen())),
    tags: all("body *").map((each) => each.localName),
    attributes: all("*").flatMap((each) => each.getAttributeNames()),
    names: all(".fits figcaption").map((each) => each.firstChild.textContent.trim()),
  }});
}};
</script>"""


def browsed(files, folder):
    reader = folder / "reader.html"
    page = html.escape(files["report.html"].decode())
    reader.write_text('<meta charset="utf-8">' + READER.format(page=page), "utf-8")
    found = re.search(r"</iframe><pre>(.*?)</pre>", chromium(reader, folder), re.DOTALL)
    return json.loads(html.unescape(found[1]))


def test_figures_findings_and_doubts_come_first_and_nothing_is_fetched(plan, files):
    page = html.unescape(files["report.html"].decode())
    order = ['id="figure-deaths"', "Map: What each district gets", *words.findings(plan)]
    order += [*plan.warnings, "Where malaria is", "Assumptions and sources"]
    places = [page.index(each) for each in order]
    assert places == sorted(places)
    assert "not to be trusted" not in page
    assert not re.search(r"<link|src=|href=\"[^#]|url\([^#]", page)
    assert page.count("Recorded and fitted cases in") == plan.fits["location"].nunique()


def test_a_plan_that_did_not_converge_says_so_before_anything_else(plan):
    page = report(dataclasses.replace(plan, converged=False))
    assert page.index("not to be trusted") < page.index("The plan spends")


def test_without_boundaries_there_are_tables(plan):
    page = report(dataclasses.replace(plan, boundaries=None))
    assert "Map:" not in page
    for section, rows in (("situation", 30), ("packages", 30 * 8), ("sureness", 29)):
        own = page.split(f'<section id="{section}">')[1].split("</section>")[0]
        assert own.count("<td>District ") == rows


def test_a_district_without_a_boundary_is_named(plan):
    shapes = {k: x for k, x in plan.boundaries.districts.items() if k != "District 7"}
    partial = dataclasses.replace(plan, boundaries=plan.boundaries._replace(districts=shapes))
    assert "The maps lack a boundary for District 7." in report(partial)


@pytest.mark.slow
def test_the_switch_changes_the_totals_the_map_and_the_table_on_a_phone(plan, files, tmp_path):
    seen = browsed(files, tmp_path)
    assert seen["first"]["option"] == [PLAN]
    for option, shown in zip(plan.options.itertuples(), seen["clicked"], strict=True):
        own = plan.option_plans[plan.option_plans["option"] == option.option][:-1]
        packages = [package_words(each, plan.terms.labels) for each in own["package"]]
        assert (shown["option"], shown["cost"]) == ([option.option], money(option.cost))
        assert shown["packages"] == [*packages, "Not planned"]
        assert set(map("{}: {}".format, own["location"], packages)) < set(shown["tips"])
        assert shown["overflow"] == 0


@pytest.mark.slow
def test_names_stay_text_in_chromium(hostile_files, tmp_path):
    seen = browsed(hostile_files, tmp_path)
    assert not {"img", "r", "t"} & set(seen["tags"])
    # The page's own data and its editor.
    assert seen["tags"].count("script") == 2
    assert not {"onload", "src"} & set(seen["attributes"])
    cleaned = ["bell  escape [2J line", "esrever", "\u2068الخرطوم\u2069"]
    assert seen["names"] == [*HOSTILE[:4], *cleaned, *HOSTILE[7:]]
    assert any(tip.startswith(HOSTILE[2]) for tip in seen["first"]["tips"])
    assert seen["first"]["overflow"] == 0


@pytest.mark.slow
def test_districts_are_changed_on_the_page_and_downloaded_as_text(
    hostile_plan, hostile_files, tmp_path
):
    (page := tmp_path / "page.html").write_bytes(hostile_files["report.html"])
    seen = in_a_meeting(page, tmp_path, {HOSTILE[0]: 0, HOSTILE[1]: -1})
    rows = pd.read_csv(io.StringIO(seen["file"].removeprefix("\ufeff")), keep_default_na=False)
    assert not rows["district"].str.match("[=+@-]").any()
    assert rows["district"].map(from_text).tolist() == HOSTILE[:-1]
    rows = rows.assign(location=HOSTILE[:-1]).merge(hostile_plan.alternatives)
    assert rows["chosen"].tolist() == [False, False] + [True] * 8
    totals = rows[["limit_0", "cases_averted", "deaths_averted"]].sum().tolist()
    assert [seen[x] for x in ("cost", "cases", "deaths")] == pytest.approx(totals, abs=1)
    assert [x.startswith(name) for x, name in zip(seen["changes"], HOSTILE, strict=False)] == [
        True
    ] * 2


@pytest.mark.slow
def test_chromium_draws_the_maps_and_prints_on_a4(plan, files, tmp_path):
    page, picture, printed = (tmp_path / f"page.{each}" for each in ("html", "png", "pdf"))
    page.write_bytes(files["report.html"])
    outputs = [f"--screenshot={picture}", f"--print-to-pdf={printed}"]
    chromium(page, tmp_path, *outputs, "--window-size=1000,5200")
    pixels = matplotlib.image.imread(picture)[..., :3]
    packages = maps.package_map(plan, PLAN, maps.measure_shades(plan))
    for shown in (maps.incidence_map(plan), maps.quality_map(plan), packages):
        colour = matplotlib.colors.to_rgb(shown.legend[2][0].colour)
        # Far more than its swatch in the legend.
        assert (np.abs(pixels - colour).max(axis=2) < 0.01).sum() > 2000
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", printed.read_bytes())
    assert 6 <= len(sizes) <= 14
    assert np.array(sizes, float) == pytest.approx(np.tile([595, 842], (len(sizes), 1)), abs=1.5)
