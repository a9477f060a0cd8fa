"""Outputs over many parameter values: grids, lists of parameter sets, Sobol indices and PRCC.

The outputs are R0 and measures of the equilibrium. A model may have two stable states, so each
equilibrium is the one that is reached from that of the unchanged model (`from_today`).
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
    """Tabulate the outputs over a grid of values, or over a list of parameter sets.

    With `indices`, the sensitivity indices at each point are added.
    """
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
        dataset = xr.Dataset(coords=axes)
    else:
        if len(set(lengths)) > 1:
            raise InputError(f"Parameter sets need lists of one length, not {lengths}.")
        columns, dimensions, shape = axes, ("set",), (lengths[0],)
        dataset = xr.Dataset(coords={path: ("set", axis) for path, axis in axes.items()})
    model = checked_for_sweep(model, columns)
    if indices:
        results, table = over_parameters(outputs_and_indices, model, columns, from_today=True)
        dataset.coords.update({"output": list(results)})
        dataset.coords.update({"parameter": index_names(model)})
        table = table.reshape(*shape, *table.shape[1:])
        dataset["sensitivity"] = ((*dimensions, "output", "parameter"), table)
    else:
        results = over_parameters(outputs, model, columns, from_today=True)
    _require_equilibria(results, columns)
    return dataset.assign(
        {name: (dimensions, each.reshape(shape)) for name, each in results.items()}
    )


def sobol(
    model: Model, ranges: Mapping[str, tuple[float, float]], samples: int = 4096, seed: int = 0
) -> xr.Dataset:
    """Estimate each output's first-order and total Sobol indices, over uniform ranges."""
    from scipy import stats

    if len(ranges) < 2:
        raise InputError("Sobol indices share the variance among two or more parameters.")
    if samples < 2 or samples & (samples - 1):
        raise InputError(f"samples: {samples} must be a power of 2.")
    model = _checked_ranges(model, ranges)
    names: list[str] = []

    def evaluate(points: np.ndarray) -> np.ndarray:
        results = _at_samples(model, dict(zip(ranges, points, strict=True)))
        names[:] = results
        return np.stack(list(results.values()))

    estimates = stats.sobol_indices(
        func=evaluate,
        n=samples,
        dists=[stats.uniform(low, high - low) for low, high in ranges.values()],
        rng=np.random.default_rng(seed),
    )
    dimensions = ("output", "parameter")
    indices = xr.Dataset(
        {
            "first_order": (dimensions, estimates.first_order),
            "total": (dimensions, estimates.total_order),
        },
        coords={"output": names, "parameter": list(ranges)},
    )
    # An output that never varies has no variance to share.
    return indices.sel(output=indices["total"].sum("parameter") > 1e-3)


def prcc(
    model: Model, ranges: Mapping[str, tuple[float, float]], samples: int = 1000, seed: int = 0
) -> xr.Dataset:
    """Estimate partial rank correlation coefficients, from a Latin hypercube sample."""
    from scipy import stats

    if not ranges:
        raise InputError("ranges: give the lowest and highest value of one or more parameters.")
    if not isinstance(samples, int | np.integer) or not len(ranges) + 2 < samples <= _MOST_SETS:
        raise InputError(
            f"samples: {samples!r} must be a whole number from {len(ranges) + 3} to {_MOST_SETS:,}."
        )
    model = _checked_ranges(model, ranges)
    lows, highs = np.transpose(list(ranges.values()))
    cube = stats.qmc.LatinHypercube(len(ranges), rng=np.random.default_rng(seed)).random(samples)
    points = lows + (highs - lows) * cube
    results = _at_samples(model, dict(zip(ranges, points.T, strict=True)))
    # An output that varies only by rounding has no ranks to correlate.
    results = {
        name: values
        for name, values in results.items()
        if np.ptp(values) > 1e-9 * np.abs(values).max()
    }
    ranks = stats.rankdata(points, axis=0)
    outcomes = stats.rankdata(np.reshape(list(results.values()), (-1, samples)).T, axis=0)
    coefficients = np.zeros((len(results), len(ranges)))
    for column in range(len(ranges)):
        others = np.column_stack([np.ones(samples), np.delete(ranks, column, axis=1)])
        both = np.column_stack([ranks[:, column], outcomes])
        residuals = both - others @ np.linalg.lstsq(others, both, rcond=None)[0]
        norms = np.linalg.norm(residuals, axis=0)
        # Where the others fix an output's ranks exactly, only rounding is left to correlate.
        explained = norms[1:] < 1e-9 * samples**1.5
        correlations = (
            residuals[:, 0] @ residuals[:, 1:] / (norms[0] * np.where(explained, np.inf, norms[1:]))
        )
        coefficients[:, column] = np.clip(correlations, -1, 1)
    freedom = samples - 1 - len(ranges)
    with np.errstate(divide="ignore"):
        p_values = 2 * stats.t.sf(
            np.abs(coefficients) * np.sqrt(freedom / (1 - coefficients**2)), freedom
        )
    dimensions = ("output", "parameter")
    return xr.Dataset(
        {"prcc": (dimensions, coefficients), "p_value": (dimensions, p_values)},
        coords={"output": list(results), "parameter": list(ranges)},
    )


def _checked_ranges(model: Model, ranges: Mapping[str, tuple[float, float]]) -> Model:
    """Check each parameter's range, and return the model to sweep."""
    for path, (low, high) in ranges.items():
        if not low < high:
            raise InputError(f"{path}: the range {low:g} to {high:g} is empty.")
    return checked_for_sweep(model, {k: np.array(ends, dtype=float) for k, ends in ranges.items()})


def _at_samples(model: Model, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the outputs at each sampled parameter set, all of which must have an equilibrium."""
    model = checked_for_sweep(model, columns)
    results = over_parameters(outputs, model, columns, from_today=True)
    _require_equilibria(results, columns)
    return results


def checked_for_sweep(model: Model, columns: dict[str, np.ndarray]) -> Model:
    """Check that these values are allowed and affect the equilibrium; return the steady model."""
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
