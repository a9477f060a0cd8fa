"""The docstrings: their sections, their examples, and the reference that is made from them."""

import ast
import doctest
import inspect
import re

import jax
import matplotlib.pyplot as plt
import numpy as np
import pytest

import jaxmal
from scripts import api_reference
from tests import small
from tests.released.record import RECORD
from tests.support import ROOT

FUNCTIONS = {
    name: value
    for module in api_reference.MODULES
    for name, value in api_reference.public(module)
    if not inspect.isclass(value)
}
RAISE_NOTHING = {"plot_allocation", "plot_fit", "plot_frontier", "plot_plan", "plot_priors"}
EXAMPLES = [
    pytest.param(path, node, id=f"{path.stem}.{getattr(node, 'name', '')}")
    for path in sorted((ROOT / "jaxmal").rglob("*.py"))
    if ">>>" in (source := path.read_text("utf-8"))
    for node in ast.walk(ast.parse(source))
    if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
    and ">>>" in (ast.get_docstring(node) or "")
]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_public_function_has_its_sections(name):
    found = set(re.findall(r"^(\w+):$", inspect.getdoc(FUNCTIONS[name]), re.MULTILINE))
    assert {"Returns", "Example"} <= found
    assert ("Raises" in found) == (name not in RAISE_NOTHING)


def test_the_reference_is_up_to_date():
    fresh = api_reference.PAGE.read_text("utf-8") == api_reference.reference()
    assert fresh, "docs/api.md is stale. Run `python -m scripts.api_reference`."


def test_the_reference_has_every_released_method():
    page = api_reference.reference()
    assert [x for x in RECORD["signatures"] if "." in x and f"#### {x}\n" not in page] == []


@pytest.mark.long
@pytest.mark.optimised
@pytest.mark.parametrize(("path", "node"), EXAMPLES)
def test_each_example_prints_what_it_says(path, node, small_fit, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {
        "__name__": __name__,
        "jaxmal": jaxmal,
        "jax": jax,
        "np": np,
        "study": jaxmal.load(small.STUDY),
        "data": small.simulated(),
        "fit": small_fit,
        "folder": tmp_path / "folder",
    }
    text, line = ast.get_docstring(node), node.body[0].lineno - 1
    example = doctest.DocTestParser().get_doctest(text, names, path.stem, str(path), line)
    report = []
    results = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    plt.close("all")
    assert results.attempted
    assert not results.failed, "".join(report)
