"""Redraw the README's map and the tutorial's figures, and rerun the notebooks in place.

python -m scripts.illustrate [map] [tutorial] [notebooks]
"""

import sys
import tempfile
from pathlib import Path

import jaxmal

# isort: split
import nbformat
from matplotlib.figure import Figure
from nbclient import NotebookClient

from jaxmal.export.country.figure import maps_svg
from jaxmal.export.figures.style import rows_height

_ROOT = Path(__file__).parents[1]
_DOCS = _ROOT / "docs"


def draw_map() -> None:
    """Plan the country of `jaxmal demo --country`, and draw its maps."""
    files = _ROOT / "jaxmal" / "example" / "country"
    with tempfile.TemporaryDirectory() as folder:
        plan = jaxmal.country(
            files / "export.csv",
            population_file=files / "population.csv",
            survey_file=files / "surveys.csv",
            campaigns=files / "campaigns.csv",
            boundaries=files / "districts.geojson",
            total_budget=12e6,
            years=3,
            out=Path(folder, "plan"),
        )
    (_DOCS / "country.svg").write_text(maps_svg(plan), "utf-8")


def draw_tutorial() -> None:
    """Fit the tutorial's district, and draw the first two figures of its report."""
    fit = jaxmal.fit(jaxmal.load(_ROOT / "examples" / "study.toml"), location="Lakeside")
    for name, height, plot, arguments in (
        ("fit", 3.5, jaxmal.plot_fit, [jaxmal.forecast(fit, 12)]),
        ("priors", rows_height(len(fit.study.settings.priors)), jaxmal.plot_priors, []),
    ):
        figure = Figure((8, height), layout="constrained")
        plot(fit, *arguments, ax=figure.subplots())
        figure.savefig(_DOCS / f"tutorial-{name}.png", dpi=110)


def run_notebooks() -> None:
    """Run each notebook and store its outputs, without the timings that change on every run."""
    for path in sorted(_ROOT.glob("notebooks/*.ipynb")):
        book = nbformat.read(path, 4)
        metadata = book.metadata.copy()
        resources = {"metadata": {"path": path.parent}}
        client = NotebookClient(book, resources=resources, record_timing=False)
        client.execute()
        book.metadata = metadata
        # Libraries' warnings name this machine's folders.
        for cell in (cell for cell in book.cells if cell.cell_type == "code"):
            cell.outputs = [each for each in cell.outputs if each.get("name") != "stderr"]
        nbformat.write(book, path)


if __name__ == "__main__":
    parts = {"map": draw_map, "tutorial": draw_tutorial, "notebooks": run_notebooks}
    for part in sys.argv[1:] or parts:
        parts[part]()
