"""How each map shades the districts, and its legend.

A district's package is the measures (interventions) that it gets, under one option, which is one of
the whole plans that are compared. Its stratum is its class of incidence.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmal._core.languages import formatted, local_number
from jaxmal._core.sentences import say
from jaxmal.data.text import capital
from jaxmal.export.burden_words import outcome_name
from jaxmal.export.country.outlines import Outlines
from jaxmal.export.country.spelling import label, package_words, survey_title
from jaxmal.export.country.tables import count_measures, measures_in, of_option, planned_districts
from jaxmal.export.country.words import FIRM
from jaxmal.export.formatting import between, chance, named, percent, rounded, significant, whole
from jaxmal.results.country import CountryPlan

WHITE, NO_DATA = "#ffffff", "#dcdcdc"
# Each set darkens steadily, so it reads in grey and to the colour-blind.
_REDS = ("#fff5c2", "#fdc968", "#f5903f", "#d9512c", "#a31f27")
_PURPLES = ("#f6f1fa", "#cfc0e5", "#a186c8", "#6f4aa3")
_BLUES = ("#eef6fc", "#a9d0ea", "#5aa3d2", "#1d6dab")
_MEASURES = ("#f7e78b", "#8fcdf0", "#e8923a", "#2f9c86", "#8a55a5")


class Shade(NamedTuple):
    """How a district is filled: a colour, and the numbers of any symbols that stand on it."""

    colour: str
    marks: tuple[int, ...] = ()


class DistrictMap(NamedTuple):
    """One map of the districts.

    Attributes:
        shades: By district. One that has none is grey.
        tips: What each district says when it is pointed at.
        unshaded: What grey means.
    """

    title: str
    shades: dict[str, Shade]
    tips: dict[str, str]
    legend: list[tuple[Shade, str]]
    unshaded: str


def legend(drawn: Outlines, shown: DistrictMap) -> list[tuple[Shade, str]]:
    """Return a map's legend, with an entry for grey if any shape is grey."""
    is_unshaded = any(district.name not in shown.shades for district in drawn.districts)
    if is_unshaded and drawn.others:
        grey = say("{reason}, or matches no district", reason=shown.unshaded)
    elif is_unshaded:
        grey = shown.unshaded
    elif drawn.others:
        grey = say("Matches no district")
    else:
        return shown.legend
    return [*shown.legend, (Shade(NO_DATA), grey)]


def incidence_map(plan: CountryPlan) -> DistrictMap:
    """Shade the districts by their strata of incidence."""
    districts, strata = plan.plan.set_index("location"), plan.terms.strata
    incidence = districts["incidence"].dropna().map(whole)
    return _classed_map(
        say("Cases per 1,000 people a year"),
        districts["stratum"].map({name: rank for rank, name in enumerate(strata)}),
        [capital(name) for name in strata],
        _REDS,
        incidence.map(lambda cases: say("{cases} cases per 1,000 people a year", cases=cases)),
    )


def quality_map(plan: CountryPlan) -> DistrictMap:
    """Shade the districts by their reporting rate or, failing that, by their missing periods."""
    quality = plan.quality.set_index("location")
    title = say("Share of the expected reports that came")
    shares = quality["reporting_rate"]
    if shares.isna().all():
        title = say("Share of the periods that have a count")
        shares = quality["periods"] / quality["periods"].max()

    def set_aside(count: float) -> str:
        remark = say("Counts set aside in all years: {number}", number=whole(count))
        return f". {remark}" if count > 0 else ""

    tips = shares.dropna().map(percent) + quality["set_aside"].map(set_aside)
    return _map_of_shares(title, shares, [0.98, 0.95, 0.9, 0.8], tips.dropna())


def sureness_map(plan: CountryPlan) -> DistrictMap:
    """Shade the districts by the chance that their package is the best."""
    chances = plan.plan.set_index("location")["chance_best"]
    title = say("Chance that the package is the best")
    return _map_of_shares(title, chances, [0.95, FIRM, 0.5], chances.dropna().map(chance))


def survey_map(plan: CountryPlan) -> DistrictMap:
    """Shade the districts by what a survey is worth. Some survey must be worth something."""
    worth = plan.plan.set_index("location")["survey_value"]
    breaks = [significant(worth.max() * share, 1) for share in (0.05, 0.2, 0.5)]
    names = [local_number(np.format_float_positional(each, trim="-")) for each in breaks]
    outcome = outcome_name(plan.terms.objective)
    return _classed_map(
        survey_title(plan.terms),
        len(breaks) - _breaks_above(worth, breaks),
        _class_names(names),
        _BLUES,
        worth.dropna().map(lambda value: f"{rounded(value, 2)} {outcome}"),
    )


def measure_shades(plan: CountryPlan) -> dict[str, Shade]:
    """Give each measure a colour or a symbol, which it keeps on the map of every option.

    Measures that never share a package, such as the kinds of net, can each have a colour. The
    largest such set gets them. The others get symbols, which stand side by side on a colour.
    """
    names = {*plan.option_plans["package"], *plan.alternatives.get("package", ())}
    packages = [set(measures_in(name)) for name in names]
    used = set().union(*packages)
    measures = [name for name in dict.fromkeys([*plan.terms.labels, *sorted(used)]) if name in used]

    def never_together(first: str) -> list[str]:
        apart = [first]
        for measure in measures:
            if not any(measure in package and package.intersection(apart) for package in packages):
                apart.append(measure)
        return [measure for measure in measures if measure in apart[: len(_MEASURES)]]

    coloured = max(map(never_together, measures), key=len, default=[])
    marked = [measure for measure in measures if measure not in coloured]
    colours = {name: Shade(colour) for name, colour in zip(coloured, _MEASURES, strict=False)}
    return colours | {name: Shade(WHITE, (mark,)) for mark, name in enumerate(marked)}


def package_shade(package: str, key: Mapping[str, Shade]) -> Shade:
    """Combine the colour and the symbols of a package's measures. `key` is `measure_shades`."""
    shades = [key[measure] for measure in measures_in(package)]
    colour = next((shade.colour for shade in shades if not shade.marks), WHITE)
    return Shade(colour, tuple(mark for shade in shades for mark in shade.marks))


def package_map(plan: CountryPlan, option: str, key: Mapping[str, Shade]) -> DistrictMap:
    """Shade the districts by their packages under an option. `key` is `measure_shades`."""
    packages = _packages(plan, option)
    counts = count_measures(packages.values())
    entries = [
        (shade, f"{_measure_name(measure, plan)} ({whole(counts[measure])})")
        for measure, shade in key.items()
        if counts[measure]
    ]
    if bare := sum(not measures_in(package) for package in packages.values()):
        entries.append((Shade(WHITE), f"{say('Nothing')} ({whole(bare)})"))
    return DistrictMap(
        say("What each district gets"),
        {name: package_shade(package, key) for name, package in packages.items()},
        {name: package_words(package, plan.terms.labels) for name, package in packages.items()},
        entries,
        say("Not planned"),
    )


def full_legend(plan: CountryPlan, key: Mapping[str, Shade]) -> list[tuple[Shade, str]]:
    """Return the legend of the editor's map, with every measure that a reader could choose."""
    used = count_measures(set(plan.alternatives.get("package", plan.plan["package"])))
    return [(shade, _measure_name(name, plan)) for name, shade in key.items() if name in used]


def measure_maps(plan: CountryPlan, option: str) -> list[DistrictMap]:
    """Return a map for each measure that an option buys, of the districts that get it."""
    packages = _packages(plan, option)
    maps = []
    for measure, _ in count_measures(packages.values()).most_common():
        gets_it = {name: measure in measures_in(package) for name, package in packages.items()}
        shades = {name: Shade(_BLUES[2] if gets else WHITE) for name, gets in gets_it.items()}
        tips = {name: say("yes") if gets else say("no") for name, gets in gets_it.items()}
        maps.append(DistrictMap(_measure_name(measure, plan), shades, tips, [], say("Not planned")))
    return maps


def _measure_name(measure: str, plan: CountryPlan) -> str:
    return capital(named(label(measure, plan.terms.labels)))


def _packages(plan: CountryPlan, option: str) -> dict[str, str]:
    """Return each planned district's package under an option."""
    rows = of_option(plan.option_plans, option)
    rows = rows[rows["location"].isin(planned_districts(plan)["location"])]
    return dict(zip(rows["location"], rows["package"], strict=True))


def _breaks_above(values: pd.Series, breaks: Sequence[float]) -> pd.Series:
    """Count the breaks that each value is under."""
    return values.dropna().map(lambda value: sum(value < each for each in breaks))


def _class_names(breaks: Sequence[str]) -> list[str]:
    """Name the classes below, between and above some rising breaks."""
    return [
        capital(say("under {limit:t}", limit=breaks[0])),
        *itertools.starmap(between, itertools.pairwise(breaks)),
        say("{limit:t} or more", limit=breaks[-1]),
    ]


def _map_of_shares(
    title: str, shares: pd.Series, falling_breaks: Sequence[float], tips: pd.Series
) -> DistrictMap:
    """Shade the districts darker the lower their share is."""
    names = _class_names([formatted(share, ".0%") for share in reversed(falling_breaks)])
    return _classed_map(title, _breaks_above(shares, falling_breaks), names[::-1], _PURPLES, tips)


def _classed_map(
    title: str, ranks: pd.Series, names: Sequence[str], ramp: Sequence[str], tips: pd.Series
) -> DistrictMap:
    """Shade each district by the rank of its class, with colours spread evenly along a `ramp`."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp])
    along = np.linspace(0, len(ramp) - 1, len(names))
    mixed = np.transpose([np.interp(along, range(len(ramp)), channel) for channel in stops.T])
    shades = [Shade("#" + bytes(colour.round().astype(np.uint8)).hex()) for colour in mixed]
    return DistrictMap(
        title,
        {str(district): shades[int(rank)] for district, rank in ranks.dropna().items()},
        {str(district): tip for district, tip in tips.items()},
        list(zip(shades, names, strict=True)),
        say("No data"),
    )
