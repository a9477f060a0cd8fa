"""Write docs/api.md from the docstrings: `python -m scripts.api_reference`."""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import jaxmal

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
MODULES = (jaxmal, jaxmal.models, jaxmal.interventions, jaxmal.control)
# Users receive or subclass these and never call them, so their constructors are not shown.
NOT_CALLED = """
    Allocation CaseData CaseSeries CountryPlan CustomModel Fit Frontier Model OptimalControl Plan
    State Study Trajectory"""
# The public methods and properties. The classes have others, which serve jaxmal itself.
MEMBERS = {
    "Allocation": "to_frame to_dict",
    "CaseData": "notes series to_frame cleaning incidence",
    "CaseSeries": "labels",
    "CustomModel": "vector_field new_infections disease_free population cases prevalence "
    "infectious_bites",
    "Fit": "converged model draws to_frame to_xarray save",
    "Frontier": "to_frame to_dict",
    "Model": "parameters replace with_interventions with_measures as_of varying system",
    "OptimalControl": "to_frame",
    "Plan": "to_frame to_dict",
    "Sensitivity": "undefined to_frame",
    "State": "to_frame",
    "Study": "of",
    "Trajectory": "to_frame",
}
OPENING = """\
# API reference

This page lists every public name. [Python](python.md) is the guide to using them together. The page
is made from the docstrings by `python -m scripts.api_reference`, so edit those and not this.

The examples run from the root of the repository, and take these names as given:

| Name | Stands for |
|---|---|
| `jaxmal`, `jax`, `np` | The modules jaxmal, JAX and NumPy |
| `study` | A small study with priors, `jaxmal.load("scripts/evaluation/calibration.toml")` |
| `data` | A `CaseSeries` simulated from it: monthly counts for 2020 to 2022, and one survey |
| `fit` | `jaxmal.fit(study, data, chains=4, draws=300)` |
| `folder` | A path at which nothing exists yet |"""
_HEADERS = {
    "Args": "| Argument | Meaning |",
    "Attributes": "| Attribute | Meaning |",
    "Raises": "| Raises | When |",
}
_ENTRY = re.compile(r"^(\*{0,2}\w+): (.*(?:\n .*)*)", re.MULTILINE)


def reference() -> str:
    contents, entries, homes = [], [], {}
    for module in MODULES:
        links, body = [], []
        for name, value in public(module):
            title = f"{'class ' * inspect.isclass(value)}{module.__name__}.{name}"
            home = homes.setdefault(value, title)
            links.append(f"[`{name}`](#{home.replace('.', '').replace(' ', '-').lower()})")
            if home == title:
                body += entry(title, value)
        contents.append(f"| `{module.__name__}` | {', '.join(links)} |")
        entries += [f"## {module.__name__}", *sections(inspect.getdoc(module)), *body]
    table = "\n".join(["| Module | Names |", "|---|---|", *contents])
    version = "`jaxmal.__version__` is the installed version, as text."
    return "\n\n".join([OPENING, "## Contents", table, version, *entries]) + "\n"


def public(module: ModuleType) -> list[tuple[str, Any]]:
    """Its functions and then its classes."""
    found = [(name, getattr(module, name)) for name in module.__all__ if name != "__version__"]
    return sorted(found, key=lambda pair: inspect.isclass(pair[1]))


def entry(title: str, value: Any, level: int = 3) -> Iterator[str]:
    name = title.rpartition(".")[2]
    yield f"{'#' * level} {title}"
    built = dataclasses.is_dataclass(value) and name not in NOT_CALLED.split()
    if built or inspect.isfunction(value) or inspect.ismethod(value):
        yield f"```text\n{signature(name, value)}\n```"
    if not value.__doc__:
        raise ValueError(f"{title} has no docstring.")
    yield from sections(inspect.getdoc(value))
    for member in MEMBERS.get(name, "").split():
        yield from entry(f"{name}.{member}", getattr(value, member), level + 1)


def signature(name: str, value: Any) -> str:
    """Without annotations, which name private aliases. The text says what each argument takes."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(value).parameters.values()
        if each.name != "self"
    ]
    # The default people spell out the pyramid that they were given.
    text = str(inspect.Signature(parameters)).replace(repr(jaxmal.models.People()), "People()")
    text = re.sub(r"<.*?>", "...", text).replace("'", '"')
    return textwrap.fill(name + text, 96, subsequent_indent="    ")


def sections(docstring: str | None) -> Iterator[str]:
    """A Google-style docstring as paragraphs of Markdown."""
    prose, *rest = re.split(r"^(\w+):\n", docstring or "", flags=re.MULTILINE)
    yield linked(prose.strip())
    for heading, indented in zip(rest[::2], rest[1::2], strict=True):
        body = textwrap.dedent(indented).strip()
        if heading == "Example":
            yield f"```pycon\n{body}\n```"
        elif heading == "Returns":
            yield f"**Returns:** {linked(body)}"
        else:
            rows = [f"| `{x}` | {linked(' '.join(y.split()))} |" for x, y in _ENTRY.findall(body)]
            yield "\n".join([_HEADERS[heading], "|---|---|", *rows])


def linked(text: str) -> str:
    return re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", text)


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
