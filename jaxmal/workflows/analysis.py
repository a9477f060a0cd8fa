"""Questions about a model. Given a fit, all but `analyze` use its posterior medians."""

import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from jax import Array
from numpy.typing import ArrayLike

from jaxmal.analysis import equilibria, indices, reproduction
from jaxmal.analysis.equilibria import State
from jaxmal.analysis.indices import Sensitivity
from jaxmal.models.base import Model
from jaxmal.study.study import Study
from jaxmal.workflows.loading import model_of, model_through_time

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from jaxmal.analysis.runs import Solver, Start
    from jaxmal.analysis.simulation import Trajectory
    from jaxmal.results.fit import Fit

Subject: TypeAlias = "Model | Study | Fit"


def r0(model: Subject, *, seasonal: bool = False) -> Array:
    """The host-to-host reproduction number, with interventions at today's coverage.

    It is that of the yearly average of mosquito numbers. With `seasonal` it comes from the
    periodic linearisation, which is what decides whether malaria persists in a seasonal model.
    Works under `jit`, `vmap` and `grad`, to any order.
    """
    if seasonal:
        from jaxmal.analysis.seasonal import seasonal_r0

        return seasonal_r0(model_of(model))
    return reproduction.r0(model_of(model))


def equilibrium(model: Subject, *, disease_free: bool = False) -> State:
    """The stable equilibrium: endemic if R0 > 1 or infections are imported, else disease-free.

    Works under `jit`, `vmap` and `grad`, to any order. Where there is none it raises
    `SolverError`, or under those transformations gives NaN.
    """
    return equilibria.equilibrium(model_of(model), disease_free)


def sensitivity(model: Subject) -> Sensitivity:
    """The indices (p/u)·∂u/∂p of R0 and the equilibrium to every continuous parameter."""
    return indices.sensitivity(model_of(model))


def analyze(model: Subject) -> dict[str, Any]:
    """What `jaxmal analyze --json` prints. A fit gives medians, with 90% `intervals`."""
    from jaxmal.analysis.overview import overview, overview_of_draws

    if not hasattr(model, "draws"):
        return overview(model_of(model))
    fit: Any = model
    today = fit.today()
    report = overview_of_draws(today.model, today.draws())
    if fit.model.has_rounds():
        report["notes"].append("Interventions with rounds are held at their use in the last year.")
    return report


def simulate(
    model: Subject,
    days: float | None = None,
    *,
    ts: ArrayLike | None = None,
    start: "Start" = 0.01,
    every: float | None = None,
    solver: "Solver" = "adaptive",
    step: float | None = None,
    tolerance: float = 1e-8,
    cumulative: bool = False,
    first_date: "str | datetime.date | None" = None,
) -> "Trajectory":
    """Integrate through seasons and rounds. Works under `jit`, `vmap` and `grad`.

    Args:
        model: A model, a study or a fit.
        days: How long for.
        start: The share of people infected in an otherwise disease-free state, "equilibrium",
            a `State`, or a state array.
        every: The days between rows.
        solver: "adaptive" controls its error. "fixed" is RK4: its gradient is much faster, and
            it allows `jvp` and second derivatives. "nonstandard" is the papers' first-order
            scheme, positive at any step.
        step: The longest step of the last two, in days. By default "fixed" chooses a stable
            one and "nonstandard" takes 0.1.
        tolerance: The adaptive solver's relative error per step.
        cumulative: Also count the cases since the start.
        first_date: Of day 0. By default the 1 January before the first round or covariate value.
    """
    from jaxmal.analysis import runs, simulation

    rows, whole = runs.row_days(days, ts, every), model_through_time(model)
    run = runs.checked_run(whole, rows, solver, step, tolerance, cumulative, first_date)
    return simulation.simulate(whole, rows, run, start)


def trajectory_sensitivity(
    model: Subject,
    days: float,
    output: str = "prevalence",
    *,
    start: "Start" = 0.01,
    every: float = 1.0,
    first_date: "str | datetime.date | None" = None,
) -> "pd.DataFrame":
    """The indices of one column of `simulate`: a row per day, a column per parameter.

    Days on which the output is 0 have no indices, and no row.
    """
    from jaxmal.analysis import runs, time_indices

    rows, whole = runs.row_days(days, every=every), model_through_time(model)
    return time_indices.trajectory_sensitivity(whole, rows, output, start, first_date)


def sweep(
    model: Subject, values: Mapping[str, ArrayLike], *, grid: bool = True, indices: bool = False
) -> "xr.Dataset":
    """R0 and the equilibrium over many parameter values, in one compiled batch.

    Args:
        model: A model, a study or a fit.
        values: A list of values for each dotted path.
        grid: Take every combination. If False, the lists are the columns of parameter sets.
        indices: Add `sensitivity` over `output` and `parameter`. It is NaN where the output is 0.
    """
    from jaxmal.analysis import sweeps

    return sweeps.sweep(model_of(model), values, grid, indices)


def sobol(
    model: Subject, ranges: Mapping[str, tuple[float, float]], *, samples: int = 4096, seed: int = 0
) -> "xr.Dataset":
    """The `first_order` and `total` Sobol indices, for parameters uniform over these ranges.

    Outputs that do not vary are left out. `samples` is a power of 2.
    """
    from jaxmal.analysis import sweeps

    return sweeps.sobol(model_of(model), ranges, samples, seed)
