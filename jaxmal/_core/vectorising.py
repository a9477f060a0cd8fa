"""Arithmetic in forms that XLA turns into a CPU's vector instructions, for use in hot loops."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmal._core.parameters import Scalar

Tree = TypeVar("Tree")
_Elementwise: TypeAlias = Callable[[Array], Array]

# log m = 2 artanh s, where s = (m − 1)/(m + 1). For m from √½ to √2 these terms reach rounding.
_ARTANH_SERIES = [2 / (2 * order + 1) for order in range(10)]
_ROOT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))
_EXP_SERIES = [1 / math.factorial(order) for order in range(14)]
# They add up to log 2, and the first has so few digits that its whole multiples are exact.
_LOG_2_PARTS = 0.6931471803691238, 1.9082149292705877e-10
_MANTISSA_BITS, _BIAS = 52, 1023


def log(values: Scalar) -> Array:
    """Return the natural logarithm, equal to `jnp.log` within rounding.

    In float64, `jnp.log` calls the C library for each entry in turn, and this does not.
    """
    return _log(jnp.asarray(values, jnp.result_type(values, float)))


def power(base: Scalar, exponent: Scalar) -> Array:
    """Return `base ** exponent` as exp(exponent · log base).

    A result within a factor of two of float64's limits may overflow or underflow.
    """
    return _exp(log(base) * exponent)


def as_one_vector(function: Callable[..., Any], calls: Sequence[Sequence[Scalar]]) -> list[Array]:
    """Apply an elementwise function to several sets of arguments, in one pass over them all."""
    calls = [jnp.broadcast_arrays(*arguments) for arguments in calls]
    joined = (jnp.concatenate([*map(jnp.ravel, each)]) for each in zip(*calls, strict=True))
    shapes = [jnp.shape(arguments[0]) for arguments in calls]
    ends = [*itertools.accumulate(jnp.size(arguments[0]) for arguments in calls)]
    parts = jnp.split(function(*joined), ends[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def computed_once(tree: Tree) -> Tree:
    """Return finite arrays unchanged, but make XLA compute them once and not for each use.

    XLA never repeats a division, so they are divided by ones that it cannot see to be ones.
    """
    return jax.tree.map(lambda each: each / (1 + 0 * lax.stop_gradient(each)), tree)


def _polynomial(terms: Sequence[Any], x: Array) -> Array:
    """Evaluate a polynomial, whose `terms` are its coefficients from the constant up.

    Estrin's scheme is used, since its products need not wait for each other as Horner's do.
    """
    while len(terms) > 1:
        pairs = itertools.zip_longest(terms[::2], terms[1::2])
        terms = [low if high is None else low + x * high for low, high in pairs]
        x *= x
    return terms[0]


def _log_by_series(values: Array) -> Array:
    """Compute a float64's logarithm from its exponent's bits and a series in its mantissa."""
    bits = lax.bitcast_convert_type(values, np.int64) - _ROOT_HALF_BITS
    exponent = (bits >> _MANTISSA_BITS).astype(np.int32).astype(np.float64)
    mantissa_bits = (bits & (2**_MANTISSA_BITS - 1)) + _ROOT_HALF_BITS
    mantissa = lax.bitcast_convert_type(mantissa_bits, np.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    logarithm = exponent * np.log(2) + ratio * _polynomial(_ARTANH_SERIES, ratio * ratio)
    logarithm = jnp.where(values < np.inf, logarithm, values)
    return jnp.where(values > 0, logarithm, jnp.where(values == 0, -np.inf, np.nan))


def _exp_by_series(values: Array) -> Array:
    """Compute the exponential as a power of two times a Taylor series in the remainder."""
    # At these ends the exponent's bits spell 0 and infinity.
    values = jnp.clip(values, -_BIAS * np.log(2), (_BIAS + 1) * np.log(2))
    exponent = jnp.floor(values * (1 / np.log(2)) + 0.5)
    rest = (values - exponent * _LOG_2_PARTS[0]) - exponent * _LOG_2_PARTS[1]
    bits = (exponent.astype(np.int32).astype(np.int64) + _BIAS) << _MANTISSA_BITS
    return _polynomial(_EXP_SERIES, rest) * lax.bitcast_convert_type(bits, np.float64)


def _primitive_like(
    plain: _Elementwise, by_series: _Elementwise, jvp: Callable[..., Any]
) -> _Elementwise:
    """Define a primitive that a CPU computes `by_series`, and any other device as `plain`.

    It has JAX's name, so that the interpreter and the SBML export see the plain function. `jvp`
    takes a tangent, the result and the argument.
    """

    def on_a_cpu(values: Array) -> Array:
        return by_series(values) if values.dtype == np.float64 else plain(values)

    try:
        from jax.extend.core import Primitive
        from jax.interpreters import ad, batching, mlir

        primitive = Primitive(plain.__name__)
        primitive.def_impl(plain)
        primitive.def_abstract_eval(lambda kind: kind)
        batching.defvectorized(primitive)
        ad.defjvp2(primitive, jvp)
        for platform, function in ((None, plain), ("cpu", on_a_cpu)):
            mlir.register_lowering(
                primitive, mlir.lower_fun(function, multiple_results=False), platform
            )
    except (AttributeError, ImportError, TypeError):
        # JAX does not promise to keep these names, and its own function is only slower.
        return plain
    return primitive.bind


_log = _primitive_like(jnp.log, _log_by_series, lambda tangent, _, values: tangent / values)
_exp = _primitive_like(jnp.exp, _exp_by_series, lambda tangent, result, _: tangent * result)
