"""Evaluating a function of a model over many parameter sets, in chunks of bounded memory."""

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
    """Call `function(model, *static)` for each row of `values`, and stack the results in NumPy.

    `values` holds one equally long array per dotted path. `function` and `static` must be
    hashable, since the compilation is reused. With `from_today`, the function is also given the
    unchanged model as `today`, so that it can find the equilibrium that is reached from today's.
    """
    columns = {path: np.asarray(column, dtype=float) for path, column in values.items()}
    row_bytes = _BYTES_PER_PAIR * len(model.parameters()) ** 2
    return in_batches(_RowFunction(function, static, from_today), model, columns, row_bytes)


@dataclasses.dataclass(frozen=True)
class _RowFunction:
    """A function of a model, applied to one row of values.

    It is a dataclass so that equal ones share a compiled program, in this process and on disk.
    """

    function: Callable[..., Any]
    static: tuple[Any, ...]
    from_today: bool

    def __call__(self, model: Model, row: Mapping[str, Any]) -> Any:
        options = {"today": model} if self.from_today else {}
        return self.function(model.substitute(row), *self.static, **options)
