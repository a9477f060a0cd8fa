"""Make `vmap` put its batch in the last axis of a function that broadcasts over that axis.

A CPU's vector instructions, and a GPU's threads, run along an array's last axis, and `vmap` puts a
batch first. For a solver's loop over small arrays the last axis is several times faster. Each entry
along it is a lane, such as one draw of one place.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

Result = TypeVar("Result")
# A function of arrays that each have one lane or all of them. Its results have all of them.
_Flat: TypeAlias = Callable[..., Sequence[Array]]
# The name of the call in a jaxpr, and of its derivatives.
IN_LANES = "in_lanes"


def in_lanes(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call `function` with a last axis added to every array, and take that axis off its results.

    Under `vmap` that axis holds the batch, also for derivatives of any order. An argument that the
    batch shares keeps a single lane. `function` must treat lanes apart, and must not close over
    traced values.
    """
    leaves, structure = jax.tree.flatten(arguments)

    def flat(*leaves: Array) -> Result:
        return function(*jax.tree.unflatten(structure, leaves))

    flat.__name__ = IN_LANES
    # One function, so that it is traced once for each shape of its arguments.
    traced = jax.jit(flat)
    lanes = [jnp.asarray(leaf)[..., None] for leaf in leaves]
    if _call is None:
        return jax.tree.map(lambda each: each[..., 0], traced(*lanes))
    results, result_structure = jax.tree.flatten(traced.eval_shape(*lanes))
    outputs = _call.bind(
        *lanes,
        function=lambda *leaves: jax.tree.leaves(traced(*leaves)),
        results=tuple((each.shape[:-1], each.dtype) for each in results),
        transposed=None,
    )
    return jax.tree.unflatten(result_structure, [each[..., 0] for each in outputs])


# The rest defines a JAX primitive for that call. Its options are the `function`, the shapes and
# types of its `results` without the lanes, and for a derivative its `transposed` function.


def _lane_count(arrays: Sequence[Any]) -> int:
    return max(each.shape[-1] for each in arrays)


def _broadcast_lanes(array: Array, count: int) -> Array:
    return jnp.broadcast_to(array, (*array.shape[:-1], count))


def _evaluate(*operands: Array, function: _Flat, **_: Any) -> list[Array]:
    return [_broadcast_lanes(each, _lane_count(operands)) for each in function(*operands)]


def _result_types(*operands: Any, results: tuple[Any, ...], **_: Any) -> list[Any]:
    return [
        jax.core.ShapedArray((*shape, _lane_count(operands)), dtype) for shape, dtype in results
    ]


def _batch(
    operands: Sequence[Array], axes: Sequence[int | None], **options: Any
) -> tuple[list[Array], list[int]]:
    """Apply the rule for `vmap`: merge the new batch axis with the existing lanes."""
    moved = [
        each[..., None] if axis is None else jnp.moveaxis(each, axis, -1)
        for each, axis in zip(operands, axes, strict=True)
    ]
    lanes = max(each.shape[-2] for each in moved)
    size = _lane_count(moved)

    def merged(each: Array) -> Array:
        if each.shape[-2:] == (1, 1):
            return each[..., 0]
        whole = jnp.broadcast_to(each, (*each.shape[:-2], lanes, size))
        return whole.reshape(*each.shape[:-2], lanes * size)

    outputs = [
        each.reshape(*each.shape[:-1], lanes, size)
        for each in _call.bind(*map(merged, moved), **options)
    ]
    return outputs, [each.ndim - 1 for each in outputs]


def _differentiate(
    point: Sequence[Array], tangents: Sequence[Any], **options: Any
) -> tuple[list[Array], list[Array]]:
    """Apply the rule for `jvp`: the derivative is another call in lanes.

    That call's operands are the point and then the tangents, in which it is linear.
    """
    perturbed = [at for at, each in enumerate(tangents) if not isinstance(each, ad.Zero)]
    primal_count = len(point)

    def restricted(operands: Sequence[Array]) -> tuple[_Flat, list[Array]]:
        """Return the call as a function of the operands that have tangents, and their values."""
        # Each lane has a derivative of its own, even in an argument that the lanes share.
        values = [_broadcast_lanes(operands[at], _lane_count(operands)) for at in perturbed]

        def moved(*values: Array) -> list[Array]:
            changed = dict(enumerate(operands[:primal_count])) | dict(
                zip(perturbed, values, strict=True)
            )
            return _evaluate(*changed.values(), **options)

        return moved, values

    if _lane_count(point) > 1:
        # The lanes are filled already. JAX's own rule gives the value and the derivative from one
        # pass, and a further batch can go first.
        return jax.jvp(
            *restricted(point),
            [_broadcast_lanes(tangents[at], _lane_count(point)) for at in perturbed],
        )

    def forward(*operands: Array) -> Sequence[Array]:
        changes = [
            _broadcast_lanes(each, _lane_count(operands)) for each in operands[primal_count:]
        ]
        return jax.jvp(*restricted(operands), changes)[1]

    def backward(*operands: Array) -> Sequence[Array]:
        moved, values = restricted(operands)
        cotangents = [
            _broadcast_lanes(each, _lane_count(operands)) for each in operands[primal_count:]
        ]
        return jax.vjp(moved, *values)[1](cotangents)

    linear = {
        "function": forward,
        "results": options["results"],
        "transposed": (backward, primal_count),
    }
    changes = _call.bind(*point, *(tangents[at] for at in perturbed), **linear)
    return _call.bind(*point, **options), changes


def _transpose(
    cotangents: Sequence[Any], *operands: Any, transposed: tuple[_Flat, int], **_: Any
) -> list[Array | None]:
    """Apply the rule for reverse mode: pull cotangents back through a derivative's call."""
    backward, primal_count = transposed
    linear = [
        each.aval if ad.is_undefined_primal(each) else each for each in operands[primal_count:]
    ]
    pulled = _call.bind(
        *operands[:primal_count],
        *map(ad.instantiate_zeros, cotangents),
        function=backward,
        results=tuple((each.shape[:-1], each.dtype) for each in linear),
        transposed=None,
    )
    # The point has no cotangent, and an operand that the lanes share gets the sum of theirs.
    operand_cotangents: list[Array | None] = [None] * primal_count
    for operand, aval, each in zip(operands[primal_count:], linear, pulled, strict=True):
        summed = each.sum(axis=-1, keepdims=True) if aval.shape[-1] == 1 else each
        operand_cotangents.append(summed if ad.is_undefined_primal(operand) else None)
    return operand_cotangents


_call: Any
try:
    from jax.extend.core import Primitive
    from jax.interpreters import ad, batching, mlir

    _call = Primitive(IN_LANES)
    _call.multiple_results = True
    _call.def_impl(_evaluate)
    _call.def_abstract_eval(_result_types)
    mlir.register_lowering(_call, mlir.lower_fun(_evaluate, multiple_results=True))
    batching.primitive_batchers[_call] = _batch
    ad.primitive_jvps[_call] = _differentiate
    ad.primitive_transposes[_call] = _transpose
except (AttributeError, ImportError, TypeError):
    # JAX does not promise to keep these names. Without them a batch is first, which is only slower.
    _call = None
