"""Results as plain data, ready for JSON."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def interval(draws: ArrayLike) -> dict[str, float]:
    """The median and the central 90% of draws."""
    lower, median, upper = np.nanquantile(np.asarray(draws, dtype=float), [0.05, 0.5, 0.95])
    return {"median": float(median), "lower": float(lower), "upper": float(upper)}


def plain(tree: Any, summarise: Callable[[Any], Any] | None = None) -> Any:
    """Python's own types, with None for what is not finite. `summarise` reduces each array."""
    if isinstance(tree, Mapping):
        return {key: plain(value, summarise) for key, value in tree.items()}
    if isinstance(tree, list | tuple):
        return [plain(value, summarise) for value in tree]
    if hasattr(tree, "shape"):
        return plain(summarise(tree) if summarise else np.asarray(tree).tolist())
    return None if isinstance(tree, float) and not math.isfinite(tree) else tree
