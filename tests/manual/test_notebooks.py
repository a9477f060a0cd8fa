"""The notebooks, run as a reader would."""

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support import ROOT

pytestmark = [pytest.mark.long, pytest.mark.optimised]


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
