"""The workload's gradient for any JAX method, compiled apart from its first run."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from benchmarks.timing import timed
from benchmarks.workload import POINT, Answer


def compile_gradient(totals: Callable[..., jax.Array], *extra: Any) -> tuple[Callable, float]:
    """From `totals(point, *extra)`: the answer as a function of `extra`, and compile seconds."""

    def objective(*arguments: Any) -> tuple[jax.Array, jax.Array]:
        found = totals(*arguments)
        return jnp.log(found).sum(), found

    point, gradient = jax.device_put(POINT), jax.jit(jax.grad(objective, has_aux=True))
    compiled, seconds = timed(lambda: gradient.lower(point, *extra).compile())
    return lambda *extra: Answer(*compiled(point, *extra)[::-1]), seconds


def compile_totals(totals: Callable[..., jax.Array], *extra: Any) -> Callable:
    """The solve alone."""
    point = jax.device_put(POINT)
    return partial(jax.jit(totals).lower(point, *extra).compile(), point)
