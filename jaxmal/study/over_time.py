"""The `[over_time]` of a study, and that of each of its scenarios."""

import re
from typing import Any

from jaxmal._core.errors import InputError
from jaxmal.interventions.scenario import Scenario
from jaxmal.models.base import Model
from jaxmal.study.document import Document, assign

_OF_A_CHANGE = re.compile(r"over_time\..+\.\d+\.(date|until|value|factor)")


def under(scenario: Scenario, model: Model) -> Model:
    """The model with a scenario's interventions and its dated changes."""
    model = model.with_interventions(scenario.applied_to(model.interventions))
    courses = {}
    for path, changes in scenario.over_time.items():
        if path in model.functions_of_day():
            raise InputError(f'over_time."{path}": already follows a function of the day.')
        courses[path] = (*filter(scenario.shares, (model.over_time or {}).get(path, ())), *changes)
    return model.varying(courses) if courses else model


def dotted(tables: Any, prefix: str = "") -> Document:
    """The entries of `[over_time]` by whole path, since TOML nests a name that is not in quotes."""
    found: Document = {}
    if not isinstance(tables, dict):
        raise InputError(f"over_time must be a table, not {tables!r}.")
    for key, entry in tables.items():
        nested = isinstance(entry, dict) and not {*entry} & {"date", "dates"}
        found |= dotted(entry, f"{prefix}{key}.") if nested else {prefix + key: entry}
    return found


def scenario_changes(model: Model, added: Document, courses: Document) -> Document:
    """A scenario's changes, checked against the model with the interventions that it adds."""
    if not courses:
        return {}
    changed = model.with_interventions({**model.interventions, **added}).varying(courses)
    for path in changed.functions_of_day():
        raise InputError(f'over_time."{path}": a scenario takes dated changes, not a function.')
    return dict(changed.over_time or {})


def assign_course(document: Document, path: str, value: Any) -> None:
    """Set a parameter's list of changes, or one number in it. The parameter's path is one key."""
    courses = document["over_time"] = dotted(document.get("over_time", {}))
    own = path.removeprefix("over_time.")
    if not _OF_A_CHANGE.fullmatch(path):
        courses[own] = value
        return
    parameter, number, key = own.rsplit(".", 2)
    changes = courses.get(parameter)
    if not (isinstance(changes, list) and 1 <= int(number) <= len(changes)):
        raise InputError(f"{path}: the study has no change {number} of {parameter}.")
    assign({"changes": changes}, f"changes.{number}.{key}", value)
