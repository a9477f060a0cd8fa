"""JAX's primitives in NumPy, with which `interpreter.py` evaluates a jaxpr without compiling it.

Each rule takes a primitive's operands, and then its options under the names that JAX gives them.
"""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

Rule = Callable[..., Any]
_Modes = jax.lax.GatherScatterMode


def _broadcast(array: Any, *, shape: Any, broadcast_dimensions: Any) -> Any:
    sizes = [1] * len(shape)
    for axis, size in zip(broadcast_dimensions, array.shape, strict=True):
        sizes[axis] = size
    array = np.asarray(array).reshape(sizes)
    return array if array.shape == shape else np.broadcast_to(array, shape)


def _reshape(array: Any, *, new_sizes: Any, dimensions: Any) -> Any:
    return (array if dimensions is None else array.transpose(dimensions)).reshape(new_sizes)


def _slice(array: Any, *, start_indices: Any, limit_indices: Any, strides: Any) -> Any:
    return array[tuple(map(slice, start_indices, limit_indices, strides or [1] * array.ndim))]


# These only move entries, so they serve for arrays of any objects.
REARRANGEMENTS: dict[str, Rule] = {
    "broadcast_in_dim": _broadcast,
    "concatenate": lambda *arrays, dimension: np.concatenate(arrays, dimension),
    "copy": lambda array: array,
    "reshape": _reshape,
    "rev": lambda array, *, dimensions: np.flip(array, dimensions),
    "slice": _slice,
    "split": lambda array, *, sizes, axis: np.split(array, np.cumsum(sizes)[:-1], axis),
    "squeeze": lambda array, *, dimensions: array.squeeze(dimensions),
    "stack": lambda *arrays, axis: np.stack(arrays, axis),
    "stop_gradient": lambda array: array,
    "tile": lambda array, *, reps: np.tile(array, reps),
    "transpose": lambda array, *, permutation: array.transpose(permutation),
    "unstack": lambda array, *, axis: list(np.moveaxis(array, axis, 0)),
}


def _divide(first: Any, second: Any) -> Any:
    if first.dtype.kind in "fc":
        return first / second
    # In XLA whole numbers round towards zero, and a division by zero sets every bit.
    quotient = (first - np.fmod(first, second)) // second
    return np.where(second == 0, ~np.zeros_like(quotient), quotient)


def _remainder(first: Any, second: Any) -> Any:
    remainder = np.fmod(first, second)
    return remainder if first.dtype.kind == "f" else np.where(second == 0, first, remainder)


def _select(which: Any, *cases: Any) -> Any:
    return np.where(which, cases[1], cases[0]) if len(cases) == 2 else np.choose(which, cases)


def _logistic(array: Any) -> Any:
    return 1 / (1 + np.exp(-array))


def _accumulated(operation: np.ufunc, array: Any, *, axis: int, reverse: bool) -> Any:
    turned = functools.partial(np.flip, axis=axis) if reverse else np.asarray
    return turned(operation.accumulate(turned(array), axis, array.dtype))


def _reduced(operation: np.ufunc, array: Any, *, axes: Any) -> Any:
    return operation.reduce(array, tuple(axes), array.dtype)


def _dot(first: Any, second: Any, *, dimension_numbers: Any, preferred_element_type: Any) -> Any:
    """Evaluate `dot_general` as an einsum, in which paired axes share a label."""
    (summed, second_summed), (batch, second_batch) = dimension_numbers
    labels = list(range(first.ndim))
    shared = dict(zip((*second_summed, *second_batch), (*summed, *batch), strict=True))
    second_labels = [shared.get(axis, first.ndim + axis) for axis in range(second.ndim)]
    free = [axis for axis in labels + second_labels if axis not in shared.values()]
    return np.einsum(
        first, labels, second, second_labels, [*batch, *free], dtype=preferred_element_type
    )


def _pad(array: Any, value: Any, *, padding_config: Any) -> Any:
    """Evaluate `pad`, whose padding may go between entries, or be negative and so crop."""
    shape, inner, cropped = [], [], []
    for size, (low, high, between) in zip(array.shape, padding_config, strict=True):
        begin, span = max(low, 0), max(size + (size - 1) * between, 0)
        shape.append(begin + span + max(high, 0))
        inner.append(slice(begin, begin + span, between + 1))
        cropped.append(slice(begin - low, shape[-1] + min(high, 0)))
    padded = np.full(shape, value, array.dtype)
    padded[tuple(inner)] = array
    return padded[tuple(cropped)]


def _window(shape: Any, starts: Sequence[Any], sizes: Any) -> tuple[slice, ...]:
    """Return the slices of a dynamic slice, shifted if need be to lie inside the array."""
    ends = zip(starts, shape, sizes, strict=True)
    begins = [min(max(int(start), 0), whole - size) for start, whole, size in ends]
    return tuple(slice(begin, begin + size) for begin, size in zip(begins, sizes, strict=True))


def _update_slice(array: Any, update: Any, *starts: Any) -> Any:
    array = np.array(array)
    array[_window(array.shape, starts, update.shape)] = update
    return array


def _places(shape: Any, indices: Any, numbers: Any, sizes: Any) -> tuple[Any, Any]:
    """Locate each entry of a gather or scatter in the flattened array.

    Returns those positions, and whether each entry's window lies inside the array.
    """
    window_axes, collapsed, indexed, batched, index_batched = map(tuple, numbers)
    windows = [axis for axis in range(len(shape)) if axis not in (*collapsed, *batched)]
    rows = np.expand_dims(indices.astype(int), window_axes)
    result_shape = list(rows.shape[:-1])
    for axis, paired in zip(window_axes, windows, strict=True):
        result_shape[axis] = sizes[paired]
    batch_axes = [axis for axis in range(len(result_shape)) if axis not in window_axes]
    along = dict(zip(windows, window_axes, strict=True))
    along |= {axis: batch_axes[paired] for axis, paired in zip(batched, index_batched, strict=True)}
    counters = np.indices(result_shape, sparse=True)
    flat = 0
    inside = np.True_
    for axis, size in enumerate(shape):
        place = counters[along[axis]] if axis in along else 0
        if axis in indexed:
            start = rows[..., indexed.index(axis)]
            clipped = np.clip(start, 0, size - sizes[axis])
            place = place + clipped
            inside = inside & (clipped == start)
        flat = flat * size + place
    return np.broadcast_to(flat, result_shape), np.broadcast_to(inside, result_shape)


def _gather(
    array: Any,
    indices: Any,
    *,
    dimension_numbers: Any,
    slice_sizes: Any,
    mode: Any,
    fill_value: Any,
) -> Any:
    places, inside = _places(array.shape, indices, dimension_numbers, slice_sizes)
    gathered = np.ravel(array)[places]
    if mode != _Modes.FILL_OR_DROP:
        return gathered
    return np.where(inside, gathered, np.asarray(fill_value, array.dtype))


def _scatter(
    operation: np.ufunc | None,
    array: Any,
    indices: Any,
    updates: Any,
    *,
    dimension_numbers: Any,
    mode: Any,
) -> Any:
    """Evaluate XLA's scatter in NumPy. With no `operation`, updates replace the old values."""
    window_axes, collapsed, _, batched, _ = dimension_numbers
    window_sizes = (updates.shape[axis] for axis in window_axes)
    sizes = [
        1 if axis in (*collapsed, *batched) else next(window_sizes) for axis in range(array.ndim)
    ]
    places, inside = _places(array.shape, indices, dimension_numbers, sizes)
    applied = inside | (mode == _Modes.CLIP)
    flat = array.flatten()
    if operation is None:
        flat[places[applied]] = np.asarray(updates)[applied]
    else:
        operation.at(flat, places[applied], np.asarray(updates)[applied])
    return flat.reshape(array.shape)


def _converted(array: Any, *, new_dtype: Any) -> Any:
    if array.dtype.kind != "f" or new_dtype.kind not in "iu":
        return array.astype(new_dtype)
    # In XLA a number that is out of range becomes the nearest in range, and NaN becomes 0.
    least, most = np.iinfo(new_dtype).min, np.iinfo(new_dtype).max
    whole = np.maximum(np.nan_to_num(array), least).astype(new_dtype)
    return np.where(array >= most, new_dtype.type(most), whole)


def _on_the_cpu(*, platforms: Any) -> Any:
    """Evaluate `platform_index`: the number of the branch that a CPU takes."""
    return np.int32(
        next(at for at, names in enumerate(platforms) if names is None or "cpu" in names)
    )


_SAME_NAME_IN_NUMPY = "abs ceil cos exp exp2 expm1 floor log log1p sign sin sqrt square tanh"
_UFUNCS: dict[str, Any] = {name: getattr(np, name) for name in _SAME_NAME_IN_NUMPY.split()} | {
    "add": np.add,
    "add_any": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "neg": np.negative,
    "max": np.maximum,
    "min": np.minimum,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "not": np.invert,
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "is_finite": np.isfinite,
}
_FOLDS = {"sum": np.add, "prod": np.multiply, "max": np.maximum, "min": np.minimum}
_RULES: dict[str, Rule] = {
    **REARRANGEMENTS,
    **{f"reduce_{name}": functools.partial(_reduced, each) for name, each in _FOLDS.items()},
    **{f"reduce_{name}": functools.partial(_reduced, _UFUNCS[name]) for name in ("and", "or")},
    **{f"cum{name}": functools.partial(_accumulated, each) for name, each in _FOLDS.items()},
    "scatter": functools.partial(_scatter, None),
    "scatter-add": functools.partial(_scatter, np.add),
    "scatter-mul": functools.partial(_scatter, np.multiply),
    "clamp": lambda low, array, high: np.minimum(np.maximum(array, low), high),
    "convert_element_type": _converted,
    "div": _divide,
    "dot_general": _dot,
    "dynamic_slice": lambda x, *starts, slice_sizes: x[_window(x.shape, starts, slice_sizes)],
    "dynamic_update_slice": _update_slice,
    "gather": _gather,
    "integer_pow": lambda array, *, y: array**y,
    "iota": lambda *, dtype, shape, dimension: np.indices(shape, dtype)[dimension],
    "logistic": _logistic,
    "pad": _pad,
    "platform_index": _on_the_cpu,
    "pow": lambda base, exponent: np.power(base, exponent, dtype=base.dtype),
    "rem": _remainder,
    "rsqrt": lambda array: 1 / np.sqrt(array),
    "select_n": _select,
}


@functools.cache
def options_of(name: str) -> tuple[str, ...] | None:
    """Return the names of the options that a primitive's rule reads, or None if it has no rule."""
    if name not in _RULES:
        return () if name in _UFUNCS else None
    listed = inspect.signature(_RULES[name]).parameters.values()
    return tuple(each.name for each in listed if each.kind is each.KEYWORD_ONLY)


def primitive(name: str) -> Any:
    """Return JAX's primitive of this name, or None if it is not public."""
    return getattr(jax.lax, f"{name}_p", None) or getattr(jax.lax.linalg, f"{name}_p", None)


def rule(name: str, options: dict[str, Any]) -> Rule:
    """Return the function that evaluates a primitive with these options.

    One that has no rule, such as a factorisation, is left to XLA, which compiles it alone.
    """
    if options_of(name) is None:
        return functools.partial(_by_xla, primitive(name), options)
    function = _UFUNCS.get(name) or _RULES[name]
    return functools.partial(function, **options) if options else function


def _by_xla(operation: Any, options: dict[str, Any], *operands: Any) -> Any:
    with jax.ensure_compile_time_eval():
        return jax.tree.map(np.asarray, operation.bind(*operands, **options))
