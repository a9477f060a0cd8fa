"""Running a JAX function on arrays of formulas, by interpreting its jaxpr.

A formula is a scalar `Expression`: a float, a symbol, or a MathML operation on other formulas. So
the results are the function's equations, written out as SBML needs them.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import JaxprEqn, Literal

from jaxmal._core.programs import jaxprs, rules
from jaxmal.export.sbml import arithmetic, indexing
from jaxmal.export.sbml.arithmetic import mapped
from jaxmal.export.sbml.expressions import Inexpressible, apply, choose, is_plain, polyline


def symbolic(function: Callable[..., Any], *sizes: int) -> Callable[..., Any]:
    """Turn a function of vectors of these sizes into one that takes lists of formulas.

    That gives the same tree as `function`, with a formula or a list of them for each array.
    """
    program, shape = jax.make_jaxpr(function, return_shape=True)(*map(np.zeros, sizes))

    def run(*vectors: Sequence[Any]) -> Any:
        results = _run(program, [np.array(each, dtype=object) for each in vectors])
        return jax.tree.unflatten(jax.tree.structure(shape), [each.tolist() for each in results])

    return run


def _constants(values: Any) -> np.ndarray:
    return np.asarray(values, dtype=float).astype(object)


def _run(program: Any, arguments: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Evaluate a jaxpr on arrays of formulas."""
    closed = jaxprs.closed(program)
    jaxpr = closed.jaxpr
    known = dict(zip(jaxpr.invars, arguments, strict=True))
    known.update(zip(jaxpr.constvars, map(_constants, closed.consts), strict=True))

    def read(variable: Any) -> np.ndarray:
        return _constants(variable.val) if isinstance(variable, Literal) else known[variable]

    for equation in jaxpr.eqns:
        results = _evaluate(equation, [read(each) for each in equation.invars])
        results = results if isinstance(results, list) else [results]
        for variable, result in zip(equation.outvars, results, strict=True):
            known[variable] = np.asarray(result, dtype=object)
    return [read(each) for each in jaxpr.outvars]


def _evaluate(equation: JaxprEqn, operands: list[np.ndarray]) -> Any:
    """Evaluate one primitive. What SBML cannot express becomes `Inexpressible`."""
    name, options = equation.primitive.name, equation.params
    inputs: list[Any] = [each.aval for each in equation.invars]
    outputs: list[Any] = [each.aval for each in equation.outvars]
    if any(getattr(each.dtype, "kind", "c") == "c" for each in outputs):
        return _inexpressible(f"{name} on values that are not real numbers", outputs)
    if name == "jit" and (line := _interpolated(options, operands)) is not None:
        return line
    if (inner := jaxprs.called(equation)) is not None:
        return _run(inner, operands)
    if name == "cond":
        branches = [_run(branch, operands[1:]) for branch in options["branches"]]
        return [
            mapped(lambda index, *values: choose(index, values), operands[0], *results)
            for results in zip(*branches, strict=True)
        ]
    if name == "scan":
        return _unrolled(options, operands, outputs)
    if name in indexing.REARRANGEMENTS:
        return indexing.REARRANGEMENTS[name](*operands, **options)
    if name in rules.REARRANGEMENTS:
        read = {key: options[key] for key in rules.options_of(name) or ()}
        return rules.REARRANGEMENTS[name](*operands, **read)
    result = _calculated(equation, operands) if len(outputs) == 1 else None
    if result is None:
        result = indexing.indexed(equation, operands)
    if result is not None:
        return result
    if equation.effects or not all(map(indexing.is_constant, operands)):
        return _inexpressible(name, outputs)
    # Any other primitive can still be run by JAX, since its operands are all numbers.
    numbers = [each.astype(kind.dtype) for each, kind in zip(operands, inputs, strict=True)]
    results = equation.primitive.bind(*numbers, **options)
    return [_constants(each) for each in jax.tree.leaves(results)]


def _calculated(equation: JaxprEqn, operands: list[np.ndarray]) -> np.ndarray | None:
    """Evaluate an arithmetic primitive, or return None if this is not one that can be."""
    name, options = equation.primitive.name, equation.params
    wanted: Any = equation.outvars[0].aval
    kind = wanted.dtype.kind
    if name == "convert_element_type":
        given: Any = equation.invars[0].aval
        if kind == "b":
            return mapped(lambda value: apply("neq", value, 0.0), *operands)
        if kind in "iu" and given.dtype.kind == "f":
            return mapped(arithmetic.truncated, *operands)
        # Rounding to a float of under 32 bits is too coarse to ignore.
        return operands[0] if kind in "iu" or wanted.dtype.itemsize >= 4 else None
    if name == "div" and kind in "iu":
        return mapped(arithmetic.whole_quotient, *operands)
    if name == "select_n" and kind in "iu":
        return mapped(arithmetic.select_whole, *operands)
    if name == "integer_pow":
        return mapped(lambda value: apply("power", value, float(options["y"])), *operands)
    if name == "dot_general":
        return arithmetic.contracted(operands[0], operands[1], options["dimension_numbers"])
    if name in arithmetic.ELEMENTWISE:
        return mapped(arithmetic.ELEMENTWISE[name], *operands)
    reduction = name.removeprefix("reduce_").removeprefix("cum")
    if reduction in arithmetic.LOGICAL and kind != "b":
        return None  # On whole numbers it is bitwise, which MathML lacks.
    if name in arithmetic.LOGICAL:
        return mapped(arithmetic.LOGICAL[name], *operands)
    if reduction not in arithmetic.REDUCTIONS:
        return None
    if name.startswith("cum"):
        return arithmetic.accumulated(reduction, operands[0], options["axis"], options["reverse"])
    return arithmetic.reduced(reduction, operands[0], options["axes"])


def _interpolated(options: Any, operands: list[np.ndarray]) -> np.ndarray | None:
    """Recognise `jnp.interp` in a constant table, and return it as polylines, or else None.

    Traced as it is, its binary search would repeat the table at every step.
    """
    if options["name"] != "_interp" or [each.ndim for each in operands[1:]] != [1, 1]:
        return None
    at, knots, levels = operands
    table = np.concatenate([knots, levels])
    if indexing.is_constant(at) or not (indexing.is_constant(table) and all(map(is_plain, table))):
        return None
    if not (len(knots) == len(levels) > 1 and np.all(np.diff(knots) > 0)):
        return None
    # The name does not tell whether it extrapolates.
    for probe in (knots[0] - 1, (2 * knots[0] + knots[1]) / 3, knots[-1] + 1):
        found = _run(options["jaxpr"], [_constants(np.full(at.shape, probe)), knots, levels])
        expected = np.interp(probe, knots.astype(float), levels.astype(float))
        if not np.allclose(np.array(found, float), expected, rtol=1e-12, atol=0):
            return None
    return mapped(lambda each: polyline(each, knots.tolist(), levels.tolist()), at)


def _unrolled(options: Any, operands: list[np.ndarray], wanted: list[Any]) -> list[np.ndarray]:
    """Evaluate a scan by writing out each of its steps."""
    fixed, carried = jaxprs.scan_groups(options)
    carry, tables = operands[fixed : fixed + carried], operands[fixed + carried :]
    stacks = [np.empty(each.shape, dtype=object) for each in wanted[carried:]]
    for step in range(options["length"])[:: -1 if options["reverse"] else 1]:
        rows = [table[step, ...] for table in tables]
        results = _run(options["jaxpr"], [*operands[:fixed], *carry, *rows])
        carry = results[:carried]
        for stack, row in zip(stacks, results[carried:], strict=True):
            stack[step, ...] = row
    return [*carry, *stacks]


def _inexpressible(cause: str, wanted: list[Any]) -> list[np.ndarray]:
    return [np.full(each.shape, Inexpressible(cause), dtype=object) for each in wanted]
