"""A fit's parameters and estimates as people read them, in the terminal and on a page.

A parameter is known by its dotted path, such as "vectors.death_rate", and an output by a name such
as "r0". A flag is the key of one kind of warning. A value whose name is "" is a plain number.
"""

import re

from jaxmal._core.display import number
from jaxmal._core.languages import formatted, local_date, local_number
from jaxmal._core.sentences import say, translatable, translation
from jaxmal._core.summaries import Interval
from jaxmal._core.units import to_date
from jaxmal.data.text import capital
from jaxmal.export.formatting import Rows, between
from jaxmal.export.parameter_words import known_name, plain
from jaxmal.export.retelling import retell
from jaxmal.inference.fitting.summary import Summary

REPORTING = "observation.reporting"
# A fit's headline estimates, in the order in which they are shown.
LABELS = translatable(
    {
        "r0": "R0",
        "r0_uncontrolled": "R0 with no treatment or interventions",
        "seasonal_r0": "R0 with seasons",
        "prevalence": "Prevalence",
        "incidence": "Cases per person a year",
        "eir": "Infectious bites per person a year",
        "new_infection_share": "Cases that are new infections",
        "relapse_share": "Cases that are relapses",
        "imported_share": "Cases that are imported",
        REPORTING: "Reporting fraction",
    }
)
_PERCENTAGES = (
    "prevalence",
    REPORTING,
    "observation.outside_share",
    *(name for name in LABELS if name.endswith("_share")),
)
_FLAGS = translatable(
    {
        "approximate": "approximate fit",
        "confounded": "transmission and reporting confounded",
        "inseparable": "parameters inseparable",
        "measurement_conflict": "conflict with a survey or EIR",
        "prior_conflict": "conflict with a prior",
        "implausible_eir": "implausible EIR",
        "autocorrelated": "misses come in runs",
        "not_converged": "not converged",
        "separate_modes": "separate modes",
        "solver_error": "solver error",
        "solver_failures": "solver failures",
        "implausible_prevalence": "implausible prevalence",
        "implausible_reporting": "implausible reporting",
        "poor_fit": "poor fit",
        "large_drift": "large drift",
    }
)
# The other warnings give a path only for the reader to type.
_FLAGS_THAT_NAME_PARAMETERS = ("separate_modes", "inseparable", "prior_conflict")
# These often head a national plan's list of assumptions, and their usual labels are for modellers.
_PLAINER = translatable(
    {
        "prevalence": "Today's prevalence",
        "hosts.mean_age_years": "The mean age of the population",
        "immunity.severe.naive_probability": "The chance that a first infection is severe",
        "immunity.severe.scale": "The number of infections that it takes to halve severe illness",
        "immunity.severe.shape": "How sharply immunity to severe illness sets in",
        "burden.severe_factor": "Severe episodes, against what the model expects",
    }
)


def label(path: str) -> str:
    """Name an output or a parameter. One of a user's own model is named after its path."""
    if path in LABELS:
        return translation(LABELS[path])
    return capital(known_name(path) or ", ".join(map(plain, path.split("."))))


def assumption_label(path: str) -> str:
    """Name a parameter for the readers of a national plan, who need not be modellers."""
    if path in _PLAINER:
        return translation(_PLAINER[path])
    if path.startswith("interventions.") and path.endswith(".coverage"):
        return label(path).removesuffix(say("coverage")) + say("coverage that the plan reaches")
    return label(path)


def flag_words(flag: str) -> str:
    """Name the kind of a fit's warning in a few words."""
    return translation(_FLAGS.get(flag, plain(flag)))


def named_warnings(summary: Summary) -> list[str]:
    """Return a fit's warnings, with names in place of the paths that they are about."""
    paths = re.compile(rf"(?<= )({'|'.join(map(re.escape, summary['estimates']))})(?=[\s:])")
    warnings = []
    for flag, english in zip(summary["flags"], summary["warnings"], strict=True):
        warning = retell(english)
        if flag in _FLAGS_THAT_NAME_PARAMETERS:
            warning = paths.sub(lambda path: say("“{name}”", name=label(path[0])), warning)
        warnings.append(warning)
    return warnings


def quantity(name: str, value: float | None) -> str:
    """Write the value of an output or a parameter as a date, a percentage or a plain number."""
    if value is not None and name.endswith(".date"):
        return local_date(to_date(value))
    if value is not None and name in _PERCENTAGES:
        return number(100 * value) + local_number("%")
    return number(value)


def span(name: str, ends: Interval) -> str:
    """Write the ends of an interval of an output or a parameter."""
    return between(quantity(name, ends["lower"]), quantity(name, ends["upper"]))


def with_span(name: str, value: float, ends: Interval) -> str:
    """Write a value of an output or a parameter with its interval, as in "24% (19% to 30%)"."""
    return f"{quantity(name, value)} ({span(name, ends)})"


def median_and_interval(name: str, estimate: Interval) -> str:
    return with_span(name, estimate["median"], estimate)


def measurement_rows(summary: Summary) -> Rows:
    """Tabulate each survey or EIR beside what the fit predicts for it."""
    rows = [[say("Measurement"), say("found"), say("predicted (90%)")]]
    for each in summary["diagnostics"].get("measurements", ()):
        date = local_date(each["date"])
        if each["kind"] == "survey":
            name, output = say("Survey of {date}", date=date), "prevalence"
        else:
            name, output = say("EIR of {date}", date=date), "eir"
        rows.append([name, quantity(output, each["observed"]), span(output, each)])
    return rows


def estimate_rows(title: str, summary: Summary) -> Rows:
    """Tabulate a fit's estimates, the headline ones first, with how much each prior narrowed."""
    estimates = summary["estimates"]
    headline = [name for name in LABELS if name in estimates]
    others = [name for name in estimates if name not in LABELS]
    rows = []
    for name in headline + others:
        estimate = estimates[name]
        narrowing = estimate.get("narrowing")
        narrowed = "" if narrowing is None else formatted(max(narrowing, 0), ".0%")
        rows.append(
            [label(name), quantity(name, estimate["median"]), span(name, estimate), narrowed]
        )
    if REPORTING in summary["fixed"]:
        value = quantity(REPORTING, summary["fixed"][REPORTING])
        rows.insert(len(headline), [label(REPORTING), value, "", say("fixed")])
    return [[title, say("median"), say("90% interval"), say("prior narrowed")], *rows]


_ACRONYMS = re.compile(r"\b(pbo|smc|pmc|mda|r21|rtss|g6pd)\b")


def english_item(item: str) -> str:
    """Write the key of a priced item as English words, such as "PBO net"."""
    words = item.replace("_", " ").replace("iptp", "IPTp")
    return _ACRONYMS.sub(lambda acronym: acronym[0].upper(), words)


def item_words(item: str) -> str:
    """Name a priced item in the current language."""
    return translation(english_item(item))
