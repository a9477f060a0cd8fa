"""Reading an intervention's rounds, which are its dated campaigns.

A study may write them as a list of entries, as parallel lists, as a file or as a repeating cycle.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import Field

from jaxmal._core.amounts import is_number
from jaxmal._core.errors import InputError, suggestion, within
from jaxmal._core.units import DAYS_PER_YEAR, to_day, to_moment
from jaxmal.interventions.calendar import repeat_days
from jaxmal.study.document import Document
from jaxmal.study.nets import MOST_NETS_PER_PERSON, NetUse
from jaxmal.study.schema import Section, parse

_MOST_ROUNDS = 500
_REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments", "source")
_HANDED_OUT = ("nets_handed_out", "population", "users_per_net")


class _Cycle(Section):
    """Rounds that repeat. Each repeat has `rounds_each_time`, as a season of SMC does."""

    first: Any
    until: Any
    every_years: int | None = Field(default=None, ge=1, le=100)
    every_months: int | None = Field(default=None, ge=1, le=1200)
    rounds_each_time: int = Field(default=1, ge=1, le=_MOST_ROUNDS)
    days_between: float = Field(default=30, gt=0, le=366)


CYCLE_KEYS = tuple(_Cycle.model_fields)


def pop_rounds(name: str, intervention: Document, folder: Path) -> list[tuple[str, Document]]:
    """Take `rounds` and `cycle` out of an intervention's table, and return a list of rounds.

    Each comes with the place where it was written, for the start of an error.
    """
    listed = intervention.pop("rounds", [])
    cycle = intervention.pop("cycle", None)
    rounds = list(_listed_rounds(name, listed, folder))
    if cycle is not None:
        with within("cycle."):
            days, years = _cycle_days(cycle)
        intervention.setdefault("renewed_every_years", years)
        rest = {key: value for key, value in cycle.items() if key not in CYCLE_KEYS}
        rounds += [("cycle.", {"date": to_moment(day), **rest}) for day in days]
    if len(rounds) > _MOST_ROUNDS:
        raise InputError(f"rounds: {len(rounds):,} are over the limit of {_MOST_ROUNDS}.")
    return rounds


def with_coverage_from_nets(entry: Document, users_per_net: object, nets: NetUse) -> Document:
    """Return a round with its `nets_handed_out` converted to the share of people who use a net."""
    if not {*entry} & {*_HANDED_OUT}:
        return entry
    given: Document = ({} if users_per_net is None else {"users_per_net": users_per_net}) | entry
    for key in _HANDED_OUT if "users_per_net" in given else _HANDED_OUT[:2]:
        value = given.get(key)
        if not (is_number(value) and value > 0):
            raise InputError(
                f"{key}: must be a number above 0. Use follows from nets_handed_out and the "
                "population that they were for."
            )
    if "coverage" in entry:
        raise InputError("coverage: follows from nets_handed_out. Give only one of them.")
    nets_per_person = given["nets_handed_out"] / given["population"]
    if "users_per_net" not in given and nets_per_person > MOST_NETS_PER_PERSON:
        raise InputError(
            f"nets_handed_out: is {nets_per_person:.2g} nets for each person, and "
            f"{MOST_NETS_PER_PERSON:g} would give everyone access. Check the population, or give a "
            "surveyed coverage."
        )
    coverage = (
        nets_per_person * given["users_per_net"]
        if "users_per_net" in given
        else nets.use(nets_per_person)
    )
    if coverage > 1:
        raise InputError(
            f"nets_handed_out: would have {coverage:.0%} of people using a net. Lower "
            "users_per_net, or give a surveyed coverage."
        )
    return {key: entry[key] for key in entry if key not in _HANDED_OUT} | {"coverage": coverage}


def _listed_rounds(name: str, listed: Any, folder: Path) -> Iterator[tuple[str, Document]]:
    """Yield the place and the entry of each round, from a list, parallel lists or a file's name."""
    if isinstance(listed, str):
        yield from _from_table(name, folder / listed)
        return
    if isinstance(listed, dict):
        lengths = {key: len(value) for key, value in listed.items() if isinstance(value, list)}
        if len({*lengths.values()}) > 1:
            counts = ", ".join(f"{key} has {length}" for key, length in lengths.items())
            raise InputError(f"rounds: the lists must be equally long, but {counts}.")
        listed = [
            {key: value[index] if key in lengths else value for key, value in listed.items()}
            for index in range(max(lengths.values(), default=1))
        ]
    if not isinstance(listed, list) or not all(isinstance(entry, dict) for entry in listed):
        raise InputError(
            "rounds: write a list of { date = 2021-06-15, coverage = 0.8 }, or a file's name."
        )
    yield from ((f"rounds.{number}.", entry) for number, entry in enumerate(listed, start=1))


def _from_table(name: str, path: Path) -> Iterator[tuple[str, Document]]:
    """Yield the place and the entry of each row of a file that belongs to this intervention."""
    from jaxmal.data.tables.listing import read_listing

    with within("rounds: "):
        rows = read_listing(path, ("intervention", "preset", *_REMARKS))
    named = dict.fromkeys(row["intervention"] for _, row in rows if "intervention" in row)
    if named and name not in named:
        raise InputError(f"rounds: {path} has no row for {name!r}. {suggestion(name, named)}")
    for place, row in rows:
        if named and "intervention" not in row:
            raise InputError(f"rounds: {place}: the intervention is blank.")
        if row.pop("intervention", name) == name:
            yield f"rounds: {place}, ", {key: row[key] for key in row if key not in _REMARKS}


def _cycle_days(table: Any) -> tuple[list[float], float]:
    """Return the days of a cycle's rounds, and the years from one round to the next."""
    if not isinstance(table, dict):
        raise InputError("first: is missing. A cycle is a table with first, until and every_years.")
    cycle = parse(_Cycle, {key: table[key] for key in CYCLE_KEYS if key in table})
    if (cycle.every_years is None) == (cycle.every_months is None):
        raise InputError("every_years: give either this or every_months.")
    months = cycle.every_months or 12 * (cycle.every_years or 0)
    first = to_day(cycle.first, "first")
    until = to_day(cycle.until, "until")
    if until < first:
        raise InputError("until: is before first.")
    # One more than the limit is enough for the error that says so.
    openings = repeat_days(first, months, until + 1)[: _MOST_ROUNDS + 1].tolist()
    days = [x + n * cycle.days_between for x in openings for n in range(cycle.rounds_each_time)]
    spacing = months / 12 if cycle.rounds_each_time == 1 else cycle.days_between / DAYS_PER_YEAR
    return [day for day in days if day <= until], spacing
