"""A study as nested tables: read from TOML, changed by dotted path, and made from a model."""

import dataclasses
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import tomli_w

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal._core.modules import WrappedModule
from jaxmal._core.parameters import role_of
from jaxmal._core.units import to_moment
from jaxmal.data.text import decode

Document: TypeAlias = dict[str, Any]

# Tables whose entries users name, so that a new name in `--set` is taken for a typing error.
_NAMED_TABLES = ("groups", "stages", "interventions", "patches")
_DEEPEST = 20
_TOO_DEEP = f"has tables or lists nested over {_DEEPEST} deep, which no study needs."


def read_document(path: Path) -> Document:
    try:
        text = decode(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    try:
        # A word processor's spaces and an old editor's end-of-file mark mean nothing.
        document = tomllib.loads(text.replace("\u00a0", " ").rstrip("\x1a\x00"))
    except RecursionError:
        raise InputError(f"{path}: {_TOO_DEEP}") from None
    except ValueError as error:
        raise InputError(f"{path}: is not valid TOML: {error}.{_hint(text, str(error))}") from None
    with within(f"{path}: "):
        require_shallow(document)
    return document


def require_shallow(node: Any, keys: Sequence[object] = ()) -> None:
    """Everything that walks a document recurses, and would overflow the stack."""
    if len(keys) > _DEEPEST:
        raise InputError(f"{keys[0]}: {_TOO_DEEP}")
    if isinstance(node, Mapping | list | tuple):
        for key, child in node.items() if isinstance(node, Mapping) else enumerate(node, start=1):
            require_shallow(child, [*keys, key])


def _hint(text: str, message: str) -> str:
    number = re.search(r"line (\d+)", message)
    if number is None:
        return ""
    line = text.split("\n")[int(number[1]) - 1].strip()
    hint = f" The line is: {line[:100]!r}."
    if re.search("[“”‘’]", line):
        return f'{hint} Use straight quotes (").'
    if re.search(r"=\s*-?\d+[, ]\d", line):
        return f"{hint} Write numbers with a decimal point and no separators, as in 1200.5."
    if re.search(r'=\s*"[^"]*\\', line):
        return f"{hint} Write paths with / or in single quotes."
    return hint


def parse_value(text: str) -> Any:
    """What follows the = of `--set`: a TOML value, or else plain text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except RecursionError:
        raise InputError(f"{text[:20]}...: {_TOO_DEEP}") from None
    except ValueError:
        return text


def value_text(value: Any) -> str:
    """The inverse of `parse_value`, on one line."""
    if isinstance(value, dict):
        entries = (f"{value_text(key)}={value_text(each)}" for key, each in value.items())
        return f"{{{','.join(entries)}}}"
    if isinstance(value, list):
        return f"[{','.join(map(value_text, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def assign(document: Document, path: str, value: Any) -> None:
    """Set a dotted path, in which a list's entries count from 1."""
    keys = path.split(".", 1) if path.startswith("priors.") else path.split(".")
    table: Any = document
    for depth, key in enumerate(keys):
        place, last = ".".join(keys[:depth]), depth == len(keys) - 1
        index: Any = key
        if isinstance(table, list):
            if not (key.isdecimal() and 1 <= int(key) <= len(table)):
                raise InputError(f"{path}: {place} has entries 1 to {len(table)}.")
            index = int(key) - 1
        elif not isinstance(table, dict):
            raise InputError(f"{path}: {place} is a value, with nothing under it.")
        elif key not in table and not last:
            if place in _NAMED_TABLES:
                raise InputError(f"{path}: {place} has no {key!r}. {suggestion(key, table)}")
            table[key] = {}
        if last:
            table[index] = value
        table = table[index]


def paths_in(node: Any, prefix: str = "") -> Iterator[str]:
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node, start=1):
            yield from paths_in(child, f"{prefix}{key}.")
    else:
        yield prefix[:-1]


def merged(base: Document, over: Document) -> Document:
    both = dict(base)
    for key, value in over.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        both[key] = merged(base[key], value) if nested else value
    return both


def to_document(node: Any) -> Any:
    """Parameters as TOML's own types, without what is absent or empty."""
    if isinstance(node, WrappedModule):
        raise InputError(
            f"A study file cannot hold a module, such as this model's "
            f"{type(node.unwrapped()).__name__}, so it cannot be saved."
        )
    if dataclasses.is_dataclass(node):
        # Most fields of an intervention are absent, and a country has thousands of them.
        given = (f for f in dataclasses.fields(node) if vars(node).get(f.name, f) is not None)
        return without_blanks({f.name: to_document(_field_value(node, f)) for f in given})
    if isinstance(node, Mapping):
        return {key: to_document(value) for key, value in node.items()}
    if isinstance(node, tuple | list):
        return [to_document(value) for value in node]
    return np.asarray(node).tolist() if hasattr(node, "shape") else node


def without_blanks(table: Document) -> Document:
    return {key: value for key, value in table.items() if value not in (None, {}, [])}


def _field_value(node: Any, field: dataclasses.Field[Any]) -> Any:
    value, role = getattr(node, field.name), role_of(field)
    return to_moment(value) if role is not None and role.range == "date" else value
