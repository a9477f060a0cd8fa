"""A study's `[scenarios]`, read from their tables and written back to them.

A scenario stops, adds or reschedules interventions, or changes parameters, from some day on.
In its table, `from` is that day, `stop` names the interventions that end, and `over_time` has dated
changes by parameter. Each of its `interventions` is new, or gives rounds of one that the model has.
"""

from typing import Any

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal._core.units import to_date, to_day, to_moment
from jaxmal.interventions.intervention import Intervention, Round
from jaxmal.interventions.prices import Supplies
from jaxmal.interventions.scenario import Scenario
from jaxmal.models.base import Model
from jaxmal.study.document import Document, to_document, without_blanks
from jaxmal.study.interventions import Expander
from jaxmal.study.over_time import apply_scenario, flatten_courses
from jaxmal.study.schema import parse, usable_name

_KEYS = ("from", "stop", "interventions", "over_time")


def read_scenarios(tables: Any, model: Model, expander: Expander) -> dict[str, Scenario]:
    """Parse the `[scenarios]` tables, and check that each can be applied to the model.

    `expander` writes out the presets and rounds in an intervention's table. It must already have
    done so for the study's own interventions.
    """
    scenarios = {}
    for name, table in _table(tables, "scenarios").items():
        with within(f"scenarios.{name}: "):
            if usable_name(name) == BASELINE:
                raise InputError("is the name of the study's own course. Choose another.")
            scenarios[name] = _scenario(dict(_table(table, "it")), model, expander)
            apply_scenario(scenarios[name], model)
    return scenarios


def _scenario(table: Document, model: Model, expander: Expander) -> Scenario:
    """Parse one scenario's table. It starts at `from`, or else at its first round or change."""
    start = to_day(table.pop("from"), "from") if "from" in table else None
    stop = table.pop("stop", [])
    written = _table(table.pop("interventions", {}), "interventions")
    courses = flatten_courses(table.pop("over_time", {}))
    for key in table:
        raise InputError(f"{key}: unknown key. {suggestion(key, _KEYS)}")
    if not isinstance(stop, list) or not all(isinstance(name, str) for name in stop):
        raise InputError('stop: must be a list of names, such as ["nets"].')
    rounds = {}
    added = {}
    for name, intervention in written.items():
        _table(intervention, f"interventions.{usable_name(name)}")
        with within(f"interventions.{name}."):
            if name in stop:
                raise InputError("rounds: the scenario also stops this intervention.")
            if name in model.interventions:
                rounds[name] = expander.further_rounds(name, intervention)
            else:
                new = parse(Intervention, expander.intervention(name, intervention))
                added[name] = _start_with_a_round(new, start)
    over_time = _dated_changes(model.with_fields(over_time=None), added, courses)
    for path, changes in over_time.items():
        if start is not None and changes[0].date < start:
            raise InputError(f'over_time."{path}": begins before from = {to_date(start)}.')
    schedules = (*rounds.values(), *(x.rounds for x in added.values()), *over_time.values())
    dates = [float(event.date) for schedule in schedules for event in schedule]
    if start is not None and min(dates, default=start) < start:
        raise InputError(f"the round of {to_date(min(dates))} is before from = {to_date(start)}.")
    if start is None and dates and stop:
        raise InputError("from: is missing. Give the date on which the interventions stop.")
    if start is None:
        start = min(dates, default=None)
    return Scenario(start, tuple(stop), rounds, added, over_time)


def _dated_changes(model: Model, added: Document, courses: Document) -> Document:
    """Parse a scenario's dated changes, against the model with the interventions that it adds."""
    if not courses:
        return {}
    changed = model.with_interventions({**model.interventions, **added}).varying(courses)
    for path in changed.functions_of_day():
        raise InputError(f'over_time."{path}": a scenario takes dated changes, not a function.')
    return dict(changed.over_time or {})


def scenario_document(scenario: Scenario) -> Document:
    """Convert a scenario to the table that a study file would hold."""
    rounds = {name: {"rounds": further} for name, further in scenario.rounds.items()}
    start = None if scenario.start is None else to_moment(scenario.start)
    table: Document = {
        "from": start,
        "stop": scenario.stop,
        "interventions": {**rounds, **scenario.added},
        "over_time": scenario.over_time,
    }
    return without_blanks(to_document(table))


def _start_with_a_round(intervention: Intervention, start: float | None) -> Intervention:
    """Turn the steady coverage of a scenario's new intervention into a round on its first day."""
    if start is None or intervention.rounds or not intervention.coverage:
        return intervention
    first = Round(start, intervention.coverage)
    supplies = intervention.supplies
    if supplies and intervention.round_cost:
        # The intervention is paid for by the year from now on, so its supplies are a year's too.
        rounds_a_year = float(intervention.cost / intervention.round_cost)
        supplies = Supplies({item: rounds_a_year * each for item, each in supplies.items()})
    changes = {"coverage": 0.0, "round_cost": None, "supplies": supplies, "rounds": (first,)}
    growth = float(intervention.steady_supplies_growth()) or None
    return intervention.steady().with_fields(**changes, supplies_growth=growth)


def _table(value: Any, place: str) -> Document:
    if not isinstance(value, dict):
        raise InputError(f"{place} must be a table, not {value!r}.")
    return value


BASELINE = "baseline"
