"""JAX's numerical primitives, on NumPy arrays whose entries are formulas, each an `Expression`.

They turn a traced model into the scalar MathML of an SBML file. `apply` takes the name of a MathML
operator, and `ELEMENTWISE` and `LOGICAL` are keyed by the names of JAX's primitives.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxmal.export.sbml.expressions import Expression, apply, choose, total, where

# Stirling's series in odd powers of 1/x. From _STIRLING_SHIFT on, its error is under 1e-15.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)
_STIRLING_SHIFT = 10


def _operator(name: str) -> Callable[..., Expression]:
    return functools.partial(apply, name)


_plus, _minus, _times, _divide = map(_operator, ("plus", "minus", "times", "divide"))


def truncated(value: Expression) -> Expression:
    """Round a formula towards zero."""
    return _plus(
        apply("floor", apply("max", value, 0.0)), apply("ceiling", apply("min", value, 0.0))
    )


def whole_quotient(top: Expression, bottom: Expression) -> Expression:
    """Divide whole numbers as JAX does, rounding towards zero."""
    return truncated(_divide(top, bottom))


def _folding(operator: str, empty: Expression) -> Callable[[Sequence[Expression]], Expression]:
    return lambda values: functools.reduce(_operator(operator), values) if values else empty


def _log_gamma(value: Expression) -> Expression:
    """Write log Γ by Stirling's series. MathML lacks it, and a Weibull mean needs it."""
    reflected = apply("leq", value, 0.0)
    positive = where(reflected, _minus(1.0, value), value)
    large = _plus(positive, float(_STIRLING_SHIFT))
    result = total(
        [
            _times(_minus(large, 0.5), apply("ln", large)),
            _minus(math.log(2 * math.pi) / 2, large),
            *(
                _divide(coefficient, apply("power", large, 2.0 * index + 1))
                for index, coefficient in enumerate(_STIRLING)
            ),
            *(_minus(apply("ln", _plus(positive, float(step)))) for step in range(_STIRLING_SHIFT)),
        ]
    )
    sine = apply("abs", apply("sin", _times(math.pi, value)))
    return where(reflected, _minus(apply("ln", _divide(math.pi, sine)), result), result)


def select_whole(which: Expression, *options: Expression) -> Expression:
    """Choose among whole numbers. They are finite, so choosing between two needs no branch."""
    if len(options) != 2:
        return choose(which, options)
    return _plus(options[0], _times(_minus(options[1], options[0]), which))


def _select(which: Expression, *options: Expression) -> Expression:
    return where(which, options[1], options[0]) if len(options) == 2 else choose(which, options)


ELEMENTWISE: dict[str, Callable[..., Expression]] = {
    "add": _plus,
    "add_any": _plus,
    "sub": _minus,
    "neg": _minus,
    "mul": _times,
    "div": _divide,
    "rem": lambda top, bottom: _minus(top, _times(bottom, whole_quotient(top, bottom))),
    "pow": _operator("power"),
    "square": lambda value: apply("power", value, 2.0),
    "sqrt": lambda value: apply("power", value, 0.5),
    "rsqrt": lambda value: apply("power", value, -0.5),
    "exp2": lambda value: apply("power", 2.0, value),
    "expm1": lambda value: _minus(apply("exp", value), 1.0),
    "log": _operator("ln"),
    "log1p": lambda value: apply("ln", _plus(1.0, value)),
    "logistic": lambda value: _divide(1.0, _plus(1.0, apply("exp", _minus(value)))),
    "lgamma": _log_gamma,
    "ceil": _operator("ceiling"),
    "sign": lambda value: _minus(apply("lt", 0.0, value), apply("lt", value, 0.0)),
    "clamp": lambda low, value, high: apply("min", apply("max", value, low), high),
    "is_finite": lambda value: apply("lt", apply("abs", value), math.inf),
    "select_n": _select,
    "ne": _operator("neq"),
    "le": _operator("leq"),
    "le_to": _operator("leq"),
    "lt_to": _operator("lt"),
    "gt": lambda left, right: apply("lt", right, left),
    "ge": lambda left, right: apply("leq", right, left),
    **{name: _operator(name) for name in ("abs", "exp", "floor", "max", "min", "eq", "lt")},
    **{
        f"{short}{name}": _operator(f"{long}{name}")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
        for short, long in (("", ""), ("a", "arc"))
    },
}
# On whole numbers these primitives work bit by bit, which MathML cannot.
LOGICAL = {name: _operator(name) for name in ("and", "or", "xor", "not")}
REDUCTIONS: dict[str, Callable[[Sequence[Expression]], Expression]] = {
    "sum": total,
    "prod": _folding("times", 1.0),
    "max": _folding("max", -math.inf),
    "min": _folding("min", math.inf),
    "and": _folding("and", 1.0),
    "or": _folding("or", 0.0),
}


def mapped(function: Callable[..., Expression], *arrays: np.ndarray) -> np.ndarray:
    """Apply a function of formulas to each entry of some arrays, which broadcast together."""
    with np.errstate(all="ignore"):
        return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def reduced(kind: str, array: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """Reduce an array of formulas over some axes, by one of the `REDUCTIONS`."""
    array = np.moveaxis(array, axes, range(-len(axes), 0))
    result = np.empty(array.shape[: array.ndim - len(axes)], dtype=object)
    for place in np.ndindex(result.shape):
        result[place] = REDUCTIONS[kind](array[(*place, ...)].ravel().tolist())
    return result


def accumulated(kind: str, array: np.ndarray, axis: int, reverse: bool) -> np.ndarray:
    """Return the running totals along an axis, or another of the `REDUCTIONS` as it runs."""
    step = np.frompyfunc(lambda *pair: REDUCTIONS[kind](pair), 2, 1)
    flipped = (axis,) if reverse else ()
    return np.flip(step.accumulate(np.flip(array, flipped), axis=axis), flipped)


def contracted(left: np.ndarray, right: np.ndarray, dimension_numbers: Any) -> np.ndarray:
    """Do what `lax.dot_general` does, for arrays of formulas."""

    def arranged(array: np.ndarray, summed: Sequence[int], batch: Sequence[int]) -> np.ndarray:
        free = [axis for axis in range(array.ndim) if axis not in (*summed, *batch)]
        return array.transpose(*batch, *free, *summed)

    summed, batch = dimension_numbers
    left, right = arranged(left, summed[0], batch[0]), arranged(right, summed[1], batch[1])
    inner, outer = len(summed[0]), len(batch[0])
    middle, end = left.ndim - inner, left.ndim + right.ndim - 2 * inner - outer
    left = np.expand_dims(left, tuple(range(middle, end)))
    right = np.expand_dims(right, tuple(range(outer, middle)))
    return reduced("sum", mapped(_times, left, right), range(end, end + inner))
