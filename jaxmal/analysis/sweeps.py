"""Outputs over many parameter values: grids, lists of parameter sets, Sobol indices and PRCC.

Each equilibrium is the one that its values lead to from the model's own, which matters in a model
that has two stable states.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from jaxmal._core.errors import InputError, SolverError
from jaxmal.analysis.batches import over_parameters
from jaxmal.analysis.equilibria import NO_EQUILIBRIUM
from jaxmal.analysis.indices import index_names, outputs, outputs_and_indices
from jaxmal.models.base import Model

_MOST_SETS = 10_000_000


def sweep(
    model: Model, values: Mapping[str, ArrayLike], grid: bool = True, indices: bool = False
) -> xr.Dataset:
    axes = {path: np.asarray(column, dtype=float) for path, column in values.items()}
    if not axes or any(axis.ndim != 1 or not axis.size for axis in axes.values()):
        raise InputError("A sweep needs a list of one or more values for each parameter.")
    lengths = [len(axis) for axis in axes.values()]
    if grid:
        if np.prod(lengths, dtype=float) > _MOST_SETS:
            raise InputError(f"A grid of {' × '.join(map(str, lengths))} is over {_MOST_SETS:,}.")
        mesh = np.meshgrid(*axes.values(), indexing="ij")
        columns = {path: each.ravel() for path, each in zip(axes, mesh, strict=True)}
        dimensions, shape = tuple(axes), tuple(lengths)
        sweep = xr.Dataset(coords=axes)
    else:
        if len(set(lengths)) > 1:
            raise InputError(f"Parameter sets need lists of one length, not {lengths}.")
        columns, dimensions, shape = axes, ("set",), (lengths[0],)
        sweep = xr.Dataset(coords={path: ("set", axis) for path, axis in axes.items()})
    model = checked_for_sweep(model, columns)
    if indices:
        results, table = over_parameters(outputs_and_indices, model, columns, from_today=True)
        sweep.coords.update({"output": list(results)})
        sweep.coords.update({"parameter": index_names(model)})
        table = table.reshape(*shape, *table.shape[1:])
        sweep["sensitivity"] = ((*dimensions, "output", "parameter"), table)
    else:
        results = over_parameters(outputs, model, columns, from_today=True)
    _require_equilibria(results, columns)
    return sweep.assign({name: (dimensions, each.reshape(shape)) for name, each in results.items()})


def sobol(
    model: Model, ranges: Mapping[str, tuple[float, float]], samples: int = 4096, seed: int = 0
) -> xr.Dataset:
    from scipy import stats

    if len(ranges) < 2:
        raise InputError("Sobol indices share the variance among two or more parameters.")
    if samples < 2 or samples & (samples - 1):
        raise InputError(f"samples: {samples} must be a power of 2.")
    model, names = _checked_ranges(model, ranges), list[str]()

    def evaluate(points: np.ndarray) -> np.ndarray:
        results = _at_samples(model, dict(zip(ranges, points, strict=True)))
        names[:] = results
        return np.stack(list(results.values()))

    found = stats.sobol_indices(
        func=evaluate,
        n=samples,
        dists=[stats.uniform(low, high - low) for low, high in ranges.values()],
        rng=np.random.default_rng(seed),
    )
    dimensions = ("output", "parameter")
    indices = xr.Dataset(
        {"first_order": (dimensions, found.first_order), "total": (dimensions, found.total_order)},
        coords={"output": names, "parameter": list(ranges)},
    )
    # An output that never varies has no variance to share.
    return indices.sel(output=indices["total"].sum("parameter") > 1e-3)


def prcc(
    model: Model, ranges: Mapping[str, tuple[float, float]], samples: int = 1000, seed: int = 0
) -> xr.Dataset:
    """Partial rank correlation coefficients, from a Latin hypercube sample."""
    from scipy import stats

    if not ranges:
        raise InputError("ranges: give the lowest and highest value of one or more parameters.")
    if not isinstance(samples, int | np.integer) or not len(ranges) + 2 < samples <= _MOST_SETS:
        raise InputError(
            f"samples: {samples!r} must be a whole number from {len(ranges) + 3} to {_MOST_SETS:,}."
        )
    model, (lows, highs) = _checked_ranges(model, ranges), np.transpose(list(ranges.values()))
    cube = stats.qmc.LatinHypercube(len(ranges), rng=np.random.default_rng(seed)).random(samples)
    points = lows + (highs - lows) * cube
    results = _at_samples(model, dict(zip(ranges, points.T, strict=True)))
    # An output that varies only by rounding has no ranks to correlate.
    results = {k: x for k, x in results.items() if np.ptp(x) > 1e-9 * np.abs(x).max()}
    ranks = stats.rankdata(points, axis=0)
    outcomes = stats.rankdata(np.reshape(list(results.values()), (-1, samples)).T, axis=0)
    found = np.zeros((len(results), len(ranges)))
    for column in range(len(ranges)):
        others = np.column_stack([np.ones(samples), np.delete(ranks, column, axis=1)])
        both = np.column_stack([ranks[:, column], outcomes])
        left = both - others @ np.linalg.lstsq(others, both, rcond=None)[0]
        sizes = np.linalg.norm(left, axis=0)
        # Where the others fix an output's ranks exactly, only rounding is left to correlate.
        explained = sizes[1:] < 1e-9 * samples**1.5
        correlations = (
            left[:, 0] @ left[:, 1:] / (sizes[0] * np.where(explained, np.inf, sizes[1:]))
        )
        found[:, column] = np.clip(correlations, -1, 1)
    freedom = samples - 1 - len(ranges)
    with np.errstate(divide="ignore"):
        p_values = 2 * stats.t.sf(np.abs(found) * np.sqrt(freedom / (1 - found**2)), freedom)
    dimensions = ("output", "parameter")
    return xr.Dataset(
        {"prcc": (dimensions, found), "p_value": (dimensions, p_values)},
        coords={"output": list(results), "parameter": list(ranges)},
    )


def _checked_ranges(model: Model, ranges: Mapping[str, tuple[float, float]]) -> Model:
    for path, (low, high) in ranges.items():
        if not low < high:
            raise InputError(f"{path}: the range {low:g} to {high:g} is empty.")
    return checked_for_sweep(model, {k: np.array(ends, dtype=float) for k, ends in ranges.items()})


def _at_samples(model: Model, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    model = checked_for_sweep(model, columns)
    results = over_parameters(outputs, model, columns, from_today=True)
    _require_equilibria(results, columns)
    return results


def checked_for_sweep(model: Model, columns: dict[str, np.ndarray]) -> Model:
    """The steady model, if these values are allowed and the equilibrium depends on each path."""
    roles = model.roles()
    for path in columns:
        if path in roles and roles[path].range == "count":
            raise InputError(f"{path}: a whole number changes the model's shape; set it instead.")
        if path in roles and path not in model.transmission_parameters():
            raise InputError(f"{path}: R0 and the equilibrium do not depend on it.")
    model.replace(columns)
    return model.steady().without_idle_interventions(keep=columns)


def _require_equilibria(results: dict[str, np.ndarray], columns: dict[str, np.ndarray]) -> None:
    failed = np.flatnonzero(np.isnan(results["prevalence"]))
    if failed.size:
        where = ", ".join(f"{path} = {each[failed[0]]:g}" for path, each in columns.items())
        raise SolverError(f"At {where}: {NO_EQUILIBRIUM}")
