"""The examples and links on the manual's pages."""

import re
import tomllib

import pytest

from tests.support import ROOT, blocks, python_blocks, ross_macdonald

pytestmark = [pytest.mark.long, pytest.mark.optimised]

PAGES = [path.relative_to(ROOT) for path in sorted([ROOT / "README.md", *ROOT.glob("docs/*.md")])]


@pytest.mark.parametrize("page", [page for page in PAGES if python_blocks(page)], ids=str)
def test_each_pages_python_runs(checkout, capsys, page):
    exec("\n".join(python_blocks(page)), {"__name__": __name__})
    # The page may have defined a class of the same name, which studies would now open.
    ross_macdonald.cache_clear()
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
