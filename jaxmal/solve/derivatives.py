"""Forward and reverse mode for a solve whose loop can be written for either, but not for both.

diffrax's `DirectAdjoint` has both, but its gradient is several times slower. Here the derivative
is one linear operation, which runs the forward-mode loop unless `grad` transposes it.
"""

from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias, TypeVar

import jax
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

Mode: TypeAlias = Literal["value", "forward", "reverse"]
Inputs = TypeVar("Inputs")
Outputs = TypeVar("Outputs")
# From the point of linearisation and a list of tangents or cotangents, to another such list.
_Linear: TypeAlias = Callable[[Sequence[Array], Sequence[Array]], list[Array]]


def in_either_mode(solve: Callable[[Inputs, Mode], Outputs], inputs: Inputs) -> Outputs:
    """Return `solve(inputs, "value")`, with derivatives from `solve` in the mode asked for.

    `solve` must not close over traced values.
    """
    leaves, structure = jax.tree.flatten(inputs)

    @jax.custom_jvp
    def value(*point: Array) -> Outputs:
        return solve(jax.tree.unflatten(structure, point), "value")

    def value_and_tangent(point: Sequence[Array], tangents: Sequence[Any]) -> tuple[Any, Any]:
        """Return the solve's value, and a tangent that works in forward and reverse mode."""
        perturbed = [
            index for index, each in enumerate(tangents) if not isinstance(each, SymbolicZero)
        ]

        def partial_solve(
            point: Sequence[Array], mode: Mode
        ) -> Callable[[list[Array]], list[Array]]:
            """Return `solve` as a function of only those inputs that have a tangent."""

            def solved(values: list[Array]) -> list[Array]:
                moved = dict(enumerate(point)) | dict(zip(perturbed, values, strict=True))
                return jax.tree.leaves(solve(jax.tree.unflatten(structure, moved.values()), mode))

            return solved

        def forward(point: Sequence[Array], tangents: Sequence[Array]) -> list[Array]:
            values = [point[index] for index in perturbed]
            return jax.jvp(partial_solve(point, "forward"), (values,), (list(tangents),))[1]

        def backward(point: Sequence[Array], cotangents: Sequence[Array]) -> list[Array]:
            values = [point[index] for index in perturbed]
            _, pull_back = jax.vjp(partial_solve(point, "reverse"), values)
            return pull_back(list(cotangents))[0]

        outputs = value(*point)
        results, output_structure = jax.tree.flatten(outputs)
        changes = _derivative.bind(
            *point,
            *(tangents[index] for index in perturbed),
            forward=forward,
            backward=backward,
            fixed=len(point),
            types=tuple(map(jax.typeof, results)),
        )
        return outputs, jax.tree.unflatten(output_structure, changes)

    value.defjvp(value_and_tangent, symbolic_zeros=True)
    return value(*leaves)


def _apply(*operands: Array, forward: _Linear, fixed: int, **_: Any) -> list[Array]:
    """Compute the tangents.

    The first `fixed` operands are the point of linearisation, and the result is linear in the rest.
    """
    return forward(operands[:fixed], operands[fixed:])


def _transpose(
    cotangents: Sequence[Any], *operands: Any, backward: _Linear, fixed: int, **_: Any
) -> list[Array | None]:
    """Compute the cotangents of the linear operands, by the reverse-mode loop."""
    pulled = backward(operands[:fixed], [ad.instantiate_zeros(each) for each in cotangents])
    return [
        each if ad.is_undefined_primal(operand) else None
        for operand, each in zip(operands, [*[None] * fixed, *pulled], strict=True)
    ]


def _batch(
    operands: Sequence[Array],
    axes: Sequence[int | None],
    *,
    forward: _Linear,
    backward: _Linear,
    fixed: int,
    types: tuple[Any, ...],
) -> tuple[list[Array], list[int]]:
    """Apply the primitive to a batch, by mapping both of its loops over the first axis."""
    pairs = list(zip(operands, axes, strict=True))
    size = next(operand.shape[axis] for operand, axis in pairs if axis is not None)
    in_axes = (tuple(axes[:fixed]), 0)

    def batch_first(operand: Array, axis: int | None) -> Array:
        return (
            jax.lax.broadcast(operand, (size,))
            if axis is None
            else jax.numpy.moveaxis(operand, axis, 0)
        )

    results = _derivative.bind(
        *operands[:fixed],
        *(batch_first(operand, axis) for operand, axis in pairs[fixed:]),
        forward=jax.vmap(forward, in_axes),
        backward=jax.vmap(backward, in_axes),
        fixed=fixed,
        types=tuple(jax.core.ShapedArray((size, *each.shape), each.dtype) for each in types),
    )
    return results, [0] * len(results)


def _differentiate_again(*_: Any, **__: Any) -> None:
    raise NotImplementedError('For second derivatives of a simulation, use solver="fixed".')


_derivative = Primitive("derivative_of_a_solve")
_derivative.multiple_results = True
_derivative.def_impl(_apply)
_derivative.def_abstract_eval(lambda *_, types, **__: types)
mlir.register_lowering(_derivative, mlir.lower_fun(_apply, multiple_results=True))
ad.primitive_transposes[_derivative] = _transpose
ad.primitive_jvps[_derivative] = _differentiate_again
batching.primitive_batchers[_derivative] = _batch
