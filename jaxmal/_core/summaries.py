"""Summaries of draws, and results as plain data that are ready for JSON."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

# The 95th percentile of a standard normal.
NINETY_FIFTH = 1.6448536269514722


class Interval(TypedDict):
    """A median and the central 90% about it."""

    median: float
    lower: float
    upper: float


def interval(draws: ArrayLike) -> Interval:
    """Return the median and the central 90% interval of some draws, ignoring NaN."""
    lower, median, upper = np.nanquantile(np.asarray(draws, dtype=float), [0.05, 0.5, 0.95])
    return {"median": float(median), "lower": float(lower), "upper": float(upper)}


def known_median(values: np.ndarray, axis: int) -> np.ndarray:
    """Return the median along an axis, ignoring NaN, with no warning where all are NaN."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(np.nanmedian(values, axis=axis))


def central_band(draws: np.ndarray, axis: int = -1) -> np.ndarray:
    """Return the low and the high end of a 90% interval from a few draws, along a new first axis.

    They are Weibull's quantiles, which on average hold 90% of further draws if there are 19 or
    more. NumPy's usual ones would hold less.
    """
    return np.asarray(np.quantile(draws, [0.05, 0.95], axis, method="weibull"))


def even_ranks(count: int, total: int) -> np.ndarray:
    """Return `count` ranks that are spread evenly among `total` sorted draws."""
    return ((np.arange(count) + 0.5) * total / count).astype(int)


def even_normals(count: int) -> np.ndarray:
    """Return the medians of `count` equally likely parts of a standard normal, in rising order."""
    return np.array([NormalDist().inv_cdf((part + 0.5) / count) for part in range(count)])


def plain(tree: Any, summarise: Callable[[Any], Any] | None = None) -> Any:
    """Convert nested results to Python's own types, with None for what is not finite.

    If `summarise` is given, each array is replaced by what that returns for it.
    """
    if dataclasses.is_dataclass(tree):
        tree = {field.name: getattr(tree, field.name) for field in dataclasses.fields(tree)}
    if isinstance(tree, Mapping):
        return {key: plain(value, summarise) for key, value in tree.items()}
    if isinstance(tree, list | tuple):
        return [plain(value, summarise) for value in tree]
    if hasattr(tree, "shape"):
        return plain(summarise(tree) if summarise else np.asarray(tree).tolist())
    return None if isinstance(tree, float) and not math.isfinite(tree) else tree
