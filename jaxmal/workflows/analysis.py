"""Questions about a model. Given a fit, all but `analyze` use its posterior medians."""

import datetime
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

from jax import Array
from numpy.typing import ArrayLike

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import is_traced
from jaxmal.analysis import equilibria as states
from jaxmal.analysis import indices, reproduction
from jaxmal.analysis.equilibria import State
from jaxmal.analysis.indices import Sensitivity
from jaxmal.analysis.overview import CHANGES_HELD, Analysis, overview, overview_of_fit
from jaxmal.analysis.seasonal import covariate_left_out, seasonal_r0
from jaxmal.analysis.steady import system_of
from jaxmal.models.base import CustomModel, Model
from jaxmal.study.study import Study
from jaxmal.workflows.subjects import (
    Subject,
    is_fit,
    model_through_time,
    steady_model,
    with_its_covariate,
)

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from jaxmal.analysis.simulation import Trajectory
    from jaxmal.analysis.simulation_inputs import Solver, Start


def r0(model: Subject, *, seasonal: bool = False) -> Array:
    """Compute the reproduction number from host to host, with interventions in place.

    R0 is the number of people whom one infected person infects, through mosquitoes, where nobody
    else is infected. It works under `jit`, `vmap` and `grad`, to any order.

    R0 describes a steady state, so rounds of interventions cannot enter it as they are. A fit
    holds each intervention at its use in the last year of its data. A model or a study leaves
    its rounds out, unless you pass `model.as_of(date)`. Both give a `UserWarning` that says so.

    Args:
        model: A model, a study, or a fit, which gives its posterior medians.
        seasonal: By default mosquito numbers are at their yearly average. If True, they follow
            the seasons and the average season of a covariate such as rainfall. That R0 is the
            one that decides whether malaria persists in a seasonal place.

    Returns:
        R0, as an array with no dimensions.

    Raises:
        InputError: If `model` is not a model, a study or a fit.
        SolverError: If the seasonal R0 cannot be found. Under `jit` it is NaN instead.

    Example:
        >>> model = jaxmal.load("configs/questing-resting.toml").model
        >>> round(float(jaxmal.r0(model)), 2)
        5.76
        >>> round(float(jax.grad(jaxmal.r0)(model).vectors.death_rate), 1)
        -118.8
    """
    steady = _steady(model, seasonal)
    return seasonal_r0(steady) if seasonal else reproduction.r0(steady)


def equilibrium(model: Subject, *, disease_free: bool = False) -> State:
    """Find the stable equilibrium, with mosquito numbers at their yearly average.

    It is endemic if R0 > 1 or infections are imported, and otherwise it is disease-free. It works
    under `jit`, `vmap` and `grad`, to any order. Rounds are treated as in `r0`.

    In a model of your own, established infection may persist with R0 ≤ 1. This then gives a
    `UserWarning`, and `equilibria` gives every state.

    Args:
        model: A model, a study, or a fit, which gives its posterior medians.
        disease_free: If True, give the state with no malaria, whether or not it is stable.

    Returns:
        A `State` with the compartments, the prevalence, the incidence and the EIR.

    Raises:
        InputError: If `model` is not a model, a study or a fit.
        SolverError: If there is no stable equilibrium. Under `jit` the state is NaN instead.

    Example:
        >>> state = jaxmal.equilibrium(jaxmal.load("configs/questing-resting.toml"))
        >>> round(float(state.prevalence), 3), round(float(state["I_q"]), 1)
        (0.744, 496.8)
    """
    steady = _steady(model)
    state = states.equilibrium(steady, disease_free)
    if isinstance(steady, CustomModel) and not (disease_free or is_traced((steady, state))):
        for note in states.note_on_persistence(system_of(steady), state):
            warnings.warn(note, UserWarning, stacklevel=2)
    return state


def equilibria(model: Subject) -> list[State]:
    """Find every equilibrium, stable or not, with mosquito numbers at their yearly average.

    The endemic ones are found by continuation from strong transmission, so an equilibrium on a
    closed branch of its own would be missed. Rounds are treated as in `r0`. It does not work under
    `jit`, because the number of equilibria depends on the values.

    Args:
        model: A model, a study, or a fit, which gives its posterior medians.

    Returns:
        A `State` for each, by rising prevalence, whose `stable` says whether small disturbances
        fade. The first is disease-free, unless infections are imported.

    Raises:
        InputError: If `model` is not a model, a study or a fit, or is traced.
        SolverError: If the branch of equilibria cannot be found or followed.

    Example:
        >>> found = jaxmal.equilibria(jaxmal.load("configs/questing-resting.toml"))
        >>> [(round(float(state.prevalence), 3), state.stable) for state in found]
        [(0.0, False), (0.744, True)]
    """
    from jaxmal.analysis import bifurcations

    return bifurcations.equilibria(_with_known_values(_steady(model)))


def bifurcation(model: Subject, parameter: str, between: tuple[float, float]) -> "pd.DataFrame":
    """Follow every equilibrium as one parameter changes, for a bifurcation diagram.

    Rounds are treated as in `r0`.

    Args:
        model: A model, a study, or a fit, which gives its posterior medians.
        parameter: A dotted path, or "r0", which is varied by scaling mosquito numbers.
        between: Its lowest and highest value.

    Returns:
        A table with a row for each point, in order along each `branch`. The second column is the
        parameter. The others are `r0`, `prevalence`, `incidence`, any `eir`, whether the point is
        `stable`, and the `bifurcation` there: "fold", "transcritical", "hopf" or "".

    Raises:
        InputError: If the range is empty or breaks a limit, or the equilibria do not depend on the
            parameter.
        SolverError: If a branch cannot be found or followed.

    Example:
        >>> study = jaxmal.load("configs/questing-resting.toml")
        >>> table = jaxmal.bifurcation(study, "vectors.death_rate", (0.1, 0.3))
        >>> table.query("bifurcation == 'transcritical'")["r0"].round(6).tolist()
        [1.0]
    """
    from jaxmal.analysis import bifurcations

    return bifurcations.bifurcation(_with_known_values(_steady(model)), parameter, between)


def sensitivity(model: Subject) -> Sensitivity:
    """Compute the sensitivity indices of R0 and of the equilibrium to every parameter.

    The index of an output u to a parameter p is (p/u)·∂u/∂p, also called an elasticity: the
    percentage change in u from 1% more of p. It works under `jit`, `vmap` and `grad`. Rounds are
    treated as in `r0`.

    Args:
        model: A model, a study, or a fit, which gives its posterior medians.

    Returns:
        A `Sensitivity`, which is indexed by output and then by the parameter's dotted path. A
        parameter that is an array has an index for each of its entries.

    Raises:
        InputError: If an array stands in place of a number. Use `sweep` or `vmap` for many
            parameter sets.
        SolverError: If there is no stable equilibrium. Under `jit` its outputs are undefined.

    Example:
        >>> indices = jaxmal.sensitivity(jaxmal.load("configs/questing-resting.toml"))
        >>> round(indices["r0"]["vectors.death_rate"], 2)
        -2.72
    """
    return indices.sensitivity(_steady(model))


def analyze(model: Subject) -> Analysis:
    """Gather R0, the equilibrium, its burden and stability, the sensitivities and thresholds.

    Args:
        model: A model, a study or a fit. A fit is analysed over all its posterior draws, with
            each intervention held at its use in the last year of the data.

    Returns:
        A plain dict, as `jaxmal analyze --json` prints it. A fit gives posterior medians, with 90%
        intervals under "intervals". What the numbers leave out is said under "notes".

    Raises:
        InputError: If a fit has rounds of something that fades and has no `renewed_every_years`.
        SolverError: If there is no stable equilibrium.

    Example:
        >>> analysis = jaxmal.analyze(jaxmal.load("configs/questing-resting.toml"))
        >>> round(analysis["r0"], 2), round(analysis["stability"]["days_to_settle"])
        (5.76, 253)
    """
    from jaxmal.workflows.burden import steady_burden

    if is_fit(model):
        today = model.today()
        analysis = overview_of_fit(today.model, today.draws(), model.model.has_rounds())
        if model.model.over_time:
            analysis["notes"].append(CHANGES_HELD)
        burden = steady_burden(today.study, today)
    else:
        transmission = with_its_covariate(model)
        analysis = overview(transmission)
        burden = steady_burden(model if isinstance(model, Study) else Study.of(transmission), None)
    if burden is not None:
        analysis["burden"] = burden
    return analysis


def simulate(
    model: Subject,
    days: float | None = None,
    *,
    ts: ArrayLike | None = None,
    start: "Start" = 0.01,
    every: float = 1.0,
    solver: "Solver" = "adaptive",
    step: float | None = None,
    tolerance: float = 1e-8,
    cumulative: bool = False,
    first_date: str | datetime.date | None = None,
) -> "Trajectory":
    """Solve the model over time, through its seasons and its rounds of interventions.

    It works under `jit`, `vmap`, `grad` and `jacfwd`. Second derivatives need `solver="fixed"`.

    Args:
        model: A model, a study, or a fit, which gives its posterior medians.
        days: How long to simulate for. Give either this or `ts`.
        ts: The day of each row, in increasing order and counted from day 0. The first may be later
            than day 0. They may be traced, unless the solver is "fixed" or "nonstandard".
        start: The state on day 0: the share of people infected in an otherwise disease-free
            state, "equilibrium", a `State`, or a state array.
        every: With `days`, the days between rows.
        solver: "adaptive" is Tsit5 with error control. "fixed" is the classical Runge-Kutta
            method, whose gradient is much faster. "nonstandard" is the papers' first-order
            scheme, which stays positive at any step. Any diffrax solver of ordinary differential
            equations may be given instead, such as `diffrax.Kvaerno5()` for a stiff model.
        step: The longest step, in days. By default "fixed" chooses a stable one, and "nonstandard"
            takes 0.1. A diffrax solver with no error control needs it, as its constant step.
        tolerance: The relative error allowed in each step of a solver with error control.
        cumulative: If True, add a column of the cases since day 0.
        first_date: The date of day 0. By default it is the 1 January before the first round or
            covariate value. A traced model with rounds must be given it.

    Returns:
        A `Trajectory` with a row for each day, which is indexed by the name of a column.

    Raises:
        InputError: If the days, the start or the solver's settings cannot be used.
        SolverError: If the solver fails or a compartment goes negative. Under `jit` a failed
            solve gives NaN instead.

    Example:
        >>> model = jaxmal.load("configs/questing-resting.toml").model
        >>> np.asarray(jaxmal.simulate(model, ts=[30, 180, 365])["prevalence"]).round(3)
        array([0.012, 0.155, 0.667])
    """
    from jaxmal.analysis import simulation, simulation_inputs

    rows = simulation_inputs.row_days(days, ts, every)
    whole = model_through_time(model)
    run = simulation_inputs.checked_settings(
        whole, rows, solver, step, tolerance, cumulative, first_date
    )
    return simulation.simulate(whole, rows, run, start)


def trajectory_sensitivity(
    model: Subject,
    days: float,
    output: str = "prevalence",
    *,
    start: "Start" = 0.01,
    every: float = 1.0,
    first_date: str | datetime.date | None = None,
) -> "pd.DataFrame":
    """Compute the sensitivity indices of one column of `simulate`, day by day.

    Args:
        model: A model, a study, or a fit, which gives its posterior medians.
        days: How long to simulate for.
        output: The column, such as "incidence", "cumulative_cases" or a compartment.
        start: The state on day 0, as in `simulate`.
        every: The days between rows.
        first_date: The date of day 0, as in `simulate`.

    Returns:
        A table with a row for each day on which the output is above 0, and a column for each
        parameter. Dates, and the costs and limits of interventions, have no column.

    Raises:
        InputError: If there is no such output, or it is 0 throughout.
        SolverError: If the solver fails.

    Example:
        >>> study = jaxmal.load("configs/questing-resting.toml")
        >>> table = jaxmal.trajectory_sensitivity(study, days=60, every=30)
        >>> table["vectors.death_rate"].round(2).tolist()
        [0.0, -0.8, -2.17]
    """
    from jaxmal.analysis import simulation_inputs, time_indices

    rows = simulation_inputs.row_days(days, every=every)
    whole = model_through_time(model)
    return time_indices.trajectory_sensitivity(whole, rows, output, start, first_date)


def sweep(
    model: Subject, values: Mapping[str, ArrayLike], *, grid: bool = True, indices: bool = False
) -> "xr.Dataset":
    """Compute R0 and the equilibrium for many values of parameters, in one compiled batch.

    Where there are two stable states, it gives the one that is reached from the infection that is
    established under the model's own values. Rounds are treated as in `r0`.

    Args:
        model: A model, a study, or a fit, which gives its posterior medians.
        values: A list of values for each parameter, by its dotted path.
        grid: If True, take every combination of the values. If False, the lists are of one
            length, and their first entries are one parameter set, their second another, and so on.
        indices: If True, add the variable "sensitivity", over "output" and "parameter". It is NaN
            where the output is 0.

    Returns:
        A dataset with a variable for each output. It has a dimension for each parameter of a
        grid, or else the one dimension "set".

    Raises:
        InputError: If a value is out of range, or the outputs do not depend on a parameter.
        SolverError: If some parameter set has no stable equilibrium.

    Example:
        >>> study = jaxmal.load("configs/questing-resting.toml")
        >>> found = jaxmal.sweep(study, {"vectors.death_rate": [0.1, 0.15, 0.2]})
        >>> found["r0"].values.round(2)
        array([11.85,  4.03,  1.71])
    """
    from jaxmal.analysis import sweeps

    return sweeps.sweep(_steady(model), values, grid, indices)


def sobol(
    model: Subject, ranges: Mapping[str, tuple[float, float]], *, samples: int = 4096, seed: int = 0
) -> "xr.Dataset":
    """Estimate Sobol indices: the share of each output's variance that each parameter explains.

    Rounds are treated as in `r0`.

    Args:
        model: A model, a study, or a fit, which gives its posterior medians.
        ranges: The lowest and highest value of two or more parameters, by their dotted paths. The
            parameters are taken to be independent, and uniform over these ranges.
        samples: The number of base samples, which must be a power of 2.
        seed: The seed of the samples.

    Returns:
        A dataset over "output" and "parameter". Its variable "first_order" is the share that a
        parameter explains alone, and "total" adds its interactions with the others. Outputs that
        do not vary are left out.

    Raises:
        InputError: If a range is empty or breaks a limit of the model.
        SolverError: If some sample has no stable equilibrium.

    Example:
        >>> study = jaxmal.load("configs/questing-resting.toml")
        >>> ranges = {"vectors.death_rate": (0.1, 0.15), "vectors.attempt_rate": (1, 2)}
        >>> jaxmal.sobol(study, ranges)["total"].sel(output="r0").values.round(1)
        array([0.8, 0.2])
    """
    from jaxmal.analysis import sweeps

    return sweeps.sobol(_steady(model), ranges, samples, seed)


def prcc(
    model: Subject, ranges: Mapping[str, tuple[float, float]], *, samples: int = 1000, seed: int = 0
) -> "xr.Dataset":
    """Estimate the partial rank correlation coefficient (PRCC) of each output with each parameter.

    It runs from −1 to 1, and says how steadily an output falls or rises with a parameter once the
    others are allowed for. It misses an effect that rises and then falls, which `sobol` does not.
    Rounds are treated as in `r0`.

    Args:
        model: A model, a study, or a fit, which gives its posterior medians.
        ranges: The lowest and highest value of each parameter, by its dotted path. They are
            sampled uniformly, in a Latin hypercube.
        samples: The number of parameter sets.
        seed: The seed of the samples.

    Returns:
        A dataset over "output" and "parameter", with the variables "prcc" and "p_value". Outputs
        that do not vary are left out.

    Raises:
        InputError: If a range is empty or breaks a limit of the model, or the samples are too few.
        SolverError: If some sample has no stable equilibrium.

    Example:
        >>> study = jaxmal.load("configs/questing-resting.toml")
        >>> ranges = {"vectors.death_rate": (0.1, 0.15), "vectors.attempt_rate": (1, 2)}
        >>> jaxmal.prcc(study, ranges)["prcc"].sel(output="r0").values.round(1)
        array([-1.,  1.])
    """
    from jaxmal.analysis import sweeps

    return sweeps.prcc(_steady(model), ranges, samples, seed)


def _with_known_values(model: Model) -> Model:
    """Return the model, after checking that `jit`, `vmap` or `grad` is not tracing it."""
    if is_traced(model):
        raise InputError(
            "The number of equilibria depends on the values, so they cannot be found under jit, "
            "vmap or grad. `equilibrium` works there."
        )
    return model


def _steady(subject: Subject, seasonal: bool = False) -> Model:
    """Return the steady model of a subject, and warn of the rounds or changes that it omits.

    The warning points at the line that called the public function.
    """
    model, notes = steady_model(subject, seasonal)
    for note in [*notes, *(covariate_left_out(model) if seasonal else [])]:
        warnings.warn(note, UserWarning, stacklevel=3)
    return model
