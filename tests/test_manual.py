"""The notebooks and the manual's examples, run as a reader would. `make test-long` runs these."""

import re
import shlex
import shutil
import tomllib

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

from tests.support import ROOT, command, python_blocks

PAGES = [path.relative_to(ROOT) for path in sorted([ROOT / "README.md", *ROOT.glob("docs/*.md")])]
pytestmark = pytest.mark.long


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for name in ("configs", "examples", "notebooks"):
        shutil.copytree(ROOT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def test_the_tutorial_goes_from_the_export_to_a_plan(checkout, capsys):
    for line in "".join(blocks("docs/tutorial.md", "sh")).splitlines():
        code, _, err = command(capsys, *shlex.split(line, comments=True)[1:])
        assert code == 0, f"{line}\n{err}"
    plan = pd.read_csv("plan.csv")
    assert list(plan["location"]) == ["Lakeside", "Plateau", "Valley"]
    assert 0 < plan["cost"].sum() <= 150_000
    assert all((checkout / name / "report.html").exists() for name in ("lakeside", "districts"))


@pytest.mark.parametrize("name", sorted(path.name for path in ROOT.glob("notebooks/*.ipynb")))
def test_each_notebook_runs_and_draws(checkout, name):
    book = nbformat.read(checkout / "notebooks" / name, 4)
    NotebookClient(book, timeout=900, resources={"metadata": {"path": "notebooks"}}).execute()
    shown = {
        kind
        for cell in book.cells
        for output in cell.get("outputs", ())
        for kind in output.get("data", ())
    }
    assert {"image/png", "text/html"} <= shown


@pytest.mark.parametrize("page", [page for page in PAGES if python_blocks(page)], ids=str)
def test_each_pages_python_runs(checkout, capsys, page):
    exec("\n".join(python_blocks(page)), {"__name__": __name__})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=str)
def test_each_pages_toml_parses_and_its_links_lead_somewhere(page):
    for block in blocks(page, "toml"):
        assert tomllib.loads(block)
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", (ROOT / page).read_text("utf-8")
    ):
        linked = (ROOT / page).parent / target if target else ROOT / page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in titles
            ]
