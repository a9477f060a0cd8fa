"""Parameters that change over time: by dated changes, or as a function of the day.

Either of those is called the parameter's course. Its `Role` holds its allowed range, such as
"positive". `with_fields` checks nothing, so `replace({})` is called on a copy to check it.
"""

import abc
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
        """Return the share of the change that is made by `time`, from 0 to 1.

        For a jump, `passed` says which side of it is meant.
        """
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
        """Trace a user's function once, and wrap it as a pytree."""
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

    def varying(self, courses: Mapping[str, Any]) -> Self:
        """Make a copy in which some parameters change over time.

        Simulations, `outcomes`, fits and timed plans follow the changes. R0 and the equilibrium
        keep each parameter's own value, unless you pass `model.as_of(date)`.

        Args:
            courses: By dotted path, a function or a list of changes. The function takes the days
                since 1 January 2000 and is written with `jax.numpy`. It may be an Equinox module.
                A change is a dict with a `date`, and a new `value` or a `factor` on the
                parameter's own. With `until`, it is made gradually between the two dates.

        Returns:
            The copy. The numbers in its changes are parameters too, with paths such as
            "over_time.vectors.death_rate.1.value".

        Raises:
            InputError: If there is no such parameter, it cannot vary, or a value is out of range.

        Example:
            >>> model = jaxmal.load("configs/questing-resting.toml").model
            >>> rising = model.varying({"vectors.death_rate": lambda day: 0.132 + day / 1e5})
            >>> round(float(rising.as_of("2010-01-01").vectors.death_rate), 3)
            0.169
        """
        if not isinstance(courses, Mapping):
            raise InputError("over_time: must hold a function or a list of changes for each path.")
        over_time = OrderedDict(self.over_time or {})
        constant = self.with_fields(over_time=None)
        leaves = {path: (value, role) for path, value, role in constant.leaves()}
        for path, course in courses.items():
            with within(f'over_time."{path}": '):
                if path not in leaves:
                    raise InputError(f"no such parameter. {suggestion(str(path), leaves)}")
                over_time[path] = _course_of(course, *leaves[path])
                if reason := self.cannot_vary(path, bool(_changes_in(over_time[path]))):
                    raise InputError(reason)
        changed = self.with_fields(over_time=over_time or None).replace({})
        ends = [
            change.date if change.until is None else change.until
            for change in changed.dated_changes()
        ]
        if not is_traced(changed):
            _require_valid_on(ends, changed.without_functions().on_day)
        return changed

    @abc.abstractmethod
    def cannot_vary(self, path: str, dated: bool) -> str | None:
        """Return the reason that a parameter cannot change over time, or None if it can.

        `dated` is whether it would follow dated changes, and not a function.
        """

    def on_day(self, time: Scalar, passed: Array | None = None) -> Self:
        """Return a copy with each varying parameter held at its value at `time`.

        `passed` says for each dated change whether it has begun. By default, any change of that
        very day has.
        """
        if not self.over_time:
            return self
        if passed is None:
            passed = jnp.array([change.date <= time for change in self.dated_changes()])
        courses = self.over_time
        counts = [len(_changes_in(course)) for course in courses.values()]
        # Where each parameter's flags begin in `passed`.
        firsts = dict(zip(courses, np.cumsum([0, *counts]), strict=False))

        def now(path: str, value: Scalar, role: Role) -> Scalar:
            if path not in courses:
                return value
            return _value_on(courses[path], value, role, time, passed[firsts[path] :])

        return self.with_fields(over_time=None).map(now)

    def functions_of_day(self) -> dict[str, Any]:
        """Return the functions of the day that stand in for parameters, by path."""
        courses = (self.over_time or {}).items()
        return {path: course for path, course in courses if not _changes_in(course)}

    def without_functions(self) -> Self:
        """Return a copy that keeps the dated changes, and drops the functions of the day."""
        dated = (
            (path, course) for path, course in (self.over_time or {}).items() if _changes_in(course)
        )
        return self.with_fields(over_time=OrderedDict(dated) or None)

    def require_valid_between(self, first: Scalar, last: Scalar) -> None:
        """Raise `InputError` if a function leaves its parameter's range on one of these days."""
        # Inside `jit` even a new constant is traced, and then no value can be checked.
        if not self.functions_of_day() or is_traced((self, first, last, jax.device_put(0.0))):
            return
        days = np.append(np.arange(np.ceil(float(first)), float(last)), last)
        roles = self.roles()
        for path, function in self.functions_of_day().items():
            if path in roles:
                with within(f'over_time."{path}": '):
                    extremes = _require_in_range(function, roles[path], days)
                _require_valid_on(extremes, self.on_day)

    def dated_changes(self) -> list[Change]:
        """List the dated changes of every parameter, one parameter after another."""
        return [
            change for course in (self.over_time or {}).values() for change in _changes_in(course)
        ]


def _course_of(given: Any, base: Scalar, role: Role) -> Course:
    """Check the function or the changes that a user gave for a parameter, as a `Course`.

    `base` is the parameter's own value.
    """
    if role.range not in _CHANGES:
        raise InputError("a whole number or a date cannot vary.")
    if not callable(given):
        return _changes_of(given, base, role)
    try:
        function = (
            WrappedModule.of(given) if isinstance(given, eqx.Module) else FunctionOfDay.of(given)
        )
        shape = jax.eval_shape(lambda day: jnp.asarray(function(day)), np.float64(0)).shape
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError):
        raise InputError(
            "JAX cannot trace this function. Write it with jax.numpy, and with jnp.where in place "
            "of if."
        ) from None
    if shape != np.shape(base):
        raise InputError(
            f"the function gives shape {shape}, and the parameter has {np.shape(base)}."
        )
    return function


def _changes_in(course: Course) -> tuple[Change, ...]:
    """Return a course's dated changes. A function has none."""
    return course if isinstance(course, tuple) else ()


def _value_on(course: Course, base: Scalar, role: Role, time: Scalar, passed: Array) -> Scalar:
    """Return at `time` a parameter whose own value is `base`, and that follows `course`.

    `passed` has a flag for each of its changes. The result is NaN where a function leaves the
    parameter's range.
    """
    if not isinstance(course, tuple):
        value = course(jnp.asarray(time, float))
        return jnp.where(role.allows(value), value, jnp.nan)
    now = base
    for number, change in enumerate(course):
        goal: Any = change.value if change.factor is None else base * change.factor
        made = change.share_made(time, passed[number])
        now = (1 - made) * now + made * goal
    return now


def _require_in_range(function: Callable[[Any], Any], role: Role, days: np.ndarray) -> list[float]:
    """Check a function on these days, and return those on which it is lowest and highest."""
    values = np.asarray(jax.vmap(function)(days)).reshape(len(days), -1)
    valid = (np.isfinite(values) & role.allows(values)).all(axis=1)
    if not valid.all():
        at = np.flatnonzero(~valid)[0]
        role.check(f"on {to_date(days[at])}, which is day {days[at]:g}", values[at])
    return [days[values.min(axis=1).argmin()], days[values.max(axis=1).argmax()]]


def _require_valid_on(days: Sequence[Any], model_on: Callable[[Any], Parameters]) -> None:
    """Check the rules that tie a model's parameters together, on each of these days."""
    for day in days:
        with within(f"over_time: on {to_date(day)}, "):
            model_on(day).validate()


def _changes_of(given: Any, base: Scalar, role: Role) -> tuple[Change, ...]:
    """Check a user's list of changes, which must be in order of date."""
    if isinstance(given, str) or not isinstance(given, Sequence) or not given:
        raise InputError(f"give a list of changes such as {_EXAMPLE}, or in Python a function.")
    if np.ndim(base):
        raise InputError("is an array, so it takes a function and not dated changes.")
    changes = []
    for number, entry in enumerate(given, start=1):
        with within(f"change {number}: "):
            changes.append(entry if isinstance(entry, Change) else _change_of(entry, role))
            if number > 1 and not is_traced(changes) and changes[-1].date <= changes[-2].date:
                raise InputError("needs a later date than the change before it.")
    return tuple(changes)


def _change_of(entry: Any, role: Role) -> Change:
    """Turn a user's table into the kind of `Change` that has the parameter's range."""
    if not isinstance(entry, Mapping):
        raise InputError(f"must be a table, as in {_EXAMPLE}.")
    for key in entry:
        if key not in _KEYS:
            raise InputError(f"{key}: unknown key. {suggestion(str(key), _KEYS)}")
    if "date" not in entry:
        raise InputError("date: is missing.")
    if "factor" in entry and role.range not in ("positive", "nonnegative"):
        raise InputError("factor: goes with a rate or an amount. Give this parameter a value.")
    for key in ("date", "until"):
        if isinstance(entry.get(key), int):
            # `to_day` refuses a bare number, since 2027 would be taken for a count of days.
            to_day(entry[key], key)
    return _CHANGES[role.range](**entry).replace({})
