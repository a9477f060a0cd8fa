"""CVODES with its adjoint, through CasADi. At a tight tolerance it is also the reference."""

from functools import partial
from typing import Any

import casadi

from benchmarks.accuracy import ABSOLUTE_SHARE, loosest_tolerance, tolerance_setting
from benchmarks.peers.equations import recruits
from benchmarks.peers.symbolic import COMPILER, at_point, compiled, symbols_of
from benchmarks.timing import timed
from benchmarks.workload import POINT, Answer, Measurement, Workload

_REFERENCE_TOLERANCE = 1e-12
# All faster here than CasADi's defaults. With one checkpoint, the forward solve is not repeated.
_TUNING = {
    "linear_multistep_method": "adams",
    "always_recalculate_jacobian": False,
    "steps_per_checkpoint": 10_000,
}


def reference(workload: Workload) -> Answer:
    return at_point(_gradient(workload, _REFERENCE_TOLERANCE, {"quad_err_con": True}))()


def measure(workload: Workload, exact: Answer) -> Measurement:
    tolerance = loosest_tolerance(
        lambda tolerance: at_point(_gradient(workload, tolerance, _TUNING))().error(exact)
    )
    build, setting = partial(_gradient, workload, tolerance), tolerance_setting(tolerance)
    if COMPILER is None:
        function, seconds = timed(lambda: build(_TUNING))
        setting += ", interpreted: no C compiler was found"
    else:
        function, seconds = compiled(lambda options: build(_TUNING | options))
    point = function.mx_in(0)
    solve = casadi.Function("totals", [point], [function.call([point], True)[0]])
    return Measurement.of(at_point(function), at_point(solve), setting, seconds)


def _gradient(workload: Workload, tolerance: float, options: dict[str, Any]) -> casadi.Function:
    symbols, start = symbols_of(workload), workload.start[:-1]
    time, state = casadi.SX.sym("time"), casadi.SX.sym("state", len(start))
    change = symbols.field(recruits(symbols.rates, time, casadi), casadi.vertcat(state, 0))
    solve = casadi.integrator(
        "solve",
        "cvodes",
        {"t": time, "x": state, "p": symbols.inputs, "ode": change[:-1], "quad": change[-1]},
        workload.edges[0],
        workload.edges[1:],
        {"reltol": tolerance, "abstol": tolerance * ABSOLUTE_SHARE, **options},
    )
    point = casadi.MX.sym("point", len(POINT))
    counts = solve(x0=start, p=symbols.inputs_at(point))["qf"]
    totals = casadi.diff(casadi.vertcat(0, counts.T))
    gradient = casadi.gradient(casadi.sum1(casadi.log(totals)), point)
    return casadi.Function("gradient", [point], [totals, gradient])
