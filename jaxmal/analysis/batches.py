"""One compiled function over many parameter sets, in chunks of bounded memory."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxmal._core.devices import in_batches
from jaxmal.models.base import Model

# The working memory of one parameter set grows about as the square of the parameter count.
_BYTES_PER_PAIR = 32


def over_parameters(
    function: Callable[..., Any],
    model: Model,
    values: Mapping[str, ArrayLike],
    *static: Any,
    from_today: bool = False,
) -> Any:
    """`function(model, *static)` for each row of `values`, stacked on axis 0 as NumPy arrays.

    `values` holds one equally long array per dotted path. `function` and `static` must be
    hashable, since the compilation is reused. With `from_today`, the function is also given the
    unchanged model as `today`.
    """
    columns = {path: np.asarray(column, dtype=float) for path, column in values.items()}
    row_bytes = _BYTES_PER_PAIR * len(model.parameters()) ** 2
    return in_batches(_ForARow(function, static, from_today), model, columns, row_bytes)


@dataclasses.dataclass(frozen=True)
class _ForARow:
    """Equal ones share a program, in this process and on disk."""

    function: Callable[..., Any]
    static: tuple[Any, ...]
    from_today: bool

    def __call__(self, model: Model, row: Mapping[str, Any]) -> Any:
        options = {"today": model} if self.from_today else {}
        return self.function(model.substitute(row), *self.static, **options)
