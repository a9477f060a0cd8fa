"""The user's own plans, as timetables of the menu's items, and the rules that they break.

A timetable says what a district is given in each year. The menu is what a national plan may buy,
and a line of it is a group of alternatives. A measure is an item of the menu, or a routine service.
A slot is a set of items of which nobody has two, such as kinds of net. A package is a district's
set of measures, whose `usual` timetable buys each whenever it is due. A study may `pin` a district
to one package. A plan's years are counted from 1.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxmal._core.errors import InputError, within
from jaxmal._core.sentences import say
from jaxmal._core.units import to_moment
from jaxmal.data.country.inputs import CountryData
from jaxmal.data.country.plan_files import PlanEntry, read_plan_file
from jaxmal.interventions.calendar import PlanYears
from jaxmal.interventions.packages import NET
from jaxmal.interventions.timetables import Activity, Timetable, activities_by_name, timetable_of
from jaxmal.study import services
from jaxmal.study.districts import District, has_required_vector_control
from jaxmal.study.menu import Menu
from jaxmal.study.nets import PEOPLE_PER_NET


class OwnPlan(NamedTuple):
    """A plan file, with the menu's names.

    Attributes:
        name: What the results call it, which is the file's name without its ending.
        entries: What each district gets. A district that the file does not mention is absent.
    """

    name: str
    entries: dict[str, list[PlanEntry]]


def own_plans(
    paths: Sequence[Path],
    data: CountryData,
    menu: Menu,
    years: PlanYears,
    reserved: Iterable[str] = (),
) -> list[OwnPlan]:
    """Read the plan files. An intervention that the menu lacks is added to it, on no line.

    A plan gets a number after its name if that is `reserved` for another option.
    """
    calendar_years = [to_moment(day).year for day in years.edges[:-1]]
    plans = []
    taken = {*reserved}
    for path in dict.fromkeys(paths):
        file = read_plan_file(
            path, [*data.districts], data.regions, menu.spellings(), calendar_years
        )
        entries: dict[str, list[PlanEntry]] = {x: [] for x in data.districts if x in file.listed}
        for entry in file.entries:
            # The model takes the care of patients to go on everywhere, so a plan need not list it.
            if entry.name not in services.CARE or entry.name in menu.tables:
                with within(f"{entry.place}: "):
                    entries[entry.district].append(entry._replace(name=_item_for(entry.name, menu)))
        for of_district in entries.values():
            _require_one_in_each_slot(of_district, menu)
        # A path such as plans.xlsx#north names a sheet, and the plan takes the sheet's name.
        stem = path.name.rpartition("#")[2] if "#" in path.name else path.stem
        numbered = (f"{stem} ({number})" for number in itertools.count(2))
        name = next(x for x in itertools.chain([stem], numbered) if x not in taken)
        taken.add(name)
        plans.append(OwnPlan(name, entries))
    return plans


def _item_for(name: str, menu: Menu) -> str:
    """Return the menu's name for a plan file's measure, adding an item if the menu lacks it."""
    if name == services.HEALTH_WORKERS:
        menu.add_health_workers()
    return name if name in (*menu.tables, *services.SERVICES) else menu.named_for(name)


def _require_one_in_each_slot(entries: Sequence[PlanEntry], menu: Menu) -> None:
    """Refuse two items that exclude each other, or two coverages of one, in a district at once."""
    for one, other in itertools.combinations(entries, 2):
        slots = [
            (x.name in menu.tables and menu.item(x.name).product.slot) or x.name
            for x in (one, other)
        ]
        at_once = one.years is None or other.years is None or {*one.years} & {*other.years}
        if (
            slots[0] == slots[1]
            and at_once
            and (one.name, one.coverage) != (other.name, other.coverage)
        ):
            what = "two coverages of " + one.name if one.name == other.name else ""
            raise InputError(
                f"{other.place}: {other.district} has {what or f'both {one.name} and {other.name}'}"
                " at once. Keep the one that most of its people get, or give them different years."
            )


def timetable_in(
    entries: Sequence[PlanEntry], district: District, menu: Menu
) -> tuple[Timetable, list[str]]:
    """Return a district's timetable under a plan file, and remarks on how the file was read."""
    remarks = []
    activities = []
    for entry in entries:
        coverage, remark = _attainable_coverage(entry, district, menu)
        years = entry.years or [each.year for each in district.usual([entry.name])]
        if not years:
            remark = say(
                "{measure:label}: none are bought, since none are due within the plan. Give a year "
                "to buy them sooner.",
                measure=menu.label(entry.name),
            )
        if remark:
            remarks.append(remark)
        activities += [Activity(entry.name, year, coverage) for year in years if coverage != 0]
    parts = [
        _campaigns(of_item, district) if district.is_campaign(name) else of_item
        for name, of_item in activities_by_name(timetable_of(activities)).items()
    ]
    timetable = timetable_of(*parts)
    # Spraying is not repeated in a year whose round the table of campaigns already has.
    rounds = district.deliveries_under(timetable)
    due = {(name, district.years.year_of(x.day)) for name in rounds for x in rounds[name]}
    wearing = {name for name in rounds if district.items[name].product.wears_off}
    needed = (x for x in timetable if x.name not in wearing or (x.name, x.year) in due)
    return tuple(needed), remarks


def _campaigns(activities: Timetable, district: District) -> Iterator[Activity]:
    """Thin out nets that are listed year after year to one campaign a cycle, when it is due."""
    # In a run of consecutive years, the year less its position stays the same.
    runs = defaultdict(list)
    for count, each in enumerate(activities):
        runs[each.year - count].append(each)
    for run in runs.values():
        name = run[0].name
        due = {x.year for x in district.usual([name])} & {x.year for x in run}
        years = {x.year for x in district.campaigns_from(name, min(due, default=run[0].year))}
        yield from (each for each in run if each.year in years)


def _attainable_coverage(
    entry: PlanEntry, district: District, menu: Menu
) -> tuple[float | None, str]:
    """Return an entry's coverage, or the nearest attainable one with a remark that says so.

    A coverage of None stands for the menu's own.
    """
    coverage = entry.coverage
    remark = ""
    item = district.items.get(entry.name)
    if coverage is None or item is None:
        return coverage, remark
    nets = menu.study.settings.nets
    reach = float(menu.study.model.share_within_reach())
    if item.programme == NET and coverage > nets.use_given_access:
        remark = say(
            "{measure:label}: no more than {most:.0%} of people would sleep under one, so "
            "{given:.0%} is taken as the share who are given a net for every {people:g}.",
            measure=menu.label(entry.name),
            most=nets.use_given_access,
            given=coverage,
            people=PEOPLE_PER_NET,
        )
        coverage = nets.use(coverage / PEOPLE_PER_NET)
    if coverage > reach:
        coverage = reach
        remark = say(
            "{measure:label}: the coverage is cut to the {reach:.0%} of people who can be reached.",
            measure=menu.label(entry.name),
            reach=reach,
        )
    is_usual = abs(coverage - float(item.product.max_coverage)) < 1e-9
    return (None if is_usual else coverage), remark


def rules_broken(
    timetable: Timetable, district: District, menu: Menu, prevalence: np.ndarray
) -> Iterator[str]:
    """Yield a sentence for each of the study's rules that a district's timetable breaks."""
    package = menu.package(x.name for x in timetable if x.name in district.items)
    on_lines = {name for line in menu.lines.values() for name in line}
    items = [name for name in package if name not in services.SERVICES]
    for name in items:
        rules = menu.rules(name)
        words = menu.label(name)
        if name not in on_lines:
            yield say(
                "{measure:label} is not on the menu, so the plan could not buy it.",
                measure=words,
            )
        elif rules.seasonal not in (None, district.seasonal):
            yield say("{measure:label}: the season does not suit it.", measure=words)
        elif not rules.suits(district.seasonal, district.resistance):
            yield say("{measure:label}: the resistance to insecticide rules it out.", measure=words)
        elif not district.burden_allows(name, menu, prevalence):
            yield say(
                "{measure:label}: the prevalence or the incidence rules it out.", measure=words
            )
    if not has_required_vector_control(package, menu, district.deliveries):
        yield say("It lacks the nets or spraying that its other measures need beside them.")
    clashes = []
    for year in sorted({each.year for each in timetable}):
        together = [x.name for x in timetable if x.year == year and x.name in package]
        clashes += menu.clashes(menu.package(together))
    for pair in dict.fromkeys(clashes):
        one, other = map(menu.label, pair)
        yield say(
            "{one:label} and {other:label} are not meant for the same people.", one=one, other=other
        )
    if district.forbids(package):
        yield say("The study forbids its package.")
    if district.pin is not None and {*district.due(district.pin)} != {*items}:
        yield say("The study pins another package there.")
