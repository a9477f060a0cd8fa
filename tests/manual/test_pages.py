"""The examples and links on the manual's pages."""

import re
import tomllib

import pytest

from tests.support import ROOT, blocks, python_blocks, ross_macdonald

PAGES = [path.relative_to(ROOT) for path in sorted([ROOT / "README.md", *ROOT.glob("docs/*.md")])]


@pytest.mark.long
@pytest.mark.optimised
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


def test_the_index_lists_every_page():
    index = (ROOT / "docs" / "README.md").read_text("utf-8")
    names = {page.name for page in PAGES} - {"README.md"}
    assert {name for name in names if f"]({name})" not in index} == set()


def test_the_architecture_names_files_that_exist():
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    paths = re.findall(r"`(\w+/[\w/.]+)`", text)
    assert paths
    assert [x for x in paths if not ((ROOT / x).exists() or (ROOT / "jaxmal" / x).exists())] == []


def test_the_architecture_lists_each_packages_folders():
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    for package in (ROOT / "jaxmal").glob("*/__init__.py"):
        (row,) = re.findall(rf"^\| `{package.parent.name}` \|.*", text, re.MULTILINE)
        folders = {each.parent.name for each in package.parent.glob("*/__init__.py")}
        assert set(re.findall(r"`(\w+)/`", row)) == folders
