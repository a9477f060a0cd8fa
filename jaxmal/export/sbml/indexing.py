"""JAX's primitives that move entries about, on NumPy arrays whose entries are formulas."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import JaxprEqn

from jaxmal.export.sbml.arithmetic import mapped
from jaxmal.export.sbml.expressions import Expression, apply, choose, where


def is_constant(array: np.ndarray) -> bool:
    """Return whether every formula in an array is a number."""
    return all(isinstance(each, float) for each in array.flat)


def _dynamic_slice(array: np.ndarray, *starts: np.ndarray, slice_sizes: Any) -> np.ndarray:
    for axis, (start, size) in enumerate(zip(starts, slice_sizes, strict=True)):
        windows = np.lib.stride_tricks.sliding_window_view(array, size, axis)
        options = np.moveaxis(np.swapaxes(windows, axis, -1), -1, 0)
        array = np.empty(options.shape[1:], dtype=object)
        for place in np.ndindex(array.shape):
            array[place] = choose(start.item(), options[(slice(None), *place)].tolist())
    return array


# Rules by primitive, which take its operands and its parameters. `indexed` has the other rules.
REARRANGEMENTS: dict[str, Callable[..., Any]] = {
    "dynamic_slice": _dynamic_slice,
    "iota": lambda shape, dimension, **_: np.indices(shape, float)[dimension],
}
# Which operands hold entries. The others are indices.
_ENTRIES = {"gather": (0,), "scatter": (0, 2), "pad": (0, 1), "dynamic_update_slice": (0, 1)}
_COMBINING = {
    "scatter-add": "plus",
    "scatter-sub": "minus",
    "scatter-mul": "times",
    "scatter-max": "max",
    "scatter-min": "min",
}


def indexed(equation: JaxprEqn, operands: Sequence[np.ndarray]) -> np.ndarray | None:
    """Evaluate a gather, scatter, pad or update of a slice. Return None for any other primitive.

    Indices must be numbers, or the result is None too. Only a look-up in a vector takes formulas.
    """
    name = equation.primitive.name
    if name in _COMBINING and is_constant(operands[1]):
        return _combined(equation, *operands)
    if name not in _ENTRIES:
        return None
    if all(is_constant(each) for at, each in enumerate(operands) if at not in _ENTRIES[name]):
        return _moved(equation, operands)
    if name == "gather" and operands[0].ndim == 1 and equation.params["slice_sizes"] == (1,):
        return _looked_up(equation, *operands)
    return None


def _moved(equation: JaxprEqn, operands: Sequence[np.ndarray]) -> np.ndarray:
    """Rearrange formulas by letting JAX move their serial numbers, which shows where each goes."""
    # Serial number 0 stands for an index that is out of range.
    entries, arguments, options = [_fill(equation)], [], dict(equation.params)
    for position, operand in enumerate(operands):
        if position in _ENTRIES[equation.primitive.name]:
            arguments.append(len(entries) + np.arange(operand.size).reshape(operand.shape))
            entries.extend(operand.flat)
        else:
            arguments.append(operand.astype(int))
    if "fill_value" in options:
        options["fill_value"] = 0
    return np.array(entries, object)[np.asarray(equation.primitive.bind(*arguments, **options))]


def _combined(
    equation: JaxprEqn, array: np.ndarray, indices: np.ndarray, updates: np.ndarray
) -> np.ndarray:
    """Evaluate a scatter that adds or otherwise combines its updates with what is there.

    The transpose of a scatter is a gather, which finds the target of each update.
    """

    def added(values: Any) -> Any:
        numbers, mode = equation.params["dimension_numbers"], equation.params["mode"]
        return jax.lax.scatter_add(
            np.zeros(array.shape), indices.astype(int), values, numbers, mode=mode
        )

    serials = np.arange(1.0, array.size + 1).reshape(array.shape)
    (targets,) = jax.linear_transpose(added, np.zeros(updates.shape))(serials)
    result, operator = array.flatten(), _COMBINING[equation.primitive.name]
    for target, update in zip(np.asarray(targets, int).flat, updates.flat, strict=True):
        if target:
            result[target - 1] = apply(operator, result[target - 1], update)
    return result.reshape(array.shape)


def _looked_up(equation: JaxprEqn, table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Look formulas up in a vector, by indices that are themselves formulas."""

    def entry(index: Expression) -> Expression:
        found = choose(index, table.tolist())
        if equation.params["mode"] != jax.lax.GatherScatterMode.FILL_OR_DROP:
            return found
        inside = apply("and", apply("leq", 0.0, index), apply("lt", index, float(len(table))))
        return where(inside, found, _fill(equation))

    result: Any = equation.outvars[0].aval
    return mapped(entry, indices).reshape(result.shape)


def _fill(equation: JaxprEqn) -> float:
    """Return what a gather gives for an index that is out of range."""
    value = equation.params.get("fill_value")
    return np.nan if value is None else float(value)
