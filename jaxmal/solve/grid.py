"""Where fixed steps fall, and a table of a system's coefficients at those moments.

Steps are even within each interval. They land on every round, the dated delivery of an
intervention, and are dense just after it.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import jaxpr_as_fun

from jaxmal._core.parameters import Numbers, array_module
from jaxmal.models.system import Timeline

Tree = TypeVar("Tree")


class StepGrid(NamedTuple):
    """The steps of a fixed-step solve.

    Its arrays are NumPy's where the dates are known, so that they fold into the compiled program.

    Attributes:
        nodes: The ends of the steps. They move with the dates, which makes those differentiable.
        marks: Where the times asked for are among the nodes.
        intervals: Which interval between those times each step is in.
        passed: [1 + steps, rounds]: the rounds that came before the start, then before each step.
    """

    nodes: Any
    marks: Any
    intervals: Any
    passed: Any


def steps_between(times: Numbers, longest_step: float) -> tuple[int, ...]:
    """Return how many even steps, of at most `longest_step`, each interval needs."""
    return tuple(np.maximum(np.ceil(np.diff(times) / longest_step - 1e-9), 1).astype(int).tolist())


def clip_to_span(values: Numbers, times: Numbers, xp: Any = jnp) -> Any:
    """Clip values to the span of `times`. Unlike `clip`, it keeps the whole gradient at an end."""
    return xp.where(values < times[0], times[0], xp.where(values > times[-1], times[-1], values))


def step_grid(
    timeline: Timeline, times: Numbers, steps: Sequence[int], after_round: np.ndarray
) -> StepGrid:
    """Lay out so many even `steps` in each interval, and add a node for each round.

    The times may be traced, like the dates. `timeline.ranks` puts the rounds in order of time, and
    `timeline.jolts` flags those that upset the fastest compartments, such as the mosquitoes'. Each
    of those is followed by further nodes, at the days `after_round` later.
    """
    dates = timeline.dates
    xp = array_module((dates, times))
    marks = np.concatenate([[0], np.cumsum(steps)])
    interval = np.repeat(np.arange(len(steps)), steps)
    fraction = (np.arange(marks[-1]) - marks[interval]) / np.array(steps)[interval]
    even = xp.append(times[interval] + fraction * xp.diff(times)[interval], times[-1])

    jolt_dates = dates[np.flatnonzero(timeline.jolts)]
    extra = xp.append(dates, after_round[:, None] + jolt_dates[None, :])
    extra = clip_to_span(extra, times, xp)
    # Rounds on one day take their nodes in order of rank, with steps of no length between them.
    # Known dates have no gradient, so there the order of equal nodes is of no matter.
    ranks = np.zeros(len(dates)) if xp is np else timeline.ranks
    ties = xp.concatenate(
        [np.full(len(even), -1), ranks, np.full(len(extra) - len(dates), len(dates))]
    )
    order = xp.lexsort((ties, xp.concatenate([even, extra])))
    is_mark = xp.asarray(np.isin(np.arange(len(ties)), marks))[order]
    is_round = (order >= len(even)) & (order < len(even) + len(dates))
    rounds_passed = xp.concatenate([xp.zeros(1, int), xp.cumsum(is_round)[:-1]])
    return StepGrid(
        nodes=xp.concatenate([even, extra])[order],
        marks=xp.argsort(order)[marks],
        intervals=xp.minimum(xp.cumsum(is_mark)[:-1] - 1, len(times) - 2),
        passed=(timeline.ranks[None, :] < rounds_passed[:, None]) | (dates < times[0])[None, :],
    )


def tabulate(
    tree_at: Callable[[Array, Array], Tree], times: Numbers, passed: Numbers
) -> tuple[Tree, Tree]:
    """Split a pytree into the leaves that do not depend on time, and a table of those that do.

    `times` may have any shape, and `passed` has one more axis, for the rounds.
    """
    times, passed = jnp.asarray(times), jnp.asarray(passed)
    first = times[(0,) * times.ndim], passed[(0,) * times.ndim]
    # Tracing a model is slow, so the three uses below share one trace.
    trace, shape = jax.make_jaxpr(tree_at, return_shape=True)(*first)
    # A leaf depends on time if some chain of operations leads to it from the arguments.
    timed = {id(variable) for variable in trace.jaxpr.invars}
    for equation in trace.jaxpr.eqns:
        if any(id(variable) in timed for variable in equation.invars):
            timed.update(id(variable) for variable in equation.outvars)
    structure = jax.tree.structure(shape)
    varies = jax.tree.unflatten(structure, (id(out) in timed for out in trace.jaxpr.outvars))

    def at(*when: Array) -> Any:
        return jax.tree.unflatten(structure, jaxpr_as_fun(trace)(*when))

    def varying(*when: Array) -> Any:
        return eqx.filter(at(*when), varies)

    table: Callable[..., Any] = varying
    for _ in range(times.ndim):
        table = jax.vmap(table)
    return eqx.filter(at(*first), varies, inverse=True), table(times, passed)
