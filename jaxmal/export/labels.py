"""Names and numbers as people read them, in the terminal and in the report."""

import re

from jaxmal._core.display import number
from jaxmal._core.summaries import Interval
from jaxmal._core.units import to_date
from jaxmal.export.parameter_words import known_name, plain
from jaxmal.inference.fitting.summary import Summary

LABELS = {
    "r0": "R0",
    "r0_uncontrolled": "R0 with no treatment or interventions",
    "seasonal_r0": "R0 with seasons",
    "prevalence": "Prevalence",
    "incidence": "Cases per person a year",
    "eir": "Infectious bites per person a year",
    "new_infection_share": "Cases that are new infections",
    "relapse_share": "Cases that are relapses",
    "imported_share": "Cases that are imported",
    "observation.reporting": "Reporting fraction",
}
_SHARES = (
    "prevalence",
    "observation.reporting",
    "observation.outside_share",
    *(x for x in LABELS if x.endswith("_share")),
)
_FLAGS = {
    "approximate": "approximate fit",
    "confounded": "transmission and reporting confounded",
    "inseparable": "parameters inseparable",
    "measurement_conflict": "conflict with a survey or EIR",
    "prior_conflict": "conflict with a prior",
    "implausible_eir": "implausible EIR",
    "autocorrelated": "misses come in runs",
}
# The other warnings give a path only for the reader to type.
_NAMING_FLAGS = ("separate_modes", "inseparable", "prior_conflict")


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def label(path: str) -> str:
    """The name of an output or a parameter. That of a user's own model is made from its path."""
    return capital(LABELS.get(path) or known_name(path) or ", ".join(map(plain, path.split("."))))


def flag_words(flag: str) -> str:
    return _FLAGS.get(flag, plain(flag))


def named_warnings(summary: Summary) -> list[str]:
    """A fit's warnings, with the names of the parameters that they are about."""
    paths = "|".join(map(re.escape, summary["estimates"]))
    return [
        re.sub(rf"(?<= )({paths})(?=[ :])", lambda found: f"“{label(found[0])}”", text)
        if flag in _NAMING_FLAGS
        else text
        for flag, text in zip(summary["flags"], summary["warnings"], strict=True)
    ]


def quantity(name: str, value: float | None) -> str:
    """In the unit that goes with the name."""
    if value is not None and name.endswith(".date"):
        return to_date(value)
    return f"{number(100 * value)}%" if name in _SHARES and value is not None else number(value)


def span(name: str, ends: Interval) -> str:
    return f"{quantity(name, ends['lower'])} to {quantity(name, ends['upper'])}"


def chance(share: float) -> str:
    """Draws cannot show that anything is certain."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def measurement_rows(summary: Summary) -> list[list[str]]:
    """Each survey or EIR beside what the fit predicts for it, with the header."""
    rows = [["Measurement", "found", "predicted (90%)"]]
    for each in summary["diagnostics"].get("measurements", ()):
        unit = "prevalence" if each["kind"] == "survey" else "eir"
        name = capital(f"{each['kind']} of {each['date']}")
        rows.append([name, quantity(unit, each["observed"]), span(unit, each)])
    return rows


def estimate_rows(summary: Summary) -> list[list[str]]:
    """A fit's estimates, headline first: name, median, 90% interval, and how the prior narrowed."""
    estimates, reporting = summary["estimates"], "observation.reporting"
    headline = [name for name in LABELS if name in estimates]
    rows = []
    for name in [*headline, *(name for name in estimates if name not in headline)]:
        each, narrowing = estimates[name], estimates[name].get("narrowing")
        learned = "" if narrowing is None else f"{max(narrowing, 0):.0%}"
        rows.append([label(name), quantity(name, each["median"]), span(name, each), learned])
    if reporting in summary["fixed"]:
        fixed = quantity(reporting, summary["fixed"][reporting])
        rows.insert(len(headline), [LABELS[reporting], fixed, "", "fixed"])
    return rows
