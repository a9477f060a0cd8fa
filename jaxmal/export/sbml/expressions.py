"""Scalar formulas. Constants are folded, and equal formulas are one object.

A constant is a float. So is a truth value, as 0 or 1, and a whole number.
"""

import dataclasses
import math
import weakref
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Symbol:
    """A quantity with a name, which need not be unique."""

    name: str


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Operation:
    """An operator with its operands. `operator` is the name of a MathML element, or "polyline"."""

    operator: str
    operands: tuple["Expression", ...]


@dataclasses.dataclass(frozen=True, eq=False)
class Inexpressible:
    """What SBML has no formula for. It is an error only if the exported equations need it."""

    cause: str


Expression: TypeAlias = float | Symbol | Operation | Inexpressible

TIME = Symbol("time")

_CONDITIONS: dict[str, Callable[..., Any]] = {
    "eq": np.equal,
    "neq": np.not_equal,
    "lt": np.less,
    "leq": np.less_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "xor": np.logical_xor,
    "not": np.logical_not,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "plus": lambda *terms: sum(terms),
    "minus": lambda first, second=None: -first if second is None else first - second,
    "times": np.multiply,
    "divide": np.divide,
    "power": np.power,
    "max": np.maximum,
    "min": np.minimum,
    "ln": np.log,
    "ceiling": np.ceil,
    **{name: getattr(np, name) for name in ("abs", "exp", "floor")},
    **{
        name: getattr(np, name)
        for base in ("sin", "cos", "tan")
        for name in (base, f"{base}h", f"arc{base}", f"arc{base}h")
    },
    **_CONDITIONS,
}
OPERATORS = frozenset(_FUNCTIONS)
_MADE: weakref.WeakValueDictionary[tuple[Any, ...], Operation] = weakref.WeakValueDictionary()


def is_condition(expression: Expression) -> bool:
    """Return whether a formula is a comparison or a logical operation."""
    return isinstance(expression, Operation) and expression.operator in _CONDITIONS


def apply(operator: str, *operands: Expression) -> Expression:
    """Apply a MathML operator, working the result out or simplifying it where that is possible."""
    if all(isinstance(each, float) for each in operands):
        with np.errstate(all="ignore"):
            return float(_FUNCTIONS[operator](*operands))
    simpler = _simplified(operator, operands)
    return _made(operator, operands) if simpler is None else simpler


def total(terms: Sequence[Expression]) -> Expression:
    """Add up formulas, with their constants folded into one."""
    constant = float(sum(each for each in terms if isinstance(each, float)))
    rest = [each for each in terms if not isinstance(each, float)]
    return apply("plus", *rest, *([constant] if constant or not rest else []))


def where(condition: Expression, then: Expression, otherwise: Expression) -> Expression:
    """Return the formula that is `then` if the condition holds, and else `otherwise`."""
    if isinstance(condition, float):
        return then if condition else otherwise
    return then if then == otherwise else _made("piecewise", (then, condition, otherwise))


def choose(index: Expression, options: Sequence[Expression]) -> Expression:
    """Return the formula for `options[index]`, or for the nearer end if it is out of range."""
    if isinstance(index, float):
        return options[int(np.clip(index, 0, len(options) - 1))]
    if len(set(options)) > 1 and all(map(is_plain, options)):
        return polyline(index, [float(place) for place in range(len(options))], options)
    chosen = options[-1]
    for place in reversed(range(len(options) - 1)):
        chosen = where(apply("leq", index, float(place)), options[place], chosen)
    return chosen


def is_plain(expression: Expression) -> bool:
    """Return whether a formula is a name or a finite number, and so safe to multiply by 0."""
    if isinstance(expression, float):
        return math.isfinite(expression)
    return isinstance(expression, Symbol)


def polyline(at: Expression, knots: Sequence[float], levels: Sequence[Expression]) -> Expression:
    """Interpolate linearly between two or more rising knots, and stay level beyond them."""
    return _made("polyline", (at, *knots, *levels))


def _simplified(operator: str, operands: tuple[Expression, ...]) -> Expression | None:
    """Apply identities such as x + 0 = x. Return None if none holds."""
    match operator, operands:
        case (
            ("plus", (same,) | (same, 0.0) | (0.0, same))
            | ("minus", (same, 0.0))
            | ("times", (same, 1.0) | (1.0, same))
            | ("divide" | "power", (same, 1.0))
        ):
            return same
        case ("times" | "and", (0.0, _) | (_, 0.0)) | ("divide", (0.0, _)):
            return 0.0
        case "power", (_, 0.0):
            return 1.0
        case "minus" | "neq" | "lt", (left, right) if left is right:
            return 0.0
    return None


def _made(operator: str, operands: tuple[Expression, ...]) -> Operation:
    """Return the one `Operation` that has this operator and these operands."""
    # NaN equals nothing but the very same object.
    key = (operator, *(math.nan if each != each else each for each in operands))
    return _MADE.setdefault(key, Operation(operator, operands))
