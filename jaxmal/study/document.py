"""A document, which is a study as nested tables: read from TOML, changed, or made from a model.

A value is named by its dotted path, such as "vectors.death_rate", as it is in the flag `--set`.
"""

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
from jaxmal.data.files.encoding import decode

Document: TypeAlias = dict[str, Any]

# Tables whose entries users name, so that a new name in `--set` is taken for a typing error.
_NAMED_TABLES = ("groups", "stages", "interventions", "patches")
_DEEPEST = 20
_TOO_DEEP = f"has tables or lists nested over {_DEEPEST} deep, which no study needs."


def read_document(path: Path) -> Document:
    """Read a TOML file in any common encoding. An error shows the line, with a hint."""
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
    """Refuse tables or lists that nest so deeply that walking them would overflow the stack."""
    if len(keys) > _DEEPEST:
        raise InputError(f"{keys[0]}: {_TOO_DEEP}")
    if isinstance(node, Mapping | list | tuple):
        for key, child in node.items() if isinstance(node, Mapping) else enumerate(node, start=1):
            require_shallow(child, [*keys, key])


def _hint(text: str, message: str) -> str:
    """Return the line that a TOML error points at, with advice if the mistake is a common one."""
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
    """Parse what follows the = of `--set` as a TOML value, or else keep it as text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except RecursionError:
        raise InputError(f"{text[:20]}...: {_TOO_DEEP}") from None
    except ValueError:
        return text


def value_text(value: Any) -> str:
    """Write a value as one line of TOML, which `parse_value` reads back."""
    if isinstance(value, dict):
        entries = (f"{value_text(key)}={value_text(each)}" for key, each in value.items())
        return f"{{{','.join(entries)}}}"
    if isinstance(value, list):
        return f"[{','.join(map(value_text, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def assign(document: Document, path: str, value: Any) -> None:
    """Set the value at a dotted path, in place. A list's entries count from 1."""
    keys = path.split(".", 1) if path.startswith("priors.") else path.split(".")
    table: Any = document
    for depth, key in enumerate(keys):
        place = ".".join(keys[:depth])
        last = depth == len(keys) - 1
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
    """Yield the dotted path of every value in nested tables and lists."""
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node, start=1):
            yield from paths_in(child, f"{prefix}{key}.")
    else:
        yield prefix[:-1]


def merge_documents(base: Document, over: Document) -> Document:
    """Return `base` with the values of `over` laid on top, table by table at every depth."""
    both = dict(base)
    for key, value in over.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        both[key] = merge_documents(base[key], value) if nested else value
    return both


def to_document(node: Any) -> Any:
    """Convert a model or any part of one to TOML's types, leaving out absent and empty fields."""
    if isinstance(node, WrappedModule):
        raise InputError(
            f"A study file cannot hold a module, such as this model's "
            f"{type(node.unwrapped()).__name__}, so it cannot be saved."
        )
    if dataclasses.is_dataclass(node):
        # Most fields of an intervention are absent, and a country has thousands of them.
        present = (f for f in dataclasses.fields(node) if vars(node).get(f.name, f) is not None)
        return without_blanks({f.name: to_document(_field_value(node, f)) for f in present})
    if isinstance(node, Mapping):
        return {key: to_document(value) for key, value in node.items()}
    if isinstance(node, tuple | list):
        return [to_document(value) for value in node]
    return np.asarray(node).tolist() if hasattr(node, "shape") else node


def without_blanks(table: Document) -> Document:
    """Return a table without its entries that are None, an empty table or an empty list."""
    return {key: value for key, value in table.items() if value not in (None, {}, [])}


def _field_value(node: Any, field: dataclasses.Field[Any]) -> Any:
    """Return a field's value, as a date if it is stored as a day's number."""
    value = getattr(node, field.name)
    role = role_of(field)
    return to_moment(value) if role is not None and role.range == "date" else value
