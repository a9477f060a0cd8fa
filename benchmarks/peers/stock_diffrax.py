"""diffrax as its documentation shows it: Tsit5, error control and the default adjoint."""

from collections.abc import Callable
from functools import partial
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy import special

from benchmarks import posterior
from benchmarks.accuracy import ABSOLUTE_SHARE, loosest_tolerance, tolerance_setting
from benchmarks.compiling import compile_gradient, compile_totals
from benchmarks.peers.equations import Rates, field, recruits
from benchmarks.timing import timed
from benchmarks.workload import Answer, Measurement, Workload


def matrix_field(rates: Rates, size: int) -> Callable[[Array, Array], Array]:
    """`field` as a matrix and the two infection terms, which XLA runs faster than scalars."""
    _, host_exposure, vector_exposure, _ = map(jnp.array, zip(*rates.groups, strict=True))
    first, unit = len(rates.groups), np.eye(size)

    def unrecruited(state: Array) -> Array:
        return jnp.stack(field(rates, 0.0, list(state)))

    constant, linear = unrecruited(jnp.zeros(size)), jax.jacfwd(unrecruited)(jnp.zeros(size))
    wasted_bites = (unit[:first] + unit[-1]).T @ (host_exposure[:, None] * unit[:first])
    infection = vector_exposure @ unit[:first]
    return lambda recruited, state: (
        constant
        + linear @ state
        + recruited * unit[first]
        - (wasted_bites @ state) * state[-3]
        + (infection @ state) * state[first] * (unit[first + 2] - unit[first + 1])
    )


def solve(rates: Rates, start: Any, edges: np.ndarray, tolerance: Any, throw: bool = True) -> Array:
    """The cases between each edge and the next."""
    return solve_with(rates, start, edges, **adaptive(tolerance), throw=throw)


def adaptive(tolerance: Any) -> dict[str, Any]:
    control = diffrax.PIDController(rtol=tolerance, atol=tolerance * ABSOLUTE_SHARE)
    return {"solver": diffrax.Tsit5(), "stepsize_controller": control}


def solve_with(rates: Rates, start: Any, edges: np.ndarray, **method: Any) -> Array:
    slope = matrix_field(rates, len(start))
    return integrate(
        lambda time, state, _: slope(recruits(rates, time, jnp), state), start, edges, **method
    )


def integrate(field: Callable, start: Any, edges: np.ndarray, **method: Any) -> Array:
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(field),
        t0=edges[0],
        t1=edges[-1],
        dt0=None,
        y0=jnp.asarray(start),
        saveat=diffrax.SaveAt(ts=edges),
        **method,
    )
    return jnp.diff(solution.ys[:, -1])


def measure(workload: Workload, exact: Answer) -> Measurement:
    def totals(point: Array, tolerance: Array) -> Array:
        return solve(workload.rates(point), workload.start, workload.edges, tolerance)

    return at_loosest_tolerance(totals, exact)


def at_loosest_tolerance(totals: Callable, exact: Answer) -> Measurement:
    # The tolerance is an argument, so that the search for it compiles once.
    run, seconds = compile_gradient(totals, 1.0)
    tolerance = loosest_tolerance(lambda tolerance: run(tolerance).error(exact))
    solve = partial(compile_totals(totals, 1.0), tolerance)
    return Measurement.of(partial(run, tolerance), solve, tolerance_setting(tolerance), seconds)


def trial(counts: np.ndarray, points: np.ndarray, exact: np.ndarray) -> posterior.Trial:
    """Of the log density with its gradient, as NUTS needs."""

    def evaluate(point: Array, tolerance: Array) -> tuple[Array, Array]:
        return posterior.evaluate(point, counts, partial(solve, tolerance=tolerance), jnp, special)

    gradient = jax.jit(jax.value_and_grad(evaluate, has_aux=True))
    run, seconds = timed(lambda: gradient.lower(points[0], 1.0).compile())
    return posterior.Trial.of(lambda *arguments: run(*arguments)[0], points, exact, seconds)
