"""Apply the rules of cleaning in order, and add up what they leave by district.

The `Ledger` holds the facilities' counts, as `exported` and as they now stand, and records each
change for cleaning.csv. To set a count aside is to make it NaN, in place. "As told" means by the
user's edits to that file, which are the overrules. Unless `facilities.added_up`, each place is both
a facility and a district. `a_year` is the number of periods in a year.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say, translatable
from jaxmal.data.arrays import Flags, Floats
from jaxmal.data.cleaning import reporting, rules
from jaxmal.data.cleaning.overrules import SET_ASIDE, SILENT, Cell, read_overrules
from jaxmal.data.cleaning.record import Ledger
from jaxmal.data.notes import Notes, Rank
from jaxmal.data.options import ReadOptions
from jaxmal.data.periods.calendar import IN_A_YEAR
from jaxmal.data.series.case_series import GROUP_PREFIX, UNDER5
from jaxmal.data.series.counts import Counts
from jaxmal.data.series.facilities import Facilities
from jaxmal.data.text import counted

SLIP, FALSE_ZERO = translatable(("typing slip", "false zero"))
UNFINISHED, TOO_FEW_TESTED = translatable(
    ("last period only partly entered", "fewer tested than confirmed")
)
TOO_FEW_VISITS = translatable("fewer outpatients than confirmed")
_REASONS = [SLIP, FALSE_ZERO, UNFINISHED, TOO_FEW_TESTED, TOO_FEW_VISITS]
WEIGHTED = translatable(
    "Completeness is the reporting rate of facilities, weighted by their usual cases."
)
SHOW_CLEANING = translatable("`jaxmal data --show cleaning` lists each.")
_SEVERE = ("admissions", "deaths")
# Few facilities admit patients, so a sum without them says little.
_ENOUGH_SEVERE = 0.8
# A district has begun to report once its facilities have this share of its eventual usual cases.
_ENOUGH_BEGUN = 0.75
# The share of a district's reports that may speak for the rest, on ages and on attendance.
_ENOUGH_TO_SCALE = 0.5


def clean_counts(
    counts: dict[str, Floats],
    facilities: Facilities,
    cases: Counts,
    options: ReadOptions,
    notes: Notes,
    hindsight: bool,
) -> tuple[dict[str, Floats], pd.DataFrame]:
    """Clean the counts of facilities, and return those of the places asked for and cleaning.csv.

    `counts` are [facilities, periods] by quantity. The result is [places, periods], and has a
    "completeness" too if facilities were added up. Without `hindsight`, the counts after the last
    period that is asked for are not looked at.
    """
    # Like a group's, imported cases are a part of the cases, and stand or fall with them.
    groups = {
        name: values
        for name, values in counts.items()
        if name.startswith(GROUP_PREFIX) or name in ("imported", UNDER5)
    }
    exported = {name: values for name, values in counts.items() if name not in groups}
    path = options.cleaning_file
    a_year = IN_A_YEAR[cases.calendar.unit]
    overrules = read_overrules(path, facilities, cases.calendar, exported, notes) if path else {}
    if not hindsight:
        end = int(cases.periods[-1] - facilities.periods[0]) + 1
        exported, groups = (
            {name: values[:, :end] for name, values in arrays.items()}
            for arrays in (exported, groups)
        )
        overrules = {cell: ruling for cell, ruling in overrules.items() if cell.period < end}
        facilities = replace(facilities, periods=facilities.periods[:end])
    ledger = Ledger(exported, overrules)
    _apply_rules(ledger, facilities, a_year)
    sums = _by_district(ledger, groups, facilities, a_year)
    if facilities.added_up:
        _list_silences(ledger, a_year)
        reports = reporting.reporting_volumes(ledger, "cases", facilities, a_year)
        sums["completeness"] = reports.rate
        if "attendance" in counts:
            # Make the other visits as complete as the cases are, so that the two can be compared.
            sums["attendance"] = sums["cases"] + reports.rate * _other_visits(
                ledger, facilities, a_year
            )
        _note_late_starts(
            facilities.select(reports.expected, cases.places, cases.periods), cases, notes
        )
    numbers = {
        name: facilities.select(by_district, cases.places, cases.periods)
        for name, by_district in sums.items()
    }
    table = ledger.table(facilities, cases)
    _note_summary(table, numbers, notes)
    return numbers, table


def _apply_rules(ledger: Ledger, facilities: Facilities, a_year: int) -> None:
    """Set aside false zeros, typing slips, an unfinished last period and inconsistent counts."""
    counts = ledger.counts
    cases = counts["cases"]
    # Where nothing is added up, all places are each other's neighbours.
    neighbourhood = facilities.district * facilities.added_up

    def slips(values: Floats) -> Flags:
        return rules.typing_slips(values, neighbourhood, a_year)

    # Where people were tested, a report came.
    untested = ~(counts.get("tested", np.zeros(1)) > 0)
    false_zeros = rules.false_zeros(cases, a_year)
    # A facility with nothing but zeros would make a district's lost month a zero.
    false_zeros |= rules.false_zeros(facilities.sums(cases), a_year)[facilities.district]
    ledger.set_aside("cases", false_zeros & untested, FALSE_ZERO)
    ledger.set_aside("cases", slips(cases), SLIP)
    unfinished = _unfinished(cases, ledger.exported["cases"], facilities, a_year)
    ledger.set_aside("cases", unfinished, UNFINISHED)
    ledger.set_aside_as_told("cases")

    if "tested" in counts:
        tested = counts["tested"]
        ledger.set_aside("tested", tested < cases, TOO_FEW_TESTED)
        ledger.set_aside("tested", slips(np.where(np.isnan(cases), np.nan, tested)), SLIP)
    if "presumed" in counts:
        # Presumed cases leap when tests run out, but all patients together do not.
        presumed = counts["presumed"]
        ledger.set_aside("presumed", slips(cases + presumed) & (presumed > cases), SLIP)
    if "attendance" in counts:
        ledger.set_aside("attendance", counts["attendance"] < cases, TOO_FEW_VISITS)
        ledger.set_aside("attendance", slips(counts["attendance"]), SLIP)
    for quantity in filter(counts.__contains__, _SEVERE):
        severe = counts[quantity]
        ledger.set_aside(quantity, false_zeros & np.isnan(cases) & (severe == 0), FALSE_ZERO)
        ledger.set_aside(quantity, slips(severe), SLIP)
        ledger.set_aside(quantity, unfinished & np.isnan(cases), UNFINISHED)
    for quantity in counts:
        ledger.set_aside_as_told(quantity)


def _unfinished(cases: Floats, exported: Floats, facilities: Facilities, a_year: int) -> Flags:
    """Flag the last period with a count if it is only partly entered, everywhere or by district."""
    end = np.flatnonzero(~np.isnan(exported).all(axis=0))[-1] + 1
    totals = facilities.sums(cases[:, :end])
    everywhere = np.where(np.isnan(totals).all(axis=0), np.nan, np.nansum(totals, axis=0))
    short = np.array([rules.is_unfinished(series, a_year) for series in (*totals, everywhere)])
    flags = np.zeros(cases.shape, bool)
    flags[:, end - 1] = short[facilities.district] | short[-1]
    return flags


def _list_silences(ledger: Ledger, a_year: int) -> None:
    """Record each long silence, so that the user can mark the facility as closed in its row."""
    reason = say("no report for over {months:d} months", months=reporting.SILENT_MONTHS)
    closed = ledger.closed()
    for facility, reported in enumerate(~np.isnan(ledger.counts["cases"])):
        if reported.sum() < reporting.FEWEST_REPORTS:
            continue
        for first, end in reporting.silences(reported):
            if reporting.is_long(end - first, a_year) and not closed[facility, first:end].any():
                ledger.silences[Cell(facility, first, "cases")] = reason


def _by_district(
    ledger: Ledger, groups: dict[str, Floats], facilities: Facilities, a_year: int
) -> dict[str, Floats]:
    """Add up each quantity by district, leaving NaN where too few facilities have reported it."""
    counts = ledger.counts
    cases = counts["cases"]
    sums = {"cases": facilities.sums(cases)}
    for quantity in filter(counts.__contains__, _SEVERE):
        rate = reporting.reporting_volumes(ledger, quantity, facilities, a_year).rate
        sums[quantity] = np.where(rate >= _ENOUGH_SEVERE, facilities.sums(counts[quantity]), np.nan)

    # The rest describe the cases, so they come from the same reports.
    reported = ~np.isnan(cases)
    if "presumed" in counts:
        tested = np.where(reported, counts["tested"], np.nan)
        sums["tested"] = facilities.sums(tested)
        sums["positive"] = facilities.sums(np.where(np.isnan(tested), np.nan, cases))
        sums["presumed"] = facilities.sums(np.where(reported, counts["presumed"], np.nan))
    if "attendance" in counts:
        sums["attendance"] = facilities.sums(np.where(reported, counts["attendance"], np.nan))
    for name, values in groups.items():
        # A group's count holds only where cleaning left the facility's cases as they were.
        known = (cases == ledger.exported["cases"]) & ~np.isnan(values)
        all_known = facilities.sums((reported & ~known) * 1.0) == 0
        group_sums = facilities.sums(np.where(known, values, np.nan))
        sums[name] = np.where(all_known, group_sums, np.nan)
        if name == UNDER5:
            # Among many facilities, one nearly always lacks its ages.
            split = facilities.sums(np.where(known, cases, np.nan))
            scaled = np.round(group_sums * sums["cases"] / np.maximum(split, 1))
            sums[name] = np.where(split >= _ENOUGH_TO_SCALE * sums["cases"], scaled, np.nan)
    return sums


def _other_visits(ledger: Ledger, facilities: Facilities, a_year: int) -> Floats:
    """Return each district's visits for causes other than malaria, had every facility reported.

    A hospital may have many of those and few of the cases, so they have a reporting rate of their
    own.
    """
    others = ledger.counts["attendance"] - ledger.counts["cases"]
    others = np.where(others > 0, others, np.nan)
    rate = reporting.reporting_volumes(ledger, "cases", facilities, a_year, others).rate
    return facilities.sums(others) / np.where(rate >= _ENOUGH_TO_SCALE, rate, np.nan)


def _note_summary(table: pd.DataFrame, numbers: dict[str, Floats], notes: Notes) -> None:
    """Note how many counts cleaning set aside or corrected, and why."""
    aside = table[table["action"] == SET_ASIDE]
    reasons = aside["reason"].where(aside["reason"].isin(_REASONS), say("as told"))
    tally = "; ".join(
        say("{reason:label}: {count:,}", reason=reason, count=count)
        for reason, count in reasons.value_counts().items()
    )
    lost = int(aside["value"][aside["quantity"] == "cases"].sum())
    sentences = [
        say(
            "Cleaning set aside {counts:t} with {cases:t} ({tally:t}).",
            counts=counted(len(aside), "count"),
            cases=counted(lost, "case"),
            tally=tally,
        )
        if len(aside)
        else say("Cleaning set no count aside.")
    ]
    if corrected := int(table["action"].str.isdecimal().sum()):  # The action is the new count.
        sentences.append(
            say("It corrected {counts:t} as told.", counts=counted(corrected, "count"))
        )
    if silent := table["location"][table["action"] == SILENT].nunique():
        sentences.append(
            say(
                "{places:t} fell silent for over {months:d} months, which is taken for lost "
                "reports and not for fewer cases.",
                places=counted(silent, "place"),
                months=reporting.SILENT_MONTHS,
            )
        )
    if len(table):
        sentences.append(SHOW_CLEANING)
    notes.add(" ".join(sentences), Rank.WARNING if len(table) else Rank.GUESS)
    if "completeness" in numbers:
        notes.add(WEIGHTED, Rank.JOINED)


def _note_late_starts(expected: Floats, cases: Counts, notes: Notes) -> None:
    """Note the districts in which many facilities began to report late.

    Nothing in the data tells a new facility from an old one that has just begun to report.
    """
    begun = (expected >= _ENOUGH_BEGUN * expected.max(axis=1, keepdims=True)).argmax(axis=1)
    for at in np.flatnonzero(begun):
        label = cases.calendar.label(cases.periods[begun[at]])
        note = say(
            "before {period:t}, facilities with over {share:.0%} of its usual cases had never "
            "reported. If they were open, the rise is false: start later with --from.",
            period=label,
            share=1 - _ENOUGH_BEGUN,
        )
        notes.add_for(cases.places[at], say("facilities that began to report late"), note)
