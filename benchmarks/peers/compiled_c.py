"""jaxmal's scheme on jaxmal's grid, as C that CasADi generates. It stands for the limit.

The backward sweep is spelt out, since CasADi's own reverse of a loop solves it again several times.
"""

from functools import partial
from typing import Any

import casadi
import numpy as np

from benchmarks.peers.equations import recruits, runge_kutta
from benchmarks.peers.symbolic import COMPILER, Symbols, at_point, compiled, symbols_of
from benchmarks.workload import POINT, Answer, Measurement, Workload


def measure(workload: Workload, _exact: Answer) -> Measurement | str:
    if COMPILER is None:
        return "no C compiler was found"
    function, seconds = compiled(partial(_gradient, workload))
    solve, _ = compiled(partial(_gradient, workload, totals_only=True))
    return Measurement.of(at_point(function), at_point(solve), workload.grid_setting(), seconds)


def _gradient(
    workload: Workload, options: dict[str, Any], totals_only: bool = False
) -> casadi.Function:
    symbols, point = symbols_of(workload), casadi.MX.sym("point", len(POINT))
    advance, retreat = _steps(symbols, len(workload.start))
    nodes, marks = workload.nodes, np.searchsorted(workload.nodes, workload.edges)
    steps, count, inputs = np.diff(nodes)[None], len(nodes) - 1, symbols.inputs_at(point)
    at_nodes, halfway = (
        recruits(workload.rates(casadi.vertsplit(point)), casadi.DM(times).T, casadi)
        for times in (nodes, (nodes[:-1] + nodes[1:]) / 2)
    )
    recruited = casadi.vertcat(at_nodes[:-1], halfway, at_nodes[1:])

    states = advance.mapaccum(count)(workload.start, recruited, steps, inputs)
    states = casadi.horzcat(workload.start, states)
    totals = casadi.diff(states[-1, marks.tolist()].T)
    if totals_only:
        return casadi.Function("totals", [point], [totals], options)

    weights = (1 / totals)[np.repeat(np.arange(len(marks) - 1), np.diff(marks)).tolist()].T
    backwards = (each[:, ::-1] for each in (weights, states[:, :-1], recruited, steps))
    _, by_inputs, by_recruited = retreat.mapaccum("sweep", count, 2, {})(0, 0, *backwards, inputs)
    slopes = casadi.veccat(by_inputs[:, -1], by_recruited[:, ::-1])
    gradient = casadi.jtimes(casadi.veccat(inputs, recruited), point, slopes, True)
    return casadi.Function("gradient", [point], [totals, gradient], options)


def _steps(symbols: Symbols, size: int) -> tuple[casadi.Function, casadi.Function]:
    """A step, and its adjoint. `weight` is the objective's slope in that step's cases."""
    symbol, inputs = casadi.SX.sym, symbols.inputs
    state, recruited, step = symbol("state", size), symbol("recruited", 3), symbol("step")
    later, so_far, weight = (
        symbol("later", size - 1),
        symbol("so_far", inputs.numel()),
        symbol("weight"),
    )
    after = runge_kutta(symbols.field, recruited, state, step)
    sources = casadi.vertcat(state[:-1], inputs, recruited)
    slopes = casadi.jtimes(after, sources, casadi.vertcat(later, weight), True)
    arguments = [state, recruited, step, inputs]
    earlier = [slopes[: size - 1], so_far + slopes[size - 1 : -3], slopes[-3:]]
    return (
        casadi.Function("advance", arguments, [after]),
        casadi.Function("retreat", [later, so_far, weight, *arguments], earlier),
    )
