"""Optimal control of a model through time."""

import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import Role, is_traced
from jaxmal.workflows.subjects import Subject, model_through_time

if TYPE_CHECKING:
    import optax

    from jaxmal.analysis.simulation_inputs import Start
    from jaxmal.control.optimal_control import OptimalControl, RunningCost, TerminalCost

_MOST_INTERVALS = 10_000


def optimal_control(
    model: Subject,
    running_cost: "RunningCost",
    days: float,
    *,
    controls: Mapping[str, tuple[float, float]] | None = None,
    terminal_cost: "TerminalCost | None" = None,
    start: "Start" = "equilibrium",
    intervals: int = 100,
    first_date: str | datetime.date | None = None,
    optimizer: "optax.GradientTransformation | None" = None,
) -> "OptimalControl":
    """Find the controls u(t) that minimise the integral of a running cost, plus a terminal cost.

    Args:
        model: A model, a study, or a fit, which gives its posterior medians. Its seasons apply.
        running_cost: A function of the day, the `State` and a dict of the controls, which gives
            the cost per day. Write it with `jax.numpy`.
        days: How long the control lasts.
        controls: The lowest and highest value of each control. Its name is an intervention's, for
            its coverage, or the dotted path of any parameter. By default every intervention is a
            control, between its `min_coverage` and `max_coverage`.
        terminal_cost: A function of the last day's `State`. Without one, whatever comes after that
            day counts for nothing, so the controls ease off towards it.
        start: The state on day 0, as in `simulate`. By default it is the model's equilibrium.
        intervals: Each control is linear over so many equal parts of the days.
        first_date: The date of day 0, as in `simulate`.
        optimizer: Any Optax optimiser, in place of spectral projected gradient descent.

    Returns:
        The `OptimalControl`: the best of three local optima. Look at `converged` before using it.

    Raises:
        InputError: If a control or its range is not allowed, or the model has rounds.
        SolverError: If the cost cannot be worked out, or there is no equilibrium to start from.

    Example:
        >>> model = jaxmal.load("configs/questing-resting.toml").model
        >>> def cost(day, state, u):
        ...     return state.prevalence + u["indoor_spraying"] ** 2
        >>> best = jaxmal.optimal_control(model, cost, 365, controls={"indoor_spraying": (0, 0.8)})
        >>> best.converged, best.cost < best.uncontrolled_cost
        (True, True)
    """
    from jaxmal.analysis import simulation_inputs
    from jaxmal.control.optimal_control import ControlProblem, Controls, solve, with_uptake
    from jaxmal.control.optimisers.optax_loop import require_optimizer

    whole = model_through_time(model)
    if is_traced((whole, days)):
        raise InputError("optimal_control does not work under jit, vmap or grad.")
    if not callable(running_cost) or not (terminal_cost is None or callable(terminal_cost)):
        raise InputError(
            "Give the costs as functions: running_cost(day, state, u), and terminal_cost(state)."
        )
    Role("positive").check("days", days)
    if not isinstance(intervals, int | np.integer) or not 1 <= intervals <= _MOST_INTERVALS:
        raise InputError(f"intervals: must be a whole number from 1 to {_MOST_INTERVALS:,}.")
    if optimizer is not None:
        require_optimizer(optimizer)
    if whole.has_rounds():
        raise InputError(
            "The model has rounds, which a control takes the place of. Give model.as_of(date), "
            "which holds each intervention at its use in the year before."
        )
    chosen = Controls.of(whole, controls)
    first_state = simulation_inputs.checked_start(whole, start)
    # A controlled intervention whose effects fade needs a period of renewal to average them over.
    for name, intervention in whole.interventions.items():
        if f"interventions.{name}.coverage" in chosen.paths:
            intervention.require_steady(name)
    # Unused interventions can be dropped, unless the start is a state array that includes them.
    if first_state is None or not first_state.ndim:
        whole = whole.without_idle_interventions(keep=chosen.paths)
    nodes = np.linspace(0, days, intervals + 1)
    first_day = simulation_inputs.first_day_of(whole, first_date)
    problem = ControlProblem(
        with_uptake(whole, chosen),
        chosen,
        running_cost,
        terminal_cost,
        nodes,
        first_state,
        first_day,
    )
    return solve(problem, optimizer)
