"""One compiled function over many parameter sets, in chunks of bounded memory."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxmal.models.base import Model

_LARGEST_CHUNK = 2048
# The working memory of one parameter set grows about as the square of the parameter count.
_CHUNK_BUDGET = 2**24


def over_parameters(
    function: Callable[..., Any], model: Model, values: Mapping[str, ArrayLike], *static: Any
) -> Any:
    """`function(model, *static)` for each row of `values`, stacked on axis 0 as NumPy arrays.

    `values` holds one equally long array per dotted path. `function` and `static` must be
    hashable, since the compilation is reused.
    """
    columns = {path: np.asarray(column, dtype=float) for path, column in values.items()}
    count = len(next(iter(columns.values())))
    fits = max(1, _CHUNK_BUDGET // len(model.parameters()) ** 2)
    chunk = min(count, _LARGEST_CHUNK, fits)
    stacked = None
    for first in range(0, count, chunk):
        # The last chunk overlaps the one before, so that every chunk has the compiled shape.
        rows = slice(min(first, count - chunk), min(first + chunk, count))
        part = _chunk(function, model, {path: each[rows] for path, each in columns.items()}, static)
        if stacked is None:
            stacked = jax.tree.map(lambda x: np.empty((count, *x.shape[1:]), x.dtype), part)
        for whole, piece in zip(jax.tree.leaves(stacked), jax.tree.leaves(part), strict=True):
            whole[rows] = piece
    return stacked


@jax.jit(static_argnums=(0, 3))
def _chunk(
    function: Callable[..., Any], model: Model, values: dict[str, Array], static: tuple[Any, ...]
) -> Any:
    return jax.vmap(lambda row: function(model.substitute(row), *static))(values)
