"""How each map shades the districts, and its legend."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxmal.export.burden_words import NAMES, capital
from jaxmal.export.country.spelling import (
    NOT_PLANNED,
    label,
    measures_in,
    named,
    package_words,
    percent,
    rounded,
    whole,
)
from jaxmal.export.country.words import FIRM
from jaxmal.export.labels import chance
from jaxmal.results.country import CountryPlan

WHITE, NO_DATA = "#ffffff", "#dcdcdc"
# Each set darkens steadily, so it reads in grey and to the colour-blind.
_REDS = ("#fff5c2", "#fdc968", "#f5903f", "#d9512c", "#a31f27")
_PURPLES = ("#f6f1fa", "#cfc0e5", "#a186c8", "#6f4aa3")
_BLUES = ("#eef6fc", "#a9d0ea", "#5aa3d2", "#1d6dab")
_MEASURES = ("#f7e78b", "#8fcdf0", "#e8923a", "#2f9c86", "#8a55a5")


class Shade(NamedTuple):
    """`marks` number the symbols that stand on the colour."""

    colour: str
    marks: tuple[int, ...] = ()


class DistrictMap(NamedTuple):
    """A district that has no shade is grey. `tips` are what each says when pointed at."""

    title: str
    shades: dict[str, Shade]
    tips: dict[str, str]
    legend: list[tuple[Shade, str]]
    unshaded: str = "No data"


def incidence_map(plan: CountryPlan) -> DistrictMap:
    districts, strata = plan.plan.set_index("location"), plan.terms.strata
    return _classed(
        "Cases per 1,000 people a year",
        districts["stratum"].map({name: rank for rank, name in enumerate(strata)}),
        [capital(each) for each in strata],
        _REDS,
        districts["incidence"].dropna().map(lambda x: f"{whole(x)} cases per 1,000 people a year"),
    )


def quality_map(plan: CountryPlan) -> DistrictMap:
    """Without facilities there may be no reporting rate, and then whole periods are counted."""
    quality = plan.quality.set_index("location")
    title, share = "Share of the expected reports that came", quality["reporting_rate"]
    if share.isna().all():
        title = "Share of the periods that have a count"
        share = quality["periods"] / quality["periods"].max()
    tips = share.dropna().map(percent) + quality["set_aside"].map(
        lambda count: f". Counts set aside in all years: {whole(count)}" if count > 0 else ""
    )
    names = ["98% or more", "95% to 98%", "90% to 95%", "80% to 90%", "Under 80%"]
    return _classed(title, _below(share, [0.98, 0.95, 0.9, 0.8]), names, _PURPLES, tips.dropna())


def sureness_map(plan: CountryPlan) -> DistrictMap:
    chances = plan.plan.set_index("location")["chance_best"]
    names = ["95% or more", f"{FIRM:.0%} to 95%", f"50% to {FIRM:.0%}", "Under 50%"]
    return _classed(
        "Chance that the package is the best",
        _below(chances, [0.95, FIRM, 0.5]),
        names,
        _PURPLES,
        chances.dropna().map(chance),
    )


def survey_map(plan: CountryPlan) -> DistrictMap:
    """For a plan in which some survey is worth something."""
    worth = plan.plan.set_index("location")["survey_value"]
    breaks = [float(f"{worth.max() * share:.1g}") for share in (0.05, 0.2, 0.5)]
    low, middle, high = (np.format_float_positional(each, trim="-") for each in breaks)
    outcome = NAMES[plan.terms.objective]
    return _classed(
        f"{capital(outcome)} that a survey would avert",
        len(breaks) - _below(worth, breaks),
        [f"Under {low}", f"{low} to {middle}", f"{middle} to {high}", f"{high} or more"],
        _BLUES,
        worth.dropna().map(lambda x: f"{rounded(x, 2)} {outcome}"),
    )


def measure_shades(plan: CountryPlan) -> dict[str, Shade]:
    """The same in every option.

    Measures that never share a package, such as the kinds of net, can each have a colour. The most
    such get one, and the others get symbols, which stand side by side on a colour.
    """
    every = {*plan.option_plans["package"], *plan.alternatives.get("package", ())}
    packages = [set(measures_in(each)) for each in every]
    used = set().union(*packages)
    measures = [x for x in dict.fromkeys([*plan.terms.labels, *sorted(used)]) if x in used]

    def rivals(first: str) -> list[str]:
        found = [first]
        for each in measures:
            if not any(each in package and package.intersection(found) for package in packages):
                found.append(each)
        return [each for each in measures if each in found[: len(_MEASURES)]]

    coloured = max(map(rivals, measures), key=len, default=[])
    marked = [each for each in measures if each not in coloured]
    return {x: Shade(colour) for x, colour in zip(coloured, _MEASURES, strict=False)} | {
        each: Shade(WHITE, (mark,)) for mark, each in enumerate(marked)
    }


def package_map(plan: CountryPlan, option: str, key: Mapping[str, Shade]) -> DistrictMap:
    """`key` is from `measure_shades`."""
    packages, labels = _packages(plan, option), plan.terms.labels
    shades = {
        district: overlaid(key[each] for each in measures_in(package))
        for district, package in packages.items()
    }
    counts = Counter(each for package in packages.values() for each in measures_in(package))
    legend = [
        (shade, f"{capital(named(label(measure, labels)))} ({counts[measure]:,})")
        for measure, shade in key.items()
        if counts[measure]
    ]
    if nothing := sum(not measures_in(each) for each in packages.values()):
        legend.append((Shade(WHITE), f"Nothing ({nothing:,})"))
    tips = {district: package_words(package, labels) for district, package in packages.items()}
    return DistrictMap("What each district gets", shades, tips, legend, "Not planned")


def full_legend(plan: CountryPlan, key: Mapping[str, Shade]) -> list[tuple[Shade, str]]:
    """Of every measure that a reader could give a district, for the map that can be changed."""
    own = plan.alternatives.get("package", plan.plan["package"])
    used = {measure for package in {*own} for measure in measures_in(package)}
    labels = plan.terms.labels
    return [(x, capital(named(label(name, labels)))) for name, x in key.items() if name in used]


def measure_maps(plan: CountryPlan, option: str) -> list[DistrictMap]:
    """One for each measure that is bought, which stays plain however many there are."""
    packages = {k: measures_in(package) for k, package in _packages(plan, option).items()}
    counts = Counter(each for package in packages.values() for each in package)
    return [
        DistrictMap(
            capital(named(label(measure, plan.terms.labels))),
            {
                k: Shade(_BLUES[2] if measure in package else WHITE)
                for k, package in packages.items()
            },
            {k: "yes" if measure in package else "no" for k, package in packages.items()},
            [],
            "Not planned",
        )
        for measure, _ in counts.most_common()
    ]


def _packages(plan: CountryPlan, option: str) -> dict[str, str]:
    planned = plan.plan["location"][plan.plan["status"] != NOT_PLANNED]
    own = plan.option_plans
    own = own[(own["option"] == option) & own["location"].isin(planned)]
    return dict(zip(own["location"], own["package"], strict=True))


def overlaid(shades: Iterable[Shade]) -> Shade:
    """That of a package, from those of its measures."""
    shades = list(shades)
    colour = next((each.colour for each in shades if not each.marks), WHITE)
    return Shade(colour, tuple(mark for each in shades for mark in each.marks))


def _below(values: pd.Series, breaks: Sequence[float]) -> pd.Series:
    """How many of the breaks each value is under."""
    return values.dropna().map(lambda value: sum(value < each for each in breaks))


def _classed(
    title: str, ranks: pd.Series, names: Sequence[str], ramp: Sequence[str], tips: pd.Series
) -> DistrictMap:
    stops = np.array([list(bytes.fromhex(each[1:])) for each in ramp])
    along = np.linspace(0, len(ramp) - 1, len(names))
    mixed = np.transpose([np.interp(along, range(len(ramp)), each) for each in stops.T])
    shades = [Shade("#" + bytes(each.round().astype(np.uint8)).hex()) for each in mixed]
    found: dict[Any, Shade] = {k: shades[int(rank)] for k, rank in ranks.dropna().items()}
    said: dict[Any, str] = tips.to_dict()
    return DistrictMap(title, found, said, list(zip(shades, names, strict=True)))
