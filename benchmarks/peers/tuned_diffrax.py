"""The two stages between stock diffrax and jaxmal's path, to show where the gain comes from."""

# First, so that its settings are in place when JAX starts.
import jaxmal  # noqa: F401

# isort: split
from typing import Any, ClassVar

import diffrax
from jax import Array

from benchmarks.compiling import compile_gradient, compile_totals
from benchmarks.peers import stock_diffrax
from benchmarks.workload import Answer, Measurement, Workload


class RungeKutta4(diffrax.AbstractSolver[None]):
    """The classical method, with none of the bookkeeping that error control needs."""

    term_structure: ClassVar[Any] = diffrax.ODETerm
    interpolation_cls: ClassVar[Any] = diffrax.LocalLinearInterpolation

    def order(self, terms: Any) -> int:
        return 4

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> None:
        return None

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: None, made_jump: Any
    ) -> tuple[Any, None, dict[str, Any], None, Any]:
        step, middle = t1 - t0, (t0 + t1) / 2
        first = terms.vf(t0, y0, args)
        second = terms.vf(middle, y0 + step / 2 * first, args)
        third = terms.vf(middle, y0 + step / 2 * second, args)
        fourth = terms.vf(t1, y0 + step * third, args)
        y1 = y0 + step / 6 * (first + 2 * (second + third) + fourth)
        return y1, None, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful


def measure_settings(workload: Workload, exact: Answer) -> Measurement:
    return stock_diffrax.measure(workload, exact)


def measure_fixed_steps(workload: Workload, _exact: Answer) -> Measurement:
    def totals(point: Array) -> Array:
        return stock_diffrax.solve_with(
            workload.rates(point),
            workload.start,
            workload.edges,
            solver=RungeKutta4(),
            stepsize_controller=diffrax.StepTo(workload.nodes),
            adjoint=diffrax.RecursiveCheckpointAdjoint(len(workload.nodes)),
        )

    run, seconds = compile_gradient(totals)
    return Measurement.of(run, compile_totals(totals), workload.grid_setting(), seconds)
