"""Parameters that change over time: by dated changes, or as a function of the day."""

from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal._core.modules import WrappedModule
from jaxmal._core.parameters import Limit, Parameters, Role, Scalar, is_traced, parameter
from jaxmal._core.units import to_date, to_day

_KEYS = ("date", "until", "value", "factor")
_EXAMPLE = "[{ date = 2027-01-01, value = 0.15 }]"


class Change(Parameters):
    """One dated change of a parameter that may be any number that is not negative.

    Attributes:
        date: The day on which the parameter starts to move.
        until: The day on which it arrives, having moved in a straight line. With None it jumps.
        value: Where it moves to.
        factor: In place of `value`, a multiple of the parameter's own value.
    """

    date: Scalar = parameter("date")
    until: Scalar | None = parameter("date", default=None)
    value: Scalar | None = parameter(default=None)
    factor: Scalar | None = parameter(default=None)

    def share_made(self, time: Scalar, passed: Array) -> Array:
        """From 0 before the change to 1 after it. `passed` says which side of a jump is meant."""
        if self.until is None:
            return jnp.where(passed, 1.0, 0.0)
        return jnp.clip((time - self.date) / (self.until - self.date), 0, 1)

    def limits(self) -> list[Limit]:
        return [
            Limit((self.value is None) != (self.factor is None), lambda: "give value or factor."),
            Limit(self.until is None or self.until > self.date, lambda: "until must follow date."),
        ]


# A new value has the range of its parameter, which checks it and sets the family of its prior.
class _PositiveChange(Change):
    value: Scalar | None = parameter("positive", default=None)
    factor: Scalar | None = parameter("positive", default=None)


class _ProbabilityChange(Change):
    value: Scalar | None = parameter("probability", default=None)


class _RealChange(Change):
    value: Scalar | None = parameter("real", default=None)


_CHANGES = {
    "nonnegative": Change,
    "positive": _PositiveChange,
    "probability": _ProbabilityChange,
    "real": _RealChange,
}


class _Traced:
    """A user's function as it was when it was given, whatever becomes of the names that it reads.

    Attributes:
        constants: What it closed over, with None in place of each value that is traced.
        tracers: Those values.
    """

    def __init__(self, function: Callable[[Array], Any]) -> None:
        closed = jax.make_jaxpr(lambda day: jnp.asarray(function(day), float))(np.float64(0))
        self.function, self.jaxpr = function, closed.jaxpr
        self.constants = [None if is_traced(each) else each for each in closed.consts]
        self.tracers = [each for each in closed.consts if is_traced(each)]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.function,)


class FunctionOfDay(Parameters):
    """A function of the day. Traced values that it closes over are leaves, and have gradients."""

    traced: _Traced = eqx.field(static=True, repr=False)
    closed_over: tuple[Any, ...] = eqx.field(metadata={"role": None}, repr=False)

    @classmethod
    def of(cls, function: Callable[[Array], Any]) -> Self:
        traced = _Traced(function)
        # A compiled program keeps its static parts, and must not keep a tracer alive with them.
        tracers, traced.tracers = traced.tracers, []
        return cls(traced, tuple(tracers))

    def __call__(self, day: Scalar) -> Array:
        tracers = iter(self.closed_over)
        constants = [next(tracers) if each is None else each for each in self.traced.constants]
        return jax.core.eval_jaxpr(self.traced.jaxpr, constants, jnp.asarray(day, float))[0]


Course: TypeAlias = tuple[Change, ...] | FunctionOfDay | WrappedModule


class VaryingParameters(Parameters):
    """Parameters of which some may change. `over_time` holds the course of each, by its path."""

    over_time: Mapping[str, Any] | None = eqx.field(default=None, kw_only=True)

    def on_day(self, time: Scalar, passed: Array | None = None) -> Self:
        """With each varying parameter held at its value at `time`, after any change of that day.

        `passed`, if it is given, says for each dated change whether it has begun.
        """
        if not self.over_time:
            return self
        if passed is None:
            passed = jnp.array([each.date <= time for each in self.dated_changes()])
        counts = [len(changes_in(each)) for each in self.over_time.values()]
        courses, firsts = (
            self.over_time,
            dict(zip(self.over_time, np.cumsum([0, *counts]), strict=False)),
        )

        def now(path: str, own: Scalar, role: Role) -> Scalar:
            if path not in courses:
                return own
            return value_on(courses[path], own, role, time, passed[firsts[path] :])

        return self.with_fields(over_time=None).map(now)

    def functions_of_day(self) -> dict[str, Any]:
        """By path, the functions of the day that stand in for parameters."""
        courses = (self.over_time or {}).items()
        return {path: each for path, each in courses if not changes_in(each)}

    def without_functions(self) -> Self:
        """With its dated changes, and no other varying parameter."""
        dated = ((k, x) for k, x in (self.over_time or {}).items() if changes_in(x))
        return self.with_fields(over_time=OrderedDict(dated) or None)

    def require_valid_between(self, first: Scalar, last: Scalar) -> None:
        """Raise `InputError` if a function leaves its parameter's range on one of these days."""
        if not self.functions_of_day() or is_traced((self, first, last, jax.device_put(0.0))):
            return
        days, roles = np.append(np.arange(np.ceil(float(first)), float(last)), last), self.roles()
        for path, function in self.functions_of_day().items():
            if path in roles:
                with within(f'over_time."{path}": '):
                    extremes = require_in_range(function, roles[path], days)
                require_valid_on(extremes, self.on_day)

    def dated_changes(self) -> list[Change]:
        """Those of every parameter, one parameter after another."""
        return [x for each in (self.over_time or {}).values() for x in changes_in(each)]


def course_of(given: Any, own: Scalar, role: Role) -> Course:
    """Check what a user gave for a parameter, whose value is `own`: a function, or changes."""
    if role.range not in _CHANGES:
        raise InputError("a whole number or a date cannot vary.")
    if not callable(given):
        return _changes_of(given, own, role)
    try:
        found = (
            WrappedModule.of(given) if isinstance(given, eqx.Module) else FunctionOfDay.of(given)
        )
        shape = jax.eval_shape(lambda day: jnp.asarray(found(day)), np.float64(0)).shape
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError):
        raise InputError(
            "JAX cannot trace this function. Write it with jax.numpy, and with jnp.where in place "
            "of if."
        ) from None
    if shape != np.shape(own):
        raise InputError(
            f"the function gives shape {shape}, and the parameter has {np.shape(own)}."
        )
    return found


def changes_in(course: Course) -> tuple[Change, ...]:
    """Its dated changes. A function has none."""
    return course if isinstance(course, tuple) else ()


def value_on(course: Course, own: Scalar, role: Role, time: Scalar, passed: Array) -> Scalar:
    """A parameter at `time`. `passed` has a flag for each of its changes.

    It is NaN where a function leaves the parameter's range.
    """
    if not isinstance(course, tuple):
        found = course(jnp.asarray(time, float))
        return jnp.where(role.allows(found), found, jnp.nan)
    now = own
    for number, each in enumerate(course):
        goal: Any = each.value if each.factor is None else own * each.factor
        made = each.share_made(time, passed[number])
        now = (1 - made) * now + made * goal
    return now


def require_in_range(function: Callable[[Any], Any], role: Role, days: np.ndarray) -> list[float]:
    """Check a function on these days, and return those on which it is lowest and highest."""
    values = np.asarray(jax.vmap(function)(days)).reshape(len(days), -1)
    for at in np.flatnonzero(~(np.isfinite(values) & role.allows(values)).all(axis=1))[:1]:
        role.check(f"on {to_date(days[at])}, which is day {days[at]:g}", values[at])
    return [days[values.min(axis=1).argmin()], days[values.max(axis=1).argmax()]]


def require_valid_on(days: Sequence[Any], model_on: Callable[[Any], Parameters]) -> None:
    """Check the rules that tie a model's parameters together, on each of these days."""
    for day in days:
        with within(f"over_time: on {to_date(day)}, "):
            model_on(day).validate()


def _changes_of(given: Any, own: Scalar, role: Role) -> tuple[Change, ...]:
    if isinstance(given, str) or not isinstance(given, Sequence) or not given:
        raise InputError(f"give a list of changes such as {_EXAMPLE}, or in Python a function.")
    if np.ndim(own):
        raise InputError("is an array, so it takes a function and not dated changes.")
    found = []
    for number, entry in enumerate(given, start=1):
        with within(f"change {number}: "):
            found.append(entry if isinstance(entry, Change) else _change_of(entry, role))
            if number > 1 and not is_traced(found) and found[-1].date <= found[-2].date:
                raise InputError("needs a later date than the change before it.")
    return tuple(found)


def _change_of(entry: Any, role: Role) -> Change:
    if not isinstance(entry, Mapping):
        raise InputError(f"must be a table, as in {_EXAMPLE}.")
    for key in (key for key in entry if key not in _KEYS):
        raise InputError(f"{key}: unknown key. {suggestion(str(key), _KEYS)}")
    if "date" not in entry:
        raise InputError("date: is missing.")
    if "factor" in entry and role.range not in ("positive", "nonnegative"):
        raise InputError("factor: goes with a rate or an amount. Give this parameter a value.")
    for key in (key for key in ("date", "until") if isinstance(entry.get(key), int)):
        to_day(entry[key], key)
    return _CHANGES[role.range](**entry).replace({})
