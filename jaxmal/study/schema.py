"""Checking a study's keys and types with pydantic, in words that point at the user's line.

A model's schema is derived from its fields, so a new model needs nothing here.
"""

import dataclasses
import functools
import types
import typing
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import jax
import numpy as np
import pydantic
from pydantic import AfterValidator, BaseModel, ConfigDict

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.parameters import Parameters, role_of
from jaxmal._core.units import to_day

Parsed = TypeVar("Parsed")
Day = Annotated[Any, AfterValidator(to_day)]
_EXPECTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "list_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
}


class Section(BaseModel):
    """The base of a study's tables. It refuses unknown keys, wrong types, infinity and NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


def parse(kind: type[Parsed], table: Any, place: str = "", others: tuple[str, ...] = ()) -> Parsed:
    """Check a table and build a `kind` from it, which is a pydantic model or a `Parameters` class.

    `place` is the table's path, for errors. `others` are further keys to suggest for a misspelt
    one.
    """
    schema: Any = _schema(kind) if issubclass(kind, Parameters) else kind
    try:
        parsed = schema.model_validate(table)
    except pydantic.ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the cause.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(_explain(first, schema, place, others)) from None
    return kind(**dict(parsed)) if issubclass(kind, Parameters) else parsed


def has_key(kind: type[Parameters], path: str) -> bool:
    """Return whether a study for `kind` could hold this dotted path."""
    *tables, key = path.split(".")
    try:
        return key in _keys_at(_schema(kind), tables)
    except (KeyError, IndexError, AttributeError):
        return False


@functools.cache
def _schema(kind: type[Parameters]) -> type[BaseModel]:
    """Build the pydantic model that checks a table for a `Parameters` class, from its fields."""
    hints = typing.get_type_hints(kind)
    fields = {}
    for field in dataclasses.fields(kind):
        if field.init:
            default: Any = ... if field.default is dataclasses.MISSING else field.default
            if field.default_factory is not dataclasses.MISSING:
                default = field.default_factory()
            role = role_of(field)
            leaf: Any = None
            if role is not None:
                leaf = Day if role.range == "date" else float
            fields[field.name] = (_field_type(hints[field.name], leaf), default)
    return pydantic.create_model(kind.__name__, __base__=Section, **fields)  # type: ignore[call-overload]


def _field_type(hint: Any, leaf: Any) -> Any:
    """Convert a field's annotation to the type that its TOML value must have.

    `leaf` is the type of the numbers in a parameter, and None for a field that is not one.
    """
    origin = typing.get_origin(hint)
    arguments = typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        # A study can give only a union's first member, such as the float of `float | None`.
        return _field_type(arguments[0], leaf)
    if origin in (tuple, list):
        return types.GenericAlias(list, _field_type(arguments[0], leaf))
    if origin in (Mapping, dict):
        name = Annotated[str, AfterValidator(usable_name)]
        return types.GenericAlias(dict, (name, _field_type(arguments[1], leaf)))
    if isinstance(hint, type) and issubclass(hint, Parameters):
        return Annotated[_schema(hint), AfterValidator(lambda parsed: hint(**dict(parsed)))]
    if hint in (jax.Array, np.ndarray) and leaf is float:
        return Annotated[Any, AfterValidator(_array)]
    return leaf or hint


def _array(given: Any) -> Any:
    """Convert a number, or nested lists of numbers, to an array."""
    entries = np.asarray(given, dtype=object)
    if not all(type(each) in (int, float) for each in entries.flat):
        raise InputError("must be a number, or lists of numbers whose rows are of one length")
    return entries.astype(float)[()]


def usable_name(name: str) -> str:
    """Return a user's name for a table, after checking that it can be part of a dotted path."""
    if not name.strip() or set(name) & set("./=") or not name.isprintable():
        raise InputError(
            "a name cannot be empty or hold . / or =, since it is part of dotted paths"
        )
    return name


def _explain(problem: Any, schema: type[BaseModel], place: str, others: tuple[str, ...]) -> str:
    """Word one of pydantic's errors as a message that begins with the key's dotted path."""
    location = [key for key in problem["loc"] if key != "[key]"]
    keys = [str(key + 1) if isinstance(key, int) else key for key in location]
    path = ".".join(filter(None, [place, *keys]))
    kind = problem["type"]
    given = problem["input"]
    if kind == "literal_error" and "[key]" in problem["loc"]:
        return f"{path}: unknown key. It must be {problem['ctx']['expected']}."
    if kind == "extra_forbidden":
        known = [*_keys_at(schema, location[:-1]), *(() if location[:-1] else others)]
        return f"{path}: unknown key. {suggestion(keys[-1].lower(), known, most=20)}"
    if kind == "missing":
        return f"{path}: is missing."
    if kind in _EXPECTED:
        shown = "a table" if isinstance(given, dict) else repr(given)
        return f"{path}: must be {_EXPECTED[kind]}, not {shown}."
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
    return f"{path}: {cause}." if kind == "value_error" else f"{path}: {given!r} {cause}."


def _keys_at(schema: Any, location: list[Any]) -> list[str]:
    """Return the keys that a schema allows in the table at this location."""
    for key in location:
        is_model = isinstance(schema, type) and issubclass(schema, BaseModel)
        schema = schema.model_fields[key].annotation if is_model else typing.get_args(schema)[-1]
        if typing.get_origin(schema) is Annotated:
            schema = typing.get_args(schema)[0]
    return [field.alias or name for name, field in schema.model_fields.items()]
