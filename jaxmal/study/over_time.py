"""The `[over_time]` of a study and of its scenarios, which gives parameters dated changes.

A parameter's list of changes is called its course.
"""

import re
from typing import Any

from jaxmal._core.errors import InputError
from jaxmal.interventions.scenario import Scenario
from jaxmal.models.base import Model
from jaxmal.study.document import Document, assign

# The path of one field in one of a parameter's changes.
_CHANGE_PATH = re.compile(r"over_time\..+\.\d+\.(date|until|value|factor)")


def apply_scenario(scenario: Scenario, model: Model) -> Model:
    """Return the model with a scenario's interventions and its dated changes."""
    model = model.with_interventions(scenario.applied_to(model.interventions))
    courses = {}
    for path, changes in scenario.over_time.items():
        if path in model.functions_of_day():
            raise InputError(f'over_time."{path}": already follows a function of the day.')
        # The study's changes from before the scenario branches off are kept.
        shared = filter(scenario.shares, (model.over_time or {}).get(path, ()))
        courses[path] = (*shared, *changes)
    return model.varying(courses) if courses else model


def flatten_courses(tables: Any, prefix: str = "") -> Document:
    """Return the entries of `[over_time]` by whole path, since TOML nests an unquoted name."""
    courses: Document = {}
    if not isinstance(tables, dict):
        raise InputError(f"over_time must be a table, not {tables!r}.")
    for key, entry in tables.items():
        # A table with a date or dates in it holds changes, and is no further part of the path.
        nested = isinstance(entry, dict) and not {*entry} & {"date", "dates"}
        courses |= flatten_courses(entry, f"{prefix}{key}.") if nested else {prefix + key: entry}
    return courses


def assign_course(document: Document, path: str, value: Any) -> None:
    """Apply a `--set` under `over_time.`, to a parameter's whole course or to one field in it.

    `assign` will not do, since the parameter's dotted path is a single key here.
    """
    courses = document["over_time"] = flatten_courses(document.get("over_time", {}))
    rest = path.removeprefix("over_time.")
    if not _CHANGE_PATH.fullmatch(path):
        courses[rest] = value
        return
    parameter, number, key = rest.rsplit(".", 2)
    changes = courses.get(parameter)
    if not (isinstance(changes, list) and 1 <= int(number) <= len(changes)):
        raise InputError(f"{path}: the study has no change {number} of {parameter}.")
    assign({"changes": changes}, f"changes.{number}.{key}", value)
