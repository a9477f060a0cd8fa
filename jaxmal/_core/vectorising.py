"""Arithmetic in forms that XLA turns into a CPU's vector instructions, for use in hot loops."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxmal._core.parameters import Scalar

# log m = 2 artanh s, where s = (m − 1)/(m + 1). For m from √½ to √2 these terms reach rounding.
_ARTANH_SERIES = [2 / (2 * power + 1) for power in range(10)]
_ROOT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))
_MANTISSA_BITS = 52


def log(values: Scalar) -> Array:
    """`jnp.log` to within rounding. In float64 that calls the C library for each entry in turn."""
    return _log.bind(jnp.asarray(values, jnp.result_type(values, float)))


def as_one_vector(function: Callable[..., Any], calls: Sequence[Sequence[Scalar]]) -> list[Array]:
    """An elementwise function of each set of arguments, in one pass over them all."""
    calls = [jnp.broadcast_arrays(*arguments) for arguments in calls]
    joined = (jnp.concatenate([*map(jnp.ravel, each)]) for each in zip(*calls, strict=True))
    shapes = [jnp.shape(arguments[0]) for arguments in calls]
    ends = [*itertools.accumulate(jnp.size(arguments[0]) for arguments in calls)]
    parts = jnp.split(function(*joined), ends[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def _log_by_series(values: Array) -> Array:
    if values.dtype != np.float64:
        return jnp.log(values)
    bits = lax.bitcast_convert_type(values, np.int64) - _ROOT_HALF_BITS
    exponent = (bits >> _MANTISSA_BITS).astype(np.int32).astype(np.float64)
    mantissa = lax.bitcast_convert_type(
        (bits & (2**_MANTISSA_BITS - 1)) + _ROOT_HALF_BITS, np.float64
    )
    ratio = (mantissa - 1) / (mantissa + 1)
    terms: list[Any] = _ARTANH_SERIES
    power = ratio * ratio
    # Estrin's scheme, whose products need not wait for each other as Horner's do.
    while len(terms) > 1:
        pairs = itertools.zip_longest(terms[::2], terms[1::2])
        terms = [low if high is None else low + power * high for low, high in pairs]
        power *= power
    found = jnp.where(values < np.inf, exponent * np.log(2) + ratio * terms[0], values)
    return jnp.where(values > 0, found, jnp.where(values == 0, -np.inf, np.nan))


# It has JAX's name, so that the interpreter and the SBML export see a plain logarithm.
_log = Primitive("log")
_log.def_impl(jnp.log)
_log.def_abstract_eval(lambda kind: kind)
ad.defjvp(_log, lambda tangent, values: tangent / values)
batching.defvectorized(_log)
_lowering = functools.partial(mlir.lower_fun, multiple_results=False)
mlir.register_lowering(_log, _lowering(jnp.log))
mlir.register_lowering(_log, _lowering(_log_by_series), platform="cpu")
