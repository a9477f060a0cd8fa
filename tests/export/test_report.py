"""The report, in a real browser too."""

import dataclasses
import datetime
import re
import shlex
import shutil
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest

import jaxmal
from jaxmal.cli.options import pairs
from jaxmal.study.document import parse_value
from jaxmal.workflows.reporting import _study_option
from tests.export.browser import chromium
from tests.export.pseudo import latin_words, page_texts, use_pseudo_language
from tests.support import REFERENCE, ROOT, command

pytestmark = pytest.mark.optimised

NAME = "<script>document.title='x'</script> $a_$ & 北京"
STORED = ROOT / "tests" / "stored"


@pytest.fixture(scope="module")
def page(small_fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    summary = small_fit.summary | {"location": NAME, "notes": [NAME]}
    dataclasses.replace(
        small_fit, data=dataclasses.replace(small_fit.data, location=NAME), summary=summary
    ).save(folder)
    return jaxmal.write_report(folder, progress=False)


def test_the_page_holds_everything_and_keeps_text_as_text(page):
    tags = []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append((tag, dict(attributes)))

    Reader().feed(page.read_text("utf-8"))
    assert not {"script", "link", "iframe"} & {tag for tag, _ in tags}
    images = [attributes for tag, attributes in tags if tag == "img"]
    assert len(images) == 3
    assert all(each["src"].startswith("data:image/svg") and each["alt"] for each in images)


def test_chromium_shows_and_prints_it(page, tmp_path):
    outputs = [f"--screenshot={tmp_path / 'page.png'}", f"--print-to-pdf={tmp_path / 'page.pdf'}"]
    shown = chromium(page, tmp_path, *outputs, "--window-size=900,2400")
    assert "<title>Malaria in &lt;script&gt;" in shown
    pixels = matplotlib.image.imread(tmp_path / "page.png")[..., :3]
    # Only the figures have this blue.
    assert (np.abs(pixels - matplotlib.colors.to_rgb("#0072B2")).max(axis=2) < 0.02).sum() > 1000
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes())) <= 5


def test_it_takes_a_language_and_no_english_is_left(page, small_fit, tmp_path, capsys, monkeypatch):
    folder = shutil.copytree(page.parent, tmp_path / "moved")
    assert command(capsys, "report", folder, "--language", "pt")[0] == 0
    text = (folder / "report.html").read_text("utf-8")
    assert "modelo de linguagem" in text
    assert "jaxmal report again --language pt" in text
    use_pseudo_language(monkeypatch)
    texts = page_texts(
        jaxmal.write_report(folder, language="fr", progress=False).read_text("utf-8")
    )
    summary = small_fit.summary
    assert latin_words(texts, NAME, summary["model"], summary["versions"]) == set()


def test_only_its_own_report_is_replaced_unasked(page, tmp_path, capsys):
    folder = shutil.copytree(page.parent, tmp_path / "moved")
    assert command(capsys, "report", folder)[0] == 0
    assert (folder / "report.html").read_bytes() == page.read_bytes()
    (folder / "report.html").write_text("mine")
    assert command(capsys, "report", folder)[0] == 2


@pytest.mark.slow
def test_a_stored_folder_of_format_1_gets_a_report_that_says_it_did_not_converge(tmp_path, capsys):
    folder = shutil.copytree(STORED / "format-1", tmp_path / "old")
    assert command(capsys, "report", folder)[0] == 3
    text = (folder / "report.html").read_text("utf-8")
    assert text.index("Do not act on these numbers") < text.index("R0 at")


def test_the_command_to_reproduce_a_plan_repeats_every_change():
    changes = {
        "optimize.budget": 1234567.25,
        "optimize.objective": "cases",
        "optimize.from": datetime.date(2030, 2, 1),
        "optimize.packages": {"l'été": {"treated_nets": 0.5}},
        "seasonality": {"cosine": [0.5], "sine": [-0.25]},
    }
    study = jaxmal.load(REFERENCE / "planning.toml", changes)
    words = shlex.split(_study_option(study, REFERENCE / "fit"))
    assert words[:3] == ["--study", "../planning.toml", "--set"]
    assert {k: parse_value(x) for k, x in pairs("--set", words[3::2], "").items()} == changes
