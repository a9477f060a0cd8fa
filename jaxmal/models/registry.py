"""The classes of models, by the names that studies and saved fits call them."""

import inspect
import warnings
from typing import Any

from jaxmal._core.errors import InputError

MODEL_CLASSES: dict[str, type[Any]] = {}


def register(name: str, kind: type) -> None:
    """Record the class of model that a name stands for.

    Defining a class again, as a notebook does, replaces it quietly. Taking the name of another
    user's class gives a warning, and taking that of a built-in model raises `InputError`.
    """
    earlier = MODEL_CLASSES.get(name)
    if earlier is not None and earlier.__module__.startswith(f"{__package__}."):
        if kind.__module__ != earlier.__module__:
            raise InputError(
                f"{kind.__name__}: the name {name!r} belongs to a built-in model, which "
                "studies and saved fits refer to. Give your model another name."
            )
    elif earlier is not None and _full_name(earlier) != _full_name(kind):
        warnings.warn(
            f"The model name {name!r} now stands for {_full_name(kind)}, in place of "
            f"{_full_name(earlier)}.",
            stacklevel=_level_of_class_statement(),
        )
    MODEL_CLASSES[name] = kind


def _level_of_class_statement() -> int:
    """Return the `stacklevel` of the user's class statement, which is behind some metaclasses."""
    machinery = ("register", "__init_subclass__", "__new__")
    callers = enumerate(inspect.stack(context=0)[1:], start=1)
    return next(level for level, frame in callers if frame.function not in machinery)


def _full_name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"
