"""Checking that objects built in Python have fields of the types that are annotated."""

import dataclasses
import functools
import types
import typing
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax

from jaxmal._core.errors import InputError
from jaxmal._core.modules import WrappedModule


def check_fields(node: eqx.Module) -> None:
    """Raise `InputError` for a field of the wrong type, such as a dict where a class belongs."""
    for name, hint in _hints(type(node)).items():
        check_kind(f"{type(node).__name__}.{name}", getattr(node, name), hint)


def check_kind(path: str, value: Any, hint: Any) -> None:
    """Raise `InputError` if `value` does not have the structure of the type annotation `hint`.

    Containers and Equinox modules are checked, and the values of numbers are not.
    """
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        options = [each for each in arguments if each is not types.NoneType]
        if value is not None and len(options) == 1:
            check_kind(path, value, options[0])
        elif jax.Array in options:
            _require(not isinstance(value, Mapping | tuple | list), path, value, "a number")
    elif origin in (Mapping, dict):
        _require(isinstance(value, Mapping), path, value, "a dict, by name")
        for key, each in value.items():
            check_kind(f"{path}.{key}", each, arguments[1] if arguments else Any)
    elif origin is tuple and arguments[-1:] == (...,) and not getattr(value, "ndim", 0):
        _require(isinstance(value, tuple | list), path, value, "a list or a tuple")
        for number, each in enumerate(value, start=1):
            check_kind(f"{path}.{number}", each, arguments[0])
    elif isinstance(hint, type) and issubclass(hint, eqx.Module):
        # A wrapper stands in for a module that holds functions, such as a neural network.
        wrapped = isinstance(value, WrappedModule)
        _require(
            wrapped or isinstance(value, hint), path, value, f"built with {hint.__name__}(...)"
        )


def _require(holds: bool, path: str, value: Any, wanted: str) -> None:
    if not holds:
        raise InputError(f"{path}: must be {wanted}, but its type is {type(value).__name__}.")


@functools.cache
def _hints(kind: type) -> dict[str, Any]:
    """Return the annotation of each of a dataclass's fields that has no converter."""
    try:
        hints = typing.get_type_hints(kind)
    except NameError:
        # Annotations that name something local to a function cannot be read.
        return {}
    fields = dataclasses.fields(kind)
    return {field.name: hints[field.name] for field in fields if "converter" not in field.metadata}
