"""Names and numbers as people read them, in the terminal and in the report."""

import html
from collections.abc import Iterable, Mapping
from typing import Any

from jaxmal.units import to_date

LABELS = {
    "r0": "R0",
    "seasonal_r0": "R0 with seasons",
    "prevalence": "Prevalence",
    "incidence": "Cases per person a year",
    "eir": "Infectious bites per person a year",
    "observation.reporting": "Reporting fraction",
}
_SHARES = ("prevalence", "observation.reporting")


def number(value: float | None, form: str | None = None) -> str:
    if value is None or value != value:
        return "undefined"
    return format(value, form or (",.0f" if 100 <= abs(value) < 1e12 else ".3g"))


def quantity(name: str, value: float | None) -> str:
    """In the unit that goes with the name."""
    if value is not None and name.endswith(".date"):
        return to_date(value)
    return f"{number(100 * value)}%" if name in _SHARES and value is not None else number(value)


def span(name: str, ends: Mapping[str, float]) -> str:
    return f"{quantity(name, ends['lower'])} to {quantity(name, ends['upper'])}"


def chance(share: float) -> str:
    """Draws cannot show that anything is certain."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def as_html(table: Any, remarks: Iterable[str] = ()) -> str:
    """A DataFrame and remarks on it, for Jupyter. Users' text stays text."""
    shown = table.to_html(float_format=number, max_rows=60, escape=True)
    return shown + "".join(f"<p>{html.escape(each)}</p>" for each in remarks)


def estimate_rows(summary: Mapping[str, Any]) -> list[list[str]]:
    """A fit's estimates, headline first: name, median, 90% interval, and how the prior narrowed."""
    estimates, reporting = summary["estimates"], "observation.reporting"
    headline = [name for name in LABELS if name in estimates]
    rows = []
    for name in [*headline, *(name for name in estimates if name not in headline)]:
        each, narrowing = estimates[name], estimates[name].get("narrowing")
        learned = "" if narrowing is None else f"{max(narrowing, 0):.0%}"
        rows.append(
            [LABELS.get(name, name), quantity(name, each["median"]), span(name, each), learned]
        )
    if reporting in summary["fixed"]:
        fixed = quantity(reporting, summary["fixed"][reporting])
        rows.insert(len(headline), [LABELS[reporting], fixed, "", "fixed"])
    return rows


def sampling_line(checks: Mapping[str, Any]) -> str:
    if checks["method"] == "laplace":
        state = "APPROXIMATE" if checks["converged"] else "APPROXIMATE AND NOT CONVERGED"
        return f"{state}: {checks['draws']} draws from a Gaussian about the best fit."
    return (
        f"{'Converged' if checks['converged'] else 'NOT CONVERGED'}: R-hat "
        f"{number(checks['max_r_hat'], '.3f')}, bulk ESS {number(checks['min_ess_bulk'], '.0f')}, "
        f"{checks['divergences']} divergences in {checks['chains']} x {checks['draws']} draws."
    )
